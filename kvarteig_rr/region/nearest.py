"""The values nearest to a target: one search, whose disc follows the Ritz values."""

from dataclasses import replace
from functools import partial

import numpy as np

from kvarteig_rr.core.errors import SingularShiftError
from kvarteig_rr.core.regions import Disc, Nearest
from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.region.blocks import lengths, unit
from kvarteig_rr.region.cover import OFFSETS, cover
from kvarteig_rr.region.fill import Filled, Harvest
from kvarteig_rr.region.pairs import Pairs
from kvarteig_rr.region.patch import Patch
from kvarteig_rr.region.search import BLURRED, Search
from kvarteig_rr.region.settings import Job
from kvarteig_rr.region.shift import (
    SINGULAR,
    TURN,
    Shift,
    balance_points,
    factored,
    require_regular,
)
from kvarteig_rr.region.status import Status
from kvarteig_rr.region.survey import Estimates
from kvarteig_rr.region.warm import Start

MARGIN = 0.02  # of the gap after the last value; a wider disc only costs steps
FAR = 100  # times the farthest finite value: what is checked when there are too few
LOCATED = 1e-2  # a Ritz value with this residual shows the scale of the spectrum
ISOLATED = 1e-4  # of the distance to the next value: the least extent, lest rounding swamp it
TIE = 1e-7  # of the extent: a coarser radius makes no tie without a true error estimate
FARTHER = 8  # each step off the target is at least this many times the last
CLEAR = 1e6  # times what rounding moves a value: how far the shift steps off a target that is one
MOST_SHIFTS, MOST_DISCS, LEAP = 6, 40, 4  # a disc that adds few values grows by that factor
TOO_MUCH = (Status.UNSETTLED, Status.BASIS, Status.MULTIPLE)  # for one search
IMBALANCE = 300  # between the first and last block of a wanted vector; then the unit is reset
STAMINA, SHARE = 3, 0.25  # one search is tried for counts up to this share of max_basis


def cut(distances: Array, radii: Array, count: int, widest: float) -> float:
    """A radius just beyond the ``count``-th distance, and beyond all that may tie with it."""
    order = np.argsort(distances)
    inner, outer = (distances - radii)[order], np.maximum.accumulate((distances + radii)[order])
    clear = np.append(inner[1:], np.inf) > outer
    last = count - 1 + int(np.argmax(clear[count - 1 :]))
    gap = min(np.append(inner, np.inf)[last + 1] - outer[last], widest)
    return float(outer[last] + MARGIN * gap)


def nearest(job: Job, query: Nearest, known: Pairs, start: Start | None) -> list[Filled]:
    """Patches that fill a disc which holds enough values; ``known`` ones count too."""
    follower = _Follower(job, query, known, start)
    if (filled := follower.fill()) is None:
        require_regular(job, follower.patch.region.hull)
        return [Filled(Pairs.none(job.problem), follower.patch, Status.BLURRED)]
    radius = filled.patch.region.hull.radius
    if filled.status in TOO_MUCH:
        growth = max(1, query.count / max(follower.found, 1)) ** 0.5
        radius = (1 + MARGIN) * min(radius, follower.extent * growth)
    elif not filled.close_ups:
        if filled.status.fails or _suffices(job, query, known, [filled]):
            return [filled]
        radius *= LEAP
    for _ in range(MOST_DISCS):  # for what one search cannot hold, or cannot see
        parts = list(cover(job, Disc(query.target, radius)))
        if any(part.status.fails for part in parts) or _suffices(job, query, known, parts):
            break
        found = _count(known, parts)
        radius *= (
            1.1 * query.count / found if found > max(follower.found, query.count / 4) else LEAP
        )
        follower.found = found
    return parts


def _count(known: Pairs, parts: list[Filled]) -> int:
    disc = parts[0].patch.region
    return sum(
        int(disc.contains(pairs.values).sum()) for pairs in [known, *(p.pairs for p in parts)]
    )


def _suffices(job: Job, query: Nearest, known: Pairs, parts: list[Filled]) -> bool:
    """Enough values; or a disc that reaches well beyond where the coefficients balance."""
    far = abs(query.target) + max(balance_points(job.problem), default=0)
    return _count(known, parts) >= query.count or parts[0].patch.reach >= far


