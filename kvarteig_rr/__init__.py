"""Eigenvalues of a matrix polynomial: all of a dense one, or those of a sparse one in a region.

Coefficients ascend everywhere: ``coeffs[k]`` multiplies λᵏ.
"""

from kvarteig_rr import problems, study
from kvarteig_rr.api import solve
from kvarteig_rr.bindings.equilibrated import equilibrate
from kvarteig_rr.continuation.family import Family
from kvarteig_rr.continuation.scans.result import Scan
from kvarteig_rr.continuation.scans.scan import scan
from kvarteig_rr.core.errors import (
    AccuracyWarning,
    BoundaryWarning,
    IncompleteWarning,
    SingularPolynomialError,
)
from kvarteig_rr.core.regions import Disc, Ellipse, Extreme, Interval, Nearest, Rectangle
from kvarteig_rr.core.results import Solution
from kvarteig_rr.core.spectrum import Spectrum
from kvarteig_rr.dense import kvarteig
from kvarteig_rr.extraction import RayleighRitz
from kvarteig_rr.files import load, load_coefficients, load_profile, save

__all__ = [
    "AccuracyWarning",
    "BoundaryWarning",
    "Disc",
    "Ellipse",
    "Extreme",
    "Family",
    "IncompleteWarning",
    "Interval",
    "Nearest",
    "RayleighRitz",
    "Rectangle",
    "Scan",
    "SingularPolynomialError",
    "Solution",
    "Spectrum",
    "equilibrate",
    "kvarteig",
    "load",
    "load_coefficients",
    "load_profile",
    "problems",
    "save",
    "scan",
    "solve",
    "study",
]
