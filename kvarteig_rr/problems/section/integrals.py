"""Integrals over a section of products of two tensor-product functions, plain or times U.

Each entry belongs to a pair of functions in y and a pair in z. So all entries form a dense table,
with a row for each pair in z, that two matrix products give: no element matrices are summed.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.core.types import Array

from .axis import Axis, Series
from .space import Factors, squared_norms

ROUNDING = 2e-15  # an integral this far below its Cauchy–Schwarz bound is an exact zero


class Pairs(NamedTuple):
    """The test and trial functions on one axis that overlap, in ascending order."""

    test: Array
    trial: Array
    integrands: list[sp.csr_array]  # [pair, Gauss point], times the weights
    bounds: Array  # [term, pair]: the product of the two norms

    def take(self, which: Array) -> "Pairs":
        integrands = [integrand[which] for integrand in self.integrands]
        return Pairs(self.test[which], self.trial[which], integrands, self.bounds[:, which])

    def sums(self) -> Array:
        """The plain integrals, as [term, pair]."""
        sums = np.array([integrand.sum(axis=1) for integrand in self.integrands])
        return np.where(np.abs(sums) > ROUNDING * self.bounds, sums, 0)


class Rule:
    """Gauss quadrature along one axis."""

    def __init__(self, axis: Axis) -> None:
        self.points, weights = axis.quadrature()
        self._table = sp.csr_array(axis.table(self.points) * np.sqrt(weights))

    def pairs(self, terms: list[tuple[Series, Series]]) -> Pairs:
        values = [(a @ self._table, b @ self._table) for a, b in terms]
        overlap = sp.csr_array(sum(abs(a) @ abs(b).T for a, b in values))
        overlap.sort_indices()
        test, trial = overlap.tocoo().coords
        integrands = [a[test].conj() * b[trial] for a, b in values]
        bounds = [np.sqrt(squared_norms(a)[test] * squared_norms(b)[trial]) for a, b in terms]
        return Pairs(test, trial, integrands, np.array(bounds))


class Integrals:
    """A sum of terms, each a test function's quantity times a trial function's.

    ``u`` is the weight at the Gauss points, as [y, z], or None for 1.
    """

    def __init__(
        self, rules: tuple[Rule, Rule], terms: list[tuple[Factors, Factors]], u: Array | None
    ) -> None:
        self._y = rules[0].pairs([(test.y, trial.y) for test, trial in terms])
        self._z = rules[1].pairs([(test.z, trial.z) for test, trial in terms])
        self._u = u
        if u is None:  # few pairs are left, by orthogonality
            self._y, self._z = (p.take(p.sums().any(axis=0)) for p in (self._y, self._z))
            self._sums = self._y.sums(), self._z.sums()

    def entries(self, wanted: Array, test_starts: Array, trial_starts: Array) -> tuple[Array, ...]:
        """The nonzero ones of the ``wanted`` test functions in z, with their rows and columns.

        Function (i, j) has the number ``starts[j] + i``.
        """
        y, z, here = self._y, self._z, np.flatnonzero(wanted[self._z.test])
        if self._u is None:
            table = self._sums[1][:, here].T @ self._sums[0]
            kept = table != 0
        else:
            terms = zip(y.integrands, z.integrands, strict=True)
            table = sum(in_y @ (in_z[here] @ self._u.T).T for in_y, in_z in terms).T
            kept = np.abs(table) > ROUNDING * np.abs(self._u).max() * z.bounds[:, here].T @ y.bounds
        rows = test_starts[z.test[here], None] + y.test
        columns = trial_starts[z.trial[here], None] + y.trial
        return table[kept], rows[kept], columns[kept]
