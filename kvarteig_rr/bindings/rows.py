"""What the SciPy and the PETSc problem share: one rank's rows of the coefficients."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.bindings import structure
from kvarteig_rr.bindings.base import BaseProblem, powers
from kvarteig_rr.bindings.constant import ConstantTerm
from kvarteig_rr.bindings.equilibration import Equilibration
from kvarteig_rr.bindings.layout import Layout
from kvarteig_rr.bindings.scaled import Scaled
from kvarteig_rr.bindings.sparse import Parts, product, scale, with_data, without_zeros
from kvarteig_rr.bindings.terms import Terms, union
from kvarteig_rr.core.errors import SingularPolynomialError, SingularShiftError
from kvarteig_rr.core.types import Array
from kvarteig_rr.linear.protocol import Factor, LinearSolver
from kvarteig_rr.linear.user import USER_COST, UserFactor

SAME_MODULUS = 16  # one equilibration serves while |z|ᵈ stays within this factor
USER_BYTES_PER_ENTRY = 400  # of P(z), in the caller's factors: a guess, for twentyfold fill


class RowProblem(BaseProblem):
    """A `Problem` that has the entries of this rank's rows.

    A subclass reads the input and chooses the solver.

    Parameters
    ----------
    coeffs
        This rank's rows in canonical CSR parts, with columns numbered as ``layout`` says.
    modulus
        A typical |z| in the region, at which Σ |z|ᵏ|Aₖ| is equilibrated.
    linear_solver
        None, a name, or the caller's function of z.
    """

    row_scale: Array
    column_scale: Array
    _scales: Array
    _prepared_scales: tuple[float, Array]  # with the modulus that the problem was prepared for
    _other_scales: tuple[float, Array]  # with the last other modulus
    _last_matrix: tuple[complex, sp.csr_array] | None  # z and P(z)

    def __init__(
        self,
        coeffs: Sequence[Parts],
        *,
        modulus: float,
        linear_solver: Any,
        layout: Layout,
    ) -> None:
        super().__init__(layout)
        self.degree = len(coeffs) - 1
        coeffs, self.real = self._compacted(coeffs)
        self._dtype = float if self.real else complex
        self._terms = self.team.together(lambda: Terms.of(coeffs, layout.diagonal))
        self.pattern = self._terms.pattern
        constrained = self._lacks_diagonal(self._terms)
        self._require_regular_pattern(self._terms, constrained)
        self._equilibrate(modulus, None)
        self._make = linear_solver if callable(linear_solver) else None
        self._solver_name = linear_solver
        self._solver = None
        if not self._make:
            self._solver = self._new_solver(self.pattern, linear_solver, constrained=constrained)
        self._last_solver = self._solver
        self._constant: ConstantTerm | None = None
        self.foreign_solver = self._make is not None

    @abstractmethod
    def _new_solver(
        self, pattern: sp.csr_array, name: str | None, *, constrained: bool
    ) -> LinearSolver:
        """``constrained`` says that some diagonal entry is zero in every matrix to be factored."""

    @abstractmethod
    def _read(self, coeffs: list[Any]) -> Sequence[Parts] | None:
        """Checked rows, as the constructor takes them; None on all ranks for another layout."""

    def at(self, z: complex) -> sp.csr_array:
        """This rank's rows of P(z) on ``pattern``, to be read only; real if the data and z are."""
        if self._last_matrix is None or self._last_matrix[0] != z:
            self._last_matrix = None  # frees it first
            self._last_matrix = z, self._terms.combination(powers(z, self.degree), self._dtype)
            scale(self._last_matrix[1], *self._sides)
        return self._last_matrix[1]

    def multiply_at(self, z: complex, block: Array) -> Array:
        if z == 0:
            return self.multiply(0, block)
        return product(self.at(z), self.layout.gather(block))

    def multiply(self, k: int, block: Array, *, adjoint: bool = False) -> Array:
        return self._scaled[k].multiply(block, adjoint=adjoint)

    def multiply_each(self, operands: Mapping[int, Array]) -> Array:
        blocks = self.layout.gather_each(list(operands.values()))
        shape = len(self.rows), blocks[0].shape[1]
        total = np.zeros(shape, np.result_type(blocks[0], self._dtype), order="F")
        for k, block in zip(operands, blocks, strict=True):
            self._scaled[k].add_product(total, block)
        return total

    def multiply_moduli(self, k: int, block: Array, *, adjoint: bool = False) -> Array:
        return self._scaled[k].multiply_moduli(block, adjoint=adjoint)

    @cached_property
    def symmetric(self) -> bool:
        """Whether every equilibrated coefficient equals its transpose, to rounding."""
        return self._equals_transpose(conjugate=False)

    @cached_property
    def hermitian(self) -> bool:
        return self.symmetric if self.real else self._equals_transpose(conjugate=True)

    @property
    def factor_cost(self) -> float:
        return self._last_solver.factor_cost if self._last_solver else USER_COST

    def diagonals(self) -> Array:
        return self._given_diagonals() * (self.row_scale * self.column_scale)

    def lone_rows(self) -> tuple[Array, Array, Array]:
        matrices = self._terms.matrices
        lone = np.logical_and.reduce([np.diff(matrix.indptr) <= 1 for matrix in matrices])
        if not self.layout.largest(lone):
            return np.empty(0, int), np.empty((self.degree + 1, 0)), np.empty(0, bool)
        diagonals = self._given_diagonals()
        on_diagonal = np.count_nonzero(diagonals, axis=0)
        rows = np.flatnonzero(sum(np.diff(matrix.indptr) for matrix in matrices) == on_diagonal)
        in_column = sum(map(self._column_lengths, matrices))
        scales = self.row_scale[rows] * self.column_scale[rows]
        entries = (diagonals[:, rows] * scales).astype(self._dtype)
        return rows, entries, (in_column == on_diagonal)[rows]

    def singular_cause(self) -> str:
        zeros = ~self._given_diagonals().any(axis=0)
        return structure.numerical_cause(int(self.layout.total(zeros)))

    def update(self, coeffs: list[Any], modulus: float) -> bool:
        given = self._read(coeffs)
        if given is None or len(given) != self.degree + 1:
            return False
        compacted, real = self._compacted(given)
        terms = self.team.together(lambda: self._terms.refilled(compacted))
        if self.layout.largest(terms is None) or terms is None or real != self.real:
            return False
        if self.layout.largest(terms.moved_from(self._terms)):
            self._require_regular_pattern(terms, self._lacks_diagonal(terms))
        self._terms = terms
        self._equilibrate(modulus, self._prepared_scales[1])
        self._start_counting()
        return True

    def rescale(self, modulus: float | None) -> None:
        first, scales = self._prepared_scales
        step = SAME_MODULUS ** (1 / self.degree)
        if modulus and not first / step <= modulus <= first * step:
            rounded = step ** round(math.log(modulus, step))
            if self._other_scales[0] != rounded:
                self._other_scales = rounded, self._fitting_scales(rounded, scales)
            scales = self._other_scales[1]
        if self.layout.largest(scales != self._scales):
            self._set_scales(scales)

    def rebalance(self, weights: Array) -> None:
        self._set_scales(self._scales * [1 / weights, weights])

    def close(self) -> None:
        super().close()
        if self._solver:
            self._solver.close()
        if self._constant:
            self._constant.close()
            self._constant = None

    def _factor(self, z: complex) -> Factor:
        matrix, solver = self._matrix_and_solver(z)
        if self.team.size == 1:
            self._require_full_structural_rank(matrix)
        if solver is None:
            assert self._make
            scales = self.row_scale, self.column_scale
            return UserFactor(self._make, z, real=self.real, scales=scales, team=self.team)
        if self._last_solver and self._last_solver is not solver:
            self._last_solver.close()  # the analysis that it keeps holds on to its last factors
        self._last_solver = solver
        return solver.factor(matrix.data, symmetric=solver.uses_symmetry and self.symmetric)

    def _matrix_and_solver(self, z: complex) -> tuple[sp.csr_array, LinearSolver | None]:
        if z == 0 and self._solver:
            self._constant = self._constant or ConstantTerm(self.layout, self._solver_for)
            if alone := self._constant.alone(self._terms):
                terms, solver = alone
                matrix = terms.combination(np.ones(1), self._dtype)
                scale(matrix, *self._sides)
                return matrix, solver
        return self.at(z), self._solver

    def _solver_for(self, terms: Terms) -> LinearSolver:
        constrained = self._lacks_diagonal(terms)
        return self._new_solver(terms.pattern, self._solver_name, constrained=constrained)

    def _bytes_per_factor(self) -> float:
        if self._solver:
            return self._solver.bytes_per_factor
        return USER_BYTES_PER_ENTRY * self.pattern.nnz

    def _compacted(self, coeffs: Sequence[Parts]) -> tuple[list[Parts], bool]:
        """Without stored zeros, and made real if all are on all ranks, which it tells."""
        imaginary = any(m.dtype == complex and m.data.imag.any() for m in chain(*coeffs))
        real = not self.layout.largest(imaginary)

        def compacted(matrix: sp.csr_array) -> sp.csr_array:
            entries = np.ascontiguousarray(matrix.data.real) if real else matrix.data
            return without_zeros(with_data(matrix, entries))

        return [list(map(compacted, parts)) for parts in coeffs], real

    def _structural_cause(self, pattern: sp.csr_array) -> str | None:
        """As `structure.structural_cause`, given this rank's rows."""
        return structure.structural_cause(pattern)

    def _require_regular_pattern(self, terms: Terms, constrained: bool) -> None:
        entries = -1
        if constrained:
            present = union(terms.matrices)
            if cause := self._structural_cause(present):
                raise SingularPolynomialError(f"the polynomial is singular: {cause}")
            entries = present.nnz
        self._proven_entries = entries

    def _require_full_structural_rank(self, matrix: sp.csr_array) -> None:
        """SuperLU can crash otherwise. At one z, such as 0, entries of the pattern may vanish."""
        if matrix.diagonal().all() or np.count_nonzero(matrix.data) == self._proven_entries:
            return
        if len(structure.unmatched_rows(without_zeros(matrix))):
            raise SingularShiftError("P(z) is structurally singular")

    def _lacks_diagonal(self, terms: Terms) -> bool:
        missing = np.ones(len(self.rows), bool)
        for parts in terms.coeffs:
            if missing.any():
                missing &= parts[0].diagonal(self.layout.diagonal) == 0
        return bool(self.layout.largest(missing))

    def _given_diagonals(self) -> Array:
        return np.array([parts[0].diagonal(self.layout.diagonal) for parts in self._terms.coeffs])

    def _equilibrate(self, modulus: float, previous: Array | None) -> None:
        given = (Scaled(parts, self.layout, None, self._dtype) for parts in self._terms.coeffs)
        self.given_norms = np.array([coeff.norm() for coeff in given])
        scales = self._fitting_scales(modulus, previous)
        self._prepared_scales = self._other_scales = modulus, scales
        self._set_scales(scales)

    def _fitting_scales(self, modulus: float, previous: Array | None) -> Array:
        with np.errstate(over="ignore"):
            weights = self._terms.envelope(powers(modulus, self.degree))
        if np.isinf(self.layout.largest(weights.data)):
            raise ValueError(
                f"P(z) is beyond double precision at |z| = {modulus:.1e}: "
                "divide the coefficients by a common factor"
            )
        return Equilibration(weights, self.layout).scales(previous)

    def _set_scales(self, scales: Array) -> None:
        self.release()
        self._drop_spare()
        self._last_matrix, self._scales = None, scales
        for name in ("symmetric", "hermitian"):
            vars(self).pop(name, None)
        self.row_scale, self.column_scale = scales
        sides = self._sides = scales[0], self.layout.gather(scales[1, :, None])[:, 0]
        self._scaled = [Scaled(c, self.layout, sides, self._dtype) for c in self._terms.coeffs]
        self.norms = np.array([coeff.norm() for coeff in self._scaled])

    def _equals_transpose(self, *, conjugate: bool) -> bool:
        even = not self.layout.largest(self.row_scale != self.column_scale)
        return even and all(coeff.equals_transpose(conjugate=conjugate) for coeff in self._scaled)

    def _column_lengths(self, matrix: sp.csr_array) -> Array:
        counts = np.bincount(matrix.indices, minlength=matrix.shape[1])
        return self.layout.scatter(counts[:, None].astype(float))[:, 0]
