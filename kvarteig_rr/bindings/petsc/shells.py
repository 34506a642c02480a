"""Mats that have no entries, as operators on each rank's rows."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np
import scipy.sparse as sp
from petsc4py import PETSc
from scipy.sparse.linalg import LinearOperator

from kvarteig_rr.bindings.operators import OperatorProblem
from kvarteig_rr.bindings.petsc.layout import GhostedLayout
from kvarteig_rr.core import validation
from kvarteig_rr.core.mpi import MpiTeam
from kvarteig_rr.core.types import Array


def shell_problem(
    coeffs: Sequence[Any], team: MpiTeam, linear_solver: Callable[[Any], Any]
) -> OperatorProblem:
    """For Mats of which some are shells. Collective."""
    rows, order = team.together(lambda: _sizes(coeffs))
    layout = GhostedLayout(team, [sp.csr_array((rows, order))])
    operators = [sp.csr_array((rows, rows)) if mat is None else _operator(mat) for mat in coeffs]
    return OperatorProblem(operators, linear_solver, layout)


def _sizes(coeffs: Sequence[Any]) -> tuple[int, int]:
    """The rows on this rank, and in all."""
    validation.require_degree(list(coeffs))
    mats = {k: mat for k, mat in enumerate(coeffs) if mat is not None}
    if not all(isinstance(mat, PETSc.Mat) and mat for mat in mats.values()):
        raise TypeError("beside a matrix-free Mat, every coefficient must be a Mat or None")
    validation.require_shapes({k: mat.getSize() for k, mat in mats.items()})
    if len({size for mat in mats.values() for size in mat.getLocalSize()}) > 1:
        raise ValueError("the Mats must have their rows and columns on the same ranks")
    return next(iter(mats.values())).getSizes()[0]


def _operator(mat: Any) -> LinearOperator:
    def applied(product: Callable[[Any, Any], None], vector: Array) -> Array:
        with ExitStack() as stack:
            given, image = mat.createVecs()
            stack.callback(given.destroy)
            stack.callback(image.destroy)
            given.setArray(vector)
            product(given, image)
            return np.array(image.array_r)

    def adjoint(vector: Array) -> Array:
        try:
            return applied(mat.multTranspose, vector.conj()).conj()
        except PETSc.Error as error:  # its code for a missing operation depends on the Mat
            raise NotImplementedError from error

    return LinearOperator(
        mat.getLocalSize(),
        lambda vector: applied(mat.mult, vector),
        adjoint,
        dtype=PETSc.ScalarType,
    )
