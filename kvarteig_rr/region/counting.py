"""What the queries for a count of values share: they rank the values, and cut in a gap."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.core.regions import Region
from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.krylov.ritz import RitzValues
from kvarteig_rr.region.join import join
from kvarteig_rr.region.pairs import Pairs
from kvarteig_rr.region.patch import Cell, Patch
from kvarteig_rr.region.placement import DOUBT, unplaced
from kvarteig_rr.region.plan import Part, Plan
from kvarteig_rr.region.status import Status
from kvarteig_rr.region.tasks import Outcome, Task

MARGIN = 0.02  # of the gap after the last value; a wider region only costs steps
ISOLATED = 1e-4  # of the distance to the next value: the least extent, lest rounding rival it
TIE = 1e-7  # of the extent: a larger difference makes no tie without true error estimates
LEAST_GROWTH = 1.5  # of a region that holds too few values
LEAP = 1e4  # the most by which its size to the d-th power grows at a time
HORIZON = 1e12  # times the modulus at which the terms balance: rounding makes values beyond

Known = tuple[Array, Array]  # values and their radii


def cut(ranks: Array, radii: Array, count: int, widest: float) -> float:
    """A rank just beyond the ``count``-th lowest, and beyond all that may tie with it."""
    order = np.argsort(ranks)
    outer = np.maximum.accumulate((ranks + radii)[order])
    inner = np.minimum.accumulate((ranks - radii)[order][::-1])[::-1]
    gaps = np.append(inner[1:], np.inf) - outer
    last = count - 1 + int(np.argmax(gaps[count - 1 :] > 0))
    return float(outer[last] + MARGIN * min(gaps[last], widest))


def ties_in_doubt(ranks: Array, pairs: Pairs, scale: float) -> bool:
    """Whether the radii are too coarse to order the pairs, and any exact values after them."""
    radii = np.zeros(len(ranks))
    radii[: len(pairs)] = pairs.radii * (pairs.blocks == 0)
    gaps = np.abs(ranks[:, None] - ranks)
    return bool(((TIE * scale < gaps) & (gaps <= DOUBT * (radii[:, None] + radii))).any())


def extent_of(ritz: RitzValues, wanted: Array, point: complex, default: float) -> float:
    """The distance from a first shift that matters: that of the last located, wanted value."""
    steps = np.abs(ritz.values - point)
    beyond = steps[ritz.located & ~wanted]
    least = max(steps.min(initial=default), ISOLATED * beyond.min() if len(beyond) else 0)
    return float(max(steps[ritz.located & wanted].max(initial=least), EPS * abs(point)))


def extrapolated(distances: Array, count: int) -> float:
    """A guess at the ``count``-th distance from the first few, by a power law."""
    distances = np.sort(distances)
    with np.errstate(all="ignore"):
        power = np.fmin(np.log2(distances[-1] / distances[len(distances) // 2 - 1]), 2)
    return float((1 + MARGIN) * distances[-1] * (count / len(distances)) ** power)


class CountingPlan(Plan, ABC):
    """Its region shrinks as values are found, or grows for lack of them.

    ``known`` are values that count too, though no patch searches them.
    """

    is_final = False

    def __init__(self, problem: Problem, region: Region, known: Known | None, tol: float) -> None:
        super().__init__(problem, region)
        self._known = known or (np.empty(0, complex), np.empty(0))
        self._found = self._known
        self._waiting: list[Part] = []
        self._tol = tol

    @abstractmethod
    def sides(self, values: Array, radii: Array) -> tuple[Array, Array]:
        """The cut runs through a gap, so no value is doubtful there."""

    def may_want(self, value: complex) -> bool:
        return bool(self.sides(np.array([value]), np.zeros(1))[0][0])

    def _values_found(self) -> Known:
        """Those that are no answer do not count."""
        values, radii = ([part] for part in self._known)
        for outcome, owned in zip(self.done, join(self.done, self._tol).masks, strict=True):
            counted = owned & ~unplaced(outcome.pairs, outcome.extent)
            values.append(outcome.pairs.values[counted])
            radii.append(outcome.pairs.radii[counted])
        return np.concatenate(values), np.concatenate(radii)

    def _found_outside(self, patch: Patch) -> Known:
        values, radii = self._found
        elsewhere = (patch.cell.depth(values) < -DOUBT * radii) | np.isin(values, self._known[0])
        return values[elsewhere], radii[elsewhere]

    def _in_region(self, parts: list[Part]) -> list[Part]:
        parts = [part._replace(patch=replace(part.patch, region=self.region)) for part in parts]
        return [part for part in parts if not part.patch.empty]

    def _tasks_first(self, parts: list[Part], first: Iterable[object]) -> list[Task]:
        """Those of the marked parts, while the others wait; or if there are none, the others'."""
        marked = list(zip(parts, first, strict=True))
        self._waiting = [part for part, now in marked if not now]
        if tasks := self._tasks([part for part, now in marked if now]):
            return tasks
        parts, self._waiting = self._waiting, []
        return self._tasks(parts)

    def _grown(self, size: float, guess: float) -> float:
        leap = max(LEAP ** (1 / self._problem.degree), LEAST_GROWTH)
        return float(np.clip(guess, LEAST_GROWTH * size, leap * size))

    def _has_failed(self) -> bool:
        return any(outcome.worst.fails for outcome in self.done)

    def _fall_short(self, outcomes: Sequence[Outcome]) -> None:
        """Record a failure, which may have happened outside a region that has shrunk."""
        short = Pairs.none(self._problem)
        self.done.append(Outcome(outcomes[0].task, Patch(self.region), Status.SHORT, short))

    def _ring(self, inner: Cell, overlap: complex) -> list[Part]:
        """The parts of a region that has grown, beyond a cell that the last one held."""
        done = (replace(o, patch=replace(o.patch, cell=o.patch.cell & inner)) for o in self.done)
        self.done = [outcome for outcome in done if not outcome.patch.empty]
        ring = Patch(self.region).without(inner, overlap, upright=True, real=self._problem.real)
        return [Part(patch) for patch in ring]
