"""The values nearest to a target: a disc that shrinks as values are found, or grows for lack."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.core.regions import Disc, Nearest
from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.krylov.polynomial import balance_points, largest_scale
from kvarteig_rr.krylov.reverse import inverted
from kvarteig_rr.krylov.ritz import RitzValues
from kvarteig_rr.krylov.shift import Shift
from kvarteig_rr.region.counting import (
    HORIZON,
    MARGIN,
    CountingPlan,
    Known,
    cut,
    extent_of,
    extrapolated,
    ties_in_doubt,
)
from kvarteig_rr.region.pairs import Pairs
from kvarteig_rr.region.patch import Cell, Patch
from kvarteig_rr.region.placement import DOUBT, needs_estimates
from kvarteig_rr.region.plan import OVERLAP, Part
from kvarteig_rr.region.status import Status
from kvarteig_rr.region.tasks import Outcome, Task

INSCRIBED = 0.7  # half the side of a square within the unit disc


@dataclass(frozen=True)
class NearestBound:
    """A `Bound`: the disc that holds ``count`` values, among a search's own and the ``known``.

    It only shrinks, unless the task is ``unscaled``; then it follows any value up to ``horizon``.
    """

    target: complex
    count: int
    known: Array
    known_radii: Array
    unscaled: bool
    horizon: float

    def aim(self, patch: Patch, shift: Shift, ritz: RitzValues) -> tuple[Patch, float]:
        farthest = self.horizon if self.unscaled else np.inf
        limit = np.inf if self.unscaled else patch.region.hull.radius
        ritz = ritz[ritz.finite & (np.abs(ritz.values - self.target) < farthest)]
        steps = np.abs(ritz.values - shift.point)
        located = ritz.located
        own = (patch.cell.depth(ritz.values) >= 0) & (located | self.unscaled)
        distances = np.abs(np.append(ritz.values[own], self.known) - self.target)
        if len(distances) >= self.count:
            radii = np.where(located, DOUBT * ritz.radii + ritz.residuals * steps, 0)
            radii = np.append(radii[own], DOUBT * self.known_radii)
            widest = np.sort(distances)[self.count - 1]
            widest = max(widest, steps.min(initial=shift.unit) / (2 * MARGIN))
            radius = cut(distances, radii, self.count, widest)
        else:
            radius = 2 * distances.max(initial=shift.unit) if self.unscaled else limit
        radius = max(min(radius, limit), 8 * EPS * abs(self.target))
        aimed = replace(patch, region=Disc(self.target, radius))
        if not self.unscaled:
            aimed = patch if aimed.empty else aimed
            return aimed, aimed.farthest(shift.point)
        wanted = np.abs(ritz.values - self.target) <= radius
        return aimed, extent_of(ritz, wanted, shift.point, radius)

    def in_doubt(self, pairs: Pairs, extent: float) -> bool:
        distances = np.abs(np.append(pairs.values, self.known) - self.target)
        scale = min(extent, max(abs(self.target), distances.max()))  # the next value may be far
        return needs_estimates(None, pairs, extent) or ties_in_doubt(distances, pairs, scale)


class NearestPlan(CountingPlan):
    region: Disc

    def __init__(
        self,
        problem: Problem,
        query: Nearest,
        known: Known | None,
        tol: float,
        *,
        reciprocal: bool = False,
    ) -> None:
        super().__init__(problem, Disc(query.target, abs(query.target) or 1.0), known, tol)
        self._query = query
        self._reciprocal = reciprocal
        self._horizon = abs(query.target) + HORIZON * max(balance_points(problem), default=0)

    def sides(self, values: Array, radii: Array) -> tuple[Array, Array]:
        return self.region.contains(values), np.zeros(len(values), bool)

    def rest(self, outcomes: Sequence[Outcome]) -> list[Task]:
        parts = self._take(outcomes) + self._waiting
        radius = self.region.radius
        for outcome in outcomes:
            if outcome.task.unscaled:
                radius = self._first_radius(outcome)
            elif not outcome.status.fails:
                radius = min(radius, outcome.patch.region.hull.radius)
        self._found = self._values_found()
        distances = np.abs(self._found[0] - self._query.target)
        needed = np.inf
        if len(distances) >= self._query.count:
            reach = DOUBT * self._found[1]
            if self._reciprocal:  # a finite error in 1/μ brings μ nearer to 0, but never there
                reach = inverted(inverted(reach) + inverted(distances))
            needed = cut(distances, reach, self._query.count, radius)
        self._resize(min(radius, needed))
        parts = self._in_region(parts)
        enough = np.sum(distances <= radius) >= self._query.count
        if not (parts or enough or self._has_failed()):
            parts = self._grow(self._query.count - int(np.sum(distances <= radius)))
        tasks = self._promising_tasks(parts, outcomes)
        if enough and not tasks:  # a tie at the cut comes whole, even from beyond the disc
            self._resize(max(self.region.radius, distances[distances <= needed].max()))
        if not (enough or tasks) and self._has_failed():
            self._fall_short(outcomes)
        return tasks

    def _promising_tasks(self, parts: list[Part], outcomes: Sequence[Outcome]) -> list[Task]:
        """Parts in which no Ritz value was seen wait, since the others may shrink the disc."""
        seen = np.concatenate([outcome.ritz.values for outcome in outcomes])
        return self._tasks_first(parts, [part.patch.contains(seen).any() for part in parts])

    def _task(self, number: int, patch: Patch, part: Patch, *, retry: bool) -> Task:
        query, known = self._query, self._found_outside(patch)
        bound = NearestBound(query.target, query.count, *known, not number, self._horizon)
        return Task(number, patch, part, bound, unscaled=not number, retry=retry)

    def _resize(self, radius: float) -> None:
        target = self._query.target
        self.region = Disc(target, max(radius, 4 * np.spacing(abs(target))))

    def _in_region(self, parts: list[Part]) -> list[Part]:
        """Without those beyond a patch that has failed: no value there is known to be nearest."""
        target = self._query.target
        failed = [done.patch for done in self.done if done.status.fails and not done.multiple]
        limit = min((_distance(patch, target) for patch in failed), default=np.inf)
        return [p for p in super()._in_region(parts) if _distance(p.patch, target) <= limit]

    def _first_radius(self, outcome: Outcome) -> float:
        """That of the first search. If it narrowed, its far Ritz values stand for many each."""
        radius = outcome.patch.region.hull.radius
        ritz, count = outcome.ritz, self._query.count
        located = np.abs(ritz.values[ritz.located] - self._query.target)
        if outcome.patch.cell == Cell() or not 2 <= len(located) < count:
            return radius
        guess = extrapolated(located, count)
        return guess if len(ritz) < count else min(radius, guess)

    def _grow(self, lacking: int) -> list[Part]:
        """The parts of a larger disc; none if there can be no further finite value."""
        target, radius = self._query.target, self.region.radius
        if any(outcome.status is Status.WHOLE for outcome in self.done):
            return []
        located, guesses = False, []
        for outcome in self.done:
            distances = np.abs(outcome.ritz.values - target)
            beyond = (radius < distances) & (distances < self._horizon)
            located |= bool(outcome.ritz.located[beyond].any())
            guesses += np.sort(distances[beyond])[lacking - 1 : lacking].tolist()
        if not located and radius >= self._largest_distance:
            return []
        guess = min([*guesses, np.inf if located else self._largest_distance])
        self._resize(self._grown(radius, (1 + MARGIN) * guess))
        half = INSCRIBED * radius * (1 + 1j)
        return self._ring(Cell.around(target, half), 2 * OVERLAP * half)

    @cached_property
    def _largest_distance(self) -> float:
        """Beyond this, a finite value needs cancellation, and would show as a Ritz value."""
        self._problem.rescale(None)
        return abs(self._query.target) + largest_scale(self._problem)


def _distance(patch: Patch, target: complex) -> float:
    return 0.0 if patch.contains(target) else abs(patch.nearest(target) - target)
