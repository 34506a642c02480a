"""Places where SLEPc's PEP solvers need a hand."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from kvarteig_rr.slepc import bases
from kvarteig_rr.slepc.native import borrowed, library


def forget_solution(pep: Any) -> None:
    """A solved PEP returns from solve at once, until a setter such as this one is called."""
    _clear_linear_solver(pep)
    pep.setDimensions(*pep.getDimensions())


def honour_basis(pep: Any, ds: Any) -> None:
    """Set up CISS for the basis that the caller chose. Left alone, it assumes monomials."""
    operators = pep.getOperators()
    for operator in operators:
        operator.destroy()
    if not operators:
        return  # solve will say so
    recurrence = bases.recurrence(pep.getBasis(), len(operators) - 1)
    library().set_up_with_recurrence(pep, ds, recurrence)
    if not np.array_equal(ds.getPEPCoefficients(), recurrence):  # it had been set up before
        forget_solution(pep)
        library().set_up_with_recurrence(pep, ds, recurrence)


@contextmanager
def preconditioner_restored(pep: Any) -> Iterator[None]:
    """JD swaps its KSP's preconditioner and tolerances, and an error skips the swap back."""
    _clear_linear_solver(pep)
    pep.setUp()
    with borrowed(pep.getST()) as st, borrowed(st.getKSP()) as ksp, borrowed(ksp.getPC()) as pc:
        tolerances = ksp.getTolerances()
        try:
            yield
        except BaseException:
            ksp.setPC(pc)
            ksp.setTolerances(*tolerances)
            raise


@contextmanager
def refusal_survived(pep: Any) -> Iterator[None]:
    """SLEPc crashes on destroying a CISS solver with no contour yet, so make one on failure."""
    try:
        yield
    except Exception:
        if pep.getType() == "ciss":
            for wrapper in [pep.getRG(), *pep.getCISSKSPs()]:
                wrapper.destroy()
        raise


def _clear_linear_solver(pep: Any) -> None:
    """With its KSP left from an earlier solve, parallel JD can accept pairs that are wrong."""
    if pep.getType() == "jd" and pep.getIterationNumber():
        with borrowed(pep.getST()) as st, borrowed(st.getKSP()) as ksp:
            ksp.reset()
