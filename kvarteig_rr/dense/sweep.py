"""Newton's method for many eigenpairs at once, by matrix products.

With yⱼᵀP′(λⱼ)xⱼ = 1, the eigenpairs expand the inverse in partial fractions,

    λᵖP(λ)⁻¹ = Σⱼ λⱼᵖ xⱼyⱼᵀ/(λ − λⱼ) + G(λ),

so they solve every Newton equation: λᵢ ← λᵢ − yᵢᵀrᵢ, and xᵢ ← xᵢ − P(λᵢ)⁻¹rᵢ without the
term j = i. The power p is at least the longest Jordan chain at 0, which removes that pole.
G is a polynomial. It vanishes unless p and the longest chain at ∞ add up to the degree or more.
"""

import numpy as np

from kvarteig_rr.core.types import Array

from .arrays import lengths
from .pairs import Eigenpairs
from .polynomial import Polynomial
from .scaling import central_radius
from .structure import Structure

# A term that would turn xᵢ farther than this towards xⱼ is no first-order correction: the two
# belong to one cluster, and are left to mix as they do.
MAX_TURN = 0.05
# Pairs per product: enough for BLAS, and it bounds the memory.
BATCH = 512


class Expansion:
    """The partial fractions of P⁻¹ that the current pairs give."""

    def __init__(self, poly: Polynomial, structure: Structure, pairs: Eigenpairs) -> None:
        self.poly, self.pairs = poly, pairs
        weights, shifts = poly.weights(pairs.values)
        slopes = poly.slopes(weights, *pairs.vectors)
        paired = (pairs.values.imag != 0) & poly.real
        self.values, self.shifts, self.slopes, self.vectors = (
            np.concatenate([part, part[..., paired].conj()], axis=-1)
            for part in (pairs.values, shifts, slopes, pairs.vectors)
        )
        self.least = len(structure.zero.steps)
        self.most = poly.degree - 1 - len(structure.infinite.steps)
        # With about n eigenvalues below λ for each unit of p, the terms do not cancel.
        below = np.argsort(np.argsort(abs(self.values))) + sum(structure.zero.steps)
        self.powers = np.maximum(np.minimum(below // poly.size, self.most), self.least)

    def step(self, index: Array) -> tuple[Array, Array]:
        """Corrected values and vectors for the pairs at ``index``."""
        pairs = self.pairs[index]
        vectors, residuals = pairs.vectors, pairs.residuals  # copies
        residuals[0] = self.poly.precise_residuals(pairs.values, vectors[0])
        misfit = np.einsum("ij,ij->j", vectors[1], residuals[0])
        values = pairs.values - pairs.values * (misfit / self.slopes[index])
        if pairs.sides == 2:
            # Rounding makes the sides disagree on yᵀPx. Solving for the difference would multiply
            # it by the condition number, so it stays in the left residual, where it is least.
            excess = np.einsum("ij,ij->j", vectors[0], residuals[1]) - misfit
            residuals[1] -= vectors[0].conj() * (excess / lengths(abs(vectors[0])) ** 2)
        for power in set(self.powers[index].tolist()):
            group = np.flatnonzero(self.powers[index] == power)
            for part in (group[first : first + BATCH] for first in range(0, len(group), BATCH)):
                corrections = self._corrections(index[part], residuals[..., part], power)
                vectors[: pairs.sides, :, part] -= corrections
        if self.poly.real:
            real = pairs.values.imag == 0
            values.imag[real], vectors.imag[..., real] = 0, 0
        return values, vectors

    def _corrections(self, index: Array, residuals: Array, power: int) -> Array:
        """P(λᵢ)⁻¹rᵢ without its own term, on each measured side."""
        logs = self._log_monomials(self.values, self.shifts, power)
        unit = np.sort(logs.real[index])[len(index) // 2]
        monomials = np.exp(logs - unit)
        residues = monomials * self.values / self.slopes
        residues[~np.isfinite(residues)] = 0
        factors = residues[:, None] / (self.values[index] - self.values[:, None])
        residuals = residuals / monomials[index]
        corrections = []
        for k, residual in enumerate(residuals):
            turns = (self.vectors[1 - k].T @ residual) * factors
            turns[~(abs(turns) <= MAX_TURN)] = 0
            corrections.append(self.vectors[k] @ turns)
        if self.least > self.most:
            return corrections + self._polynomial_part(index, residuals, residues, unit)
        return np.array(corrections)

    def _polynomial_part(
        self, index: Array, residuals: Array, residues: Array, unit: float
    ) -> Array:
        """G(λᵢ)rᵢ, interpolated from explicit inverses at a few points of a circle."""
        count, radius = self.least - self.most, central_radius(self.poly)
        nodes = radius * np.exp(2j * np.pi * (np.arange(count) + 0.2377) / count)
        weights, shifts = self.poly.weights(nodes)
        monomials = np.exp(self._log_monomials(nodes, shifts, self.least) - unit)
        out = np.zeros_like(residuals)
        for node, weight, monomial in zip(nodes, weights.T, monomials, strict=True):
            known = (self.vectors[0] * (residues / (node - self.values))) @ self.vectors[1].T
            rest = monomial * np.linalg.inv(self.poly.combine(weight)) - known
            lagrange = np.vander(self.values[index] / node, count).mean(axis=1)
            out += np.array([rest, rest.T][: len(out)]) @ residuals * lagrange
        return out

    @staticmethod
    def _log_monomials(values: Array, shifts: Array, power: int) -> Array:
        """log(λᵖ/2**shift): λᵖ in the units of each pair's own residual."""
        return power * np.log(values) - np.log(2) * shifts
