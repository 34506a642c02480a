"""Scans: full solves at a few anchors, and Rayleigh–Ritz on their vectors at all other points.

``window`` has the one loop. It solves an ``anchor``, adds its vectors to a ``model``, and has the
backend take a ``reading`` of the ``projection`` at each further point; ``linking`` makes branches.
"""
