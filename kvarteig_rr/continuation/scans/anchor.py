"""A full solve with the probe check, and what a projection needs of it."""

from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from kvarteig_rr.api import Workspace
from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.continuation.branches import COINCIDENT
from kvarteig_rr.continuation.scans.regions import placed
from kvarteig_rr.core.errors import SingularPolynomialError
from kvarteig_rr.core.regions import Disc, Extreme, Nearest, Query, Region
from kvarteig_rr.core.results import Solution, Work, taken
from kvarteig_rr.core.team import Team
from kvarteig_rr.core.types import Array
from kvarteig_rr.extraction.backend import TOL
from kvarteig_rr.extraction.nearby import OFFSET
from kvarteig_rr.krylov.blocks import RandomVectors, anywhere, real_span, unit
from kvarteig_rr.krylov.decomposition import Krylov
from kvarteig_rr.krylov.ritz import FARTHEST
from kvarteig_rr.krylov.shift import TURN, Factorizer, Shift
from kvarteig_rr.krylov.transpose import TransposedProblem
from kvarteig_rr.region.placement import DOUBT

# Values outside that are kept: so many, plus a share of those inside. A region needs more than
# Nearest does, since it may be far narrower than the gaps between the values that pass through it.
GUARDS, NEAREST_GUARDS, GUARD_SHARE = 4, 2, 0.35
LINING, MOST_LINING = 1.01, 5  # times the distance of the last; and times that count
MOST_COPIES = 2  # of one guard, lest a null space crowd out the others
ROUGHEST = 1e-2  # the largest residual of a Ritz pair that is worth keeping as a guard
GUARD_STEPS = 20  # of a search that is made only for them
GAUGE_COLUMNS = 6  # the chance that they show less than a tenth of a norm is 4e-6


def guard_count(query: Query, wanted: int) -> int:
    return (NEAREST_GUARDS if isinstance(query, Nearest) else GUARDS) + int(GUARD_SHARE * wanted)


def guards_among(distances: Array, count: int) -> int:
    """How many of the ascending ones it takes to look ``count`` steps out.

    Copies and conjugates make one step, and so do values that line the boundary, as along an axis.
    """
    return min(int(np.sum(_steps(distances) <= count)), MOST_LINING * count)


def _steps(distances: Array) -> Array:
    return np.cumsum(distances > LINING * np.append(0, distances[:-1]))


def _guard_steps(count: int) -> int:
    return GUARD_STEPS + 8 * count


@dataclass(frozen=True)
class Side:
    """An anchor's right or left vectors: this rank's rows, in the scan's scaling.

    Attributes
    ----------
    vectors
        Those of its values, of length 1.
    guards, guard_errors
        The Ritz vectors of the nearest values outside, and about how far each is off.
    gauge
        P(σ)⁻¹ times a few random vectors, or on the left its adjoint. Their products with a
        residual from the other side tell how long P(σ)⁻¹ makes that residual.
    """

    vectors: Array
    guards: Array
    guard_errors: Array
    gauge: Array

    def with_rows(self, change: Any) -> "Side":
        """With a function applied to each block of rows."""
        names = [part.name for part in fields(self) if part.name != "guard_errors"]
        return replace(self, **{name: change(getattr(self, name)) for name in names})


@dataclass(frozen=True)
class Anchor:
    """What is kept of a full solve.

    Attributes
    ----------
    radius, clearance
        That of the region that was searched, and the distance from it to the farthest guard.
    fault
        Why the solve is incomplete; ``singular`` if it is because det P vanishes identically.
    """

    values: Array
    estimates: Array
    near_boundary: Array
    radius: float
    clearance: float
    real: bool
    hermitian: bool
    right: Side
    left: Side
    fault: str = ""
    singular: bool = False
    work: Work = field(default_factory=Work)

    def with_rows(self, change: Any) -> "Anchor":
        return replace(self, right=self.right.with_rows(change), left=self.left.with_rows(change))


class Order(NamedTuple):
    """All that is needed to solve an anchor, in another process too."""

    coeffs: list[Any]
    query: Query
    scales: Array
    guarded: bool = True

    def guard_count(self, wanted: int) -> int:
        return guard_count(self.query, wanted) if self.guarded else 0


