"""What a PEP or an EPS holds: its operators, its tolerance, and what it has found."""

from contextlib import ExitStack, suppress
from typing import Any

import numpy as np

from kvarteig_rr.core.types import Array
from kvarteig_rr.extraction.backend import TOL
from kvarteig_rr.slepc.native import borrowed

SLEPC_TOL = 1e-8  # its default
# SLEPc's estimates can fall below rounding, and scripts ask for that; a measured error cannot.
LEAST_TOL = 4 * float(np.finfo(float).eps)


def is_eps(source: Any) -> bool:
    from slepc4py import SLEPc

    return isinstance(source, SLEPc.EPS)


def operators(source: Any, stack: ExitStack) -> list[Any]:
    """A PEP's coefficients, or an EPS's A and B if it has one. The stack drops the references."""
    from petsc4py import PETSc

    try:
        mats = [stack.enter_context(borrowed(mat)) for mat in source.getOperators() if mat]
    except (PETSc.Error, SystemError) as error:
        raise ValueError(
            "SLEPc does not give the operators back, since they have changed. If you changed them, "
            "call setOperators again; if its ST shifts them in place, call slepc.solve before "
            "setUp or after solve"
        ) from error
    if not mats:
        raise ValueError(f"the {type(source).__name__} has no operators; call setOperators first")
    return mats


def own_tolerance(source: Any) -> float:
    """That which SLEPc works to."""
    tol = float(source.getTolerances()[0])
    return tol if 0 <= tol < 1 else SLEPC_TOL


def tolerance(source: Any) -> float:
    """The backward error to reach.

    Only Conv.NORM measures one. The same figure in another test can be far stricter, as it is for
    a stiff problem under shift-and-invert, so it may tighten the default but never loosens it.
    """
    tol = source.getTolerances()[0]
    if not 0 <= tol < 1:  # not set
        return TOL
    return max(LEAST_TOL, tol if source.getConvergenceTest() == source.Conv.NORM else min(tol, TOL))


def converged(source: Any, like: Any) -> tuple[Array, Array]:
    """The values of the last solve, with this rank's rows of their vectors; none if it had none."""
    from petsc4py import PETSc

    count, (rows, order) = 0, like.getSizes()[0]
    if is_solved(source):
        with borrowed(source.getBV()) as basis:  # new operators of another size have emptied it
            count = source.getConverged() if basis.getSizes()[0][1] == order else 0
    values, vectors = np.empty(count, complex), np.empty((rows, count), complex)
    with borrowed(like.createVecRight()) as real, borrowed(like.createVecRight()) as imaginary:
        for k in range(count):
            values[k] = source.getEigenpair(k, real, imaginary)
            vectors[:, k] = real.array_r + 1j * imaginary.array_r
    if count and _reason(type(source)().create(PETSc.COMM_SELF)) is not None:
        # Reading a pair marks the object as solved, even if it has been changed since, and its next
        # solve would do nothing. This setter clears the mark and keeps the results. A build that
        # refuses to answer before a solve has already told us that the mark is true.
        source.setDimensions(*source.getDimensions())
    sound = ~np.isnan(values)  # Jacobi–Davidson may call a NaN converged
    return values[sound], vectors[:, sound]


def is_solved(source: Any) -> bool:
    return bool(_reason(source))


def _reason(source: Any) -> int | None:
    """Why the last solve ended; before one, 0, or None from a debugging build."""
    from petsc4py import PETSc

    with suppress(PETSc.Error, SystemError):
        return source.getConvergedReason()
    return None
