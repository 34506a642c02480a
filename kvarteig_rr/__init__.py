"""Eigenvalues of a matrix polynomial: all of a dense one, or those of a sparse one in a region.

Coefficients ascend everywhere: ``coeffs[k]`` multiplies λᵏ.
"""

from kvarteig_rr.api import solve
from kvarteig_rr.contour.result import BoundaryWarning, IncompleteWarning, Solution
from kvarteig_rr.dense import AccuracyWarning, SingularPolynomialError, Spectrum, kvarteig
from kvarteig_rr.extraction import Disc, Ellipse, RayleighRitz, Rectangle

__all__ = [
    "AccuracyWarning",
    "BoundaryWarning",
    "Disc",
    "Ellipse",
    "IncompleteWarning",
    "RayleighRitz",
    "Rectangle",
    "SingularPolynomialError",
    "Solution",
    "Spectrum",
    "kvarteig",
    "solve",
]
