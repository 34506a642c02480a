"""The Galerkin matrices of a flow U(y, z), and the quartic in α that they make.

With q = (v, w), g = v_y + w_z and u = ig/α, a test field of the same form (subscript t) drops the
pressure. Times α²·Re, and with ⟨·,·⟩ the integral over the section, the momentum equations are

    α⁰  ⟨∇g_t, ∇g⟩ - iωRe⟨g_t, g⟩
    α¹  iRe⟨g_t, Ug - q·∇U⟩, by parts iRe(2⟨g_t, Ug⟩ + ⟨∇g_t, Uq⟩): U is never differentiated
    α²  ⟨∇q_t, ∇q⟩ + ⟨g_t, g⟩ - iωRe⟨q_t, q⟩
    α³  iRe⟨q_t, Uq⟩
    α⁴  ⟨q_t, q⟩

A test field with g_t = 0 gives the equation of streamwise vorticity times α², and so a Jordan
block at α = 0 that is no mode. Those rows are divided by α², which moves the blocks to infinity
and changes no other eigenvalue or right eigenvector.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.core.types import Array
from kvarteig_rr.problems.stacking import stack

from .axis import Axis, Series
from .space import TensorBasis, squared_norms

ROUNDING = 2e-15  # an integral this far below its Cauchy–Schwarz bound is an exact zero
CHUNK = 2**12  # rows assembled at once, so that the temporaries stay small beside the result

Term = tuple[float, str, str]  # a factor, the test function's quantity, and the trial function's


class Forms(NamedTuple):
    """Some rows of the matrices that do not depend on Re and ω; the digit is the power of α."""

    viscous0: sp.csr_array
    inertial0: sp.csr_array
    advective1: sp.csr_array
    viscous2: sp.csr_array
    advective3: sp.csr_array
    mass: sp.csr_array  # inertial with α², viscous with α⁴

    def coefficients(self, reynolds: float, omega: complex) -> list[sp.csr_array]:
        return [
            self.viscous0 - 1j * omega * reynolds * self.inertial0,
            1j * reynolds * self.advective1,
            self.viscous2 - 1j * omega * reynolds * self.mass,
            1j * reynolds * self.advective3,
            self.mass.astype(complex),
        ]


class _Pairs(NamedTuple):
    """The test and trial functions on one axis that overlap, sorted, and their integrands."""

    test: Array
    trial: Array
    products: list[sp.csr_array]  # for each term, [pair, Gauss point], times the weights
    bounds: list[Array]  # for each term, the product of the two norms


class _Rule:
    """Gauss quadrature along one axis."""

    def __init__(self, axis: Axis) -> None:
        self.points, weights = axis.quadrature()
        self._table = axis.table(self.points) * np.sqrt(weights)

    def pairs(self, tests: list[Series], trials: list[Series]) -> _Pairs:
        at = [(a @ self._table, b @ self._table) for a, b in zip(tests, trials, strict=True)]
        overlap = sp.csr_array(sum(abs(a) @ abs(b).T for a, b in at))
        overlap.sort_indices()
        test, trial = overlap.tocoo().coords
        products = [sp.csr_array(a.tocsr()[test].conj() * b.tocsr()[trial]) for a, b in at]
        bounds = [
            np.sqrt(squared_norms(a)[test] * squared_norms(b)[trial])
            for a, b in zip(tests, trials, strict=True)
        ]
        return _Pairs(test, trial, products, bounds)


class Assembler:
    """The forms of one flow on one basis, a range of rows at a time."""

    def __init__(self, basis: TensorBasis, velocity: Callable[[Array, Array], Array]) -> None:
        self.basis, self._velocity = basis, velocity
        self._y, self._z = _Rule(basis.y), _Rule(basis.z)
        self._y_pairs: dict[tuple[object, ...], _Pairs] = {}

    def coefficients(self, rows: range, reynolds: float, omega: complex) -> list[sp.csr_array]:
        """With nothing else of their size held meanwhile."""
        return stack((c.coefficients(reynolds, omega) for c in self._chunks(rows)), self.basis.n)

    def forms(self, rows: range) -> Forms:
        return Forms(*stack(self._chunks(rows), self.basis.n))

    def _chunks(self, rows: range) -> Iterator[Forms]:
        for start in range(rows.start, max(rows.stop, rows.start + 1), CHUNK):
            yield self._chunk(range(start, min(start + CHUNK, rows.stop)))

    def _chunk(self, rows: range) -> Forms:
        low = self.basis.solenoidal[rows.start : rows.stop]
        g_mass, q_mass = self._plain(rows, "g"), self._plain(rows, "v", "w")
        q_stiffness = self._plain(rows, "vy", "vz", "wy", "wz")
        shear = self._with_u(rows, (2, "g", "g"), (1, "gy", "v"), (1, "gz", "w"))
        advection = self._with_u(rows, (1, "v", "v"), (1, "w", "w"))
        return Forms(
            viscous0=self._plain(rows, "gy", "gz") + _rows(q_stiffness, low),
            inertial0=g_mass + _rows(q_mass, low),
            advective1=shear + _rows(advection, low),
            viscous2=g_mass + _rows(q_stiffness, ~low) + _rows(q_mass, low),
            advective3=_rows(advection, ~low),
            mass=_rows(q_mass, ~low),
        )

    @cached_property
    def _u(self) -> Array:
        return self._velocity(self._y.points[:, None], self._z.points)

    def _plain(self, rows: range, *names: str) -> sp.csr_array:
        return self._form(rows, [(1, name, name) for name in names], self._integrals)

    def _with_u(self, rows: range, *terms: Term) -> sp.csr_array:
        return self._form(rows, list(terms), self._integrals_with_u)

    def _form(
        self,
        rows: range,
        terms: list[Term],
        integrals: Callable[[list[Term], _Pairs, _Pairs], tuple[Array, Array, Array]],
    ) -> sp.csr_array:
        """Each entry belongs to a pair in y and a pair in z, so no elements are summed."""
        basis, total = self.basis, sp.csr_array((len(rows), self.basis.n))
        index = sp.get_index_dtype(maxval=basis.n)
        for (k, test), (m, trial) in product(enumerate(basis.families), repeat=2):
            here = [term for term in terms if term[1] in test and term[2] in trial]
            starts = basis.starts[k] - rows.start
            slabs = np.flatnonzero((starts < len(rows)) & (starts + test["v"].y.shape[0] > 0))
            if not here or not len(slabs):
                continue
            tests, trials = [test[t[1]] for t in here], [trial[t[2]] for t in here]
            if (key := (k, m, *here)) not in self._y_pairs:
                self._y_pairs[key] = self._y.pairs([f.y for f in tests], [f.y for f in trials])
            y = self._y_pairs[key]
            z = self._z.pairs([f.z[slabs] for f in tests], [f.z for f in trials])
            in_z, in_y, data = integrals(here, y, z)
            row = starts[slabs[z.test]].astype(index)[in_z] + y.test[in_y]
            column = basis.starts[m][z.trial].astype(index)[in_z] + y.trial[in_y]
            kept = (row >= 0) & (row < len(rows))
            total += sp.csr_array((data[kept], (row[kept], column[kept])), shape=total.shape)
        scale = np.where(basis.solenoidal, basis.wavenumber**2, 1) * basis.scale
        total.data *= np.repeat(scale[rows.start : rows.stop], np.diff(total.indptr))
        total.data *= basis.scale[total.indices]
        return total

    def _integrals(self, terms: list[Term], y: _Pairs, z: _Pairs) -> tuple[Array, Array, Array]:
        """The nonzero entries, with their pairs in z and in y: few, by orthogonality."""
        (at_y, in_y), (at_z, in_z) = _nonzero_sums(y), _nonzero_sums(z)
        entries = in_z.T @ (in_y * [[factor] for factor, _, _ in terms])
        j, i = np.nonzero(entries)
        return at_z[j], at_y[i], entries[j, i]

    def _integrals_with_u(
        self, terms: list[Term], y: _Pairs, z: _Pairs
    ) -> tuple[Array, Array, Array]:
        sides = zip(terms, y.products, z.products, strict=True)
        entries = sum(term[0] * in_y @ (in_z @ self._u.T).T for term, in_y, in_z in sides).T
        floor = ROUNDING * np.abs(self._u).max() * np.transpose(z.bounds) @ np.array(y.bounds)
        j, i = np.nonzero(np.abs(entries) > floor)
        return j, i, entries[j, i]


def _nonzero_sums(pairs: _Pairs) -> tuple[Array, Array]:
    sums = np.array([integrand.sum(axis=1) for integrand in pairs.products])
    sums[np.abs(sums) <= ROUNDING * np.array(pairs.bounds)] = 0
    kept = np.flatnonzero(sums.any(axis=0))
    return kept, sums[:, kept]


def _rows(matrix: sp.csr_array, wanted: Array) -> sp.csr_array:
    """The matrix with its other rows emptied."""
    part = matrix[wanted]
    starts = part.indptr[np.append(0, np.cumsum(wanted))]
    return sp.csr_array((part.data, part.indices, starts), shape=matrix.shape)
