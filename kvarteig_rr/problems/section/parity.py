"""The classes of parity into which a symmetric section's problem splits.

A reflection about the middle of a symmetric mesh takes each basis function to another or to its
negative, and commutes with all the matrices. So their even and their odd combinations each make a
problem of their own, and one row of each pair of rows tells all about it.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.core.types import Array

from .axis import Axis, Series
from .space import TensorBasis, squared_norms

Signs = tuple[int, int]  # of u under the reflections in y and in z; 0 where there is none
WHOLE: Signs = 0, 0
PARALLEL = 1e-9  # by which the cosine between a function's image and its partner may miss 1


@dataclass(frozen=True, eq=False)
class Parity:
    """One class. ``lift`` has its functions as orthonormal columns, each first met in ``rows``."""

    rows: Array
    lift: sp.csr_array

    @classmethod
    def of(cls, basis: TensorBasis, signs: Signs) -> "Parity":
        projector = identity = sp.eye_array(basis.n, format="csr")
        for axis, sign in enumerate(signs):
            if sign:
                projector = projector @ (identity + sign * _reflection(basis, axis))
        projector.eliminate_zeros()
        projector.sort_indices()
        present = np.flatnonzero(np.diff(projector.indptr))
        rows = present[projector.indices[projector.indptr[present]] == present]
        functions = projector[rows]
        return cls(rows, sp.csr_array(functions.T * squared_norms(functions) ** -0.5))

    @property
    def order(self) -> int:
        return len(self.rows)

    def lifted(self, vectors: Array, first: int) -> Array:
        """What some rows of the class's vectors, from ``first`` on, add to the whole ones."""
        return self.lift[:, first : first + len(vectors)] @ vectors


def is_reflected(axis: Axis) -> bool:
    """Whether, on symmetric elements, each function's image is another one or its negative."""
    return axis.phase == 1 and axis.sides != ("odd", "odd")  # else the constant spoils it


def _reflection(basis: TensorBasis, axis: int) -> sp.csr_array:
    """Its matrix, for the axis y (0) or z (1)."""
    partners, signs = np.empty(basis.n, int), np.empty(basis.n)
    for k, factors in enumerate(basis.leading):
        own, flips = _images((basis.y, basis.z)[axis], factors[axis])
        if k == axis:  # the family is led by the velocity across the mirror
            flips = -flips
        numbers = basis.numbers(k) if axis == 0 else basis.numbers(k).T
        partners[numbers], signs[numbers] = numbers[:, own], flips
    return sp.csr_array((signs, (np.arange(basis.n), partners)))


def _images(axis: Axis, functions: Series) -> tuple[Array, Array]:
    """The function that each one is mirrored to, and with which sign."""
    units = sp.diags_array(squared_norms(functions) ** -0.5) @ functions
    cosines = sp.coo_array((axis.mirrored(units) @ units.conj().T).real)
    matched = np.abs(cosines.data) > 1 - PARALLEL
    assert np.array_equal(cosines.row[matched], np.arange(units.shape[0]))
    return cosines.col[matched], np.sign(cosines.data[matched])
