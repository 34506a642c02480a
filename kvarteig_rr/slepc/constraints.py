"""The deflation space of an EPS, which SLEPc has no call to read, and forgets after a solve.

Before the set-up it lies in the object's memory, and after that in the constraints of its basis. A
solve leaves only its size, and a basis that is orthogonal to it.
"""

import ctypes
from functools import cache
from typing import Any

import numpy as np

from kvarteig_rr.core.team import Team
from kvarteig_rr.core.types import Array
from kvarteig_rr.krylov.blocks import anywhere
from kvarteig_rr.slepc.native import SCAN_LIMIT, WORD, borrowed, exported

KRYLOV = "krylovschur", "arnoldi", "lanczos"  # their bases have one column more than ncv
AFTER_RG = 8  # words of an EPS, among which it points to the vectors; more follow them


def held_vectors(eps: Any) -> Array:
    """This rank's rows of the space's vectors, if SLEPc still has them."""
    with borrowed(eps.getBV()) as bv:
        vectors = _pending(eps) or [_column(bv, k) for k in range(-bv.getNumConstraints(), 0)]
    return np.array(vectors, complex, ndmin=2).T[:, : len(vectors)].copy()


def left_by_solve(eps: Any, order: int, team: Team) -> tuple[int, Array] | None:
    """The size of a forgotten space, and the solve's basis; None if there was no such space."""
    with borrowed(eps.getBV()) as bv:
        (_, rows), width = bv.getSizes()
        if rows != order or not (size := _forgotten_size(eps, bv, team)):
            return None
        # Some of the further columns may be the space's own vectors.
        columns = [_finite_column(bv, k) for k in range(width - size)]
    return size, np.array(columns, complex).T.copy()


def _forgotten_size(eps: Any, bv: Any, team: Team) -> int:
    """SLEPc drops the space by moving its basis up, so as many columns at the end stand twice.

    Where they are empty, or were made eigenvectors since, only the width tells.
    """
    width, krylov = bv.getSizes()[1], eps.getType() in KRYLOV
    last = _finite_column(bv, width - 1)
    if anywhere(team, last.any()):
        for size in range(1, width):
            if not anywhere(team, (_finite_column(bv, width - 1 - size) != last).any()):
                return size
        if krylov:
            return 0
    ncv = eps.getDimensions()[1]
    return max(width - ncv - krylov, 0) if ncv > 0 else 0


def _finite_column(bv: Any, number: int) -> Array:
    return np.nan_to_num(_column(bv, number), copy=False)


def _column(bv: Any, number: int) -> Array:
    vec = bv.getColumn(number)
    column = np.array(vec.array_r)
    bv.restoreColumn(number, vec)
    return column


def _pending(eps: Any) -> list[Array]:
    """The vectors that have been set, and not yet used."""
    from petsc4py import PETSc

    if (places := _places()) is None:
        return []
    count = -_integer().from_address(eps.handle + places[0]).value
    table = _word(eps.handle + places[1])
    wrap, vectors = exported(PETSc, "PyPetscVec_New"), []
    for number in range(count):
        with borrowed(wrap(_word(table + number * WORD))) as vec:
            vectors.append(np.array(vec.array_r))
    return vectors


@cache
def _places() -> tuple[int, int] | None:
    """Where an EPS has minus their number, and their table: seen on a throwaway one."""
    from petsc4py import PETSc
    from slepc4py import SLEPc

    count, integer = 3, _integer()
    with (
        borrowed(SLEPc.EPS().create(PETSc.COMM_SELF)) as eps,
        borrowed(eps.getRG()) as rg,
        borrowed(PETSc.Vec().createSeq(count, comm=PETSc.COMM_SELF)) as vec,
    ):
        start = eps.handle
        end = next((k for k in range(0, SCAN_LIMIT, WORD) if _word(start + k) == rg.handle), 0)

        def look() -> tuple[set[int], set[int]]:
            numbers = range(0, end, ctypes.sizeof(integer))
            return (
                {k for k in numbers if integer.from_address(start + k).value == -count},
                {k for k in range(end, end + AFTER_RG * WORD, WORD) if _word(start + k)},
            )

        before = look()
        eps.setDeflationSpace([vec] * count)
        sizes, tables = (list(new - old) for new, old in zip(look(), before, strict=True))
        if len(sizes) == len(tables) == 1 and _word(_word(start + tables[0])) == vec.handle:
            return sizes[0], tables[0]
    return None


def _word(address: int) -> int:
    return ctypes.c_void_p.from_address(address).value or 0


def _integer() -> Any:
    from petsc4py import PETSc

    return np.ctypeslib.as_ctypes_type(np.dtype(PETSc.IntType))
