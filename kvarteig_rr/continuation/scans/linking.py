"""From the values at each point to branches."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from kvarteig_rr.continuation.branches import (
    LEAST_STEP,
    MISS,
    OVERLAP,
    STILL,
    cheapest,
    is_turned,
    passing,
    picked,
    sizes_of,
    successors,
)
from kvarteig_rr.continuation.scans.estimates import resolutions
from kvarteig_rr.continuation.scans.points import distances
from kvarteig_rr.continuation.scans.reading import ALIKE, Reading, cosines
from kvarteig_rr.core.regions import Region
from kvarteig_rr.core.types import Array

MOST_BETWEEN = 64  # further readings between two points; more mean that the values are noise
ROOT_REACH = 2.5  # times as far as its slope says: a square root goes twice as far before it ends
PASS_STEPS = 4  # of the secant method, which places a crossing so well that one reading settles it
VAGUE = 0.05  # radii


class Step(NamedTuple):
    """From one reading to another.

    Attributes
    ----------
    picks
        Each value's successor, or −1.
    divide
        The share of the step at which a further reading is needed; None if it is sure.
    broken
        Whether a wanted value at either end is gone at the other, for no visible reason.
    """

    picks: Array
    divide: float | None
    broken: bool


@dataclass
class _Chain:
    """The readings from one point to the next, and the steps between them."""

    readings: list[Reading]
    shares: list[float]
    steps: list[Step]
    hopeless: bool = False  # whether a reading in between was too rough to decide anything

    def doubts(self) -> list[tuple[int, float]]:
        """The steps that are to be divided, last first, and at which share of the whole way."""
        if self.hopeless or len(self.readings) > MOST_BETWEEN:
            return []
        gaps = np.diff(self.shares)
        return [
            (j, self.shares[j] + step.divide * gaps[j])
            for j, step in reversed(list(enumerate(self.steps)))
            if step.divide is not None and gaps[j] > LEAST_STEP
        ]

    def row_at(self, share: float) -> Array:
        first, last = self.readings[0].row, self.readings[-1].row
        return first + share * (last - first)

    def insert(self, j: int, share: float, reading: Reading) -> None:
        if not _is_placed(reading)[reading.wanted].all():
            self.hopeless = True
            return
        before, after = self.readings[j : j + 2]
        self.readings.insert(j + 1, reading)
        self.shares.insert(j + 1, share)
        self.steps[j : j + 1] = step_between(before, reading), step_between(reading, after)

    def whole(self) -> Step:
        picks = np.arange(len(self.readings[0].values))
        for step in self.steps:
            picks = np.append(step.picks, -1)[picks]
        broken = any(step.broken for step in self.steps)
        if broken:  # the readings between may have lacked a value that both ends have
            direct = step_between(self.readings[0], self.readings[-1]).picks
            picks = np.where((picks < 0) & ~np.isin(direct, picks), direct, picks)
            broken = _is_broken(self.readings[0], self.readings[-1], picks)
        return Step(picks, None, broken)


def link(
    ends: list[tuple[Reading, Reading]], read: Callable[[list[Array]], list[Reading]] | None
) -> list[Step]:
    """The step between each two readings, through as many more as it takes to be sure."""
    chains = [_Chain([a, b], [0, 1], [step_between(a, b)]) for a, b in ends]
    open_chains = chains
    while read and (open_chains := [chain for chain in open_chains if chain.doubts()]):
        doubts = [(chain, j, share) for chain in open_chains for j, share in chain.doubts()]
        readings = read([chain.row_at(share) for chain, _, share in doubts])
        for (chain, j, share), reading in zip(doubts, readings, strict=True):
            chain.insert(j, share, reading)
    return [chain.whole() for chain in chains]


def _misses(before: Reading, after: Reading) -> Array:
    """How far the mean of their slopes fails to take each value to each of the other's."""
    way = after.row - before.row
    motions = (before.motions(way)[:, None] + after.motions(way)) / 2
    return np.abs(after.values - before.values[:, None] - motions)


def step_between(before: Reading, after: Reading) -> Step:
    motions = [reading.motions(after.row - before.row) for reading in (before, after)]
    gaps = after.values - before.values[:, None]
    misses = _misses(before, after)
    radius = before.region.hull.radius
    radii = resolutions(before.values, before.estimates, radius)
    allowed = MISS * np.abs(motions[0]) + STILL * sizes_of(before.values, radius) + radii
    overlaps = cosines(before.shapes, after.shapes)
    found = successors(before.values, after.values, misses, overlaps, allowed, radii)

    picks = np.where(found.doubtful, -1, found.picks)
    ending, starting = _loose_ends(before, after, picks)
    leave = not starting.any() and _departing(before, motions[0], ending, after.region)
    enter = not ending.any() and _departing(after, -motions[1], starting, before.region)
    if leave or enter:
        sure = np.flatnonzero(picks >= 0)
        matters = before.wanted[sure] | after.wanted[picks[sure]]
        # A value that has no partner, guard or not, may pass another on its way, or veer off it.
        ending |= (picks < 0) & _is_placed(before)
        starting |= ~np.isin(np.arange(len(after.values)), picks) & _is_placed(after)
        gone, come = before.values[ending], after.values[starting]
        starts = np.r_[before.values[sure], gone, come - ROOT_REACH * motions[1][starting]]
        ends = np.r_[after.values[picks[sure]], gone + ROOT_REACH * motions[0][ending], come]
        if _crosses(starts, ends, len(sure), matters):
            return Step(picks, 0.5, False)
        curves = (
            CubicHermiteSpline(
                [0, 1],
                [before.values[sure], after.values[picks[sure]]],
                [motions[0][sure], motions[1][picks[sure]]],
            )
            if np.isfinite(found.passes[sure][matters]).any()
            else None
        )
        return Step(picks, curves and _first_pass(curves, radii[sure], matters), False)

    # At a jump or a branch point no slope predicts, so the rest go by their values and shapes.
    rows = np.flatnonzero(picks < 0)
    columns = np.setdiff1d(np.arange(len(after.values)), picks)
    block = np.ix_(rows, columns)
    likeness = overlaps[block]
    rest = cheapest(np.abs(gaps[block]) / radius + 1 - likeness + (likeness < ALIKE))
    picks[rows] = np.where(picked(likeness, rest, 0) < ALIKE, -1, np.append(columns, -1)[rest])
    return Step(picks, 0.5, _is_broken(before, after, picks))


