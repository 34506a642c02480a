"""How an `Extreme` query is to be answered: from where, and in what box."""

from dataclasses import replace

import numpy as np

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.core.regions import (
    OUTWARD,
    Extreme,
    Interval,
    Nearest,
    Rectangle,
    Region,
    is_bounded,
    ranks,
)
from kvarteig_rr.core.types import Array
from kvarteig_rr.krylov.blocks import RandomVectors, dots
from kvarteig_rr.krylov.polynomial import largest_scale
from kvarteig_rr.region import whole
from kvarteig_rr.region.extreme.definite import mass_sign, point_beside
from kvarteig_rr.region.extreme.enclosure import enclosure_of
from kvarteig_rr.region.extreme.ranking import (
    Along,
    Box,
    Inward,
    Ranking,
    box_around,
    corners,
)
from kvarteig_rr.region.settings import Job
from kvarteig_rr.region.task import MOST_TASKS

SAMPLES = 4  # random vectors, whose Rayleigh quotients show where most of the values lie
FARTHEST = (
    1e3  # times the largest scale: where an infinite end is cut, if values come from the other
)


def as_nearest(job: Job, query: Extreme) -> Nearest | None:
    """The same query, if its values are the nearest to some point."""
    problem = job.problem
    if query.within is None and query.which == "smallest_magnitude":
        return Nearest(0, query.count)
    if query.within or query.which not in OUTWARD or whole.is_tiny(job):
        return None
    if not (mass := mass_sign(problem, _random(job))):
        return None
    if query.which.endswith("imag"):
        raise ValueError(
            f"the pencil is Hermitian and definite, so its values are real, and all tie for "
            f"{query.which}"
        )
    if not _is_near_zero(problem, query, _random(job)):
        return None
    point = point_beside(problem, query, mass, _random(job))
    return None if point is None else Nearest(point, query.count)


def ranking_of(job: Job, query: Extreme) -> Ranking:
    problem, query = job.problem, _plainest(query)
    within, rounding = query.within, 0.0
    if query.which in OUTWARD and not _has_edge(query):
        enclosure = enclosure_of(job, query)
        box: Box = enclosure.box
        tip, rounding = enclosure.tip, enclosure.rounding
        if isinstance(within, Interval) or mass_sign(problem, _random(job)):
            box = _real_part(enclosure.box, within)
            tip = tip.real
    else:
        assert within
        box = _box_of(within, FARTHEST * (largest_scale(problem) or 1))
        tip = _nearest_in(box, box.hull.center + 2 * box.hull.radius * OUTWARD.get(query.which, 0))
    start = _nearest_in(box, tip)
    if query.which not in OUTWARD or _is_near_zero(problem, query, _random(job)):
        start = _nearest_in(box, 0)
    return _ranking(query, box, start, rounding)


def ranking_in(query: Extreme, values: Array) -> Ranking:
    """Given all the values."""
    query = _plainest(query)
    size = np.abs(values).max(initial=0) or 1.0
    box = box_around(np.append(values, 0), size)
    return _ranking(query, _box_of(query.within, 2 * size) if query.within else box, 0, 0)


def _ranking(query: Extreme, box: Box, start: complex, rounding: float) -> Ranking:
    if query.which in OUTWARD:
        return Along(query, box, complex(start), rounding)
    return (Inward if query.which == "smallest_magnitude" else Ranking)(query, box, complex(start))


def _plainest(query: Extreme) -> Extreme:
    """On one side of 0, real values have the order of their moduli."""
    within = query.within
    if not isinstance(within, Interval) or within.low < 0 < within.high or query.which in OUTWARD:
        return query
    largest = (query.which == "largest_magnitude") == (within.high > 0)
    return replace(query, which="largest_real" if largest else "smallest_real")


def _has_edge(query: Extreme) -> bool:
    """Whether ``within`` is bounded on the side from which the values are taken."""
    if isinstance(query.within, Interval):
        return bool(
            np.isfinite(ranks(query, np.array([query.within.low, query.within.high])).min())
        )
    return query.within is not None


def _box_of(within: Region, far: float) -> Box:
    if not isinstance(within, Interval):
        return within.box
    if is_bounded(within):
        return within
    ends = np.array([within.low, within.high])
    far += 2 * np.abs(ends[np.isfinite(ends)]).max(initial=0)
    return Interval(max(within.low, -far), min(within.high, far))


def _real_part(box: Rectangle, within: Region | None) -> Interval:
    """As far as it lies ``within``; or if it does not, something there."""
    low, high = corners(box).real
    if not isinstance(within, Interval):
        return Interval(low, high)
    width = high - low
    if np.isfinite(within.low):
        return Interval(within.low, max(high, within.low + 1e-3 * max(width, abs(within.low))))
    if np.isfinite(within.high):
        return Interval(min(low, within.high - 1e-3 * max(width, abs(within.high))), within.high)
    return Interval(low, high)


def _nearest_in(box: Box, point: complex) -> complex:
    low, high = corners(box)
    height = 0 if isinstance(box, Interval) else np.clip(point.imag, low.imag, high.imag)
    return complex(np.clip(point.real, low.real, high.real), height)


def _is_near_zero(problem: Problem, query: Extreme, random: RandomVectors) -> bool:
    """Whether most values lie on the other side of 0, as beyond the slow modes of a stiff problem.

    Only the choice of the first shift depends on it.
    """
    vectors = random.block(SAMPLES)
    powers = range(problem.degree, -1, -1)
    forms = np.array([dots(problem.team, vectors, problem.multiply(k, vectors)) for k in powers])
    roots = np.concatenate([np.roots(scalar) for scalar in forms.T])
    return bool((ranks(query, roots) > 0).all())


def _random(job: Job) -> RandomVectors:
    return RandomVectors(job.problem, job.settings.seed, MOST_TASKS + 2)
