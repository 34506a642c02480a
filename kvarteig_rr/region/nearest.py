"""The values nearest to a target: one search, whose disc follows the Ritz values."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from kvarteig_rr.core.errors import SingularShiftError
from kvarteig_rr.core.regions import Disc, Nearest
from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.region.blocks import lengths, unit
from kvarteig_rr.region.cover import OFFSETS, cover
from kvarteig_rr.region.fill import Filled, Harvest
from kvarteig_rr.region.pairs import Pairs
from kvarteig_rr.region.patch import Patch
from kvarteig_rr.region.search import Search
from kvarteig_rr.region.settings import Job
from kvarteig_rr.region.shift import TURN, Shift, balance_points, factored, require_regular
from kvarteig_rr.region.status import Status
from kvarteig_rr.region.survey import Estimates
from kvarteig_rr.region.warm import Start

MARGIN = 0.02  # of the gap after the last value; a wider disc only costs steps
FAR = 100  # times the farthest finite value: what is checked when there are too few
LOCATED = 1e-2  # a Ritz value with this residual shows the scale of the spectrum
CLEAR = 1e5  # times what rounding moves a value: how far the shift steps off a target that is one
MOST_SHIFTS, MOST_DISCS = 6, 12
IMBALANCE = 300  # between the first and last block of a wanted vector; then the unit is reset
STAMINA, SHARE = 5, 0.25  # one search is tried for counts up to this share of max_basis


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
    follow, filled = _Follower(query, known), None
    point: complex = (
        query.target.real if job.problem.real and not query.target.imag else query.target
    )
    for attempt in range(MOST_SHIFTS):
        try:
            with factored(job, point, 1.0) as shift:
                if shift and (filled := _from(shift, follow, start, attempt < MOST_SHIFTS - 1)):
                    break
        except SingularShiftError:
            shift = None
        except MemoryError:
            return [Filled(Pairs.none(job.problem), follow.patch, Status.MEMORY)]
        finally:
            job.problem.release()
        if shift is None:
            size = max(abs(query.target), min(balance_points(job.problem), default=1.0))
            follow.blur = max(follow.blur * CLEAR, EPS * size)
        step = max(
            OFFSETS[attempt > 1] * follow.extent * (-1) ** (attempt > 1), CLEAR * follow.blur
        )
        point = query.target + step * TURN if np.iscomplexobj(point) else query.target.real + step
    if filled is None:
        require_regular(job, follow.patch.region.hull)
        return [Filled(Pairs.none(job.problem), follow.patch, Status.BLURRED)]
    if filled.status in (Status.UNSETTLED, Status.BASIS, Status.MULTIPLE):
        return list(_widening(job, query, known, follow.extent))
    if filled.close_ups:
        return list(_widening(job, query, known, follow.patch.reach))
    return [filled]


class _Follower:
    """Aims the search, and remembers the scale that it has seen."""

    def __init__(self, query: Nearest, known: Pairs) -> None:
        self.query, self._known = query, known
        self.patch = Patch.of(Disc(query.target, abs(query.target) or 1.0))
        self.extent = self.blur = 0.0

    def aim(self, shift: Shift, ritz: Estimates) -> tuple[Patch, float]:
        target, count = self.query.target, self.query.count
        ritz = ritz[2 * ritz.radii < np.abs(ritz.values - shift.point)]  # the rest may be infinite
        distances = np.abs(np.append(ritz.values, self._known.values) - target)
        located = ritz.errors <= LOCATED
        radii = np.append(np.where(located, ritz.radii, 0), self._known.radii)
        farthest = max(distances.max(initial=0), shift.unit)
        radius = farthest * (FAR if located.all() else 2)
        if len(distances) >= count:
            radius = cut(distances, radii, count, max(np.sort(distances)[count - 1], shift.unit))
        radius = max(radius, 8 * EPS * abs(target))
        steps = np.abs(ritz.values - shift.point)
        wanted = located & (distances[: len(ritz)] <= radius)
        extent = steps[wanted].max(initial=steps.min(initial=radius))
        return Patch.of(Disc(target, radius)), float(extent)


def _from(shift: Shift, follow: _Follower, start: Start | None, may_move: bool) -> Filled | None:
    job, count = shift.job, follow.query.count
    nearness = _nearness(shift)
    shift = replace(shift, unit=max(2 * count**0.5 * nearness, follow.extent))
    follow.blur, many = shift.blur * nearness, count > SHARE * job.settings.max_basis
    for last in (False, True):
        search = Search(
            shift,
            lambda ritz, shift=shift: follow.aim(shift, ritz),  # type: ignore[misc]
            needed=None if job.settings.check else 0,
            start=start.blocks(shift) if start else None,
            may_move=may_move,
            stamina=1 if many else STAMINA,
            widest=np.inf if last else IMBALANCE ** (1 / max(job.problem.degree - 1, 0.01)),
        )
        status = search.run()
        follow.patch, follow.extent = search.seen.patch, search.seen.extent
        if status is not Status.OUTGROWN:
            break
        shift = replace(shift, unit=2 * follow.extent)
    if status is Status.SWAMPED:
        return None
    if status in (Status.UNSETTLED, Status.BASIS, Status.MULTIPLE):
        follow.extent *= max(1, count / max(len(search.seen.found), 1)) ** 0.5
        return Filled(Pairs.none(job.problem), follow.patch, status)
    harvest = Harvest(shift, search)
    del search
    pairs, close_ups, status = harvest.pairs(None, status)
    return Filled(pairs.as_given(job.problem), follow.patch, status, close_ups)


def _nearness(shift: Shift) -> float:
    """About the distance to the nearest value: where a Taylor term first equals P(σ)."""
    problem, team, vector = shift.problem, shift.problem.team, shift.job.random.block(1)
    distance = abs(shift.point) or 1.0
    for _ in range(2):
        images = np.hstack([problem.multiply(k + 1, vector) for k in range(problem.degree)])
        solved = shift.solve(images @ shift.taylor)
        sizes = lengths(team, solved) / lengths(team, vector)
        roots = sizes ** (1 / np.arange(1, problem.degree + 1))
        if not 0 < roots.max() < np.inf:
            break
        distance, vector = 1 / roots.max(), unit(team, solved[:, [roots.argmax()]])
    return float(distance)


def _widening(job: Job, query: Nearest, known: Pairs, radius: float) -> Iterator[Filled]:
    """For more values than one search can hold: cover discs until one has enough."""
    for _ in range(MOST_DISCS):
        disc = Disc(query.target, radius)
        parts = list(cover(job, disc))
        found = sum(len(part.pairs) for part in parts) + disc.contains(known.values).sum()
        if found >= query.count or any(part.status.fails for part in parts):
            break
        radius *= min(1.05 * query.count / max(found, 1), 4)
    yield from parts
