"""The values at one end of a box: those that are found first rule out most of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.krylov.ritz import RitzValues
from kvarteig_rr.krylov.shift import Shift
from kvarteig_rr.region.counting import (
    ISOLATED,
    MARGIN,
    CountingPlan,
    Known,
    cut,
    extent_of,
    extrapolated,
    ties_in_doubt,
)
from kvarteig_rr.region.extreme.ranking import Box, Outward, Ranking
from kvarteig_rr.region.pairs import Pairs
from kvarteig_rr.region.patch import Cell, Patch
from kvarteig_rr.region.placement import DOUBT, needs_estimates
from kvarteig_rr.region.plan import OVERLAP, Part
from kvarteig_rr.region.status import Status
from kvarteig_rr.region.tasks import Outcome, Task

# In distances of the count-th nearest value from the first shift: how far its rough Ritz values are
# believed, and how far its patch may reach.
BELIEVED, REACH = 2, 20


@dataclass(frozen=True)
class ExtremeBound:
    """A `Bound`: the level that ``count`` values reach, among a search's own and the ``known``.

    It only falls, unless the task is ``unscaled``; then it follows the values around the shift.
    """

    ranking: Ranking
    known: Known
    unscaled: bool

    @property
    def count(self) -> int:
        return self.ranking.query.count

    @property
    def target(self) -> complex:
        return self.ranking.start

    def aim(self, patch: Patch, shift: Shift, ritz: RitzValues) -> tuple[Patch, float]:
        ritz = ritz[ritz.finite]
        steps = np.abs(ritz.values - shift.point)
        radii = (ritz.radii + ritz.residuals * steps / DOUBT) * ritz.located
        inside = self.ranking.may_count(ritz.values, radii, ritz.located)
        if self.unscaled:
            aimed = self._around_target(ritz[inside], radii[inside], shift)
            return aimed, extent_of(ritz, aimed.contains(ritz.values), shift.point, shift.unit)
        own = inside & ritz.located & (patch.cell.depth(ritz.values) >= 0)
        level = self._level(ritz.values[own], radii[own], patch.reach)
        level = min(level, self.ranking.level_of(cast(Box, patch.region)))
        aimed = replace(patch, region=self.ranking.region(level))
        aimed = patch if aimed.empty else aimed
        return aimed, aimed.farthest(shift.point)

    def in_doubt(self, pairs: Pairs, extent: float) -> bool:
        values = np.append(pairs.values, self.known[0])
        scale = min(extent, np.abs(values).max())
        within = self.ranking.query.within
        ranks = self.ranking.ranks(values)
        return needs_estimates(within, pairs, extent) or ties_in_doubt(ranks, pairs, scale)

    def _around_target(self, ritz: RitzValues, radii: Array, shift: Shift) -> Patch:
        steps = np.abs(ritz.values - shift.point)
        near = np.sort(steps)[: self.count].max(initial=0) or shift.unit
        if (beyond := steps[steps > near]).size:
            near = max(near, ISOLATED * beyond.min())
        near = max(near, 8 * EPS * abs(shift.point))
        own = steps <= np.where(ritz.located, REACH, BELIEVED) * near
        level = self._level(ritz.values[own], radii[own], near)
        if level == np.inf:
            level = float(self.ranking.ranks(self.target)) + BELIEVED * near
        whole = Patch(self.ranking.region(level))
        aimed = whole.within(Cell.around(self.target, REACH * near * (1 + 1j)))
        return whole if aimed.empty else aimed

    def _level(self, values: Array, radii: Array, widest: float) -> float:
        ranks = self.ranking.ranks(np.append(values, self.known[0]))
        if len(ranks) < self.count:
            return np.inf
        return cut(ranks, DOUBT * np.append(radii, self.known[1]), self.count, widest)


class ExtremePlan(CountingPlan):
    """Its region holds all values whose ranks are at most a level."""

    region: Box

    def __init__(self, problem: Problem, ranking: Ranking, known: Known | None, tol: float) -> None:
        super().__init__(problem, ranking.box, known, tol)
        self._ranking = ranking
        self._level = np.inf
        self._depth = 0.0  # of the level behind the best value, after the last growth
        self._found = self._counted(*self._known)

    def sides(self, values: Array, radii: Array) -> tuple[Array, Array]:
        inside, doubtful = self._ranking.sides(values, radii)
        return inside & (self._ranking.ranks(values) <= self._level), doubtful

    def rest(self, outcomes: Sequence[Outcome]) -> list[Task]:
        outcomes = [self._as_justified(outcome) for outcome in outcomes]
        parts = self._take(outcomes) + self._waiting
        count = self._ranking.query.count
        self._found = values, radii = self._counted(*self._values_found())
        ranks = self._ranking.ranks(values)
        level = np.inf if self.region == self._ranking.box else self._level
        level = min(level, *map(self._level_searched, outcomes))
        if enough := np.sum(ranks <= level) >= count:
            widest = np.abs(values - self._ranking.start).min() + np.ptp(ranks)
            needed = cut(ranks, DOUBT * radii, count, widest)
            level = max(min(level, needed), ranks[ranks <= needed].max())  # a tie comes whole
        self._set_level(level)
        parts = self._in_region(parts)
        if not (parts or enough or self._has_failed()):
            parts = self._grow(count - int(np.sum(ranks <= level)))
        tasks = self._promising_tasks(parts, outcomes)
        if not (enough or tasks) and self._has_failed():
            self._fall_short(outcomes)
        return tasks

    def _task(self, number: int, patch: Patch, part: Patch, *, retry: bool) -> Task:
        unscaled = not number and not isinstance(self._ranking, Outward)
        bound = ExtremeBound(self._ranking, self._found_outside(patch), unscaled)
        return Task(number, patch, part, bound, unscaled=unscaled, retry=retry)

    def _as_justified(self, outcome: Outcome) -> Outcome:
        """Ritz values may have lowered a search's level, and then not have been values."""
        ranking, task, patch = self._ranking, outcome.task, outcome.patch
        if task.unscaled or patch.region == task.patch.region or outcome.status is Status.WHOLE:
            return outcome
        level = ranking.level_of(cast(Box, patch.region))
        own = self._counted(outcome.pairs.values, outcome.pairs.radii)[0]
        values = np.append(own, self._found_outside(patch)[0])
        if np.sum(ranking.ranks(values) <= level) >= ranking.query.count:
            return outcome
        return replace(outcome, patch=replace(task.patch, cell=patch.cell & ranking.cell(level)))

    def _counted(self, values: Array, radii: Array) -> Known:
        inside = self._ranking.sides(values, radii)[0]
        return values[inside], radii[inside]

    def _set_level(self, level: float) -> None:
        self._level = level
        self.region = self._ranking.region(level)

    def _level_searched(self, outcome: Outcome) -> float:
        """If a first search has narrowed, its far Ritz values stand for many each."""
        ranking, ritz = self._ranking, outcome.ritz
        if outcome.status is Status.WHOLE or (outcome.status.fails and not outcome.task.unscaled):
            return np.inf
        level = ranking.level_of(cast(Box, outcome.patch.region))
        located = ritz[ritz.located]
        ranks = ranking.ranks(located.values[ranking.sides(located.values, located.radii)[0]])
        if outcome.task.unscaled and 2 <= len(ranks) < ranking.query.count and np.ptp(ranks):
            guess = ranks.min() + extrapolated(ranks - ranks.min(), ranking.query.count)
            return min(level, guess) if outcome.patch.cell != Cell() else level
        return level

    def _promising_tasks(self, parts: list[Part], outcomes: Sequence[Outcome]) -> list[Task]:
        """The part with the best Ritz value goes first, since it may rule out the others."""
        seen = np.concatenate([outcome.ritz.values for outcome in outcomes])
        ranks = self._ranking.ranks(seen)
        bests = np.array([ranks[part.patch.contains(seen)].min(initial=np.inf) for part in parts])
        # Tiles suit the neighbours of a patch, if its shift was in the middle.
        untiled = bests < self._ranking.ranks(self._found[0]).min(initial=np.inf)
        untiled |= outcomes[0].task.unscaled
        for j in np.flatnonzero(untiled):
            parts[j] = Part(parts[j].patch, retry=parts[j].retry)
        return self._tasks_first(parts, bests == bests.min(initial=np.inf))

    def _grow(self, lacking: int) -> list[Part]:
        """The parts that a higher level adds; none if the whole box has been searched."""
        ranking, level = self._ranking, self._level
        if self.region == ranking.box:
            self._set_level(np.inf)
            return []
        lowest = ranking.ranks(np.append(self._found[0], ranking.start)).min()
        depth = max(abs(level - lowest), self._depth, EPS**0.5 * abs(level))
        depth = depth or EPS**0.5 * ranking.box.hull.radius
        guess = np.inf
        for outcome in self.done:
            ritz = outcome.ritz
            counted = ranking.may_count(ritz.values, ritz.radii, ritz.placed)
            ranks = ranking.ranks(ritz.values[counted])
            guess = np.sort(ranks[ranks > level])[lacking - 1 : lacking].min(initial=guess)
        step = self._grown(depth, depth + (1 + MARGIN) * (guess - level)) - depth
        self._depth = depth + float(step)
        self._set_level(level + float(step))
        overlap = 2 * OVERLAP * depth * (1 + 1j)
        return self._ring(ranking.cell(level), overlap) or self._grow(lacking)
