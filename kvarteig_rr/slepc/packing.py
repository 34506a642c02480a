"""Translation between SLEPc's conventions for a projected problem and kvarteig's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from kvarteig_rr.core.types import Array

INFINITY = float(np.finfo(float).max)  # PETSC_MAX_REAL, which stands for an infinite eigenvalue
# A solver that ignores realness leaves imaginary parts up to this on a double real eigenvalue.
NEARLY_REAL = float(np.sqrt(np.finfo(float).eps))


class Pairs(NamedTuple):
    """Eigenvalues with their right and left vectors in columns."""

    values: Array
    right: Array
    left: Array


def to_monomial(coeffs: Sequence[Array], recurrence: Array) -> list[Array]:
    """The monomial coefficients of Σ φₖ(λ) coeffs[k].

    ``recurrence`` lists all a, then b, then g, of λφₖ = aₖφₖ₊₁ + bₖφₖ + gₖφₖ₋₁ with φ₀ = 1.
    """
    a, b, g = np.reshape(recurrence, (3, -1))
    basis = np.eye(len(coeffs))
    for k in range(len(coeffs) - 1):
        before = g[k] * basis[k - 1] if k else 0
        basis[k + 1] = (np.roll(basis[k], 1) - b[k] * basis[k] - before) / a[k]
    return list(np.tensordot(basis.T, np.array(coeffs), 1))


def left_vectors(coeffs: Sequence[Array], values: Array) -> Array:
    """Left null vectors of P at each value, for a solver that gives none."""
    degrees = np.arange(len(coeffs))
    vectors = np.empty((len(coeffs[0]), len(values)), complex)
    for j, z in enumerate(values):
        powers = z**degrees if abs(z) <= 1 else (1 / z if np.isfinite(z) else 0) ** degrees[::-1]
        vectors[:, j] = np.linalg.svd(np.tensordot(powers, np.array(coeffs), 1))[0][:, -1]
    return vectors


def pack(pairs: Pairs, count: int, *, real: bool) -> Pairs:
    """Exactly ``count`` pairs with unit vectors, as a DS stores them.

    Values that are missing or not finite become `INFINITY`. With ``real``, a conjugate pair is
    adjacent, upper value first, and its two columns hold the first vector's two parts.
    A complex value with no partner cannot be stored there, and becomes `INFINITY` too.
    """
    if len(pairs.values) > count:
        raise ValueError(f"solver returned {len(pairs.values)} values for a problem with {count}")
    values = np.full(count, INFINITY, complex)
    values[: len(pairs.values)] = np.where(np.isfinite(pairs.values), pairs.values, INFINITY)
    right, left = (_unit_columns(side, count) for side in pairs[1:])
    return _pack_real(Pairs(values, right, left)) if real else Pairs(values, right, left)


def _unit_columns(vectors: Array, count: int) -> Array:
    """Gaps get the last unit vector: CISS weighs it least when it looks for spurious pairs."""
    columns = np.zeros((len(vectors), count), complex)
    columns[-1] = 1
    largest = np.abs(vectors).max(axis=0)
    usable = np.flatnonzero(np.isfinite(largest) & (largest > 0))
    columns[:, usable] = vectors[:, usable] / largest[usable]
    return columns / np.linalg.norm(columns, axis=0)


def _pack_real(pairs: Pairs) -> Pairs:
    values = pairs.values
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
    return Pairs(ordered, columns(pairs.right), columns(pairs.left))
