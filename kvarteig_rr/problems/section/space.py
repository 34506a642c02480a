"""The tensor-product basis for the cross-stream velocity (v, w), with g = v_y + w_z = -iαu.

Every field is a sum of two families: (v, w) = (φ, 0) + (ψ_z, -ψ_y), where φ is smooth in y and
rough in z, and the stream function ψ is smooth in both. Between two sides that nothing crosses,
-ψ_y has no mean in y, so the second family also holds (0, f(y)·h(z)) for one f that has. The span
is that of all v that are C¹ in y and all w that are C¹ in z. But the fields with g = 0 are now
spanned by basis functions, which lets `forms` take their eigenvalues away from α = 0.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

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


class TensorBasis:
    """Numbered with i fastest, and the two families' j merged along z: rows are slabs in z.

    Each function is scaled to unit size in the equation for a wave with this ``wavenumber`` and
    viscous ``layers`` per unit length, so that the matrices are the same in any units.
    """

    def __init__(self, y: Axis, z: Axis, wavenumber: float, layers: float) -> None:
        self.y, self.z, self.wavenumber, self._layers = y, z, wavenumber, layers
        self.families = _first_family(y, z), _second_family(y, z)
        smooth, rough = z.positions()
        self.widths = [family["v"].y.shape[0] for family in self.families]
        lengths = np.repeat(self.widths, [len(rough), len(smooth)])
        order = np.argsort(np.append(rough, smooth), kind="stable")
        starts = np.empty(len(lengths), sp.get_index_dtype(maxval=lengths.sum()))
        starts[order] = np.cumsum(lengths[order]) - lengths[order]
        self.starts = np.split(starts, [len(rough)])  # for each family, the number of each (0, j)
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

    def evaluate(self, name: str, vectors: Array, rows: range, y: Array, z: Array) -> Array:
        """What these ``rows`` of each vector add to a quantity, as [y, z, vector]."""
        result = np.zeros((len(y), len(z), vectors.shape[1]), complex)
        at_y, at_z, whole = self.y.table(y), self.z.table(z), np.zeros(self.n, complex)
        for k, family in enumerate(self.families):
            if name in family:
                in_y, in_z = (family[name].y @ at_y).T, (family[name].z @ at_z).T
                for column, vector in enumerate(vectors.T):
                    whole[rows.start : rows.stop] = vector * self.scale[rows.start : rows.stop]
                    result[:, :, column] += in_y @ (in_z @ whole[self._numbers(k)]).T
        return result

    def _numbers(self, k: int) -> Array:
        return self.starts[k][:, None] + np.arange(self.widths[k])

    def _squared_norms(self, *names: str) -> Array:
        total = np.zeros(self.n)
        for k, family in enumerate(self.families):
            total[self._numbers(k)] = sum(family[n].squared_norms() for n in names if n in family)
        return total


def squared_norms(functions: Series) -> Array:
    count = functions.shape[0]
    rows = np.repeat(np.arange(count), np.diff(functions.indptr))
    return np.bincount(rows, np.abs(functions.data) ** 2, count)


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


def _with_slopes(name: str, y: list[Series], z: list[Series]) -> Family:
    return {
        name: Factors(y[0], z[0]),
        f"{name}y": Factors(y[1], z[0]),
        f"{name}z": Factors(y[0], z[1]),
    }
