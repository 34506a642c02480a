"""What both bindings share: one rank's rows of the coefficients, and products with them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import closing

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.contour.protocol import Array, Factor, Team

EQUILIBRATION_SWEEPS = 30  # each one about halves the exponent of the imbalance
LONG_ROW = 16  # with no more entries in any row or column, the largest row norm estimates ‖A‖₂
POWER_STEPS = 3  # otherwise these bring the estimate within a small factor


class RowProblem(ABC):
    """An equilibrated copy of this rank's rows, all coefficients on one sparsity pattern.

    A subclass supplies the factorization and, if distributed, the exchange of ghost rows.

    Parameters
    ----------
    coeffs
        This rank's rows in canonical CSR form. Columns are numbered as the rows of
        ``gather(block)``.
    rows, size
        The global numbers of those rows, and their total over all ranks.
    modulus
        A typical |z| in the region, at which Σ |z|ᵏ|Aₖ| is equilibrated.
    """

    def __init__(
        self, coeffs: Sequence[sp.csr_array], *, team: Team, rows: range, size: int, modulus: float
    ) -> None:
        self.team, self.rows, self.size, self.degree = team, rows, size, len(coeffs) - 1
        imaginary = any(np.iscomplexobj(c) and c.data.imag.any() for c in coeffs)
        self.real = not team.max(np.array([float(imaginary)]))[0]
        self.pattern, self._data = team.together(lambda: _stack(coeffs, self.real))
        self._matrices = [self._on_pattern(data) for data in self._data]
        self._node_factors: dict[complex, Factor] = {}

        moduli = np.abs(self._data)
        self.given_norms = self._estimate_norms(moduli)
        self.row_scale, self.column_scale = self._equilibrate(moduli, modulus)
        scales = np.repeat(self.row_scale, np.diff(self.pattern.indptr))
        scales *= self.gather(self.column_scale[:, None])[:, 0][self.pattern.indices]
        self._data *= scales
        moduli *= scales
        self.norms = self._estimate_norms(moduli)

    @abstractmethod
    def factor(self, z: complex) -> Factor:
        """Factor P(z), whose local entries are ``entries(z)``."""

    def gather(self, block: Array) -> Array:
        """The rows of a distributed block that this rank's columns refer to."""
        return block

    def scatter(self, block: Array) -> Array:
        """The adjoint of ``gather``: add each row to its owner's, and return the local rows."""
        return block

    def entries(self, z: complex) -> Array:
        """The entries of P(z) in the order of ``pattern``; real if the data and z are."""
        powers = complex(z) ** np.arange(self.degree + 1)
        if not self.real:
            return powers @ self._data
        if z.imag == 0:
            return powers.real @ self._data
        return (self._data.T @ powers.view(float).reshape(-1, 2)).view(complex)[:, 0]

    def multiply(self, k: int, block: Array, *, adjoint: bool = False) -> Array:
        if adjoint:
            return self.scatter(_product(self._matrices[k].T, block.conj()).conj())
        return _product(self._matrices[k], self.gather(block))

    def multiply_moduli(self, k: int, block: Array) -> Array:
        return self._on_pattern(np.abs(self._data[k])) @ self.gather(block)

    def log_dets(self, nodes: Array) -> list[complex | None]:
        return [self._log_det(z) for z in nodes]

    def solve_at(self, nodes: Array, block: Array) -> Iterator[Array]:
        for z in set(self._node_factors) - set(nodes):
            self._node_factors.pop(z).close()
        for z in nodes:
            if z not in self._node_factors and self.may_keep(len(self._node_factors) + 1):
                self._node_factors[z] = self.factor(z)
            if z in self._node_factors:
                yield self._node_factors[z].solve(block)
            else:
                with closing(self.factor(z)) as factor:
                    yield factor.solve(block)

    def may_keep(self, count: int) -> bool:
        """Whether memory allows this many factorizations to be kept between iterations."""
        return True

    def close(self) -> None:
        while self._node_factors:
            self._node_factors.popitem()[1].close()

    def _log_det(self, z: complex) -> complex | None:
        if z in self._node_factors:
            return self._node_factors[z].log_det()
        with closing(self.factor(z)) as factor:
            return factor.log_det()

    def _on_pattern(self, data: Array) -> sp.csr_array:
        """A matrix that shares ``data``, which the constructor copies if it is a slice."""
        matrix = sp.csr_array(self.pattern)
        matrix.data = data
        return matrix

    def _largest(self, local: Array) -> float:
        return float(self.team.max(np.array([local.max(initial=0)], float))[0])

    def _estimate_norms(self, moduli: Array) -> Array:
        """Lower bounds of the 2-norms, so that no backward error is understated."""
        ones = np.ones(self.pattern.shape[1])
        lengths = np.bincount(self.pattern.indices, minlength=len(ones)).astype(float)
        longest = max(
            self._largest(np.diff(self.pattern.indptr)),
            self._largest(self.scatter(lengths[:, None])),
        )
        norms = np.zeros(len(moduli))
        for k, entries in enumerate(moduli):
            if (top := self._largest(entries)) == 0:
                continue
            squares = entries / top
            squares *= squares
            row_norms = np.sqrt(self._on_pattern(squares) @ ones)
            norms[k] = top * self._largest(row_norms)
            if longest > LONG_ROW:
                start = row_norms * np.cos(np.arange(self.rows.start, self.rows.stop) ** 2.0)
                norms[k] = max(norms[k], self._power_estimate(k, start[:, None], top))
        return norms

    def _power_estimate(self, k: int, vector: Array, top: float) -> float:
        length = 0.0
        for step in range(2 * POWER_STEPS + 1):
            if step:
                vector = self.multiply(k, vector / length, adjoint=step % 2 == 1) / top
            length = float(np.sqrt(self.team.sum(np.sum(np.abs(vector) ** 2, axis=0))[0]))
            if length == 0:
                break
        return top * length

    def _equilibrate(self, moduli: Array, modulus: float) -> tuple[Array, Array]:
        """Powers of two that bring the row and column sums of Σ modulusᵏ|Aₖ| near 1 (Ruiz).

        Both sides are scaled at once, so a symmetric problem stays symmetric.
        """
        weights = self._on_pattern(modulus ** np.arange(self.degree + 1.0) @ moduli)
        left, right = np.ones((2, len(self.rows), 1))
        for _ in range(EQUILIBRATION_SWEEPS):
            sums = left * (weights @ self.gather(right)), right * self.scatter(weights.T @ left)
            for part in sums:
                part[part == 0] = 1  # an empty row or column, which the driver will report
            if max(self._largest(np.maximum(part, 1 / part)) for part in sums) <= 2:
                break
            left, right = left / np.sqrt(sums[0]), right / np.sqrt(sums[1])
        return _power_of_two(left[:, 0]), _power_of_two(right[:, 0])


