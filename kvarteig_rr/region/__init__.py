"""The region solver.

``solve`` turns a query into patches (``cover``, ``nearest``). ``fill`` does one patch from one
factorization: ``search`` grows a subspace until the ``probe`` check closes it, and ``pairs`` hands
that subspace to the backend.
"""