def solve_anchor(workspace: Workspace, order: Order) -> tuple[Anchor, Solution | None]:
    """There is no solution if the polynomial is singular."""
    sides = _Bystander(order.scales[1], order.scales[0]), _Bystander(*order.scales)

    def watch(krylov: Krylov, region: Region, wanted: int) -> None:
        shift = krylov.shift
        if not anywhere(krylov.team, len(shift.factorizer.skipped)):  # it is blind to those rows
            transposed = isinstance(shift.problem, TransposedProblem)
            count = order.guard_count(wanted)
            sides[transposed].take_guards(shift, region, count, krylov)
            sides[transposed].take_gauge(shift)
            if not (transposed or wanted):  # no search for left vectors will follow
                sides[1].take_guards(shift.transposed(), region, count)
            if not transposed:
                sides[1].take_gauge(shift.transposed())

    try:
        if isinstance(order.query, Extreme):
            solution, region = _solve_extreme(workspace, order, order.query, sides)
        else:
            solution = workspace.solve(order.coeffs, order.query, left=True, watch=watch)
            region = solution.region
    except SingularPolynomialError as error:
        none = np.empty(0)
        empty = sides[0].side(None, sides[0].no_vectors)
        return Anchor(
            none + 0j, none, none > 0, 1.0, 0.0, True, False, empty, empty, str(error), True
        ), None
    problem = workspace.problem
    assert solution.left is not None
    assert solution.error_estimate is not None
    if not sides[0].gauge.shape[1]:
        ranked = isinstance(order.query, Extreme) and not order.query.within  # they are all known
        count = 0 if ranked else order.guard_count(len(solution.values))
        _search_beside(problem, region, sides, count)
    anchor = Anchor(
        solution.values,
        solution.error_estimate,
        solution.near_boundary,
        region.hull.radius,
        max(sides[0].distances.max(initial=0), sides[0].nearest),
        problem.real,
        problem.hermitian,
        sides[0].side(problem, solution.right),
        sides[1].side(problem, solution.left.conj()).with_rows(np.conj),
        fault="" if solution.complete else solution.message,
        work=problem.work,
    )
    return anchor, solution


def _solve_extreme(
    workspace: Workspace, order: Order, query: Extreme, sides: tuple["_Bystander", "_Bystander"]
) -> tuple[Solution, Region]:
    """The next values in its order may lie far from any shift, so they are asked for too.

    They may all belong to one slow crowd. So each empty patch also gives its nearest pairs.
    """
    count = order.guard_count(query.count)

    def watch(krylov: Krylov, region: Region, wanted: int) -> None:
        shift = krylov.shift
        if not (wanted or anywhere(krylov.team, len(shift.factorizer.skipped))):
            sides[0].take_strays(shift, krylov)
            sides[1].take_strays(shift.transposed())

    wish = replace(query, count=query.count + count)
    sees = None if query.which == "largest_magnitude" else watch  # which searches the reversal
    more = workspace.solve(order.coeffs, wish, left=True, watch=sees)
    assert more.left is not None
    assert more.error_estimate is not None
    values = more.values
    radius = np.abs(values - values.mean()).max() if len(values) else 1.0
    wanted, _, region = placed(query, radius, values, DOUBT * more.error_estimate)
    guards = taken(more, ~wanted)
    distances = region.distance(guards.values)
    for side, vectors in zip(sides, (guards.right, more.left[:, ~wanted].conj()), strict=True):
        side.add_guards(workspace.problem.team, distances, guards.backward_error, vectors, count)
    return taken(more, wanted), region


