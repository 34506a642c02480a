"""Subspaces to start from. Each source yields a richer one whenever the last fell short."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.linalg as sla

from kvarteig_rr.contour.blocks import (
    DEPENDENT,
    RandomVectors,
    lengths,
    orthonormal,
    real_span,
    unit,
)
from kvarteig_rr.contour.circle import Circle, Shift
from kvarteig_rr.contour.count import Outside
from kvarteig_rr.contour.krylov import CompactArnoldi
from kvarteig_rr.contour.protocol import Array, Problem, SingularShiftError
from kvarteig_rr.contour.settings import Settings

CROWD = 100  # more distinct values than this are cheaper to find in smaller discs
SAME_CLUSTER = 1e-3  # radii within which splitting the disc would not part two values
FIRST_STEPS = 8
STEPS_PER_START = 10  # what a new start vector needs to show a further copy of an eigenvalue
SLOW_STEPS, SLOW_STEPS_PER_VALUE = 150, 4  # past this, values just outside hold Arnoldi back
ARNOLDI_MARGIN = 0.1  # Arnoldi aims this far below tol, so that one extraction usually suffices
CLEARANCE = 10  # a value is placed if it lies this many times its error outside the circle
# A defective value near the shift makes ‖S‖ so large that the other values lose digits.
NEAR_SHIFT, LARGE_OPERATOR = 20, 1e4
FILTER_NODES, MOMENTS, FIRST_PROBES = 16, 8, 4


class CrowdedError(Exception):
    """The disc should be split."""


@dataclass(frozen=True)
class Seed:
    """An orthonormal basis, with what its source knows of the spectrum."""

    stage: str
    basis: Array
    expected: int | None = None  # how many values inside the basis holds, if it holds no others
    outside: Outside | None = None


def is_crowd(values: Array, circle: Circle) -> bool:
    return len(np.unique(np.round(values / (SAME_CLUSTER * circle.disc.radius)))) > CROWD


def whole_space(problem: Problem) -> Seed:
    return Seed("dense", np.eye(len(problem.rows), problem.size, problem.rows.start))


def given_vectors(problem: Problem, circle: Circle, vectors: Array) -> Seed:
    block = unit(problem.team, vectors / problem.column_scale[:, None])
    return Seed("start", orthonormal(problem.team, real_span(block) if circle.real else block))


def moment_seeds(
    problem: Problem, circle: Circle, random: RandomVectors, settings: Settings
) -> Iterator[Seed]:
    """The moments ∮ wᵏ P(z)⁻¹ R dz of ever more random probes R (Sakurai and Sugiura)."""
    nodes = circle.nodes(FILTER_NODES)
    weights = np.array([circle.weights(FILTER_NODES, k) for k in range(MOMENTS)]).T
    basis, probes = np.empty((len(problem.rows), 0)), FIRST_PROBES
    while basis.shape[1] < settings.max_basis:
        moments, size = np.zeros((MOMENTS, len(problem.rows), probes), complex), 0.0
        for row, solved in zip(weights, problem.solve_at(nodes, random.draw(probes)), strict=True):
            size += lengths(problem.team, solved).max()
            for moment, weight in zip(moments, row, strict=True):
                moment += weight * solved
        block = np.hstack(list(moments.real if circle.real else moments)) / size
        basis = np.hstack([basis, orthonormal(problem.team, block, basis)[:, ::-1]])
        yield Seed("moments", basis[:, : settings.max_basis])
        probes *= 2


def krylov_seeds(
    problem: Problem,
    shift: Shift,
    random: RandomVectors,
    settings: Settings,
    *,
    may_move: bool,
    may_split: bool,
) -> Iterator[Seed]:
    """The invariant subspace of the values inside, by Arnoldi from ever more start vectors."""
    arnoldi, circle, team = CompactArnoldi(problem, shift), shift.circle, problem.team
    arnoldi.add(shift.start[:, 0])
    goal = ARNOLDI_MARGIN * settings.tol
    target, starts, last = FIRST_STEPS, 1, (0, np.inf)
    while True:
        while arnoldi.steps < min(target, arnoldi.size) and arnoldi.size < settings.max_basis:
            arnoldi.step()
        steps, full = arnoldi.steps, arnoldi.size >= settings.max_basis
        survey = team.share(partial(_survey, arnoldi.hessenberg, circle))
        settled = survey.residual <= goal and survey.edge_placed
        slow = steps > SLOW_STEPS + SLOW_STEPS_PER_VALUE * len(survey.inside) + 20 * starts
        if may_move and survey.swamped:
            raise SingularShiftError("the shift is too near a defective eigenvalue")
        if may_split and (is_crowd(survey.inside, circle) or (not settled and (slow or full))):
            raise CrowdedError
        if not (settled or full):
            target = steps + _steps_to_goal(last, (steps, survey.residual), goal)
            last = (steps, survey.residual)
            continue
        basis = arnoldi.expand(team.share(partial(_invariant_subspace, arnoldi, circle)))
        yield Seed("krylov", basis, len(survey.inside) if settled else None, survey.outside)
        count = min(starts, (settings.max_basis - arnoldi.size) // 2)
        if count < 1:
            return
        for vector in shift.factor.solve(random.draw(count)).T:
            arnoldi.add(vector)
        starts += count
        target, last = steps + max(STEPS_PER_START * count, steps // 2), (steps, np.inf)


@dataclass(frozen=True)
class _Survey:
    inside: Array
    residual: float  # the largest among those inside, relative
    outside: Outside
    edge_placed: bool  # whether the nearest value outside is known to be outside
    swamped: bool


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
