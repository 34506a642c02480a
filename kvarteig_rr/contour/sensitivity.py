"""How far each computed value may be from the true one."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.contour.adjoint import SAME_VALUE, left_vectors
from kvarteig_rr.contour.blocks import dots, inner, lengths
from kvarteig_rr.contour.polynomial import derivative, evaluate, given_errors, moduli
from kvarteig_rr.core.types import EPS, Array

LONG_EPS = float(np.finfo(np.longdouble).eps)
PARALLEL = 0.99  # near values whose vectors overlap this much come from one Jordan block
CLUSTER = 1e-2  # radii over which rounding may scatter a Jordan block
SAFE_STEP = 0.1  # of the gap to the next value: beyond it, first-order theory does not hold


@dataclass(frozen=True)
class Sensitivity:
    """Left vectors, equilibrated like the right ones, and what follows from them."""

    left: Array
    left_backward_error: Array
    condition: Array
    error_estimate: Array


def analyse(
    problem: Problem, values: Array, right: Array, radius: float, *, extended: bool
) -> tuple[Array, Sensitivity]:
    """The values, corrected if ``extended``, and their sensitivity.

    To first order the error is yᴴP(λ)x / yᴴP′(λ)x. The estimate bounds the numerator entry by
    entry, and adds one rounding of every coefficient's entry. So it ignores how the rows and
    columns are scaled, as a normwise bound would not.
    """
    if not len(values):
        return values, Sensitivity(right, np.empty(0), np.empty(0), np.empty(0))
    team = problem.team
    left = left_vectors(problem, values, right, radius)
    slopes = dots(team, left, derivative(problem, values, right))
    misfit = dots(team, np.abs(left), np.abs(evaluate(problem, values, right)))
    rounding = dots(team, np.abs(left), moduli(problem, values, right))
    stretch = lengths(team, left * problem.row_scale[:, None])
    stretch *= lengths(team, right * problem.column_scale[:, None])
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        gain = np.where(slopes == 0, np.inf, 1 / np.abs(slopes))
        estimate = np.where(slopes == 0, np.inf, gain * (misfit + EPS * rounding))
        condition = polyval(np.abs(values), problem.given_norms) * stretch * gain
        condition = np.where(slopes == 0, np.inf, condition / np.where(values, np.abs(values), 1))
    if extended:
        distances = np.abs(values[:, None] - values)
        distances[distances <= SAME_VALUE * np.abs(values)] = np.inf
        gaps = distances.min(axis=1, initial=radius)
        simple = (estimate < SAFE_STEP * gaps) & (values != 0)
        values = values.copy()
        wide = (part[..., simple].astype(np.clongdouble) for part in (values, right))
        residuals = evaluate(problem, *wide).astype(complex)
        values[simple] -= dots(team, left[:, simple], residuals) / slopes[simple]
        estimate[simple] **= 2
        estimate[simple] /= gaps[simple]
        estimate[simple] += LONG_EPS * gain[simple] * rounding[simple]
    estimate = _for_jordan_blocks(problem, values, right, radius, estimate)
    residuals = evaluate(problem, values, left, adjoint=True)
    errors = given_errors(problem, values, left, residuals, adjoint=True)
    return values, Sensitivity(left, errors, condition, estimate + EPS * np.abs(values))


def _for_jordan_blocks(
    problem: Problem, values: Array, right: Array, radius: float, estimate: Array
) -> Array:
    """Mend the estimate for the m values of a block, which rounding scatters by eps^(1/m).

    First-order theory gives 1/m of the error if they are scattered, and infinity if they are not.
    """
    distances = np.abs(values[:, None] - values)
    overlaps = np.abs(inner(problem.team, right, right))
    mates = (distances <= CLUSTER * radius) & (overlaps > PARALLEL)
    sizes = mates.sum(axis=1)
    spread = np.where(mates, distances, 0).max(axis=1, initial=0)
    scatter = (np.abs(values) + radius) * (1000 * EPS) ** (1 / sizes)
    return np.where(
        sizes > 1, np.minimum(sizes * estimate, np.maximum(2 * spread, scatter)), estimate
    )
