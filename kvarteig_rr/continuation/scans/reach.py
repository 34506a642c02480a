"""Whether the guards at one point vouch that no unknown value has entered the region at another.

A projection cannot show a mode that none of its vectors hold. But at an anchor all values are known
up to the farthest guard, and those beyond it are taken to move no faster than guards do, in the
mean of there and the other point.
"""

from typing import NamedTuple

import numpy as np

from kvarteig_rr.continuation.scans.reading import Reading
from kvarteig_rr.core.types import Array

NUDGE = 1e-6  # of the way between the points, over which a value's approach is measured
OUTER = 0.5  # of the clearance
ROUGHLY = 0.05  # relative; a search knows the distance of its farthest guard no better


class Lookout(NamedTuple):
    """A reading that has all values within ``clearance`` of its region."""

    reading: Reading
    clearance: float

    def reaches(self, other: Reading) -> bool:
        own = self.reading
        way = other.row - own.row
        shift = other.region.hull.center - own.region.hull.center
        growth = other.region.hull.radius - own.region.hull.radius

        # Only the outer guards stand for those beyond. Inner ones race at branch points.
        least = OUTER * self.clearance
        distances, approaches = _approaches(own, way, shift)
        outer = (least <= distances) & (distances <= (1 + ROUGHLY) * self.clearance)
        travel = 0.0
        if outer.any():  # those that recede show the pace too
            travel = max(approaches[outer].max(), np.median(np.abs(approaches[outer])))
        distances, approaches = _approaches(other, way, shift)
        if (outer := least <= distances).any():
            travel = (travel + np.median(np.abs(approaches[outer]))) / 2
        return bool(travel + growth <= self.clearance)


def _approaches(reading: Reading, way: Array, shift: complex) -> tuple[Array, Array]:
    """Each value's distance, and how much nearer its slope would bring it on the way."""
    distances = reading.region.distance(reading.values)
    moved = reading.values + NUDGE * (np.nan_to_num(reading.slopes) @ way - shift)
    return distances, (distances - reading.region.distance(moved)) / NUDGE
