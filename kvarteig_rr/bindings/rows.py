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
from kvarteig_rr.core.team import Team
from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.linear.protocol import Factor, LinearSolver
from kvarteig_rr.linear.user import USER_COST, UserFactor

LONG_ROW = 40  # with no more entries in any row or column, the largest row norm estimates ‖A‖₂
POWER_STEPS = 3  # otherwise these bring the estimate within a small factor
USER_BYTES_PER_ENTRY = 400  # of P(z), in the caller's factors: a guess, for twentyfold fill


class RowProblem(BaseProblem):
    """A `Problem` that holds an equilibrated copy of this rank's rows.

    A subclass reads the input, chooses the solver and, if distributed, exchanges ghost rows.

    Parameters
    ----------
    coeffs
        This rank's rows in canonical CSR form. Columns are numbered as the rows of
        ``gather(block)``, in which this rank's own start at ``diagonal``.
    modulus
        A typical |z| in the region, at which Σ |z|ᵏ|Aₖ| is equilibrated.
    linear_solver
        None, a name, or the caller's function of z.
    """

    row_scale: Array
    column_scale: Array
    _last: tuple[complex, sp.csr_array] | None

    def __init__(
        self,
        coeffs: Sequence[sp.csr_array],
        *,
        team: Team,
        rows: range,
        size: int,
        modulus: float,
        linear_solver: Any,
        diagonal: int = 0,
        sharers: int = 1,
    ) -> None:
        super().__init__(team, rows, size, sharers)
        self.degree, self._diagonal = len(coeffs) - 1, diagonal
        coeffs, self.real = self._plain(coeffs)
        self._terms = team.together(lambda: Terms.of(coeffs, diagonal))
        self.pattern = self._terms.pattern
        self._require_regular_pattern(self._terms)
        self._probe = np.random.default_rng(rows.start).uniform(-1, 1, (len(rows), 1))
        self._long_rows = self._longest_line() > LONG_ROW
        self._equilibrate(modulus, None)
        self._make = linear_solver if callable(linear_solver) else None
        self._solver = None if self._make else self._new_solver(linear_solver)

    @abstractmethod
    def _new_solver(self, name: str | None) -> LinearSolver:
        """A solver for ``pattern``."""

    @abstractmethod
    def _read(self, coeffs: list[Any]) -> Sequence[sp.csr_array] | None:
        """Checked rows, as the constructor takes them; None on all ranks for another layout."""

    def gather(self, block: Array) -> Array:
        """The rows of a distributed block that this rank's columns refer to."""
        return block

    def scatter(self, block: Array) -> Array:
        """The adjoint of ``gather``: add each row to its owner's, and return the local rows."""
        return block

    def at(self, z: complex) -> sp.csr_array:
        """This rank's rows of P(z) on ``pattern``, to be read only; real if the data and z are."""
        if self._last is None or self._last[0] != z:
            self._last = None  # frees it first
            data = [matrix.data for matrix in self._terms.matrices]
            self._last = z, self._terms.combine(powers(z, self.degree), data)
        return self._last[1]

    def multiply_at(self, z: complex, block: Array) -> Array:
        return product(self.at(z), self.gather(block))

    def multiply(self, k: int, block: Array, *, adjoint: bool = False) -> Array:
        matrix = self._terms.matrices[k]
        if not self.real and block.dtype.kind != "c":
            block = block + 0j
        if adjoint:
            return self.scatter(adjoint_product(matrix, block))
        return product(matrix, self.gather(block))

    def multiply_moduli(self, k: int, block: Array) -> Array:
        return _moduli(self._terms.matrices[k]) @ self.gather(block)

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
        if not self._largest(lone):
            return np.empty(0, int), np.empty((self.degree + 1, 0)), np.empty(0, bool)
        diagonals = self._diagonals(self._terms)
        on_diagonal = np.count_nonzero(diagonals, axis=0)
        rows = np.flatnonzero(sum(np.diff(matrix.indptr) for matrix in matrices) == on_diagonal)
        in_column = sum(map(self._column_lengths, matrices))
        return rows, diagonals[:, rows], (in_column == on_diagonal)[rows]

    def singular_cause(self) -> str:
        zeros = np.count_nonzero(~self._diagonals(self._terms).any(axis=0))
        return structure.numerical_cause(int(self.team.sum(np.array([zeros]))[0]))

    def update(self, coeffs: list[Any], modulus: float) -> bool:
        given = self._read(coeffs)
        if given is None or len(given) != self.degree + 1:
            return False
        plain, real = self._plain(given)
        terms = self.team.together(lambda: self._terms.refilled(plain))
        if self._largest(terms is None) or terms is None or real != self.real:
            return False
        if self._largest(not all(map(same_pattern, terms.matrices, self._terms.matrices))):
            self._require_regular_pattern(terms)
        self._terms = terms
        self._equilibrate(modulus, np.array([self.row_scale, self.column_scale]))
        self._start_counting()
        return True

    def rescale(self, modulus: float) -> None:
        scales = np.array([self.row_scale, self.column_scale])
        self._scale(1 / scales)  # exactly, as they are powers of two
        self._equilibrate(modulus, scales)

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
        """Each without stored zeros, and real if it is on all ranks; and whether all are real."""
        flags = [np.iscomplexobj(c) and c.data.imag.any() for c in coeffs]
        imaginary = self.team.max(np.array(flags, float))
        typed = (
            with_data(c, c.data.astype(complex, copy=False) if flag else c.data.real)
            for c, flag in zip(coeffs, imaginary, strict=True)
        )
        return list(map(without_zeros, typed)), not imaginary.any()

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
                missing &= matrix.diagonal(self._diagonal) == 0
        return bool(self._largest(missing))

    def _diagonals(self, terms: Terms) -> Array:
        return np.array([matrix.diagonal(self._diagonal) for matrix in terms.matrices])

    def _equilibrate(self, modulus: float, previous: Array | None) -> None:
        """Scale the terms, which are as given."""
        self.release()
        self._last = None
        for name in ("symmetric", "hermitian"):
            vars(self).pop(name, None)
        moduli = [np.abs(matrix.data) for matrix in self._terms.matrices]
        self.given_norms = np.array([self._norm(k, entries) for k, entries in enumerate(moduli)])
        weights = self._terms.combine(powers(modulus, self.degree), moduli)
        del moduli
        equilibration = Equilibration(weights, self.team, self.gather, self.scatter, self._probe)
        scales = equilibration.scales(previous)
        del weights, equilibration
        self._scale(scales)
        self.row_scale, self.column_scale = scales
        matrices = enumerate(self._terms.matrices)
        self.norms = np.array([self._norm(k, np.abs(matrix.data)) for k, matrix in matrices])

    def _scale(self, scales: Array) -> None:
        self._terms.scale(scales[0], self.gather(scales[1, :, None])[:, 0])

    def _equals_transpose(self, *, conjugate: bool) -> bool:
        """Judged row by row on one random vector, so that nothing is transposed across ranks."""
        if self._largest(self.row_scale != self.column_scale):
            return False
        for k in range(self.degree + 1):
            mirrored = self.multiply(k, self._probe, adjoint=True)
            gap = abs(self.multiply(k, self._probe) - (mirrored if conjugate else mirrored.conj()))
            rounding = SYMMETRY_ROUNDINGS * EPS * self.multiply_moduli(k, np.ones(gap.shape))
            if self._largest(gap > rounding):
                return False
        return True

    def _column_lengths(self, matrix: sp.csr_array) -> Array:
        counts = np.bincount(matrix.indices, minlength=matrix.shape[1])
        return self.scatter(counts[:, None].astype(float))[:, 0]

    def _longest_line(self) -> float:
        """The most entries in any row or column."""
        lengths = np.diff(self.pattern.indptr), self._column_lengths(self.pattern)
        return max(map(self._largest, lengths))

    def _norm(self, k: int, moduli: Array) -> float:
        """A lower bound of the 2-norm, so that no backward error is understated."""
        if (top := self._largest(moduli)) == 0:
            return 0.0
        squares = moduli / top
        squares *= squares
        matrix = with_data(self._terms.matrices[k], squares)
        row_norms = np.sqrt(matrix @ np.ones((matrix.shape[1], 1)))
        estimate = self._largest(row_norms)
        if self._long_rows:
            estimate = max(estimate, self._power_estimate(k, row_norms * self._probe, top))
        return top * estimate

    def _power_estimate(self, k: int, vector: Array, top: float) -> float:
        length = 0.0
        for step in range(2 * POWER_STEPS + 1):
            if step:
                vector = self.multiply(k, vector / length, adjoint=step % 2 == 1) / top
            length = float(np.sqrt(self.team.sum(np.sum(np.abs(vector) ** 2, axis=0))[0]))
            if length == 0:
                break
        return length


def _moduli(matrix: sp.csr_array) -> sp.csr_array:
    return with_data(matrix, np.abs(matrix.data))
