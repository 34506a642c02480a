"""What the SciPy and the PETSc problem share: one rank's rows of the coefficients."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.bindings import structure
from kvarteig_rr.bindings.base import SYMMETRY_ROUNDINGS, BaseProblem
from kvarteig_rr.bindings.equilibration import Equilibration
from kvarteig_rr.bindings.layout import Layout
from kvarteig_rr.bindings.norms import estimate_norms
from kvarteig_rr.bindings.terms import (
    Terms,
    adjoint_product,
    powers,
    product,
    same_pattern,
    union,
    with_data,
    without_zeros,
)
from kvarteig_rr.core.errors import SingularPolynomialError, SingularShiftError
from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.linear.protocol import Factor, LinearSolver
from kvarteig_rr.linear.user import USER_COST, UserFactor

SAME_MODULUS = 4  # a change of |z|ᵈ by up to this factor is not worth a look at the scales
USER_BYTES_PER_ENTRY = 400  # of P(z), in the caller's factors: a guess, for twentyfold fill


class RowProblem(BaseProblem):
    """A `Problem` that holds an equilibrated copy of this rank's rows.

    A subclass reads the input and chooses the solver.

    Parameters
    ----------
    coeffs
        This rank's rows in canonical CSR form, with columns numbered as ``layout`` says.
    modulus
        A typical |z| in the region, at which Σ |z|ᵏ|Aₖ| is equilibrated.
    linear_solver
        None, a name, or the caller's function of z.
    """

    row_scale: Array
    column_scale: Array
    _modulus: float
    _last: tuple[complex, sp.csr_array] | None

    def __init__(
        self,
        coeffs: Sequence[sp.csr_array],
        *,
        modulus: float,
        linear_solver: Any,
        layout: Layout,
    ) -> None:
        super().__init__(layout)
        self.degree = len(coeffs) - 1
        coeffs, self.real = self._plain(coeffs)
        self._terms = self.team.together(lambda: Terms.of(coeffs, layout.diagonal))
        self.pattern = self._terms.pattern
        self._require_regular_pattern(self._terms)
        self._equilibrate(modulus, None)
        self._make = linear_solver if callable(linear_solver) else None
        self._solver = None if self._make else self._new_solver(linear_solver)

    @abstractmethod
    def _new_solver(self, name: str | None) -> LinearSolver:
        """A solver for ``pattern``."""

    @abstractmethod
    def _read(self, coeffs: list[Any]) -> Sequence[sp.csr_array] | None:
        """Checked rows, as the constructor takes them; None on all ranks for another layout."""

    def at(self, z: complex) -> sp.csr_array:
        """This rank's rows of P(z) on ``pattern``, to be read only; real if the data and z are."""
        if self._last is None or self._last[0] != z:
            self._last = None  # frees it first
            self._last = z, self._terms.combine(powers(z, self.degree), self._terms.stack.data)
        return self._last[1]

    def multiply_at(self, z: complex, block: Array) -> Array:
        return product(self.at(z), self.layout.gather(block))

    def multiply(self, k: int, block: Array, *, adjoint: bool = False) -> Array:
        matrix = self._terms.matrices[k]
        if adjoint:
            return self.layout.scatter(adjoint_product(matrix, block))
        return product(matrix, self.layout.gather(block))

    def multiply_moduli(self, k: int, block: Array) -> Array:
        return _moduli(self._terms.matrices[k]) @ self.layout.gather(block)

    @cached_property
    def symmetric(self) -> bool:
        """Whether every equilibrated coefficient equals its transpose, to rounding."""
        return self._equals_transpose(conjugate=False)

    @cached_property
    def hermitian(self) -> bool:
        return self.symmetric if self.real else self._equals_transpose(conjugate=True)

    @property
    def factor_cost(self) -> float:
        return self._solver.factor_cost if self._solver else USER_COST

    def lone_rows(self) -> tuple[Array, Array, Array]:
        matrices = self._terms.matrices
        lone = np.logical_and.reduce([np.diff(matrix.indptr) <= 1 for matrix in matrices])
        if not self.layout.largest(lone):
            return np.empty(0, int), np.empty((self.degree + 1, 0)), np.empty(0, bool)
        diagonals = self._diagonals(self._terms)
        on_diagonal = np.count_nonzero(diagonals, axis=0)
        rows = np.flatnonzero(sum(np.diff(matrix.indptr) for matrix in matrices) == on_diagonal)
        in_column = sum(map(self._column_lengths, matrices))
        return rows, diagonals[:, rows], (in_column == on_diagonal)[rows]

    def singular_cause(self) -> str:
        zeros = ~self._diagonals(self._terms).any(axis=0)
        return structure.numerical_cause(int(self.layout.total(zeros)))

    def update(self, coeffs: list[Any], modulus: float) -> bool:
        given = self._read(coeffs)
        if given is None or len(given) != self.degree + 1:
            return False
        plain, real = self._plain(given)
        terms = self.team.together(lambda: self._terms.refilled(plain))
        if self.layout.largest(terms is None) or terms is None or real != self.real:
            return False
        if self.layout.largest(not all(map(same_pattern, terms.matrices, self._terms.matrices))):
            self._require_regular_pattern(terms)
        self._terms = terms
        self._equilibrate(modulus, np.array([self.row_scale, self.column_scale]))
        self._start_counting()
        return True

    def rescale(self, modulus: float) -> None:
        low, high = sorted([modulus, self._modulus])
        if high <= low * SAME_MODULUS ** (1 / self.degree):
            return
        self._modulus, scales = modulus, np.array([self.row_scale, self.column_scale])
        if not self._equilibration(np.abs(self._terms.stack.data)).fits(np.ones(scales.shape)):
            self._scale(1 / scales)  # exactly, as they are powers of two
            self._equilibrate(modulus, None)

    def close(self) -> None:
        super().close()
        if self._solver:
            self._solver.close()

    def _factor(self, z: complex) -> Factor:
        if self.team.size == 1:
            self._require_full_structural_rank(self.at(z))
        if self._solver:
            symmetric = self._solver.uses_symmetry and self.symmetric
            return self._solver.factor(self.at(z).data, symmetric=symmetric)
        assert self._make
        scales = self.row_scale, self.column_scale
        return UserFactor(self._make, z, real=self.real, scales=scales, team=self.team)

    def _bytes_per_factor(self) -> float:
        if self._solver:
            return self._solver.bytes_per_factor
        return USER_BYTES_PER_ENTRY * self.pattern.nnz

    def _plain(self, coeffs: Sequence[sp.csr_array]) -> tuple[list[sp.csr_array], bool]:
        """Without stored zeros, and of one type: real if all are on all ranks, which it tells."""
        real = not self.layout.largest(
            any(np.iscomplexobj(c) and c.data.imag.any() for c in coeffs)
        )
        plain = list(map(without_zeros, coeffs))
        if real:
            return [with_data(c, c.data.real) for c in plain], real
        plain[0] = plain[0].astype(complex, copy=False)  # stacking converts the others
        return plain, real

    def _structural_cause(self, pattern: sp.csr_array) -> str | None:
        """As `structure.structural_cause`, given this rank's rows."""
        return structure.structural_cause(pattern)

    def _require_regular_pattern(self, terms: Terms) -> None:
        present = union(terms.matrices) if self._lacks_diagonal(terms) else None
        if present is not None and (cause := self._structural_cause(present)):
            raise SingularPolynomialError(f"the polynomial is singular: {cause}")
        self._proven = present

    def _require_full_structural_rank(self, matrix: sp.csr_array) -> None:
        """SuperLU can crash otherwise. At one z, such as 0, entries of the pattern may vanish."""
        if self._proven is not None and np.count_nonzero(matrix.data) == self._proven.nnz:
            return
        if not matrix.diagonal().all() and len(structure.unmatched_rows(without_zeros(matrix))):
            raise SingularShiftError("P(z) is structurally singular")

    def _lacks_diagonal(self, terms: Terms) -> bool:
        missing = np.ones(len(self.rows), bool)
        for matrix in terms.matrices:
            if missing.any():
                missing &= matrix.diagonal(self.layout.diagonal) == 0
        return bool(self.layout.largest(missing))

    def _diagonals(self, terms: Terms) -> Array:
        return np.array([matrix.diagonal(self.layout.diagonal) for matrix in terms.matrices])

    def _equilibrate(self, modulus: float, previous: Array | None) -> None:
        """Scale the terms, which are as given."""
        self.release()
        self._last, self._modulus = None, modulus
        for name in ("symmetric", "hermitian"):
            vars(self).pop(name, None)
        moduli = np.abs(self._terms.stack.data)
        self.given_norms = estimate_norms(self._terms, moduli, self.layout)
        scales = self._equilibration(moduli).scales(previous)
        self._scale(scales, moduli)
        self.row_scale, self.column_scale = scales
        self.norms = estimate_norms(self._terms, moduli, self.layout)

    def _equilibration(self, moduli: Array) -> Equilibration:
        weights = self._terms.combine(powers(self._modulus, self.degree), moduli)
        return Equilibration(weights, self.layout)

    def _scale(self, scales: Array, *others: Array) -> None:
        self._terms.scale(scales[0], self.layout.gather(scales[1, :, None])[:, 0], *others)

    def _equals_transpose(self, *, conjugate: bool) -> bool:
        """Judged row by row on one random vector, so that nothing is transposed across ranks."""
        if self.layout.largest(self.row_scale != self.column_scale):
            return False
        for k in range(self.degree + 1):
            mirrored = self.multiply(k, self.layout.probe, adjoint=True)
            gap = abs(
                self.multiply(k, self.layout.probe) - (mirrored if conjugate else mirrored.conj())
            )
            rounding = SYMMETRY_ROUNDINGS * EPS * self.multiply_moduli(k, np.ones(gap.shape))
            if self.layout.largest(gap > rounding):
                return False
        return True

    def _column_lengths(self, matrix: sp.csr_array) -> Array:
        counts = np.bincount(matrix.indices, minlength=matrix.shape[1])
        return self.layout.scatter(counts[:, None].astype(float))[:, 0]


def _moduli(matrix: sp.csr_array) -> sp.csr_array:
    return with_data(matrix, np.abs(matrix.data))
