"""Regions, Ritz pairs, locking and purging."""

from kvarteig_rr.dense import Deflation, SingularPolynomialError
from kvarteig_rr.extraction.backend import RayleighRitz, Ritz, Split
from kvarteig_rr.extraction.events import Event
from kvarteig_rr.extraction.regions import Disc, Ellipse, Rectangle, Region

__all__ = [
    "Deflation",
    "Disc",
    "Ellipse",
    "Event",
    "RayleighRitz",
    "Rectangle",
    "Region",
    "Ritz",
    "SingularPolynomialError",
    "Split",
]
