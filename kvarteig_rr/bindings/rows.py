"""What both bindings share: one rank's rows of the coefficients, and products with them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import closing
from copy import copy
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.bindings.equilibration import Equilibration
from kvarteig_rr.bindings.protocol import Factor
from kvarteig_rr.core.team import Team
from kvarteig_rr.core.types import Array

LONG_ROW = 40  # with no more entries in any row or column, the largest row norm estimates ‖A‖₂
POWER_STEPS = 3  # otherwise these bring the estimate within a small factor


class RowProblem(ABC):
    """An equilibrated copy of this rank's rows. ``pattern`` is the sparsity of P(z).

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
        self.pattern, self._terms = team.together(lambda: _stack(coeffs, self.real))
        self._matrices = [
            _with_data(coeff, self._terms.data[start:stop])
            for coeff, (start, stop) in zip(coeffs, pairwise(self._terms.indptr), strict=True)
        ]
        self._node_factors: dict[complex, Factor] = {}

        moduli = _with_data(self._terms, np.abs(self._terms.data))
        long_rows = self._longest_line() > LONG_ROW
        self.given_norms = self._estimate_norms(moduli, long_rows)
        weights = _with_data(self.pattern, moduli @ modulus ** np.arange(self.degree + 1.0))
        equilibration = Equilibration(weights, team, self.gather, self.scatter)
        self.row_scale, self.column_scale = equilibration.scales()
        scales = np.repeat(self.row_scale, np.diff(self.pattern.indptr))
        scales *= self.gather(self.column_scale[:, None])[:, 0].take(self.pattern.indices)
        for start, stop in pairwise(self._terms.indptr):
            part = scales.take(self._terms.indices[start:stop])
            self._terms.data[start:stop] *= part
            moduli.data[start:stop] *= part
        self.norms = self._estimate_norms(moduli, long_rows)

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
        return _product(self._terms, (powers if z.imag else powers.real)[:, None])[:, 0]

    def multiply_at(self, z: complex, block: Array) -> Array:
        return _product(_with_data(self.pattern, self.entries(z)), self.gather(block))

    def multiply(self, k: int, block: Array, *, adjoint: bool = False) -> Array:
        if adjoint:
            return self.scatter(_product(self._matrices[k].T, block.conj()).conj())
        return _product(self._matrices[k], self.gather(block))

    def multiply_moduli(self, k: int, block: Array) -> Array:
        return _with_data(self._matrices[k], np.abs(self._matrices[k].data)) @ self.gather(block)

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

    def _largest(self, local: Array) -> float:
        return float(self.team.max(np.array([local.max(initial=0)], float))[0])

    def _longest_line(self) -> float:
        """The most entries in any row or column."""
        columns = np.bincount(self.pattern.indices, minlength=self.pattern.shape[1]).astype(float)
        rows = np.diff(self.pattern.indptr)
        return max(self._largest(rows), self._largest(self.scatter(columns[:, None])))

    def _estimate_norms(self, moduli: sp.csc_array, long_rows: bool) -> Array:
        """Lower bounds of the 2-norms, so that no backward error is understated."""
        ones, norms = np.ones(self.pattern.shape[1]), np.zeros(self.degree + 1)
        for k, entries in enumerate(np.split(moduli.data, moduli.indptr[1:-1])):
            if (top := self._largest(entries)) == 0:
                continue
            squares = entries / top
            squares *= squares
            row_norms = np.sqrt(_with_data(self._matrices[k], squares) @ ones)
            norms[k] = top * self._largest(row_norms)
            if long_rows:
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


def _with_data(matrix: sp.sparray, data: Array) -> sp.sparray:
    """The same pattern on ``data`` itself, which the constructor would copy if it is a slice."""
    twin = copy(matrix)
    twin.data = data
    return twin


def _stack(coeffs: Sequence[sp.csr_array], real: bool) -> tuple[sp.csr_array, sp.csc_array]:
    """The union of the patterns, and a matrix whose column k holds Aₖ's entries at their places."""
    marks = [_with_data(c, np.ones(c.nnz, bool)) for c in coeffs]
    pattern = sum(marks[1:], marks[0])
    ends = np.cumsum([0] + [c.nnz for c in coeffs])
    index = sp.get_index_dtype(maxval=ends[-1])
    data, places = np.empty(ends[-1], float if real else complex), np.empty(ends[-1], index)
    numbered = _with_data(pattern, np.arange(1, pattern.nnz + 1, dtype=index))
    for coeff, mark, (start, stop) in zip(coeffs, marks, pairwise(ends), strict=True):
        data[start:stop] = (coeff.data.real if real else coeff.data)[: coeff.nnz]
        places[start:stop] = (numbered if coeff.nnz == pattern.nnz else numbered * mark).data - 1
    return pattern, sp.csc_array((data, places, ends.astype(index)), (pattern.nnz, len(coeffs)))


def _product(matrix: sp.sparray, block: Array) -> Array:
    """A sparse product that does not convert a real matrix to complex."""
    if np.iscomplexobj(block) and not np.iscomplexobj(matrix) and block.shape[1]:
        parts = np.ascontiguousarray(block).view(block.real.dtype)
        return (matrix @ parts).view(block.dtype)
    return matrix @ block