class _Bystander:
    """Takes guards and a gauge from the searches on P, or from those on its transpose."""

    def __init__(self, inner: Array, outer: Array) -> None:
        self._inner = inner  # the scan's scales of that problem's columns
        self._outer = outer  # and those of its rows
        self.no_vectors = self.gauge = self._guards = np.empty((len(inner), 0))
        self._errors = np.empty(0)
        self._strays: list[Side] = []
        self.distances = np.empty(0)
        self.nearest = np.inf  # the distance of any Ritz value outside, however rough

    def take_guards(
        self, shift: Shift, region: Region, count: int, krylov: Krylov | None = None
    ) -> None:
        """From a search of their own, if there is none, or it has ended before they converged."""
        if not count:
            return
        found = krylov.team.share(partial(_beside, krylov, region, count)) if krylov else None
        if not (krylov and found and _has_guards(krylov, found[0], count)):
            krylov = _short_search(shift, count)
            found = krylov.team.share(partial(_beside, krylov, region, count))
        distances, errors, combinations, nearest = found
        self.nearest = min(self.nearest, nearest)
        if not len(distances):
            return
        heads = krylov.coordinates(combinations)[:, :, 0].T
        vectors = krylov.basis.columns(heads) * krylov.shift.problem.column_scale[:, None]
        self.add_guards(krylov.team, distances, errors, vectors, count)

    def take_strays(self, shift: Shift, krylov: Krylov | None = None) -> None:
        """The pairs nearest to a shift, as guards that stay but vouch for no clearance."""
        own = _Bystander(self._inner, self._outer)
        own.take_guards(shift, Disc(shift.point, OFFSET * shift.unit), 1, krylov)
        self._strays.append(own.side(None, self.no_vectors))

    def add_guards(
        self, team: Team, distances: Array, errors: Array, vectors: Array, count: int
    ) -> None:
        """With vectors of the problem as given. Only the nearest stay."""
        self.nearest = distances.min(initial=self.nearest)
        vectors = unit(team, vectors / self._inner[:, None])
        distances = np.append(self.distances, distances)
        kept = np.argsort(distances, kind="stable")[: guards_among(np.sort(distances), count)]
        self.distances = distances[kept]
        self._errors = np.append(self._errors, errors)[kept]
        self._guards = np.hstack([self._guards, vectors])[:, kept]

    def take_gauge(self, shift: Shift) -> None:
        if self.gauge.shape[1]:
            return
        problem = shift.problem
        count = GAUGE_COLUMNS if shift.real else GAUGE_COLUMNS // 2
        stream = RandomVectors(problem, count)
        random = np.array([stream.draw(shift.real) for _ in range(count)]).T
        image = shift.solve(random * (problem.row_scale / self._outer)[:, None])
        image = image * (problem.column_scale / self._inner / count**0.5)[:, None]
        self.gauge = real_span(image) if problem.real else image

    def side(self, problem: Problem | None, given: Array) -> Side:
        vectors = unit(problem.team, given / self._inner[:, None]) if problem else given
        guards = np.hstack([self._guards, *(stray.guards for stray in self._strays)])
        errors = np.concatenate([self._errors, *(stray.guard_errors for stray in self._strays)])
        return Side(vectors, guards, errors, self.gauge)


def _beside(krylov: Krylov, region: Region, count: int) -> tuple[Array, Array, Array, float]:
    """The distances, residuals and combinations of the guards, and the least distance outside."""
    thetas, vectors = np.linalg.eig(krylov.h[: krylov.applied])
    thetas = np.where(np.abs(thetas) < FARTHEST, FARTHEST, thetas)
    errors = np.linalg.norm(krylov.h[krylov.applied :] @ vectors, axis=0) / np.abs(thetas)
    values = krylov.shift.point + krylov.shift.unit / thetas
    distances = region.distance(values)
    outside = (distances > 0) & (np.abs(thetas) > FARTHEST)
    useful = np.flatnonzero(outside & (errors <= ROUGHEST))
    useful = useful[np.argsort(distances[useful], kind="stable")]
    same = np.abs(values[useful, None] - values[useful]) <= COINCIDENT * region.hull.radius
    useful = useful[np.tril(same).sum(axis=1) <= MOST_COPIES]
    kept = useful[: guards_among(distances[useful], count)]
    return distances[kept], errors[kept], vectors[:, kept], distances[outside].min(initial=np.inf)


def _has_guards(krylov: Krylov, distances: Array, count: int) -> bool:
    """Whether it has enough of them, or a further search would be no longer."""
    return krylov.steps >= _guard_steps(count) or _steps(distances).max(initial=0) >= count


def _short_search(shift: Shift, count: int) -> Krylov:
    steps = _guard_steps(count)
    krylov = Krylov(shift, steps + 1)
    krylov.start(np.ascontiguousarray(shift.factorizer.random.block(shift.problem.degree).T))
    for _ in range(steps):
        krylov.step()
    return krylov


def _search_beside(
    problem: Problem, region: Region, sides: tuple[_Bystander, _Bystander], count: int
) -> None:
    """For a solve whose own search saw only some of the rows, or that needed none."""
    hull = region.hull
    point = hull.center + OFFSET * hull.radius * TURN
    with Factorizer(problem, RandomVectors(problem, 0), TOL).at(point, hull.radius) as shift:
        if shift is None:
            return
        for side, own in zip(sides, (shift, shift.transposed()), strict=True):
            side.take_guards(own, region, count)
            side.take_gauge(own)
