"""The order of an `Extreme` query, and the regions that hold all values up to a rank."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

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


def clipped(box: Box, cell: Cell) -> Box:
    """Their common part; if there is none, a sliver of the box on the cell's side."""
    low, high = corners(box)
    left, right = _overlap(low.real, high.real, cell.left, cell.right)
    if isinstance(box, Interval):
        return Interval(left, right)
    bottom, top = _overlap(low.imag, high.imag, cell.bottom, cell.top)
    return Rectangle(complex(left, bottom), complex(right, top))


def cell_of(box: Rectangle) -> Cell:
    low, high = corners(box)
    return Cell(low.real, high.real, low.imag, high.imag)


class Discs(NamedTuple):
    """Of one ``radius``, side by side across a ranking's direction: they hold every value.

    ``front`` is their lowest rank, and their centers lie between ``first`` and ``last``.
    """

    front: float
    radius: float
    first: complex
    last: complex

    def across(self, level: float, *, upright: bool) -> Cell:
        """A band that holds them up to this rank."""
        depth = np.clip(level - self.front, THINNEST * abs(self.front), self.radius)
        half = np.sqrt(depth * (2 * self.radius - depth))
        ends = np.array([self.first, self.last])
        if upright:
            return Cell(bottom=ends.imag.min() - half, top=ends.imag.max() + half)
        return Cell(left=ends.real.min() - half, right=ends.real.max() + half)


@dataclass(frozen=True)
class Ranking(ABC):
    """The values up to a rank lie in a cell of the box, which a subclass knows.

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

    @abstractmethod
    def cell(self, level: float) -> Cell:
        """One that holds all values whose ranks are at most ``level``."""

    def region(self, level: float) -> Box:
        """The part of the box in that cell."""
        cell, whole = self.cell(level), cell_of(self.box.box)
        return self.box if cell & whole == whole else clipped(self.box, cell)

    @abstractmethod
    def level_of(self, region: Box) -> float:
        """The reverse of `region`."""


class Outward(Ranking):
    """For the largest moduli, which no smaller cell holds: the whole box is searched."""

    def cell(self, level: float) -> Cell:
        return Cell()

    def level_of(self, region: Box) -> float:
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
    """For real or imaginary parts. Near their front, ``discs`` are narrower than the box."""

    discs: Discs | None = None

    def cell(self, level: float) -> Cell:
        return {
            "largest_real": Cell(left=-level),
            "smallest_real": Cell(right=level),
            "largest_imag": Cell(bottom=-level),
            "smallest_imag": Cell(top=level),
        }[self.query.which]

    def region(self, level: float) -> Box:
        region = super().region(level)
        if self.discs is None or region == self.box:
            return region
        return clipped(region, self.discs.across(level, upright=self.query.which.endswith("real")))

    def level_of(self, region: Box) -> float:
        return np.inf if region == self.box else float(self.ranks(corners(region)).max())


def _overlap(low: float, high: float, first: float, last: float) -> tuple[float, float]:
    left, right = float(np.clip(first, low, high)), float(np.clip(last, low, high))
    least = THINNEST * (max(abs(left), abs(right)) or THINNEST * min(high - low, 1))
    if right - left >= least:
        return left, right
    return (left - least, right) if right == high else (left, right + least)
