"""The dense solver: every eigenvalue of a matrix polynomial, with left and right vectors."""

from .results import AccuracyWarning, Deflation, RankDecision, SingularPolynomialError, Spectrum
from .solver import kvarteig

__all__ = [
    "AccuracyWarning",
    "Deflation",
    "RankDecision",
    "SingularPolynomialError",
    "Spectrum",
    "kvarteig",
]