class _Follower:
    """Chooses the shift and aims the search, by the scale that the Ritz values show."""

    def __init__(self, job: Job, query: Nearest, known: Pairs, start: Start | None) -> None:
        self._job, self._query, self._known, self._start = job, query, known, start
        self.patch = Patch.of(Disc(query.target, abs(query.target) or 1.0))
        self.extent, self.found, self._blur = 0.0, 0, 0.0

    def fill(self) -> Filled | None:
        """From the target itself, and from beside it if it is too near an eigenvalue."""
        job, target, step = self._job, self._query.target, 0.0
        for attempt in range(MOST_SHIFTS):
            real = job.problem.real and not target.imag
            try:
                with factored(
                    job, target.real + step if real else target + step * TURN, 1
                ) as shift:
                    if shift and (filled := self._from(shift, attempt < MOST_SHIFTS - 1)):
                        return filled
            except SingularShiftError:
                shift = None
            except MemoryError:
                return Filled(Pairs.none(job.problem), self.patch, Status.MEMORY)
            finally:
                job.problem.release()
            size = max(abs(target), *balance_points(job.problem) or [1.0])
            if shift is None:
                self._blur = max(abs(step), EPS * size)
            # Rounding scatters a defective value so far that the shift cannot stand as clear.
            clear = min(CLEAR * self._blur, (self._blur * size) ** 0.5)
            step = max(OFFSETS[0] * self.extent, FARTHER * abs(step), clear) * (-1) ** attempt
            job.rescale(abs(target) + max(self.extent, abs(step)))
        return None

    def _from(self, shift: Shift, may_move: bool) -> Filled | None:
        job, count = self._job, self._query.count
        nearness, natural = _scales(shift)
        self._blur = shift.blur * nearness * (shift.blur > SINGULAR)
        if may_move and shift.blur > BLURRED:
            return None
        shift = replace(shift, unit=max(2 * count**0.5 * nearness, natural, self.extent))
        for widest in IMBALANCE ** (1 / max(job.problem.degree - 1, 0.01)), np.inf:
            search = Search(
                shift,
                partial(self._aim, shift),
                needed=None if job.settings.check else 0,
                start=self._start.blocks(shift) if self._start else None,
                may_move=may_move,
                stamina=1 if count > SHARE * job.settings.max_basis else STAMINA + count / 30,
                widest=widest,
            )
            status = search.run()
            self.patch, self.extent = search.seen.patch, search.seen.extent
            self.found = len(search.seen.found)
            shift = replace(shift, unit=2 * self.extent)
            if status is not Status.OUTGROWN:
                break
        if status is Status.SWAMPED:
            return None
        if status in TOO_MUCH:
            return Filled(Pairs.none(job.problem), self.patch, status)
        harvest = Harvest(shift, search)
        del search  # its basis is the largest thing in memory
        pairs, close_ups, status = harvest.pairs(status, self._ties_in_doubt)
        return Filled(pairs.as_given(job.problem), self.patch, status, close_ups)

    def _ties_in_doubt(self, pairs: Pairs) -> bool:
        surplus = len(pairs) + len(self._known) > self._query.count
        return surplus and bool((pairs.radii[pairs.blocks == 0] > TIE * self.extent).any())

    def _aim(self, shift: Shift, ritz: Estimates) -> tuple[Patch, float]:
        target, count, known = self._query.target, self._query.count, self._known
        ritz = ritz[2 * ritz.radii < np.abs(ritz.values - shift.point)]  # the rest may be infinite
        distances = np.abs(np.append(ritz.values, known.values) - target)
        located, steps = ritz.errors <= LOCATED, np.abs(ritz.values - shift.point)
        radius = distances.max(initial=shift.unit) * (FAR if located.all() else 2)
        if len(distances) >= count:
            radii = np.append(np.where(located, ritz.radii + ritz.errors * steps, 0), known.radii)
            radius = cut(
                distances,
                radii,
                count,
                max(np.sort(distances)[count - 1], steps.min(initial=shift.unit) / (2 * MARGIN)),
            )
        radius = max(radius, 8 * EPS * abs(target))
        wanted = located & (distances[: len(ritz)] <= radius)
        beyond = steps[located & ~wanted]
        least = max(steps.min(initial=radius), ISOLATED * beyond.min() if len(beyond) else 0)
        return Patch.of(Disc(target, radius)), steps[wanted].max(initial=least)


def _scales(shift: Shift) -> tuple[float, float]:
    """The steps from σ at which a Taylor term first equals P(σ), and a higher one the linear one.

    The first is about the distance to the nearest value. Up to the second, a larger unit does not
    make S any larger, and it keeps the farther values apart from infinity.
    """
    problem, team, vector = shift.problem, shift.problem.team, shift.job.random.block(1)
    powers, scales = np.arange(1, problem.degree + 1), (abs(shift.point) or 1.0, 0.0)
    for _ in range(2):
        images = np.hstack([problem.multiply(k, vector) for k in powers.tolist()])
        solved = shift.solve(images @ shift.taylor)
        sizes = lengths(team, solved)
        if not 0 < (roots := (sizes / lengths(team, vector)) ** (1 / powers)).max() < np.inf:
            break
        higher = ((sizes[1:] / (sizes[0] or np.inf)) ** (1 / powers[:-1])).max(initial=0)
        scales = 1 / roots.max(), min(1 / higher, max(balance_points(problem))) if higher else 0
        vector = unit(team, solved[:, [roots.argmax()]])
    return scales
