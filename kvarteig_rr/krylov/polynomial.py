"""Evaluating the large polynomial on blocks: column j of a block goes with ``values[j]``."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.core.types import Array
from kvarteig_rr.krylov.blocks import lengths


def evaluate(problem: Problem, values: Array, block: Array, *, adjoint: bool = False) -> Array:
    """P(λⱼ)xⱼ or P(λⱼ)ᴴxⱼ, by Horner's rule."""
    values = values.conj() if adjoint else values
    total = problem.multiply(problem.degree, block, adjoint=adjoint)
    total = total.astype(np.result_type(total, values), copy=False)
    for k in reversed(range(problem.degree)):
        total *= values
        if problem.norms[k]:
            total += problem.multiply(k, block, adjoint=adjoint)
    return total


def derivative(problem: Problem, values: Array, block: Array) -> Array:
    """P′(λⱼ)xⱼ."""
    total = problem.multiply(1, block)
    for k in range(2, problem.degree + 1):
        total = total + problem.multiply(k, block) * (k * values ** (k - 1))
    return total


def moduli(problem: Problem, values: Array, block: Array) -> Array:
    """Σ|λⱼ|ᵏ|Aₖ||xⱼ|, which bounds the rounding error of P(λⱼ)xⱼ in units of eps."""
    sizes = np.abs(block)
    total = problem.multiply_moduli(0, sizes)
    for k in range(1, problem.degree + 1):
        total += problem.multiply_moduli(k, sizes) * np.abs(values) ** k
    return total


def relative(residuals: Array, values: Array, norms: Array) -> Array:
    """Residual norms over Σ|λ|ᵏ‖Aₖ‖. A zero residual is exact even where that sum is zero."""
    return residuals / np.where(residuals == 0, 1, polyval(np.abs(values), norms))


def given_errors(
    problem: Problem, values: Array, block: Array, residuals: Array, *, adjoint: bool = False
) -> Array:
    """Backward errors against the coefficients as given, from equilibrated vectors."""
    inside, outside = problem.column_scale, problem.row_scale
    if adjoint:
        inside, outside = outside, inside
    size = problem.given_norms.max()  # keeps the squares in range
    misfit = lengths(problem.team, residuals * (1 / (size * outside))[:, None])
    misfit /= lengths(problem.team, block * inside[:, None])
    return relative(misfit, values, problem.given_norms / size)


def balance_points(problem: Problem) -> list[float]:
    """Moduli at which a higher coefficient outweighs the lowest, equilibrated and as given."""
    low, *others = np.flatnonzero(problem.norms).tolist() or [0]
    return [
        float(2 * (norms[low] / norms[k]) ** (1 / (k - low)))
        for norms in (problem.norms, problem.given_norms)
        for k in others[::-1]
    ]


def usual_scale(problem: Problem) -> float:
    """The largest balance point that is no mere effect of a penalty, or of the scaling."""
    points = np.reshape(balance_points(problem) or [1.0, 1.0], (2, -1))
    return float(points.min(axis=0).max())


def largest_scale(problem: Problem) -> float:
    """The modulus from which the highest term of every row and column outweighs its others.

    A light mass puts a value far beyond what the coefficients' norms suggest, but not beyond this.
    """
    ones = np.ones((len(problem.rows), 1))
    powers = np.arange(problem.degree + 1)
    largest = max(balance_points(problem), default=0.0)
    for adjoint in False, True:
        sums = np.hstack(
            [problem.multiply_moduli(k, ones, adjoint=adjoint) for k in powers.tolist()]
        )
        highest = problem.degree - np.argmax(sums[:, ::-1] > 0, axis=1)[:, None]
        with np.errstate(all="ignore"):
            ratios = sums / np.take_along_axis(sums, highest, axis=1)
            moduli = 2 * ratios ** (1 / (highest - powers))
        largest = max(largest, moduli[powers < highest].max(initial=0))
    return float(problem.team.max(np.array([largest]))[0])
