"""Subspaces to start from. Each source yields a richer one whenever the last fell short."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.contour.blocks import (
    DEPENDENT,
    RandomVectors,
    lengths,
    orthonormal,
    real_span,
)
from kvarteig_rr.contour.circle import Circle, solve_on_value
from kvarteig_rr.contour.count import Outside
from kvarteig_rr.contour.settings import Settings
from kvarteig_rr.core.types import Array

CROWD = 80  # more distinct values than this are cheaper to find in smaller discs
SAME_CLUSTER = 1e-3  # radii within which splitting the disc would not part two values
NULL_DIRECTION = 1e-6  # a solve on a value leaves every other direction far below this
FILTER_NODES, MOMENTS, FIRST_PROBES = 16, 8, 4


class CrowdedError(Exception):
    """The disc should be split."""


@dataclass(frozen=True)
class Seed:
    """An orthonormal basis, with what its source knows of the spectrum."""

    stage: str
    basis: Array
    expected: int | None = None  # once this many inside have converged, the rest are spurious
    outside: Outside | None = None
    look_further: Callable[[], Outside] | None = None  # learns more of what lies outside


def is_crowd(values: Array, circle: Circle, settings: Settings) -> bool:
    distinct = len(np.unique(np.round(values / (SAME_CLUSTER * circle.disc.radius))))
    return distinct > min(CROWD, max(1, settings.max_basis // 3))


def whole_space(problem: Problem) -> Seed:
    return Seed("dense", np.eye(len(problem.rows), problem.size, problem.rows.start))


def further_copies(
    problem: Problem, circle: Circle, random: RandomVectors, basis: Array, value: complex, most: int
) -> Array:
    """The basis with the whole null space of P(value), by solves with ever more probes there."""
    probes = FIRST_PROBES**2
    while probes and (room := most - basis.shape[1]) > 0:
        block = solve_on_value(problem, value, random.draw(min(probes, room)), circle.disc.radius)
        block = real_span(block) if circle.real else block
        # Scaled down, so that all but the null directions fall below DEPENDENT.
        new = orthonormal(problem.team, block * (DEPENDENT / NULL_DIRECTION), basis)
        basis, probes = np.hstack([basis, new]), 2 * probes * (new.shape[1] >= probes)
    return basis[:, :most]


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