def _power_of_two(values: Array) -> Array:
    return np.ldexp(1.0, np.frexp(values * np.sqrt(0.5))[1])


def _stack(coeffs: Sequence[sp.csr_array], real: bool) -> tuple[sp.csr_array, Array]:
    """The union of the patterns, and each coefficient's entries on it."""
    marks = [sp.csr_array((np.ones(c.nnz, bool), c.indices, c.indptr), c.shape) for c in coeffs]
    pattern = sum(marks[1:], marks[0])
    data = np.zeros((len(coeffs), pattern.nnz), float if real else complex)
    for row, coeff, mark in zip(data, coeffs, marks, strict=True):
        present = slice(None) if coeff.nnz == pattern.nnz else _present(mark, pattern)
        row[present] = coeff.data.real if real else coeff.data
    return pattern, data


def _present(part: sp.csr_array, whole: sp.csr_array) -> Array:
    return (part.astype(np.int8) + whole.astype(np.int8)).data == 2


def _product(matrix: sp.sparray, block: Array) -> Array:
    """A sparse product that does not convert a real matrix to complex."""
    if np.iscomplexobj(block) and not np.iscomplexobj(matrix) and block.shape[1]:
        parts = np.ascontiguousarray(block).view(block.real.dtype)
        return (matrix @ parts).view(block.dtype)
    return matrix @ block
