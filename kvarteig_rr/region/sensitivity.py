"""How far each computed value may be from the true one."""

from dataclasses import replace

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.sparse.csgraph import connected_components

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.krylov.blocks import dots, inner, lengths
from kvarteig_rr.krylov.polynomial import derivative, evaluate, given_errors, moduli
from kvarteig_rr.region.pairs import Pairs

LONG_EPS = float(np.finfo(np.longdouble).eps)
SAME_VALUE = 1e-12  # relative; copies of a semisimple value agree this well
PARALLEL = 0.99  # near values whose vectors overlap this much come from one Jordan block
NEAR = 5  # first-order errors; the m values of a block lie 2π of them apart, or less
SCATTER = 1000 * EPS  # the relative perturbation that scatters a block
SAFE_STEP = 0.1  # of the gap to the next value: beyond it, first-order theory does not hold


def with_sensitivity(
    problem: Problem, pairs: Pairs, left: Array, radius: float, *, extended: bool
) -> Pairs:
    """The pairs with their left vectors and error estimates; corrected if ``extended``.

    To first order the error is yᴴP(λ)x / yᴴP′(λ)x. The estimate bounds the numerator entry by
    entry, and adds one rounding of every coefficient's entry. So it ignores how the rows and
    columns are scaled, as a normwise bound would not.
    """
    team, values, right = problem.team, pairs.values, pairs.right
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
        steps = dots(team, left[:, simple], residuals) / slopes[simple]
        estimate[simple] **= 2
        estimate[simple] /= gaps[simple]
        estimate[simple] += LONG_EPS * gain[simple] * rounding[simple]
        stays_real = (values[simple].imag == 0) & (np.abs(steps.imag) <= estimate[simple])
        values[simple] -= np.where(stays_real, steps.real, steps)
        lost = np.isinf(pairs.errors)
        pairs = Pairs.measured(problem, values, right, pairs.radii, pairs.blocks)
        pairs.errors[lost] = np.inf
    estimate = _for_jordan_blocks(problem, values, right, radius, estimate)
    known = (pairs.blocks > 0) | np.isinf(pairs.errors)  # no estimate holds for these
    estimate = np.where(known, pairs.radii, estimate + EPS * np.abs(values))
    residuals = evaluate(problem, values, left, adjoint=True)
    errors = given_errors(problem, values, left, residuals, adjoint=True)
    return replace(
        pairs,
        radii=estimate,
        left=left,
        left_backward_error=errors,
        condition=condition,
        error_estimate=estimate,
    )


def _for_jordan_blocks(
    problem: Problem, values: Array, right: Array, radius: float, estimate: Array
) -> Array:
    """Mend the estimate for the m values of a block, which rounding scatters by eps^(1/m).

    First-order theory gives 1/m of the error if they are scattered, and infinity if they are not.
    """
    distances = np.abs(values[:, None] - values)
    if _near(distances, estimate).sum() <= len(values):
        return estimate
    scale = np.abs(values) + radius
    parallel = np.abs(inner(problem.team, right, right)) > PARALLEL
    # Beside a block, a further copy may get a left vector that is not its own.
    copies = distances <= 2 * SCATTER**0.5 * scale
    beside = (copies & ((copies & parallel).sum(axis=1) > 1)).any(axis=1)
    most = np.where(beside, scale * SCATTER ** (1 / copies.sum(axis=1)), np.inf)
    estimate = np.fmin(estimate, most)

    labels = connected_components(_near(distances, estimate) & parallel, directed=False)[1]
    mates = labels[:, None] == labels
    sizes, spread = mates.sum(axis=1), np.where(mates, distances, 0).max(axis=1, initial=0)
    scatter = scale * SCATTER ** (1 / sizes)
    return np.where(
        sizes > 1, np.minimum(sizes * estimate, np.maximum(2 * spread, scatter)), estimate
    )


def _near(distances: Array, estimate: Array) -> Array:
    return distances <= 2 * NEAR * np.minimum(estimate[:, None], estimate)
