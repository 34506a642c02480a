"""A matrix polynomial that can be evaluated at any modulus, and its backward errors."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kvarteig_rr.core.types import Array

from .arrays import TINY, largest_parts, ldexp, lengths, multiply, ratio, two_norms, unit

# The exponent of a zero coefficient: so low that it never carries weight.
ABSENT = -(2**24)
# Up to this many entries, one product for all coefficients beats a loop that stays in the cache.
AT_ONCE = 4096


@dataclass(frozen=True)
class Polynomial:
    """The caller's P in balanced form: D₁P(λ)D₂ = Σ λᵏ·2**exponents[k]·coeffs[k].

    Every factor is a power of two, so a residual here is exactly the caller's, rescaled.

    Attributes
    ----------
    coeffs : (d + 1, n, n) ndarray
        Each is zero or has its largest entry near one.
    exponents, norms : (d + 1,) ndarray
        ``norms`` are the 2-norms of ``coeffs``.
    rows, columns : (n,) ndarray
        The diagonals of D₁ and D₂, whose largest entries are one.
    caller_norms : (d + 1,) ndarray
        The 2-norms of the caller's coefficients, over 2**exponents.
    """

    coeffs: Array
    exponents: Array
    norms: Array
    rows: Array
    columns: Array
    caller_norms: Array

    @classmethod
    def of(
        cls,
        raw: Array,
        balancing: tuple[Array, Array] | None = None,
        measure: Callable[[Array], Array] = two_norms,
    ) -> "Polynomial":
        """Split off exponents, after scaling rows and columns by 2**balancing."""
        sizes = largest_parts(raw)
        top = sizes.max(axis=(1, 2))
        exponents = np.where(top > 0, np.frexp(top)[1], ABSENT)
        coeffs = ldexp(raw, -exponents[:, None, None])
        norms, ones = measure(coeffs), np.ones(raw.shape[1])
        if balancing is None:
            return cls(coeffs, exponents, norms, ones, ones, norms)
        rows, columns = (side - side.max() for side in balancing)
        shifts = np.add(rows[:, None], columns, dtype=np.intc)
        balanced = np.where(sizes > 0, np.frexp(sizes)[1] + shifts, ABSENT).max(axis=(1, 2))
        coeffs = ldexp(raw, shifts - balanced[:, None, None])
        caller_norms = np.ldexp(norms, np.minimum(exponents - balanced, 1000))
        return cls(coeffs, balanced, measure(coeffs), 2.0**rows, 2.0**columns, caller_norms)

    @property
    def degree(self) -> int:
        return len(self.coeffs) - 1

    @property
    def size(self) -> int:
        return len(self.rows)

    @property
    def real(self) -> bool:
        return self.coeffs.dtype.kind != "c"

    @cached_property
    def balanced(self) -> bool:
        return bool(min(self.rows.min(), self.columns.min()) < 1)

    @cached_property
    def magnitudes(self) -> Array:
        return abs(self.coeffs)

    @cached_property
    def transposed(self) -> "Polynomial":
        """Pᵀ, whose right vectors are the conjugates of P's left vectors."""
        coeffs = np.ascontiguousarray(self.coeffs.transpose(0, 2, 1))
        return replace(self, coeffs=coeffs, rows=self.columns, columns=self.rows)

    def __getitem__(self, powers: slice) -> "Polynomial":
        """Some of the coefficients; ``[::-1]`` is the reversal, with eigenvalues 1/λ."""
        if powers.indices(len(self.coeffs)) == (0, len(self.coeffs), 1):
            return self
        return replace(
            self,
            coeffs=self.coeffs[powers],
            exponents=self.exponents[powers],
            norms=self.norms[powers],
            caller_norms=self.caller_norms[powers],
        )

    def relative_to(self, norms: Array) -> "Polynomial":
        """The same unbalanced polynomial, judged against larger norms."""
        larger = np.where(self.norms > 0, np.fmax(self.norms, np.ldexp(norms, -self.exponents)), 0)
        return replace(self, norms=larger, caller_norms=larger)

    def weights(self, values: Array) -> tuple[Array, Array]:
        """w and s with P(λⱼ) = 2**s[j]·Σ w[k, j]·coeffs[k], and the largest w near one."""
        ordinary = np.isfinite(values) & (values != 0)
        powers = np.arange(len(self.coeffs))[:, None]
        if not ordinary.all():
            weights, shifts = self.weights(np.where(ordinary, values, 1))
            ends = powers == np.where(values == 0, 0, self.degree)
            return np.where(ordinary, weights, ends), shifts
        logs = np.log2(abs(values), dtype=float, casting="same_kind")
        binades = np.rint(logs).astype(int)
        shifts = np.ceil((powers * logs + self.exponents[:, None]).max(axis=0)).astype(int)
        monomials = np.ones((len(powers), len(values)), values.dtype)
        monomials[1:] = ldexp(values, -binades)
        exponents = powers * binades + self.exponents[:, None] - shifts
        return ldexp(monomials.cumprod(axis=0), exponents), shifts

    def combine(self, weights: Array) -> Array:
        """The matrix Σ weights[k]·coeffs[k]."""
        flat = self.coeffs.reshape(len(weights), -1)
        return (weights @ flat).reshape(self.size, self.size)

    def slope(self, weights: Array) -> Array:
        """The matrix λP′(λ), for the weights of one λ."""
        return self.combine(np.arange(len(weights)) * weights)

    def growth(self, value: complex) -> complex:
        """λ(det P)′/det P, the reciprocal of Newton's relative step; infinite at an exact root."""
        weights = self.weights(np.array([value if value.imag else value.real]))[0][:, 0]
        scales = 1 / np.maximum(abs(weights) @ self.magnitudes.max(axis=2), TINY)[:, None]
        try:
            quotient = np.linalg.solve(scales * self.combine(weights), scales * self.slope(weights))
        except np.linalg.LinAlgError:
            return np.inf
        return complex(np.trace(quotient))

    def apply(self, weights: Array, vectors: Array) -> Array:
        """Columns Σ weights[k, j]·coeffs[k] @ vectors[:, j]."""
        return _weighted_products(self.coeffs, weights, vectors)

    def bounds(self, weights: Array, vectors: Array) -> Array:
        """The same with the moduli of all terms: |P||x|."""
        return _weighted_products(self.magnitudes, abs(weights), abs(vectors))

    def precise_residuals(self, values: Array, vectors: Array) -> Array:
        """P(λ)x for unit x, with about three more digits where long doubles have them.

        The leading halves of the digits of A and x multiply exactly, in any order of summation.
        """
        grid = 2.0 ** ((51 - self.size.bit_length()) // 2)
        vectors = np.ascontiguousarray(vectors)
        head = np.rint(vectors * grid) / grid
        tail, out = vectors - head, np.zeros(vectors.shape, np.clongdouble)
        weights = self.weights(values.astype(np.clongdouble))[0]
        rest = np.zeros_like(vectors)
        step = max(AT_ONCE // vectors.size, 1)
        for part in (slice(k, k + step) for k in range(0, len(weights), step)):
            matrices, weight = self.coeffs[part], weights[part, None]
            leading = np.rint(matrices * grid) / grid
            out += (multiply(leading, head) * weight).sum(axis=0)
            small = multiply(leading, tail) + multiply(matrices - leading, vectors)
            rest += (small * weight.astype(complex)).sum(axis=0)
        return out.astype(complex) + rest

    def slopes(self, weights: Array, right: Array, left: Array) -> Array:
        """λ·leftᵀP′(λ)right for each column, in the units of ``weights``."""
        powers = np.arange(len(weights))[:, None]
        return np.einsum("ij,ij->j", left, self.apply(powers * weights, right))

    def errors(self, weights: Array, vectors: Array) -> tuple[Array, Array]:
        """Residuals, and four backward errors of each right pair as rows.

        They are the caller's normwise error, the componentwise one, the normwise one of the
        balanced form, and the mixed ‖r‖/‖|P||x|‖. The last sees columns that are small in
        some coefficients only and, unlike the componentwise error, can be driven to roundoff.
        """
        residuals = self.apply(weights, vectors)
        r, x, w = abs(residuals), abs(vectors), abs(weights)
        bounds, length = self.bounds(w, x), lengths(r)
        caller = balanced = ratio(length, self.norms @ w) / lengths(x)
        if self.balanced:
            caller = ratio(lengths(r / self.rows[:, None]), self.caller_norms @ w)
            caller /= lengths(x * self.columns[:, None])
        errors = [caller, ratio(r, bounds).max(axis=0), balanced, ratio(length, lengths(bounds))]
        return residuals, np.fmin(errors, np.inf)  # NaN counts as infinite

    def conditions(self, weights: Array, right: Array, left: Array) -> Array:
        """Relative normwise condition numbers of simple eigenvalues, for the caller's P."""
        x = lengths(abs(right) * self.columns[:, None])
        y = lengths(abs(left) * self.rows[:, None])
        sizes = self.caller_norms @ abs(weights) * x * y
        return np.fmin(sizes / abs(self.slopes(weights, right, left)), np.inf)

    def restore(self, vectors: Array) -> Array:
        """Right vectors as unit vectors of the caller's P."""
        return unit(vectors * self.columns[:, None])


def _weighted_products(matrices: Array, weights: Array, vectors: Array) -> Array:
    vectors = np.ascontiguousarray(vectors)
    if len(matrices) * vectors.size <= AT_ONCE:
        return (multiply(matrices, vectors) * weights[:, None]).sum(axis=0)
    out = multiply(matrices[0], vectors) * weights[0]
    for matrix, weight in zip(matrices[1:], weights[1:], strict=True):
        out += multiply(matrix, vectors) * weight
    return out
