"""Eigenvalues of a matrix polynomial: all of a dense one, or those of a sparse one in a region.

Coefficients ascend everywhere: ``coeffs[k]`` multiplies λᵏ.
"""

from kvarteig_rr import problems, study
from kvarteig_rr.api import solve
from kvarteig_rr.contour.result import BoundaryWarning, IncompleteWarning, Solution
from kvarteig_rr.dense import AccuracyWarning, SingularPolynomialError, Spectrum, kvarteig
from kvarteig_rr.extraction import Disc, Ellipse, RayleighRitz, Rectangle
from kvarteig_rr.files import load, load_coefficients, load_profile, save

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
    "load",
    "load_coefficients",
    "load_profile",
    "problems",
    "save",
    "solve",
    "study",
]
