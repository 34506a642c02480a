"""Integrals over a section of products of two tensor-product functions, plain or times U.

Each entry belongs to a pair of functions in y and a pair in z. So all entries form a dense table,
with a row for each pair in z, that two matrix products give: no element matrices are summed.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.core.types import Array

from .axis import Axis, Series
from .space import Factors, squared_norms

ROUNDING = 2e-15  # an integral this far below its Cauchy–Schwarz bound is an exact zero


class Overlaps(NamedTuple):
    """The test and trial functions on one axis that overlap, in ascending order."""

    test: Array
    trial: Array
    bounds: Array  # [term, pair]: the product of the two norms

    @classmethod
    def of(cls, overlaps: list[sp.csr_array], terms: list[tuple[Series, Series]]) -> "Overlaps":
        overlap = sum(overlaps[1:], overlaps[0])
        overlap.sort_indices()
        test, trial = overlap.tocoo().coords
        bounds = [np.sqrt(squared_norms(a)[test] * squared_norms(b)[trial]) for a, b in terms]
        return cls(test, trial, np.array(bounds))


class Rule:
    """Gauss quadrature along one axis."""

    def __init__(self, axis: Axis) -> None:
        self.points, weights = axis.quadrature()
        self._table = sp.csr_array(axis.table(self.points) * np.sqrt(weights))

    def integrands(self, terms: list[tuple[Series, Series]]) -> tuple[Overlaps, list[sp.csr_array]]:
        """For each term, the weighted products as [pair, Gauss point]."""
        values = [(a.conj() @ self._table, b @ self._table) for a, b in terms]
        pairs = Overlaps.of([abs(a) @ abs(b).T for a, b in values], terms)
        return pairs, [a[pairs.test] * b[pairs.trial] for a, b in values]


class Integrals(ABC):
    """A sum of terms, each a test function's quantity times a trial function's."""

    _y: Overlaps
    _z: Overlaps

    def entries(self, places: Array, trial_starts: Array) -> tuple[Array, ...]:
        """The nonzero ones, with their rows and columns.

        Test function (i, j) has the row ``places[j, i]``, or −1 if it is not wanted. Trial function
        (i, j) has the number ``trial_starts[j] + i``.
        """
        y, z, wanted = self._y, self._z, places >= 0
        in_y, in_z = wanted.any(axis=0)[y.test], wanted.any(axis=1)[z.test]
        table, largest = self._table(in_y, in_z)
        rows = places[z.test[in_z]][:, y.test[in_y]]
        columns = trial_starts[z.trial[in_z], None] + y.trial[in_y]
        floor = ROUNDING * largest * z.bounds[:, in_z].T @ y.bounds[:, in_y]
        kept = (np.abs(table) > floor) & (rows >= 0)
        return table[kept], rows[kept], columns[kept]

    @abstractmethod
    def _table(self, in_y: Array, in_z: Array) -> tuple[Array, float]:
        """The part for these masks of pairs, and the largest modulus of the weight."""


class Plain(Integrals):
    """With the weight 1. Orthogonality leaves few pairs."""

    def __init__(self, terms: list[tuple[Factors, Factors]]) -> None:
        self._y, self._in_y = _inner_products([(test.y, trial.y) for test, trial in terms])
        self._z, self._in_z = _inner_products([(test.z, trial.z) for test, trial in terms])

    def _table(self, in_y: Array, in_z: Array) -> tuple[Array, float]:
        return self._in_z[:, in_z].T @ self._in_y[:, in_y], 1.0


class Weighted(Integrals):
    """With the weight ``u``, given at the Gauss points as [y, z]."""

    def __init__(self, terms: list[tuple[Factors, Factors]], y: Rule, z: Rule, u: Array) -> None:
        self._y, self._in_y = y.integrands([(test.y, trial.y) for test, trial in terms])
        self._z, self._in_z = z.integrands([(test.z, trial.z) for test, trial in terms])
        self._u, self._largest = np.ascontiguousarray(u.T), float(np.abs(u).max())

    def _table(self, in_y: Array, in_z: Array) -> tuple[Array, float]:
        terms = zip(self._in_y, self._in_z, strict=True)
        return np.transpose(sum(y[in_y] @ (z[in_z] @ self._u).T for y, z in terms)), self._largest


def _inner_products(terms: list[tuple[Series, Series]]) -> tuple[Overlaps, Array]:
    """As [term, pair]. The Legendre terms are orthonormal, so no quadrature is needed."""
    products = [a.conj() @ b.T for a, b in terms]
    pairs = Overlaps.of([abs(product) for product in products], terms)
    if not len(pairs.test):  # SciPy gives no array for an empty index
        return pairs, pairs.bounds
    return pairs, np.array([product[pairs.test, pairs.trial] for product in products])
