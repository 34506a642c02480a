"""How far each computed value may be from the true one, and on which side of the boundary."""

from dataclasses import replace

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.sparse.csgraph import connected_components

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.core.regions import Interval, Region
from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.region import schur
from kvarteig_rr.region.blocks import dots, inner, lengths
from kvarteig_rr.region.pairs import Pairs
from kvarteig_rr.region.polynomial import derivative, evaluate, given_errors, moduli

LONG_EPS = float(np.finfo(np.longdouble).eps)
SAME_VALUE = 1e-12  # relative; copies of a semisimple value agree this well
PARALLEL = 0.99  # near values whose vectors overlap this much come from one Jordan block
NEAR = 5  # first-order errors; the m values of a block lie 2π of them apart, or less
SAFE_STEP = 0.1  # of the gap to the next value: beyond it, first-order theory does not hold
DOUBT = 3  # a value within this many error estimates of the boundary cannot be placed
EXAMINED = 30  # radii from the boundary within which a value needs a true error estimate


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
        exactly_real = problem.degree == 1 and problem.hermitian and not values.imag.any()
        values[simple] -= steps.real if exactly_real else steps
        estimate[simple] **= 2
        estimate[simple] /= gaps[simple]
        estimate[simple] += LONG_EPS * gain[simple] * rounding[simple]
        pairs = Pairs.measured(problem, values, right, pairs.radii, pairs.blocks)
    estimate = _for_jordan_blocks(problem, values, right, radius, estimate)
    estimate = np.where(pairs.blocks, pairs.radii, estimate + EPS * np.abs(values))
    residuals = evaluate(problem, values, left, adjoint=True)
    errors = given_errors(problem, values, left, residuals, adjoint=True)
    return replace(
        pairs, left=left, left_backward_error=errors, condition=condition, error_estimate=estimate
    )


def tie_radii(pairs: Pairs) -> Array:
    """How far each value may be off, as sharply as is known."""
    if pairs.error_estimate is None:
        return pairs.radii
    return np.minimum(pairs.radii, DOUBT * pairs.error_estimate)


def needs_estimates(region: Region, pairs: Pairs) -> bool:
    near = np.abs(_distance(region, pairs.values)) <= EXAMINED * pairs.radii
    return bool((near & (pairs.blocks == 0)).any())


def within(region: Region, pairs: Pairs) -> Pairs:
    """Those inside, and those that cannot be placed. A cluster is kept or dropped whole."""
    estimates = pairs.radii if pairs.error_estimate is None else pairs.error_estimate
    reach = DOUBT * (estimates + EPS * (abs(region.hull.center) + region.hull.radius))
    distances, labels = _distance(region, pairs.values), schur.clusters(pairs.values, estimates)
    inside, doubtful = distances <= 0, np.abs(distances) <= reach
    doubtful |= schur.with_mates(inside, labels) & schur.with_mates(~inside, labels)
    doubtful = schur.with_mates(doubtful, labels)
    kept = inside | doubtful
    if isinstance(region, Interval):
        real = np.abs(pairs.values.imag) <= np.maximum(reach, pairs.radii)
        kept &= schur.with_mates(real, labels)
    return replace(pairs, near_boundary=doubtful)[kept]


def _distance(region: Region, values: Array) -> Array:
    """An interval's boundary is its two ends."""
    if isinstance(region, Interval):
        return np.maximum(region.low - values.real, values.real - region.high)
    return region.distance(values)


def _for_jordan_blocks(
    problem: Problem, values: Array, right: Array, radius: float, estimate: Array
) -> Array:
    """Mend the estimate for the m values of a block, which rounding scatters by eps^(1/m).

    First-order theory gives 1/m of the error if they are scattered, and infinity if they are not.
    """
    distances = np.abs(values[:, None] - values)
    near = distances <= 2 * NEAR * np.minimum(estimate[:, None], estimate)
    if near.sum() <= len(values):
        return estimate
    parallel = np.abs(inner(problem.team, right, right)) > PARALLEL
    labels = connected_components(near & parallel, directed=False)[1]
    mates = labels[:, None] == labels
    sizes, spread = mates.sum(axis=1), np.where(mates, distances, 0).max(axis=1, initial=0)
    scatter = (np.abs(values) + radius) * (1000 * EPS) ** (1 / sizes)
    return np.where(
        sizes > 1, np.minimum(sizes * estimate, np.maximum(2 * spread, scatter)), estimate
    )
