"""Regions, Ritz pairs, locking and purging."""

from kvarteig_rr.dense import Deflation
from kvarteig_rr.extraction.regions import Disc, Ellipse, Rectangle, Region

__all__ = ["Deflation", "Disc", "Ellipse", "Rectangle", "Region"]
