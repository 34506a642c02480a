"""How far a Ritz value of a two-sided projection is off, and how it moves with the parameters.

Let r = P(λ)x and s = P(λ)ᴴy be its residuals, and e the error of x. Since s is orthogonal to the
basis, the value is off by sᴴe / yᴴP′(λ)x. A nearby anchor's factorization turns r into e, near
enough: e ≈ P(σ)⁻¹r. So the error is at most about ‖s‖·‖P(σ)⁻¹r‖ / |yᴴP′(λ)x|, and the same holds
with the sides exchanged. Unlike ‖r‖·‖s‖, this does not grow with the stiffness of a fine grid.
Each norm comes from a few products with random vectors, which were formed with the projection.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from kvarteig_rr.continuation.branches import COINCIDENT, cheapest, sizes_of
from kvarteig_rr.core.regions import Disc
from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.krylov.clusters import clusters
from kvarteig_rr.krylov.shift import TURN

ROUNDINGS = 2  # of each equilibrated term
ROUGH = 1e-3  # radii: a larger error makes no copy of a value, and a larger coupling a Jordan block
MIXING = 2  # by which a vector may be worse than its gauge shows, as the total allows too
SAME_VECTOR = 1e-6  # the sine between two that differ only by rounding
BESIDE = 1e-3  # radii from a Jordan block, at which its resolvent shows the block's coupling


class Gauges(NamedTuple):
    """``starts`` divides a border into the plain gauge and the anchors', of which some are near."""

    starts: Array
    near: Array
    calibration: float


class Errors(NamedTuple):
    """For each pair.

    Attributes
    ----------
    total, rounding
        The value's error, and the part of it that no further anchor would remove.
    bound
        The other part, as the formula above gives it.
    vectors
        The relative error of the better of its two vectors.
    reach
        How far from the value the true one is to be expected. That is ``total``, unless the
        vectors allow less, as they often do for a rough guard.
    """

    total: Array
    rounding: Array
    bound: Array
    vectors: Array
    reach: Array


def errors_of(
    bordered: Array,
    norms: Array,
    gauges: Gauges,
    values: Array,
    right: Array,
    left: Array,
    hull: Disc,
    *,
    in_span: bool,
) -> Errors:
    """For coefficients that are ``bordered`` by gauges. ``norms`` are the full-size ones.

    ``in_span`` says that the pairs come from a part of the projection only.
    """
    starts, near, calibration = gauges
    size = len(right)
    powers = values ** np.arange(len(bordered))[:, None]
    images = bordered[:, :, :size] @ right
    coimages = bordered[:, :size, size:].transpose(0, 2, 1) @ left.conj()
    residuals = (images[:, size:] * powers[:, None]).sum(axis=0)
    coresiduals = (coimages * powers[:, None]).sum(axis=0)
    r, s = (np.sqrt(np.add.reduceat(np.abs(a) ** 2, starts)) for a in (residuals, coresiduals))
    right_error, left_error = r[near].max(axis=0), s[near].max(axis=0)

    forms = (left.conj() * images[:, :size]).sum(axis=1)
    slope = np.abs(np.arange(1, len(forms)) @ (forms[1:] * powers[:-1]))
    rounding = ROUNDINGS * EPS * (norms @ np.abs(powers))
    product = np.minimum(s[0] * right_error, left_error * r[0])
    change = calibration * product + rounding + np.abs((forms * powers).sum(axis=0))
    if in_span:
        change += _span_errors(bordered[:, :size, :size], powers, right, left, hull)
    changes = np.array([change, rounding])
    moves = np.nan_to_num(changes / slope, nan=np.inf, posinf=np.inf)
    for group in _coinciding(values, 0, hull.radius):
        if (length := _longest_chain(values[group], right[:, group], hull.radius)) > 1:
            step = BESIDE * hull.radius
            point = values[group[0]] + step * TURN
            matrix = np.tensordot(point ** np.arange(len(bordered)), bordered[:, :size, :size], 1)
            gain = np.linalg.norm(np.linalg.solve(matrix, left[:, group]), axis=0).max()
            scatter = step * (gain * changes[:, group]) ** (1 / length)
            moves[:, group] = np.minimum(moves[:, group], scatter)

    total, floor = moves + EPS * np.abs(values)
    vectors = np.minimum(right_error, left_error)
    # A vector's error mixes in other modes, which may lie far beyond a narrow region.
    offsets = np.abs(values - hull.center)
    spread = offsets + offsets.max(initial=0) + hull.radius
    reach = np.minimum(total, floor + MIXING * vectors * spread)
    return Errors(total, floor, product / slope, vectors, reach)


