"""When Arnoldi has seen everything inside the circle, and the subspace that it then hands on."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.linalg as sla

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.contour.blocks import DEPENDENT, RandomVectors, orthonormal
from kvarteig_rr.contour.circle import Circle, Shift
from kvarteig_rr.contour.count import Outside
from kvarteig_rr.contour.krylov import CompactArnoldi
from kvarteig_rr.contour.seeds import CrowdedError, Seed, is_crowd
from kvarteig_rr.contour.settings import Report, Settings
from kvarteig_rr.core.errors import SingularShiftError
from kvarteig_rr.core.results import Iteration
from kvarteig_rr.core.types import Array

FIRST_STEPS = 8
STEPS_PER_START = 10  # what a new start vector needs to show a further copy of an eigenvalue
SLOW_STEPS, SLOW_STEPS_PER_VALUE = 150, 4  # past this, values just outside hold Arnoldi back
ARNOLDI_MARGIN = 0.1  # Arnoldi aims this far below tol, so that one extraction usually suffices
CLEARANCE = 10  # a value is placed if it lies this many times its error outside the circle
# A defective value near the shift makes ‖S‖ so large that the other values lose digits.
NEAR_SHIFT, LARGE_OPERATOR = 20, 1e4
LOOK_FURTHER = 6  # a further look outside takes one step in this many of those so far


def krylov_seeds(
    problem: Problem,
    shift: Shift,
    random: RandomVectors,
    settings: Settings,
    report: Report,
    *,
    may_move: bool,
    may_split: bool,
) -> Iterator[Seed]:
    """The invariant subspace of the values inside, by Arnoldi from ever more start vectors."""
    limit = settings.max_basis
    arnoldi = CompactArnoldi(problem, shift, random, limit)
    circle, team, goal = shift.circle, problem.team, ARNOLDI_MARGIN * settings.tol

    def advance(steps: int) -> _Survey:
        nonlocal limit
        target = arnoldi.steps + steps
        try:
            while arnoldi.steps < min(target, arnoldi.size) and arnoldi.size < limit:
                arnoldi.step()
        except MemoryError:
            if not arnoldi.steps:
                raise
            limit = arnoldi.size  # hand on what has converged so far
        return team.share(partial(_survey, arnoldi.hessenberg, circle))

    def look_further() -> Outside:
        return advance(arnoldi.steps // LOOK_FURTHER).outside

    arnoldi.add(shift.start[:, 0])
    stride, starts, last = FIRST_STEPS, 1, (0, np.inf)
    while True:
        survey = advance(stride)
        report(survey.record(arnoldi.size), [])
        steps, full = arnoldi.steps, arnoldi.size >= limit
        settled = survey.residual <= goal and survey.edge_placed
        slow = full or steps > SLOW_STEPS + SLOW_STEPS_PER_VALUE * len(survey.inside)
        stuck = slow and not settled and starts == 1
        if may_move and survey.swamped:
            raise SingularShiftError("the shift is too near a defective eigenvalue")
        if may_split and (is_crowd(survey.inside, circle, settings) or stuck):
            raise CrowdedError
        if not (settled or full):
            stride = _steps_to_goal(last, (steps, survey.residual), goal)
            last = (steps, survey.residual)
            continue
        coordinates = team.share(partial(_invariant_subspace, arnoldi, circle))
        basis = orthonormal(team, arnoldi.shared.block(coordinates))
        expected = len(survey.inside) if settled else None
        yield Seed("krylov", basis, expected, survey.outside, look_further)
        count = min(starts, (limit - arnoldi.size) // 2)
        if count < 1:
            return
        for vector in shift.factor.solve(random.draw(count)).T:
            arnoldi.add(vector)
        starts += count
        stride, last = max(STEPS_PER_START * count, steps // 2), (steps, np.inf)


@dataclass(frozen=True)
class _Survey:
    inside: Array
    residual: float  # the largest among those inside, relative
    outside: Outside
    edge_placed: bool  # whether the nearest value outside is known to be outside
    swamped: bool

    def record(self, size: int) -> Iteration:
        outside = np.concatenate([self.outside.placed, self.outside.rough])
        return Iteration("arnoldi", size, self.inside[:0], self.inside, outside, self.residual)


def _survey(hessenberg: Array, circle: Circle) -> _Survey:
    """Where Arnoldi's Ritz values lie, and how far each can be trusted."""
    steps, radius = hessenberg.shape[1], circle.disc.radius
    thetas, vectors = np.linalg.eig(hessenberg[:steps])
    seen = np.abs(thetas) > DEPENDENT  # the others are infinite, for all that matters here
    residuals = np.linalg.norm(hessenberg[steps:] @ vectors, axis=0)[seen] / np.abs(thetas[seen])
    values = circle.shift + radius / thetas[seen]
    distances = circle.disc.distance(values)
    inside = distances <= 0
    # The error of λ, were θ perfectly conditioned, over its distance from the circle.
    doubt = residuals * np.abs(values - circle.shift) / np.where(inside, np.inf, distances)
    try:
        conditions = np.linalg.norm(np.linalg.inv(vectors)[seen], np.inf, axis=1)
    except np.linalg.LinAlgError:
        conditions = np.full(len(values), 1 / DEPENDENT)
    placed = ~inside & ((CLEARANCE * doubt * conditions < 1) | (residuals < DEPENDENT))
    edge = doubt[~inside][np.argsort(distances[~inside])[:1]]
    return _Survey(
        inside=values[inside],
        residual=float(residuals[inside].max(initial=0)),
        outside=Outside(values[placed], values[~inside & ~placed]),
        edge_placed=bool((CLEARANCE * edge < 1).all()),
        swamped=np.abs(thetas).max() > NEAR_SHIFT and np.abs(hessenberg).max() > LARGE_OPERATOR,
    )


def _steps_to_goal(last: tuple[int, float], now: tuple[int, float], goal: float) -> int:
    """Extrapolate the residual, since a survey costs many steps of a small problem."""
    (before, earlier), (steps, residual) = last, now
    most = max(3, steps // 4)
    if not goal < residual < earlier < np.inf:
        return most
    needed = (steps - before) * np.log(residual / goal) / np.log(earlier / residual)
    return int(np.clip(np.ceil(needed), 1, most))


def _invariant_subspace(arnoldi: CompactArnoldi, circle: Circle) -> Array:
    """Compact coordinates of a basis for the eigenvectors and Jordan chains inside."""

    def inside(real: complex, imag: float = 0.0) -> bool:
        theta = real + 1j * imag
        return abs(1 + circle.offset * theta) <= abs(theta)

    square = arnoldi.hessenberg[: arnoldi.steps]
    _, schur_vectors, count = sla.schur(square, sort=inside)
    span, sizes, _ = np.linalg.svd(arnoldi.first_blocks(schur_vectors[:, :count]), False)
    return span[:, sizes > 0.1 * DEPENDENT]
