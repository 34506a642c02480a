"""The region that a query stands for at one point of a scan."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kvarteig_rr.core.regions import (
    OUTWARD,
    Disc,
    Extreme,
    Nearest,
    Query,
    Rectangle,
    Region,
    ranks,
)
from kvarteig_rr.core.types import Array
from kvarteig_rr.region.counting import cut
from kvarteig_rr.region.placement import DOUBT, sides_of

NARROWEST = 1e-12  # times its center: the least radius of a disc around a count of values


@dataclass(frozen=True)
class Beyond(Region):
    """The points that an `Extreme` ranks up to a level. Its hull is only where the values are."""

    query: Extreme
    level: float
    around: Disc

    @property
    def box(self) -> Rectangle:
        return self.around.box

    @property
    def hull(self) -> Disc:
        return self.around

    def distance(self, z: ArrayLike) -> Array:
        behind = ranks(self.query, np.asarray(z)) - self.level
        return np.maximum(behind, self.query.within.distance(z)) if self.query.within else behind

    def boundary(self, count: int = 256) -> Array:
        return self.around.boundary(count)


def region_of(query: Query, radius: float, wanted: Array) -> Region:
    """``radius`` counts only for `Nearest` and `Extreme`, and the values only for the latter."""
    if isinstance(query, Region):
        return query
    if isinstance(query, Nearest):
        return _disc(query.target, radius)
    if not len(wanted):
        return Beyond(query, np.inf, _disc(0, radius))
    level = float(ranks(query, wanted).max()) if len(wanted) >= query.count else np.inf
    return Beyond(query, level, _disc(wanted.mean(), radius))


def bounded(region: Region, values: Array) -> Region:
    """One of the caller's kinds, for a solution with these values."""
    if not isinstance(region, Beyond):
        return region
    center, radius = region.hull.center, region.hull.radius
    return Disc(center, radius + np.abs(values - center).max(initial=0))


def movement(start: Region, end: Region) -> tuple[complex, float]:
    """How far a region has shifted, and by how much it has grown."""
    if not (isinstance(start, Beyond) and isinstance(end, Beyond)):
        return end.hull.center - start.hull.center, end.hull.radius - start.hull.radius
    rise = end.level - start.level if np.isfinite([start.level, end.level]).all() else 0.0
    if end.query.within or end.query.which not in OUTWARD:
        return 0, rise
    return -OUTWARD[end.query.which] * rise, 0


def candidates(query: Query, region: Region, values: Array, guards: int) -> Array:
    """The numbers of the values that may be wanted, and of so many guards."""
    if isinstance(query, Region):
        return np.arange(len(values))
    order = np.argsort(ranks(query, values))
    if isinstance(query, Nearest) or query.within is None:
        return np.sort(order[: query.count + guards])
    inside = query.within.contains(values)
    outside = np.flatnonzero(~inside)
    nearest = outside[np.argsort(region.distance(values[outside]))[:guards]]
    return np.union1d(order[inside[order]][: query.count + guards], nearest)


def placed(query: Query, radius: float, values: Array, reach: Array) -> tuple[Array, Array, Region]:
    """Masks of the values that are wanted or may be, and of those at the boundary; the region."""
    if isinstance(query, Region):
        return *sides_of(query, values, reach / DOUBT), query
    inside, doubtful = np.ones(len(values), bool), np.zeros(len(values), bool)
    if isinstance(query, Extreme) and query.within:
        inside, doubtful = sides_of(query.within, values, reach / DOUBT)
    order = ranks(query, values)
    level = max(radius, order.max(initial=0))
    if inside.sum() >= query.count:
        level = cut(order[inside], reach[inside], query.count, radius)
    wanted = inside & (order <= level)
    region = region_of(query, level if isinstance(query, Nearest) else radius, values[wanted])
    return wanted, doubtful & wanted, region


def _disc(center: complex, radius: float) -> Disc:
    return Disc(center, max(radius, NARROWEST * abs(center)) or 1.0)
