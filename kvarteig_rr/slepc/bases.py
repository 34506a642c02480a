"""SLEPc's polynomial bases, each given by λφₖ = aₖφₖ₊₁ + bₖφₖ + gₖφₖ₋₁ with φ₀ = 1."""

import functools

import numpy as np

from kvarteig_rr.core.types import Array
from kvarteig_rr.slepc.native import borrowed

DENSE_DEGREES = range(2, 10)  # those that SLEPc's dense polynomial class takes


def recurrence(basis: int, degree: int) -> Array:
    """All a, then b, then g, as this SLEPc has them: some differ from the textbook's."""
    known = _read(basis, int(np.clip(degree, DENSE_DEGREES[0], DENSE_DEGREES[-1]))).reshape(3, -1)
    beyond = np.arange(1, degree + 2 - known.shape[1])
    slopes = np.diff(known[:, 1:])
    if len(beyond) and np.diff(slopes).any():
        raise ValueError(f"this basis can be read up to degree {DENSE_DEGREES[-1]}, not {degree}")
    return np.hstack([known, known[:, -1:] + slopes[:, -1:] * beyond])[:, : degree + 1].ravel()


def monomial_basis(recurrence: Array) -> Array:
    """The matrix whose column k holds the monomial coefficients of φₖ."""
    a, b, g = np.reshape(recurrence, (3, -1))
    basis = np.eye(len(a))
    for k in range(len(a) - 1):
        row = -b[k] * basis[k] - (g[k] * basis[k - 1] if k else 0)
        row[1:] += basis[k, :-1]
        basis[k + 1] = row / a[k]
    return basis.T


def basis_values(recurrence: Array, points: Array) -> Array:
    """φₖ at the points, in row k. The recurrence keeps the digits that monomials cancel."""
    a, b, g = np.reshape(recurrence, (3, -1))
    rows = [0 * points, points**0]
    for k in range(len(a) - 1):
        rows.append(((points - b[k]) * rows[-1] - g[k] * rows[-2]) / a[k])
    return np.array(rows[1:])


@functools.cache
def _read(basis: int, degree: int) -> Array:
    """The recurrence that a JD solver of order 1 hands to its DS."""
    from petsc4py import PETSc
    from slepc4py import SLEPc

    with (
        borrowed(PETSc.Mat().createAIJ(1, comm=PETSc.COMM_SELF)) as one,
        borrowed(SLEPc.PEP().create(PETSc.COMM_SELF)) as pep,
        borrowed(pep.getDS()) as ds,
    ):
        one.setUp()
        one.setValue(0, 0, 1)
        one.assemble()
        pep.setOptionsPrefix("kvarteig_basis_")  # out of reach of the caller's -st_ options
        pep.setOperators([one] * (degree + 1))
        pep.setType("jd")
        pep.setBasis(basis)
        pep.setUp()
        return ds.getPEPCoefficients()
