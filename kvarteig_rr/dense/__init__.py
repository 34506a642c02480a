"""The dense solver: every eigenvalue of a matrix polynomial, with left and right vectors.

Read from the top: ``solver`` checks the arguments, ``tree`` is the paper's decision tree,
``structure`` decides the ranks, ``routes`` chooses the solves and refinements, and ``linearized``
is one solve.
"""

from .solver import kvarteig

__all__ = ["kvarteig"]
