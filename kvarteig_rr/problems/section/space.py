"""The tensor-product basis for the cross-stream velocity (v, w), with g = v_y + w_z = -iαu.

Every field is a sum of two families: (v, w) = (φ, 0) + (ψ_z, -ψ_y), where φ is smooth in y and
rough in z, and the stream function ψ is smooth in both. Between two sides that nothing crosses,
-ψ_y has no mean in y, so the second family also holds (0, f(y)·h(z)) for one f that has. The span
is that of all v that are C¹ in y and all w that are C¹ in z. But the fields with g = 0 are now
spanned by basis functions, which lets `forms` take their eigenvalues away from α = 0.

A wave with α = 0 may also carry a net flux, which no such g does. A third family of one function
then gives it.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from kvarteig_rr.core.types import Array

from .axis import Axis, Series


class Factors(NamedTuple):
    """One quantity of a family's function (i, j) is row i of ``y`` times row j of ``z``."""

    y: Series
    z: Series

    def squared_norms(self) -> Array:
        """A row for each j and a column for each i."""
        return np.outer(squared_norms(self.z), squared_norms(self.y))


# v, w and g, and their derivatives as "vy", "vz" and so on. What vanishes is left out.
Family = dict[str, Factors]
TAIL = 3  # Legendre terms, of which a velocity uses at most the first two
LEADING = "vwg"  # for each family, a quantity that tells all its functions apart


class TensorBasis:
    """Numbered with i fastest, and the two families' j merged along z: rows are slabs in z.

    Each function is scaled to unit size in the equation for a wave with this ``wavenumber`` and
    viscous ``layers`` per unit length, so that the matrices are the same in any units.
    """

    def __init__(
        self, y: Axis, z: Axis, wavenumber: float, layers: float, *, flux: bool = False
    ) -> None:
        self.y, self.z, self.wavenumber, self._layers = y, z, wavenumber, layers
        self.families = [_first_family(y, z), _second_family(y, z)]
        smooth, rough = z.positions()
        positions = [rough, smooth]
        if flux and z.phase == 1 and "odd" not in y.sides + z.sides:
            self.families.append(_third_family(y, z))
            positions.append(z.starts[-1:])
        self.leading = [family[name] for family, name in zip(self.families, LEADING, strict=False)]
        self.widths = [factors.y.shape[0] for factors in self.leading]
        counts = [len(part) for part in positions]
        lengths = np.repeat(self.widths, counts)
        order = np.argsort(np.concatenate(positions), kind="stable")
        starts = np.empty(len(lengths), sp.get_index_dtype(maxval=lengths.sum()))
        starts[order] = np.cumsum(lengths[order]) - lengths[order]
        self.starts = np.split(starts, np.cumsum(counts)[:-1])  # of each family's (0, j)
        self.n = int(lengths.sum())

    @cached_property
    def solenoidal(self) -> Array:
        """Whether each function has g = 0."""
        return self._squared_norms("g") == 0

    @cached_property
    def scale(self) -> Array:
        """The factor of each function."""
        k2, norms = self.wavenumber**2, self._squared_norms
        rate = k2 + self._layers**2
        cross = norms("vy", "vz", "wy", "wz") + rate * norms("v", "w")
        return 1 / np.sqrt(norms("gy", "gz") + rate * norms("g") + k2 * cross)

    def evaluate(
        self, name: str, vectors: Array, y: Array, z: Array, orders: tuple[int, int] = (0, 0)
    ) -> Array:
        """A quantity of each vector, or its derivative of these orders, as [y, z, vector]."""
        result = np.zeros((len(y), len(z), vectors.shape[1]), complex)
        at_y, at_z = self.y.table(y, orders[0]), self.z.table(z, orders[1])
        for k, family in enumerate(self.families):
            if name in family:
                in_y, in_z = (family[name].y @ at_y).T, (family[name].z @ at_z).T
                for column, vector in enumerate(vectors.T):
                    weights = (vector * self.scale)[self.numbers(k)]
                    result[:, :, column] += in_y @ (in_z @ weights).T
        return result

    def tails(self, vectors: Array) -> Array:
        """The share of each vector's u that lies in the elements' last degrees."""
        last = [
            np.concatenate([np.arange(size) >= size - TAIL for size in np.diff(axis.starts)])
            for axis in (self.y, self.z)
        ]
        shares = []
        for vector in vectors.T * self.scale:
            terms = sum(
                family["g"].y.T @ (family["g"].z.T @ vector[self.numbers(k)]).T
                for k, family in enumerate(self.families)
            )
            squares = np.abs(terms) ** 2
            shares.append(np.sqrt(squares[last[0][:, None] | last[1]].sum() / squares.sum()))
        return np.array(shares)

    def carried(self, old: "TensorBasis", vectors: Array) -> Array:
        """The least-squares fit to another basis's vectors."""
        result = np.zeros((self.n, vectors.shape[1]), complex)
        for k, (before, after) in enumerate(zip(old.leading, self.leading, strict=True)):
            in_y = _fit(old.y, before.y, self.y, after.y)
            in_z = _fit(old.z, before.z, self.z, after.z)
            for column, vector in enumerate(vectors.T):
                weights = (vector * old.scale)[old.numbers(k)]
                result[self.numbers(k), column] = in_y(in_z(weights).T).T
        return result / self.scale[:, None]

    def numbers(self, k: int) -> Array:
        """Those of a family's functions, as [j, i]."""
        return self.starts[k][:, None] + np.arange(self.widths[k])

    def _squared_norms(self, *names: str) -> Array:
        total = np.zeros(self.n)
        for k, family in enumerate(self.families):
            total[self.numbers(k)] = sum(family[n].squared_norms() for n in names if n in family)
        return total


