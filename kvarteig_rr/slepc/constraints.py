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
        vectors = _pending(eps) or _columns(bv, range(-bv.getNumConstraints(), 0))
    return np.array(vectors, complex, ndmin=2).T[:, : len(vectors)].copy()


def last_basis(eps: Any, order: int) -> Array | None:
    """None if it was not made for operators of this order."""
    with borrowed(eps.getBV()) as bv:
        (_, rows), width = bv.getSizes()
        if rows != order:
            return None
        return np.nan_to_num(np.array(_columns(bv, range(width)), complex).T, copy=False)


def forgotten_size(eps: Any, basis: Array, team: Team) -> int:
    """SLEPc drops the space by moving its basis up, so as many columns at the end stand twice.

    Where they are empty, or were made eigenvectors since, only the width tells.
    """
    width, krylov = basis.shape[1], eps.getType() in KRYLOV
    if anywhere(team, basis[:, -1].any()):
        differs = team.max((basis != basis[:, -1:]).any(axis=0).astype(float))
        twin = np.flatnonzero(differs == 0)[-2:][0]
        if krylov or twin < width - 1:
            return int(width - 1 - twin)
    ncv = eps.getDimensions()[1]
    return max(width - ncv - krylov, 0) if ncv > 0 else 0


def _columns(bv: Any, numbers: range) -> list[Array]:
    columns = []
    for number in numbers:
        vec = bv.getColumn(number)
        columns.append(np.array(vec.array_r))
        bv.restoreColumn(number, vec)
    return columns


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
