"""How far from a reading its guards vouch that no other value has entered the region.

A projection cannot show a mode that none of its vectors hold. But up to the farthest guard all
values are known, and those beyond it are taken to approach no faster than the guards do.
"""

from typing import NamedTuple

import numpy as np

from kvarteig_rr.continuation.scans.reading import Reading
from kvarteig_rr.core.regions import Nearest, Query
from kvarteig_rr.core.types import Array

ROUGHLY = 0.05  # relative; a search knows the distance of its farthest guard no better
NUDGE = 1e-6  # of the way to a point, over which a guard's approach is measured


class Outlines(NamedTuple):
    """Some points, and their queries' centers and half-diagonals; NaN for that of ``Nearest``."""

    rows: Array
    centers: Array
    radii: Array

    @classmethod
    def of(cls, rows: Array, queries: list[Query]) -> "Outlines":
        discs = [
            (query.target, np.nan)
            if isinstance(query, Nearest)
            else (query.hull.center, query.hull.radius)
            for query in queries
        ]
        centers, radii = np.array(discs, complex).reshape(-1, 2).T
        return cls(rows, centers, radii.real)


def within_reach(reading: Reading, clearance: float, points: Outlines) -> Array:
    """Marks those on the way to which no guard comes nearer by more than ``clearance``."""
    region, hull = reading.region, reading.region.hull
    distances = region.distance(reading.values)
    guards = ~reading.wanted & (distances <= (1 + ROUGHLY) * clearance)
    motions = (points.rows - reading.row) @ np.nan_to_num(reading.slopes).T
    moved = reading.values + NUDGE * (motions - (points.centers - hull.center)[:, None])
    approaches = (distances - region.distance(moved)) / NUDGE
    growth = points.radii - hull.radius
    if reading.wanted.any():  # the disc of Nearest goes with its last value
        last = np.where(reading.wanted, distances, -np.inf).argmax()
        growth = np.where(np.isnan(growth), -approaches[:, last], growth)
    fastest = approaches[:, guards].max(axis=1, initial=-np.inf)
    return ~(fastest + growth > clearance)


def clearance_of(reading: Reading) -> float:
    """The distance of its farthest guard."""
    return float(reading.region.distance(reading.values).max(initial=0))