def _is_placed(reading: Reading) -> Array:
    return reading.estimates <= VAGUE * reading.region.hull.radius


def _departing(reading: Reading, motions: Array, loose: Array, region: Region) -> bool:
    """Whether each loose value is heading out of the region, or for a branch point with another."""
    values, motions = reading.values[loose], ROOT_REACH * motions[loose]
    meeting = np.isfinite(passing(values, values + motions, np.zeros(len(values))))
    return bool((meeting | ~region.contains(values + motions)).all())


def _crosses(starts: Array, ends: Array, sure: int, matters: Array) -> bool:
    """Whether a path after the first ``sure`` ones passes one of those that matters."""
    before, after = (path[sure:, None] - path[:sure][matters] for path in (starts, ends))
    return bool(is_turned(before, after).any())


def _first_pass(curves: Callable[[float], Array], radii: Array, matters: Array) -> float | None:
    """The share of a step at which one of the values that matter first passes another."""
    low, high, share = 0.0, 1.0, None
    for _ in range(PASS_STEPS):
        for start, end in ((low, high),) if share is None else ((low, share), (share, high)):
            shares = passing(curves(start), curves(end), radii)[matters]
            if np.isfinite(shares).any():
                low, high, share = start, end, start + (end - start) * float(np.nanmin(shares))
                break
    return share


def columns_of(
    readings: dict[int, Reading], edges: dict[int, int], picks: dict[int, Array], places: Array
) -> dict[int, Array]:
    """For each point, the branch of each value; −1 for a guard that has none yet.

    ``picks`` lead to a point from its forerunner in ``edges``. A value that enters takes the branch
    of one that has left, or that another row of a grid holds, if it has the same shape and
    lies near: two roots can share a vector.
    """
    columns: dict[int, Array] = {}
    held: list[list[tuple[int, int]]] = []  # the points and the places in them, of each branch
    for number, forerunner in edges.items():
        reading = readings[number]
        own = columns[number] = np.full(len(reading.values), -1)
        if forerunner >= 0:
            continued = picks[number] >= 0
            own[picks[number][continued]] = columns[forerunner][continued]
        entering = np.flatnonzero(reading.wanted & (own < 0))
        absent = np.setdiff1d(np.arange(len(held)), own) if len(entering) else own[:0]
        if len(absent):
            earlier = [
                (readings[n], j) for n, j in (_nearest(held[b], places, number) for b in absent)
            ]
            gaps = np.column_stack([_gaps(reading, entering, *pair) for pair in earlier])
            shapes = np.column_stack([other.shapes[:, j] for other, j in earlier])
            unlike = cosines(reading.shapes[:, entering], shapes) < OVERLAP
            unlike |= gaps > reading.region.hull.radius
            found = cheapest(gaps / (gaps.max() or 1) + 2 * len(entering) * unlike)
            own[entering] = np.where(picked(unlike, found, True), -1, absent[found])
        for j in np.flatnonzero(reading.wanted):
            if own[j] < 0:
                own[j] = len(held)
                held.append([])
            held[own[j]].append((number, int(j)))
    return columns


def _gaps(reading: Reading, chosen: Array, other: Reading, j: int) -> Array:
    """From the other's value j to the chosen ones, directly or by way of their slopes."""
    direct = np.abs(reading.values - other.values[j])
    return np.minimum(direct, _misses(other, reading)[j])[chosen]


def _nearest(held: list[tuple[int, int]], places: Array, number: int) -> tuple[int, int]:
    return held[distances(places[[point for point, _ in held]], places[number]).argmin()]


def _loose_ends(before: Reading, after: Reading, picks: Array) -> tuple[Array, Array]:
    """Masks of the wanted values that have no successor, and of those that succeed none."""
    reached = np.zeros(len(after.values) + 1, bool)
    reached[picks] = True
    return before.wanted & (picks < 0), after.wanted & ~reached[:-1]


def _is_broken(before: Reading, after: Reading, picks: Array) -> bool:
    """For picks that no slope bears out: a guard of the right shape may be another value."""
    guard = ~(before.wanted & np.append(after.wanted, False)[picks])
    return any(loose.any() for loose in _loose_ends(before, after, np.where(guard, -1, picks)))
