"""A problem that is known only by products and by the caller's linear solver."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import norm

from kvarteig_rr.bindings.base import SYMMETRY_ROUNDINGS, BaseProblem, powers
from kvarteig_rr.bindings.layout import Layout
from kvarteig_rr.bindings.sparse import adjoint_product, product
from kvarteig_rr.bindings.structure import GENERAL_CAUSE
from kvarteig_rr.core import validation
from kvarteig_rr.core.errors import NoAdjointError
from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.linear.factors import by_parts
from kvarteig_rr.linear.protocol import Factor
from kvarteig_rr.linear.user import USER_COST, UserFactor

POWER_STEPS = 4  # they find a few large entries, such as penalties, that a random vector dilutes
BYTES_PER_ROW = 4000  # of the caller's factors: a guess, about that of an LU on a large 2-D mesh


class OperatorProblem(BaseProblem):
    """A `Problem` of LinearOperators, with or without sparse matrices. It is not equilibrated."""

    factor_cost = USER_COST
    foreign_solver = True

    def __init__(
        self, coeffs: list[Any], linear_solver: Callable[[Any], Any], layout: Layout | None = None
    ) -> None:
        """With a ``layout``, the operators are collective, and act on this rank's rows."""
        self.degree = len(coeffs) - 1
        super().__init__(layout or Layout(coeffs[0].shape[0]))
        self._coeffs, self._make = coeffs, linear_solver
        self.row_scale = self.column_scale = self._ones = np.ones(len(self.rows))
        random = np.random.default_rng(self.rows.start)
        self._probes = random.standard_normal((len(self.rows), 2)) / np.sqrt(self.size)
        # A declared type may be missing or wrong, so the result of a product counts too.
        self._complex = [
            np.iscomplexobj(c) or np.iscomplexobj(c @ self._probes[:, 0].copy()) for c in coeffs
        ]
        self.real = not any(self._complex)
        self.norms = self.given_norms = self._norms()

    @property
    def hermitian(self) -> bool:
        return self.row_scale is self._ones and self._equals_adjoint

    @cached_property
    def _equals_adjoint(self) -> bool:
        """xᴴAy is compared with (Ax)ᴴy, which needs no adjoint."""
        for k in range(self.degree + 1):
            images = self.multiply(k, self._probes)
            small = self.team.sum(self._probes.T @ images)
            sizes = self.team.sum(abs(self._probes.T) @ abs(images))
            rounding = SYMMETRY_ROUNDINGS * EPS * sizes.max()
            if abs(small - small.conj().T).max() > rounding:
                return False
        return True

    def multiply(self, k: int, block: Array, *, adjoint: bool = False) -> Array:
        if self.row_scale is self._ones:
            return self._multiply_as_given(k, block, adjoint)
        inside, outside = self._sides(adjoint)
        return outside * self._multiply_as_given(k, inside * block, adjoint)

    def _multiply_as_given(self, k: int, block: Array, adjoint: bool) -> Array:
        coeff = self._coeffs[k]
        if sp.issparse(coeff):
            result = (adjoint_product if adjoint else product)(coeff, block)
        elif np.iscomplexobj(block) and not self._complex[k]:
            result = by_parts(partial(self._by_columns, k, adjoint), block)
        else:
            result = self._by_columns(k, adjoint, block)
        return result.astype(np.result_type(block, float if self.real else complex), copy=False)

    def multiply_at(self, z: complex, block: Array) -> Array:
        weights = powers(z, self.degree)
        terms = (weights[k] * self.multiply(k, block) for k in range(1, self.degree + 1))
        return sum(terms, self.multiply(0, block))

    def multiply_moduli(self, k: int, block: Array, *, adjoint: bool = False) -> Array:
        if sp.issparse(self._coeffs[k]):
            inside, outside = self._sides(adjoint)
            moduli = abs(self._coeffs[k])
            return outside * ((moduli.T if adjoint else moduli) @ (inside * block))
        mean = self.team.sum(block.sum(axis=0)) / self.size
        return self.norms[k] * (block + mean) / 2  # part stays, and part spreads

    def diagonals(self) -> None:
        return None

    def lone_rows(self) -> tuple[Array, Array, Array]:
        return np.empty(0, int), np.empty((self.degree + 1, 0)), np.empty(0, bool)

    def singular_cause(self) -> str:
        return f"{GENERAL_CAUSE}, or linear_solver does not solve P(z)x = b"

    def update(self, coeffs: list[Any], modulus: float) -> bool:
        return False  # there is no analysis to keep

    def rescale(self, modulus: float | None) -> None:
        """There are no entries to equilibrate, so this only undoes `rebalance`."""
        self.row_scale = self.column_scale = self._ones
        self.norms = self.given_norms

    def rebalance(self, weights: Array) -> None:
        self.row_scale = self.row_scale / weights
        self.column_scale = self.column_scale * weights
        self.norms = self._norms()

    def _sides(self, adjoint: bool) -> tuple[Array, Array]:
        """The columns of scales that act before a product, and after it."""
        rows, columns = self.row_scale[:, None], self.column_scale[:, None]
        return (rows, columns) if adjoint else (columns, rows)

    def _norms(self) -> Array:
        return np.array([self._norm(k) for k in range(self.degree + 1)])

    def _factor(self, z: complex) -> Factor:
        scales = self.row_scale, self.column_scale
        return UserFactor(self._make, z, real=self.real, scales=scales, team=self.team)

    def _bytes_per_factor(self) -> float:
        return BYTES_PER_ROW * len(self.rows)

    def _by_columns(self, k: int, adjoint: bool, block: Array) -> Array:
        """A matvec may take nothing but a 1-D array in double precision, and may overwrite it."""
        apply = self._coeffs[k].rmatvec if adjoint else self._coeffs[k].matvec
        result = np.empty(block.shape, complex if self._complex[k] else float, order="F")
        try:
            for column, image in zip(block.T, result.T, strict=True):
                image[:] = apply(column.astype(result.dtype))
        except NotImplementedError as error:
            if not adjoint:
                raise
            raise NoAdjointError(
                f"left vectors need the adjoint of coefficient {k}; give its LinearOperator an "
                "rmatvec, or leave out left=True and extended=True"
            ) from error
        return result

    def _norm(self, k: int) -> float:
        """A lower bound of the 2-norm, so that no backward error is understated."""
        vector, largest = self._probes[:, :1] / self._length(self._probes[:, 0]), 0.0
        for _ in range(POWER_STEPS):
            vector = self.multiply(k, vector)
            name = f"a product with coefficient {k}"
            self.team.together(partial(validation.require_finite, vector, name))
            if not (length := self._length(vector[:, 0])):
                break
            vector, largest = vector / length, max(largest, length)
        return largest

    def _length(self, vector: Array) -> float:
        """No square overflows."""
        own = norm(vector)
        largest = self.layout.largest(own)
        return largest and largest * self.layout.total((own / largest) ** 2) ** 0.5
