"""A diagonal similarity for problems that are far from normal only through their scaling.

Convection makes the right vectors grow downstream and the left ones upstream. No row or column sum
shows that, but P(z)⁻¹ does: its rows and columns grow likewise, the more the nearer z is to the
spectrum.
"""

from collections.abc import Iterable

import numpy as np

from kvarteig_rr.core.errors import NoAdjointError
from kvarteig_rr.core.types import Array
from kvarteig_rr.krylov.blocks import lengths
from kvarteig_rr.krylov.shift import Shift

SAMPLES = 4  # random vectors, so that no row's norm is underestimated by chance
GAIN = 1e3  # by which the inverse must shrink
LARGEST_LOG = 240  # binary; the squares of entries that are scaled so far stay in range


def balancing_weights(shift: Shift, points: Iterable[complex]) -> Array | None:
    """The diagonal of a D that makes (D⁻¹P(z)D)⁻¹ much smaller, at the shift or at these points.

    It is the one that gains most, less what it loses at the shift; None if none gains.
    """
    try:
        best, weights = _similarity(shift)
        for point in points:
            with shift.factorizer.at(point, shift.unit) as other:
                gain, found = _similarity(other) if other else (0.0, weights)
            if gain > max(best, GAIN):
                gain *= min(_gain(shift, found), 1)
            if gain > best:
                best, weights = gain, found
    except NoAdjointError:
        return None
    return weights if best > GAIN else None


def compounded(weights: Array, earlier: Array | None) -> Array:
    """One similarity after another, as far as the range allows."""
    largest = 2.0**LARGEST_LOG
    return weights if earlier is None else np.clip(weights * earlier, 1 / largest, largest)


def _similarity(shift: Shift) -> tuple[float, Array]:
    """The factor by which the best weights shrink P(σ)⁻¹, and those."""
    block = shift.factorizer.random.block(SAMPLES)
    with np.errstate(all="ignore"):
        right = shift.factor.solve(block)
        left = shift.factor.solve(block, adjoint=True)
        logs = np.log2(np.abs(right).max(axis=1)) - np.log2(np.abs(left).max(axis=1))
        logs = np.nan_to_num(logs / 2, posinf=0, neginf=0)
    weights = np.exp2(np.round(np.clip(logs, -LARGEST_LOG, LARGEST_LOG)))
    return _gain(shift, weights), weights


def _gain(shift: Shift, weights: Array) -> float:
    """By which S shrinks. Weights that shrink P(σ)⁻¹ may make the other terms grow."""
    problem = shift.problem
    team = problem.team

    def applied(block: Array) -> Array:
        terms = {k: weight * block for k, weight in enumerate(shift.taylor.sum(axis=1), 1)}
        return shift.factor.solve(problem.multiply_each(terms))

    block = shift.factorizer.random.block(SAMPLES)
    with np.errstate(all="ignore"):
        given = applied(block)
        balanced = applied(block * weights[:, None]) / weights[:, None]
        gain = lengths(team, given).max() / lengths(team, balanced).max()
    return float(np.nan_to_num(gain))
