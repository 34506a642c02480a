"""Left eigenvectors, by one adjoint solve at each eigenvalue."""

from contextlib import closing
from functools import partial

import numpy as np

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.contour.blocks import inner, lengths, orthonormal, unit
from kvarteig_rr.contour.circle import Circle, solve_on_value
from kvarteig_rr.contour.polynomial import derivative, evaluate
from kvarteig_rr.core.regions import Disc
from kvarteig_rr.core.types import Array

SAME_VALUE = 1e-12  # relative; copies of a semisimple value agree this well
INDEPENDENT = 1e-6  # the smallest singular value of unit vectors that count as independent
LOOP_NODES, LOOP_RADIUS = 16, 0.1  # with the next value 10 radii off, the rule is exact to eps


def left_vectors(problem: Problem, values: Array, right: Array, radius: float) -> Array:
    """Unit columns y with yᴴP(λ) = 0; for a semisimple value, dual to the right vectors."""
    left = np.zeros(right.shape, complex)
    remaining = np.ones(len(values), bool)
    while remaining.any():
        value = values[remaining][0]
        group = remaining & (np.abs(values - value) <= SAME_VALUE * abs(value))
        # x is the last right singular vector of P(λ), so P(λ)⁻ᴴx is the last left one.
        block = solve_on_value(problem, value, right[:, group], radius, adjoint=True)
        if group.sum() > 1:
            gap = np.abs(values[~group] - value).min(initial=radius)
            block = _for_multiple(problem, value, right[:, group], block, gap)
        left[:, group] = block
        remaining &= ~group
    return left


def _for_multiple(problem: Problem, value: complex, right: Array, left: Array, gap: float) -> Array:
    team, values = problem.team, np.full(right.shape[1], value)
    wanted = _rank(problem, right)
    if wanted == len(values):
        slopes = derivative(problem, values, right)
        pairing = inner(
            team, left, slopes / lengths(team, slopes).max(initial=np.finfo(float).tiny)
        )
        if team.share(lambda: np.linalg.cond(pairing)) < 1 / INDEPENDENT:
            return unit(team, left @ np.linalg.inv(pairing).conj().T)
    if _rank(problem, left) >= wanted:
        return left
    null = _null_space(problem, value, right, gap)[:, :wanted]
    # A Jordan block repeats its eigenvector, so the left vector changes where the right one does.
    changes = lengths(team, np.diff(right, axis=1)) > INDEPENDENT
    return null[:, np.minimum(np.cumsum([0, *changes]), null.shape[1] - 1)]


def _null_space(problem: Problem, value: complex, right: Array, gap: float) -> Array:
    """Left vectors by increasing residual, from moments on a small loop around the value.

    Beside the value, the longest Jordan block swamps the others; on the loop it does not.
    """
    team, loop = problem.team, Circle(Disc(value, LOOP_RADIUS * gap), 0, False)
    solves = []
    for z in loop.nodes(LOOP_NODES):
        with closing(problem.factor(z)) as factor:
            solves.append(factor.solve(right, adjoint=True))
    powers = range(min(right.shape[1], LOOP_NODES // 2))
    moments = [np.tensordot(loop.weights(LOOP_NODES, k).conj(), solves, 1) for k in powers]
    block = np.hstack(moments)
    basis = orthonormal(team, block / lengths(team, block).max())
    residuals = evaluate(problem, np.array(value), basis, adjoint=True)
    return basis @ team.share(partial(np.linalg.eigh, inner(team, residuals, residuals)))[1]


def _rank(problem: Problem, block: Array) -> int:
    squares = problem.team.share(partial(np.linalg.eigvalsh, inner(problem.team, block, block)))
    return int(np.sum(squares > INDEPENDENT**2))