def squared_norms(functions: Series) -> Array:
    count = functions.shape[0]
    rows = np.repeat(np.arange(count), np.diff(functions.indptr))
    return np.bincount(rows, np.abs(functions.data) ** 2, count)


def _fit(old: Axis, given: Series, new: Axis, functions: Series) -> Callable[[Array], Array]:
    """From columns of weights of the ``given`` functions to those of the new ones."""
    points, weights = new.quadrature()
    products = (functions.conj() @ new.table(points) * weights) @ (given @ old.table(points)).T
    gram = splu(sp.csc_array(functions.conj() @ functions.T, dtype=complex))
    return lambda columns: gram.solve(products @ columns)


def _first_family(y: Axis, z: Axis) -> Family:
    in_y, in_z = [y.smooth(k) for k in range(3)], [z.rough(k) for k in range(2)]
    return _with_slopes("v", in_y, in_z) | _with_slopes("g", in_y[1:], in_z)


def _second_family(y: Axis, z: Axis) -> Family:
    psi = [y.smooth(k)[int(y.has_constant) :] for k in range(3)]
    mean, in_z = [y.unreached(k) for k in range(2)], [z.smooth(k) for k in range(3)]

    def stacked(of_psi: float, order: int, of_mean: float) -> list[Series]:
        parts = [sp.vstack([of_psi * psi[order + k], of_mean * mean[k]], "csr") for k in range(2)]
        for part in parts:
            part.eliminate_zeros()
        return parts

    return (
        _with_slopes("v", stacked(1, 0, 0), in_z[1:])
        | _with_slopes("w", stacked(-1, 1, 1), in_z)
        | _with_slopes("g", stacked(0, 0, 1), in_z[1:])
    )


def _third_family(y: Axis, z: Axis) -> Family:
    return _with_slopes("g", *([axis.unreached(k) for k in range(2)] for axis in (y, z)))


def _with_slopes(name: str, y: list[Series], z: list[Series]) -> Family:
    return {
        name: Factors(y[0], z[0]),
        f"{name}y": Factors(y[1], z[0]),
        f"{name}z": Factors(y[0], z[1]),
    }
