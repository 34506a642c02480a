"""Translation between SLEPc's conventions for a projected problem and kvarteig's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from kvarteig_rr.core.types import Array

INFINITY = float(np.finfo(float).max)  # PETSC_MAX_REAL, which stands for an infinite eigenvalue
# How far beyond the other values JD gets a purged one: enough to sort last, and small enough
# that P at it does not pass for the leading coefficient in a test of the backward error.
FAR = 1e3
# A solver that ignores realness leaves imaginary parts up to this on a double real eigenvalue.
NEARLY_REAL = float(np.sqrt(np.finfo(float).eps))


class Packed(NamedTuple):
    """Eigenvalues with their vectors in columns, as a DS stores them."""

    values: Array
    right: Array
    left: Array | None


def left_vectors(coeffs: Sequence[Array], values: Array) -> Array:
    """Left null vectors of P at each value, for a solver that gives none."""
    degrees = np.arange(len(coeffs))
    vectors = np.empty((len(coeffs[0]), len(values)), complex)
    for j, z in enumerate(values):
        powers = z**degrees if abs(z) <= 1 else (1 / z if np.isfinite(z) else 0) ** degrees[::-1]
        vectors[:, j] = np.linalg.svd(np.tensordot(powers, np.array(coeffs), 1))[0][:, -1]
    return vectors


def pack(values: Array, right: Array, left: Array, count: int, *, real: bool) -> Packed:
    """Exactly ``count`` pairs with unit vectors.

    Values that are missing or not finite become `INFINITY`. With ``real``, a conjugate pair is
    adjacent, upper value first, and its two columns hold the first vector's two parts.
    A complex value with no partner cannot be stored there, and becomes `INFINITY` too.
    """
    if len(values) > count:
        raise ValueError(f"solver returned {len(values)} values for a problem with {count}")
    padded = np.full(count, INFINITY, complex)
    padded[: len(values)] = np.where(np.isfinite(values), values, INFINITY)
    right, left = _unit_columns(right, count), _unit_columns(left, count)
    return _pack_real(padded, right, left) if real else Packed(padded, right, left)


def with_finite_marks(values: Array, target: complex, *, real: bool) -> Array:
    """For JD, which computes with its leading values, a far number in place of `INFINITY`.

    JD may sort by the real or the imaginary part alone, so the number is far in both.
    """
    purged = values == INFINITY
    reach = (abs(values[~purged]).max(initial=0) + abs(target)) or 1.0
    return np.where(purged, FAR * reach * (1 if real else 1 + 1j), values)


def _unit_columns(vectors: Array, count: int) -> Array:
    """Gaps get the last unit vector: CISS weighs it least when it looks for spurious pairs."""
    columns = np.zeros((len(vectors), count), complex)
    columns[-1] = 1
    largest = np.abs(vectors).max(axis=0)
    usable = np.flatnonzero(np.isfinite(largest) & (largest > 0))
    columns[:, usable] = vectors[:, usable] / largest[usable]
    return columns / np.linalg.norm(columns, axis=0)


def _pack_real(values: Array, right: Array, left: Array) -> Packed:
    exact = np.array_equal(np.sort(values), np.sort(values.conj()))
    side = np.sign(values.imag) * (abs(values.imag) > (0 if exact else NEARLY_REAL) * abs(values))
    upper, lower = np.flatnonzero(side > 0), np.flatnonzero(side < 0)
    above, below = linear_sum_assignment(abs(values[upper, None] - values[lower].conj()))
    upper, lower = upper[above], lower[below]
    single = np.setdiff1d(np.arange(len(values)), [*upper, *lower])

    def columns(vectors: Array) -> Array:
        turned = vectors * np.exp(-0.5j * np.angle((vectors**2).sum(axis=0)))  # as real as can be
        # JD divides one part's norm by the other's when it locks a pair, so make them equal.
        alone, paired = turned[:, single].real, turned[:, upper] * np.sqrt(1j)
        parts = np.stack([paired.real, paired.imag], axis=2).reshape(len(vectors), -1)
        return np.hstack([alone / np.linalg.norm(alone, axis=0), parts])

    conjugates = np.column_stack([values[upper], values[upper].conj()]).ravel()
    ordered = np.concatenate([np.where(side, INFINITY, values.real)[single], conjugates])
    return Packed(ordered, columns(right), columns(left))
