"""On which side of a region's boundary a value lies, as sharply as its error is known."""

import numpy as np

from kvarteig_rr.core.regions import Interval, Region
from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.krylov.clusters import clusters, with_mates
from kvarteig_rr.region.pairs import Pairs

DOUBT = 3  # radii: a value this near to a boundary, or to a tie, cannot be told from it
EXAMINED = 30  # rough radii from a boundary within which a value needs a true error estimate
COARSE = 1e-3  # of the patch: so does a value with a larger rough radius, wherever it lies
RIVAL = 0.25  # of the patch: a value with a larger error is no answer


def needs_estimates(region: Region | None, pairs: Pairs, extent: float) -> bool:
    """Whether the search's rough radii leave a value's place in doubt."""
    doubtful = pairs.radii > COARSE * extent
    if region is not None:
        doubtful |= np.abs(_distance(region, pairs.values)) <= EXAMINED * pairs.radii
    if isinstance(region, Interval):
        heights = np.abs(pairs.values.imag)
        rounding = DOUBT * EPS * np.abs(pairs.values)  # no estimate is below this
        doubtful |= (rounding < heights) & (heights <= EXAMINED * pairs.radii)
    return bool((doubtful & (pairs.blocks == 0)).any())


def unplaced(pairs: Pairs, extent: float) -> Array:
    """Marks those whose errors rival a patch of this size. An exact zero has its place."""
    return ~(pairs.radii <= RIVAL * extent) & (pairs.blocks == 0)


def sides_of(region: Region, values: Array, radii: Array) -> tuple[Array, Array]:
    """Masks of the values that are inside or may be, and of those that cannot be told.

    A cluster is kept or dropped whole.
    """
    reach = DOUBT * (radii + EPS * np.abs(values))
    boundary_rounding = 0.0  # an interval's ends are exact
    if not isinstance(region, Interval):
        boundary_rounding = DOUBT * EPS * (abs(region.hull.center) + region.hull.radius)
    distances = _distance(region, values)
    labels = clusters(values, radii)
    inside = distances <= 0
    doubtful = np.abs(distances) <= reach + boundary_rounding
    doubtful |= with_mates(inside, labels) & with_mates(~inside, labels)
    doubtful = with_mates(doubtful, labels)
    kept = inside | doubtful
    if isinstance(region, Interval):
        kept &= with_mates(np.abs(values.imag) <= reach, labels)
    return kept, doubtful


def _distance(region: Region, values: Array) -> Array:
    """An interval's boundary is its two ends."""
    if isinstance(region, Interval):
        return np.maximum(region.low - values.real, values.real - region.high)
    return region.distance(values)
