"""How an `Extreme` query is to be answered: from where, and in what box."""

from dataclasses import replace

import numpy as np

from kvarteig_rr.core.regions import OUTWARD, Extreme, Interval, Nearest, Region, ranks
from kvarteig_rr.core.types import Array
from kvarteig_rr.krylov.blocks import RandomVectors, dots
from kvarteig_rr.krylov.polynomial import balance_points, largest_scale
from kvarteig_rr.region import whole
from kvarteig_rr.region.extreme.enclosure import (
    STREAM,
    by_discs,
    enclosure_of,
    require_leading_rows,
)
from kvarteig_rr.region.extreme.inertia import mass_sign, point_beside
from kvarteig_rr.region.extreme.ranking import (
    Along,
    Box,
    Inward,
    Outward,
    Ranking,
    box_around,
    cell_of,
    clipped,
    corners,
)
from kvarteig_rr.region.patch import Cell
from kvarteig_rr.region.settings import Job

SAMPLES = 4  # random vectors, whose Rayleigh quotients show where most of the values lie
FARTHEST = 1e3  # times the largest scale: where an infinite end behind the wanted values is cut
ONE_SIDED = 1e-11  # of the problem's scale: an end beyond 0 by less is the discs' own rounding


def needs_reversal(job: Job, query: Extreme) -> bool:
    """Raises `UnboundedError` if it does, and the reversal would have to list infinite values."""
    if query.within or query.which != "largest_magnitude" or whole.is_tiny(job):
        return False
    if _by_real_part(job, query).which in OUTWARD:
        return False
    require_leading_rows(job.problem, query)
    return True


def as_nearest(job: Job, query: Extreme) -> Nearest | None:
    """The same query, if its values are the nearest to some point."""
    if query.within or whole.is_tiny(job):
        return None
    own = _by_real_part(job, query)
    if own.which in OUTWARD and (mass := mass_sign(job.problem, _random(job))):
        if own.which.endswith("imag"):
            raise ValueError(
                "the pencil is Hermitian and definite, so its values are real, and all tie for "
                f"{own.which}"
            )
        if (point := _proven_end(job, own, mass)) is not None:
            return Nearest(point, own.count)
    return Nearest(0, query.count) if query.which == "smallest_magnitude" else None


def ranking_of(job: Job, query: Extreme) -> Ranking:
    problem, query = job.problem, _by_real_part(job, query)
    within = query.within
    if query.which not in OUTWARD:
        assert within
        box = _box_of(within, FARTHEST * (largest_scale(problem) or 1))
        return _ranking(query, box, _nearest_in(box, 0))

    edge = _edge(query)
    enclosure = by_discs(problem, query) if np.isfinite(edge) else enclosure_of(job, query)
    if within:
        far = np.abs(corners(enclosure.box)).max() if enclosure else largest_scale(problem) or 1
        box = _box_of(within, FARTHEST * far)
        box = clipped(box, cell_of(enclosure.box)) if enclosure else box
    else:
        assert enclosure
        box = enclosure.box
    outward = OUTWARD[query.which]
    tip = enclosure.tip if enclosure else box.hull.center + box.hull.radius * outward
    start = 0j if _is_near_zero(job, query) else tip

    low, high = corners(box)
    mass = mass_sign(problem, _random(job)) if outward in (1, -1) else 0
    if mass and low.imag <= 0 <= high.imag:
        box = Interval(low.real, high.real)
        if within and edge < 0 and (point := _proven_end(job, query, mass)) is not None:
            box = clipped(box, Cell(right=point) if outward == 1 else Cell(left=point))
            start = point
    return Along(query, box, _nearest_in(box, start), enclosure.discs if enclosure else None)


def ranking_in(query: Extreme, values: Array) -> Ranking:
    """Given all the values."""
    size = np.abs(values).max(initial=0) or 1.0
    box = box_around(np.append(values, 0), size)
    return _ranking(query, _box_of(query.within, 2 * size) if query.within else box, 0)


def _ranking(query: Extreme, box: Box, start: complex) -> Ranking:
    if query.which in OUTWARD:
        return Along(query, box, start)
    return (Inward if query.which == "smallest_magnitude" else Outward)(query, box, start)


def _by_real_part(job: Job, query: Extreme) -> Extreme:
    """The same query by real parts, if its values are real and lie on one side of 0."""
    if query.which in OUTWARD:
        return query
    if isinstance(query.within, Interval):
        low, high = query.within.low, query.within.high
    elif not query.within and (ends := _real_discs(job)) is not None:
        low, high = ends
    else:
        return query
    if low < 0 < high:
        return query
    largest = (query.which == "largest_magnitude") == (high > 0)
    return replace(query, which="largest_real" if largest else "smallest_real")


def _real_discs(job: Job) -> Array | None:
    """The ends of Gershgorin's interval, for a pencil whose values are real."""
    enclosure = by_discs(job.problem, Extreme(1, "largest_real"))
    if enclosure is None or not mass_sign(job.problem, _random(job)):
        return None
    ends = corners(enclosure.box).real
    rounding = ONE_SIDED * min(balance_points(job.problem), default=0)
    return np.where(np.abs(ends) < rounding, 0, ends)


def _proven_end(job: Job, query: Extreme, mass: int) -> float | None:
    if not _is_near_zero(job, query):
        return None
    return point_beside(job.problem, query, mass, _random(job))


def _edge(query: Extreme) -> float:
    """The lowest rank that ``within`` allows."""
    within = query.within
    if isinstance(within, Interval):
        return float(ranks(query, np.array([within.low, within.high])).min())
    return float(ranks(query, corners(within.box)).min()) if within else -np.inf


def _box_of(within: Region, far: float) -> Box:
    """An infinite end is cut so ``far`` beyond the other."""
    if not isinstance(within, Interval):
        return within.box
    ends = np.array([within.low, within.high])
    far += 2 * np.abs(ends[np.isfinite(ends)]).max(initial=0)
    return Interval(*np.clip(ends, -far, far))


def _nearest_in(box: Box, point: complex) -> complex:
    low, high = corners(box)
    height = 0 if isinstance(box, Interval) else np.clip(point.imag, low.imag, high.imag)
    return complex(np.clip(point.real, low.real, high.real), height)


def _is_near_zero(job: Job, query: Extreme) -> bool:
    """Whether most values lie on the other side of 0, as beyond the slow modes of a stiff problem.

    Only the choice of the first shift depends on it.
    """
    problem, vectors = job.problem, _random(job).block(SAMPLES)
    powers = range(problem.degree, -1, -1)
    forms = np.array([dots(problem.team, vectors, problem.multiply(k, vectors)) for k in powers])
    roots = problem.team.share(lambda: np.concatenate([np.roots(scalar) for scalar in forms.T]))
    return bool((ranks(query, roots) > 0).all())


def _random(job: Job) -> RandomVectors:
    return RandomVectors(job.problem, job.settings.seed, STREAM + 1)
