"""The order of an `Extreme` query, and the regions that hold all values up to a rank."""

from dataclasses import dataclass

import numpy as np

from kvarteig_rr.core.regions import Extreme, Interval, Rectangle, ranks
from kvarteig_rr.core.types import Array
from kvarteig_rr.region.patch import Cell
from kvarteig_rr.region.placement import sides_of

Box = Rectangle | Interval
THINNEST = 1e-13  # of its modulus: the least width of a region, which rounding can still tell


def corners(box: Box) -> Array:
    """The lower left and the upper right one."""
    return np.array([box.box.lower_left, box.box.upper_right])


def box_around(points: Array, margin: float = 0.0) -> Rectangle:
    low, high = (complex(end(points.real), end(points.imag)) for end in (np.min, np.max))
    return Rectangle(low - margin * (1 + 1j), high + margin * (1 + 1j))


@dataclass(frozen=True)
class Ranking:
    """For the largest moduli, where nothing convex is gained: every region is the whole box.

    Attributes
    ----------
    box
        Holds every value that counts.
    start
        Where the first shift goes.
    """

    query: Extreme
    box: Box
    start: complex

    def ranks(self, values: Array | complex) -> Array:
        return ranks(self.query, np.asarray(values))

    def sides(self, values: Array, radii: Array) -> tuple[Array, Array]:
        """As `sides_of`, for the query's ``within``."""
        if self.query.within is None:
            return np.ones(len(values), bool), np.zeros(len(values), bool)
        return sides_of(self.query.within, values, radii)

    def may_count(self, values: Array, radii: Array, sharp: Array) -> Array:
        """For Ritz values. One that is not ``sharp`` may yet turn out real."""
        if isinstance(self.query.within, Interval):
            values = np.where(sharp, values, values.real)
        return self.sides(values, radii)[0]

    def cell(self, level: float) -> Cell:
        """One that holds all values whose ranks are at most ``level``."""
        return Cell()

    def region(self, level: float) -> Box:
        """The part of the box in that cell."""
        low, high = corners(self.box)
        cell = self.cell(level)
        left, right = _overlap(low.real, high.real, cell.left, cell.right)
        if isinstance(self.box, Interval):
            return Interval(left, right)
        bottom, top = _overlap(low.imag, high.imag, cell.bottom, cell.top)
        return Rectangle(complex(left, bottom), complex(right, top))

    def level_of(self, region: Box) -> float:
        """The reverse of `region`."""
        return np.inf


class Inward(Ranking):
    """For the smallest moduli."""

    def cell(self, level: float) -> Cell:
        return Cell(-level, level, -level, level)

    def level_of(self, region: Box) -> float:
        if region == self.box:
            return np.inf
        own, whole = corners(region).view(float), corners(self.box).view(float)
        moved = own != whole
        moved[1::2] &= isinstance(region, Rectangle)
        return float(np.abs(own[moved]).max())


@dataclass(frozen=True)
class Along(Ranking):
    """For real or imaginary parts. ``rounding`` is the radius of the box's leading corners."""

    rounding: float = 0.0

    def cell(self, level: float) -> Cell:
        return {
            "largest_real": Cell(left=-level),
            "smallest_real": Cell(right=level),
            "largest_imag": Cell(bottom=-level),
            "smallest_imag": Cell(top=level),
        }[self.query.which]

    def region(self, level: float) -> Box:
        region = super().region(level)
        depth = np.ptp(self.ranks(corners(region)))
        if depth >= self.rounding or isinstance(region, Interval):
            return region
        inset = self.rounding - np.sqrt(depth * (2 * self.rounding - depth))
        step = inset * (1j if self.query.which.endswith("real") else 1)
        return Rectangle(region.lower_left + step, region.upper_right - step)

    def level_of(self, region: Box) -> float:
        return np.inf if region == self.box else float(self.ranks(corners(region)).max())


def _overlap(low: float, high: float, first: float, last: float) -> tuple[float, float]:
    """Of two intervals; if there is none, a sliver at the nearer end of the first."""
    left, right = float(np.clip(first, low, high)), float(np.clip(last, low, high))
    least = THINNEST * (max(abs(left), abs(right)) or THINNEST * (high - low))
    if right - left >= least:
        return left, right
    return (left - least, right) if right == high else (left, right + least)
