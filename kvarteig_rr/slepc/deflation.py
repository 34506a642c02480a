"""The deflation space of an EPS, which SLEPc has no call to read, and forgets after a solve.

Before the set-up it lies in the object's memory, and after that in the constraints of its basis. A
solve leaves only its size, as further columns of the basis, and a basis that is orthogonal to it.
"""

import ctypes
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from kvarteig_rr.core.results import Solution, taken
from kvarteig_rr.core.team import Team
from kvarteig_rr.core.types import Array
from kvarteig_rr.krylov.blocks import inner, lengths, orthonormal, unit
from kvarteig_rr.krylov.clusters import clusters
from kvarteig_rr.slepc.convert import products
from kvarteig_rr.slepc.native import SCAN_LIMIT, WORD, borrowed, exported
from kvarteig_rr.slepc.ranks import team_on
from kvarteig_rr.slepc.source import is_eps, is_solved

KRYLOV = "krylovschur", "arnoldi", "lanczos"  # their bases have one column more than ncv
AFTER_RG = 8  # words of an EPS, among which it points to the vectors; more follow them
ROUGH = 1e-5  # how well a caller's vectors are taken to span an invariant subspace
COPIES = 1e-9  # relative distance, within which values may share their vectors


@dataclass(frozen=True)
class DeflationSpace:
    """``basis`` spans the space itself; or, if that is ``forgotten``, is orthogonal to it."""

    size: int
    basis: Array
    forgotten: bool


def deflation_of(source: Any, mats: list[Any]) -> DeflationSpace | None:
    """Collective."""
    if not is_eps(source):
        return None
    team = team_on(source.getComm())
    with borrowed(source.getBV()) as bv:
        if vectors := _pending(source) or _columns(bv, range(-bv.getNumConstraints(), 0)):
            basis = orthonormal(team, unit(team, np.array(vectors, complex).T.copy()))
            _require_invariant(team, basis, mats)
            return DeflationSpace(basis.shape[1], basis, forgotten=False)
        if not is_solved(source) or source.getWhichEigenpairs() == source.Which.ALL:
            return None
        (_, order), width = bv.getSizes()
        size = width - source.getDimensions()[1] - (source.getType() in KRYLOV)
        if size <= 0 or order != mats[0].getSize()[0]:
            return None
        basis = np.array(_columns(bv, range(width)), complex).T.copy()
        if weight := bv.getMatrix()[0]:
            with borrowed(weight):
                basis = products(weight, basis)
        return DeflationSpace(size, unit(team, np.nan_to_num(basis)), forgotten=True)


def without(solution: Solution, deflation: DeflationSpace, team: Team) -> Solution:
    """Without the pairs that lie in the space. Of several copies, the others' span is kept."""
    values, right = solution.values, solution.right.copy()
    scale = np.abs(values) + COPIES**0.5 * np.abs(values).max(initial=0)
    labels = clusters(values, COPIES * scale)
    outside, errors = np.ones(len(values)), solution.backward_error.copy()
    for label in np.unique(labels):
        group = np.flatnonzero(labels == label)
        span = orthonormal(team, right[:, group].copy())
        if span.shape[1] < len(group):  # a Jordan block
            outside[group] = lengths(team, _outside(team, deflation, right[:, group]))
            continue
        rests = _outside(team, deflation, span)
        squares, turn = team.share(partial(np.linalg.eigh, inner(team, rests, rests)))
        outside[group] = np.sqrt(np.abs(squares))
        if len(group) > 1 and outside[group].min() < ROUGH:
            right[:, group] = span @ turn
            errors[group] = np.linalg.norm(errors[group])
    first = np.argsort(outside, kind="stable")[: deflation.size]
    dropped = np.isin(np.arange(len(values)), first[outside[first] < ROUGH])
    if not dropped.any():
        return solution
    message = f"{solution.message}; left out, as in the deflation space: {values[dropped]}"
    return taken(replace(solution, right=right, backward_error=errors, message=message), ~dropped)


def _outside(team: Team, deflation: DeflationSpace, block: Array) -> Array:
    """A distributed block that is as long as each column's part outside the space."""
    overlaps = inner(team, deflation.basis, block)
    if deflation.forgotten:
        return overlaps if team.rank == 0 else overlaps[:0]
    return block - deflation.basis @ overlaps


def _require_invariant(team: Team, basis: Array, mats: list[Any]) -> None:
    """A·basis must lie in the span of B·basis, as judged by what A does to a random vector."""
    masses = products(mats[1], basis) if len(mats) > 1 else basis.copy()
    span = orthonormal(team, unit(team, masses))
    noise = unit(team, np.random.default_rng(team.rank).standard_normal((len(basis), 1)) + 0j)
    images = products(mats[0], np.hstack([basis, noise]))
    misfits = lengths(team, images - span @ inner(team, span, images))
    if span.shape[1] == basis.shape[1] and misfits[:-1].max(initial=0) > ROUGH * misfits[-1]:
        raise ValueError(
            "the deflation space is not spanned by eigenvectors, so SLEPc would solve another, "
            "constrained problem; deflate an invariant subspace, or none"
        )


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
