"""How an `Extreme` query is to be answered: from where, and in what box."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from kvarteig_rr.core.regions import OUTWARD, Extreme, Interval, Nearest, Region, ranks
from kvarteig_rr.core.types import Array
from kvarteig_rr.krylov.blocks import RandomVectors, dots
from kvarteig_rr.krylov.polynomial import balance_points, largest_scale
from kvarteig_rr.region import whole
from kvarteig_rr.region.extreme.enclosure import (
    STREAM,
    Enclosure,
    by_discs,
    by_probes,
    require_leading_rows,
)
from kvarteig_rr.region.extreme.inertia import is_dominant, mass_sign, point_beside
from kvarteig_rr.region.extreme.lanczos import Guess, guess_end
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
FAR_END = 1e3  # times the largest scale: where an infinite end behind the wanted values is cut
ONE_SIDED = 1e-11  # of the problem's scale: an end beyond 0 by less is the discs' own rounding


class Approach:
    """The ways to answer one query. It keeps what it learns of the problem. Collective."""

    def __init__(self, job: Job, query: Extreme) -> None:
        self._job = job
        self._problem = job.problem
        self._asked = query

    def needs_reversal(self) -> bool:
        """Raises `UnboundedError` if it does, and the reversal would list infinite values."""
        asked = self._asked
        if asked.within or asked.which != "largest_magnitude" or whole.is_tiny(self._job):
            return False
        if self._query.which in OUTWARD:
            return False
        require_leading_rows(self._problem, asked)
        return True

    def as_nearest(self) -> Nearest | None:
        """The same query, if its values are the nearest to some point."""
        asked = self._asked
        if asked.within or whole.is_tiny(self._job):
            return None
        which = self._query.which
        if which in OUTWARD and self._mass:
            if which.endswith("imag"):
                raise ValueError(
                    "the pencil is Hermitian and definite, so its values are real, and all tie for "
                    f"{which}"
                )
            if (point := self._proven_end()) is not None:
                return Nearest(point, asked.count)
        return Nearest(0, asked.count) if asked.which == "smallest_magnitude" else None

    def ranking(self) -> Ranking:
        problem, query = self._problem, self._query
        within = query.within
        if query.which not in OUTWARD:
            assert within
            box = _box_of(within, FAR_END * (largest_scale(problem) or 1))
            return _ranking(query, box, _nearest_in(box, 0))

        edge, outward = _edge(query), OUTWARD[query.which]
        is_real = outward in (1, -1) and bool(self._mass)
        end = self._proven_end() if is_real and within and edge < 0 else None
        enclosure = self._discs
        if end is None and not np.isfinite(edge):
            require_leading_rows(problem, query)
            enclosure = enclosure or by_probes(self._job, query)
        if within:
            far = np.abs(corners(enclosure.box)).max() if enclosure else largest_scale(problem) or 1
            box = _box_of(within, FAR_END * max(far, abs(end or 0)))
            box = clipped(box, cell_of(enclosure.box)) if enclosure else box
        else:
            assert enclosure
            box = enclosure.box
        tip = enclosure.tip if enclosure else box.hull.center + box.hull.radius * outward
        start = 0j if self._is_near_zero else tip

        low, high = corners(box)
        if is_real and low.imag <= 0 <= high.imag:
            box = Interval(low.real, high.real)
            if end is not None:
                box = clipped(box, Cell(right=end) if outward == 1 else Cell(left=end))
                start = end
            elif edge < 0 and self._guess.depth:
                start = outward * sum(self._guess)
        return Along(query, box, _nearest_in(box, start), enclosure.discs if enclosure else None)

    @cached_property
    def _query(self) -> Extreme:
        """That which was asked; by real parts, if its values are real and lie on one side of 0."""
        asked = self._asked
        if asked.which in OUTWARD:
            return asked
        if isinstance(asked.within, Interval):
            low, high = asked.within.low, asked.within.high
        elif not asked.within and (ends := self._real_discs()) is not None:
            low, high = ends
        else:
            return asked
        if low < 0 < high:
            return asked
        largest = (asked.which == "largest_magnitude") == (high > 0)
        return replace(asked, which="largest_real" if largest else "smallest_real")

    @cached_property
    def _mass(self) -> int:
        return mass_sign(self._problem, self._random())

    @cached_property
    def _discs(self) -> Enclosure | None:
        return by_discs(self._problem, self._query)

    @cached_property
    def _is_near_zero(self) -> bool:
        """Whether most values lie on the other side of 0, as beyond a stiff problem's slow modes.

        Only the choice of the first shift depends on it.
        """
        problem, vectors = self._problem, self._random().block(SAMPLES)
        team, powers = problem.team, range(problem.degree, -1, -1)
        forms = np.array([dots(team, vectors, problem.multiply(k, vectors)) for k in powers])
        roots = team.share(lambda: np.concatenate([np.roots(scalar) for scalar in forms.T]))
        return bool((ranks(self._query, roots) > 0).all())

    @cached_property
    def _guess(self) -> Guess:
        """For a definite pencil. A lumped mass misleads at the far end of a stiff one."""
        if not (self._is_near_zero or self._discs):
            return Guess()
        outward = OUTWARD[self._query.which].real
        return guess_end(self._problem, outward, self._mass, self._random())

    def _real_discs(self) -> Array | None:
        """The ends of Gershgorin's interval, for a pencil whose values are real."""
        enclosure = by_discs(self._problem, Extreme(1, "largest_real"))
        if enclosure is None or not self._mass:
            return None
        ends = corners(enclosure.box).real
        rounding = ONE_SIDED * min(balance_points(self._problem), default=0)
        return np.where(np.abs(ends) < rounding, 0, ends)

    def _proven_end(self) -> float | None:
        if not self._is_near_zero:
            return None
        query, discs = self._query, self._discs
        limit = -ranks(query, corners(discs.box)).min() if discs else np.inf
        outward = OUTWARD[query.which].real
        if not discs and is_dominant(self._problem, 0, self._mass * outward):
            limit = 0.0
        guess = self._guess if limit > 0 else Guess()
        return point_beside(self._problem, outward, self._mass, guess, limit, self._random())

    def _random(self) -> RandomVectors:
        return RandomVectors(self._problem, self._job.settings.seed, STREAM + 1)


def ranking_in(query: Extreme, values: Array) -> Ranking:
    """Given all the values."""
    size = np.abs(values).max(initial=0) or 1.0
    box = box_around(np.append(values, 0), size)
    return _ranking(query, _box_of(query.within, 2 * size) if query.within else box, 0)


def _ranking(query: Extreme, box: Box, start: complex) -> Ranking:
    if query.which in OUTWARD:
        return Along(query, box, start)
    return (Inward if query.which == "smallest_magnitude" else Outward)(query, box, start)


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