def _span_errors(coeffs: Array, powers: Array, right: Array, left: Array, hull: Disc) -> Array:
    """sᴴP(σ)⁻¹r within the projection: what the rest of it would change.

    The calibration says nothing of that. It measures errors outside the bases, which are spread
    over many directions and mostly cancel.
    """
    residuals = (coeffs @ right * powers[:, None]).sum(axis=0)
    coresiduals = (coeffs.transpose(0, 2, 1) @ left.conj() * powers[:, None]).sum(axis=0)
    matrix = polyval(hull.center + hull.radius * TURN, coeffs)
    return np.abs((coresiduals * np.linalg.solve(matrix, residuals)).sum(axis=0))


def slopes_of(
    projected: Array, values: Array, estimates: Array, right: Array, radius: float
) -> tuple[Array, Array]:
    """dλ/dp in rows; and how to recombine the vectors of copies into those of their branches.

    ``projected`` holds the coefficients on the pairs' own vectors, and then their slopes. A
    defective value has no derivative, and gets NaN.
    """
    degrees = np.arange(projected.shape[1])[:, None]
    powers = values**degrees
    by_value = (degrees[1:] * powers[:-1])[:, None] * projected[0, 1:]
    by_parameter = -(powers[:, None] * projected[1:]).sum(axis=1)
    denominators = by_value.sum(axis=0)
    slopes = (by_parameter.diagonal(axis1=1, axis2=2) / denominators.diagonal()).T
    turn = np.eye(len(values), dtype=complex)
    for group in _coinciding(values, estimates, radius):
        block = np.ix_(group, group)
        slopes[group] = np.nan
        if _longest_chain(values[group], right[:, group], radius) > 1:
            continue
        with suppress(np.linalg.LinAlgError):
            rates = np.linalg.solve(denominators[block], by_parameter[:, *block])
            vectors = np.linalg.eig(np.tensordot(_direction(rates), rates, 1)).eigenvectors
            inverse = np.linalg.inv(vectors)
            order = cheapest(-np.abs(vectors * inverse.T))
            slopes[group] = (inverse @ rates @ vectors).diagonal(axis1=1, axis2=2).T[order]
            turn[block] = vectors[:, order]
    return np.where(np.isfinite(slopes), slopes, complex(np.nan, np.nan)), turn


def _direction(rates: Array) -> Array:
    """One in which every parameter counts, and that no symmetry singles out."""
    sizes = np.abs(rates).max(axis=(1, 2))
    return np.sqrt(np.arange(len(rates)) + np.pi) / np.where(sizes, sizes, 1)


def resolutions(values: Array, estimates: Array | float, radius: float) -> Array:
    """The distance within which another value cannot be told from each."""
    return COINCIDENT * sizes_of(values, radius) + 2 * np.minimum(estimates, ROUGH * radius)


def _coinciding(values: Array, estimates: Array | float, radius: float) -> list[Array]:
    labels = clusters(values, resolutions(values, estimates, radius) / 2)
    return [np.flatnonzero(labels == label) for label in np.flatnonzero(np.bincount(labels) > 1)]


def _longest_chain(values: Array, vectors: Array, radius: float) -> int:
    """Among copies of one value. The vectors of a Jordan block part as little as its values do."""
    units = vectors / np.linalg.norm(vectors, axis=0)
    sines = np.sqrt(np.abs(1 - np.abs(units.conj().T @ units) ** 2))
    couplings = np.abs(values[:, None] - values) / np.maximum(sines, EPS)
    return int(((sines < SAME_VECTOR) | (couplings > ROUGH * radius)).sum(axis=1).max())
