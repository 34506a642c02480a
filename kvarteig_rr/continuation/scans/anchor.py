"""A full solve with the probe check, and what a projection needs of it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from kvarteig_rr.api import Workspace
from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.continuation.scans.exposed import SHARP, Mode, exposed_among, modes_of, modes_seen
from kvarteig_rr.continuation.scans.guards import Bystander, Side, guard_count
from kvarteig_rr.continuation.scans.regions import placed
from kvarteig_rr.core.errors import SingularPolynomialError
from kvarteig_rr.core.regions import Extreme, Query, Region
from kvarteig_rr.core.results import Solution, Work, taken
from kvarteig_rr.core.types import Array
from kvarteig_rr.extraction.backend import TOL
from kvarteig_rr.extraction.nearby import OFFSET
from kvarteig_rr.krylov.blocks import RandomVectors, anywhere
from kvarteig_rr.krylov.decomposition import Krylov
from kvarteig_rr.krylov.reverse import inverted
from kvarteig_rr.krylov.shift import TURN, Factorizer, Shift
from kvarteig_rr.krylov.transpose import TransposedProblem
from kvarteig_rr.region.pairs import Pairs
from kvarteig_rr.region.placement import DOUBT

Sides = tuple[Bystander, Bystander]  # right and left


@dataclass(frozen=True)
class Anchor:
    """What is kept of a full solve.

    Attributes
    ----------
    radius, clearance
        That of the region that was searched, and the distance from it to the farthest guard.
    fault
        Why the solve is incomplete; ``singular`` if it is because det P vanishes identically.
    exposed
        How many of the guards, the last ones, are exposed modes beyond the clearance.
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
    exposed: int = 0

    @property
    def near_guards(self) -> int:
        """How many lie within the clearance."""
        return self.right.guards.shape[1] - self.exposed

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
    sides = Bystander(order.scales[1], order.scales[0]), Bystander(*order.scales)
    solve = _solve_extreme if isinstance(order.query, Extreme) else _solve_region
    try:
        solution, region = solve(workspace, order, sides)
    except SingularPolynomialError as error:
        none = np.empty(0)
        empty = sides[0].side(None, sides[0].no_vectors)
        return Anchor(
            none + 0j, none, none > 0, 1.0, 0.0, True, False, empty, empty, str(error), True
        ), None
    problem = workspace.problem
    assert solution.left is not None
    assert solution.error_estimate is not None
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
        work=solution.work,
        exposed=sides[0].exposed,
    )
    return anchor, solution


def _solve_region(workspace: Workspace, order: Order, sides: Sides) -> tuple[Solution, Region]:
    """For `Nearest` too. The guards are the nearest values outside that the searches see."""

    def watch(krylov: Krylov, region: Region, wanted: int) -> None:
        shift = krylov.shift
        if _is_blind(krylov):
            return
        transposed = isinstance(shift.problem, TransposedProblem)
        count = order.guard_count(wanted)
        sides[transposed].take_guards(shift, region, count, krylov)
        sides[transposed].take_gauge(shift)
        if not (transposed or wanted):  # no search for left vectors will follow
            sides[1].take_guards(shift.transposed(), region, count)
        if not transposed:
            sides[1].take_gauge(shift.transposed())

    solution = workspace.solve(order.coeffs, order.query, left=True, watch=watch)
    if not sides[0].gauge.shape[1]:  # no search was needed, or none saw all the rows
        with _shifts_beside(workspace.problem, solution.region) as shifts:
            for side, shift in zip(sides, shifts, strict=False):
                side.take_guards(shift, solution.region, order.guard_count(len(solution.values)))
                side.take_gauge(shift)
    return replace(solution, work=workspace.problem.work), solution.region


def _solve_extreme(workspace: Workspace, order: Order, sides: Sides) -> tuple[Solution, Region]:
    """The guards are the next values in its order, which are asked for too, and exposed ones."""
    query = order.query
    assert isinstance(query, Extreme)
    count = order.guard_count(query.count)
    more, modes = _with_modes(workspace, order.coeffs, replace(query, count=query.count + count))
    wanted, region = _wanted_among(more, query)
    spent = Work()
    ties = wanted.sum() - query.count
    if more.complete and 0 < count < 2 * ties:  # they have taken most of the guards' places
        spent = more.work
        wish = replace(query, count=int(wanted.sum()) + count)
        more, modes = _with_modes(workspace, order.coeffs, wish)
        wanted, region = _wanted_among(more, query)

    assert more.left is not None
    problem = workspace.problem
    distances, errors = region.distance(more.values[~wanted]), more.backward_error[~wanted]
    for side, vectors in zip(sides, (more.right, more.left.conj()), strict=True):
        side.add_guards(problem.team, distances, errors, vectors[:, ~wanted], count)
    with _shifts_beside(problem, region) as shifts:
        for side, shift in zip(sides, shifts, strict=False):
            if query.within:  # values also enter through its sides
                side.take_guards(shift, region, count)
            side.take_gauge(shift)
    seen = np.array([mode.value for mode in modes])
    seen = inverted(seen) if workspace.reversed else seen
    for number in exposed_among(seen, region, more.values):
        sides[0].add_exposed(problem.team, modes[number].right, SHARP)
        sides[1].add_exposed(problem.team, modes[number].left, SHARP)
    return replace(taken(more, wanted), work=spent + problem.work), region


def _with_modes(
    workspace: Workspace, coeffs: list[Any], query: Extreme
) -> tuple[Solution, list[Mode]]:
    """Also those that the solve has met on its way, with the values of the problem it searched."""
    modes: list[Mode] = []

    def watch(krylov: Krylov, region: Region, wanted: int) -> None:
        if not isinstance(krylov.shift.problem, TransposedProblem):
            modes.extend(modes_seen(krylov, region))

    def watch_whole(pairs: Pairs) -> None:
        modes.extend(modes_of(pairs))

    return workspace.solve(coeffs, query, left=True, watch=watch, watch_whole=watch_whole), modes


def _wanted_among(more: Solution, query: Extreme) -> tuple[Array, Region]:
    assert more.error_estimate is not None
    values = more.values
    radius = np.abs(values - values.mean()).max() if len(values) else 1.0
    wanted, _, region = placed(query, radius, values, DOUBT * more.error_estimate)
    return wanted, region


def _is_blind(krylov: Krylov) -> bool:
    """Whether decoupled rows have been split off from its search."""
    return anywhere(krylov.team, len(krylov.shift.factorizer.skipped))


@contextmanager
def _shifts_beside(problem: Problem, region: Region) -> Iterator[tuple[Shift, ...]]:
    """One on all rows of P, and its transpose; or none, if P cannot be factored there."""
    hull = region.hull
    point = hull.center + OFFSET * hull.radius * TURN
    with Factorizer(problem, RandomVectors(problem, 0), TOL).at(point, hull.radius) as shift:
        yield () if shift is None else (shift, shift.transposed())
