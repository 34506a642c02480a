"""Whether the guards at one point vouch that no unknown value has entered the region at another.

A projection cannot show a mode that none of its vectors hold. But at an anchor all values are known
up to the farthest guard, and those beyond it are taken to move at most twice as fast as the known
ones do.
"""

from statistics import median
from typing import NamedTuple

import numpy as np

from kvarteig_rr.continuation.branches import cheapest, picked
from kvarteig_rr.continuation.scans.reading import ALIKE, Reading, cosines
from kvarteig_rr.continuation.scans.regions import movement
from kvarteig_rr.core.regions import Region
from kvarteig_rr.core.types import Array

NUDGE = 1e-6  # of the way between the points, over which a value's approach is measured
HASTE = 2  # a value that heads for a branch point arrives twice as soon as its slope says
OUTER = 0.5  # of the clearance
GUARD_MARGIN = 5  # times its error, by which a firm guard stays away from the region
LEAST_FIRM = 2  # such guards, without which a projection is blind at a point
ROUGHLY = 0.05  # relative; a search knows the distance of its farthest guard no better


class Lookout(NamedTuple):
    """A reading that has all values within ``clearance`` of its region."""

    reading: Reading
    clearance: float

    @classmethod
    def of(cls, reading: Reading, clearance: float) -> "Lookout":
        """It looks no farther than the last guard that the reading shows, if there is any."""
        distances = reading.region.distance(reading.values)
        shown = distances[(distances > 0) & (distances <= (1 + ROUGHLY) * clearance)]
        return cls(reading, float(shown.max()) if len(shown) else clearance)

    def reaches(self, other: Reading) -> bool:
        own = self.reading
        if not other.guarded and _firm_guards(other) < min(_firm_guards(own), LEAST_FIRM):
            return False
        way = other.row - own.row
        shift, growth = movement(own.region, other.region)

        least = OUTER * self.clearance
        distances, approaches = _approaches(own, way, shift)
        known = (distances > 0) & (distances <= (1 + ROUGHLY) * self.clearance)
        # Inner guards count for less, since they race at branch points.
        travel = (approaches[known] * np.minimum(distances[known] / least, 1)).max(initial=0)
        if (outer := known & (least <= distances)).any():  # those that recede show the pace too
            travel = max(travel, median(np.abs(approaches[outer])))
        distances, approaches = _approaches(other, way, shift)
        if (outer := least <= distances).any():
            travel = (travel + median(np.abs(approaches[outer]))) / 2
        return bool(HASTE * travel + growth <= self.clearance)

    def misses_a_guard(self, other: Reading) -> bool:
        """Whether one is due at the region, and the other has neither its value nor its shape."""
        own = self.reading
        motions = own.motions(other.row - own.row)
        predicted = own.values + motions
        travel = np.abs(motions - movement(own.region, other.region)[0])
        due = ~own.wanted & (other.region.distance(predicted) < travel / HASTE)
        if not due.any():
            return False
        gaps = np.abs(predicted[:, None] - other.values)
        picks = cheapest(np.sqrt(gaps))  # the root keeps a good match from being traded for others
        absent = picked(gaps, picks, np.inf) > np.maximum(travel, OUTER * self.clearance)
        unlike = cosines(own.shapes, other.shapes).max(axis=1, initial=0) < ALIKE
        return bool((due & absent & unlike).any())


def fits(reading: Reading, seeds: tuple[Reading, ...]) -> bool:
    """Whether a span's reading has as many values as its seeds have, or lead one to expect."""
    for seed in seeds:
        moved = seed.values + seed.motions(reading.row - seed.row)
        expected = reading.region.contains(moved).sum()
        clearance = seed.region.distance(seed.values).max(initial=0)
        if expected > reading.wanted.sum() or not Lookout(seed, clearance).reaches(reading):
            return False
    return bool(reading.wanted.sum() >= min(seed.wanted.sum() for seed in seeds))


def is_guarded(region: Region, purged: Array, guards: Array, reach: Array) -> bool:
    """Whether a reading's inner guards are all firm. A rough one may belong in the region."""
    distances = region.distance(guards)
    inner = OUTER * distances.max() if len(guards) else np.inf
    firm = _firm(distances, reach)
    rough = ~firm & ((distances < inner) | ~firm.any())  # with none firm, all count
    return not (rough.any() or (region.distance(purged) < inner).any())


def _firm(distances: Array, reach: Array) -> Array:
    return distances > GUARD_MARGIN * reach


def _firm_guards(reading: Reading) -> int:
    reach = reading.errors.reach if reading.errors else reading.estimates
    return int(_firm(reading.region.distance(reading.values), reach).sum())


def _approaches(reading: Reading, way: Array, shift: complex) -> tuple[Array, Array]:
    """Each value's distance, and how much nearer its slope would bring it on the way."""
    moved = reading.values + NUDGE * (reading.motions(way) - shift)
    distances, nudged = reading.region.distance([reading.values, moved])
    with np.errstate(invalid="ignore"):  # a region that lacks values reaches infinitely far
        return distances, (distances - nudged) / NUDGE
