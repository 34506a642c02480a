"""Distributed coefficients: making them, checking them, and reading this rank's rows."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from mpi4py import MPI
from petsc4py import PETSc

from kvarteig_rr.bindings.petsc.views import viewed_parts
from kvarteig_rr.bindings.sparse import Parts, joined, scaled
from kvarteig_rr.core import validation
from kvarteig_rr.core.mpi import MpiTeam
from kvarteig_rr.core.types import Array
from kvarteig_rr.linear.petsc.mats import COMPLEX_BUILD, Smooth, aij


@dataclass(frozen=True, eq=False)
class LocalRows:
    """One coefficient, of which each rank holds some consecutive rows, in the order of the ranks.

    ``solve`` takes these in place of PETSc Mats. They may be complex on a real build of PETSc.

    Attributes
    ----------
    rows
        This rank's rows, of shape (local, n): a SciPy sparse matrix or an array.
    comm
        An mpi4py or petsc4py communicator.

    Raises
    ------
    TypeError
        If ``comm`` is not a live communicator. The rows are checked only when they are used.
    """

    rows: Any
    comm: Any

    def __post_init__(self) -> None:
        _as_mpi(self.comm)


def my_rows(n: int, comm: Any) -> range:
    """This rank's share of n rows, split evenly as PETSc does.

    Returns
    -------
    range
        The global numbers of its rows, counted from 0. With more ranks than rows it may be empty.

    Raises
    ------
    TypeError
        If ``comm`` is not a live mpi4py or petsc4py communicator, or n is no integer.
    ValueError
        If n is negative.
    """
    n = validation.require_count("n", n, 0)
    ranks = _as_mpi(comm)
    (share, extra), rank = divmod(n, ranks.Get_size()), ranks.Get_rank()
    return range(rank * share + min(rank, extra), (rank + 1) * share + min(rank + 1, extra))


def mats_from_rows(rows: Sequence[Any], comm: Any) -> list[Any]:
    """New AIJ Mats from this rank's rows of each coefficient, of shape (local, n). Collective.

    Returns
    -------
    list of petsc4py.PETSc.Mat
        One assembled n × n Mat on ``comm`` for each coefficient. The caller owns them.

    Raises
    ------
    TypeError
        If ``comm`` is not a live communicator, or a coefficient is not numeric, or is complex on a
        real build of PETSc. ``solve`` takes complex rows there as `LocalRows`.
    ValueError
        If there are fewer than two coefficients, an entry is NaN or Inf, or the ranks' rows do not
        make up square matrices of one order and one distribution.
    """
    coeffs = [LocalRows(part, comm) for part in rows]
    with closing(MpiTeam(_as_mpi(comm).Dup())) as team:
        local = local_rows(coeffs, team)
        team.together(lambda: _require_storable(local))
    return [aij(part if COMPLEX_BUILD else part.real, comm) for part in local]


@contextmanager
def team_of(coeffs: Sequence[Any]) -> Iterator[MpiTeam]:
    """A team on a private copy of the coefficients' communicator."""
    comms = [c.comm for c in coeffs if isinstance(c, LocalRows | PETSc.Mat) and c]
    if not comms:
        raise TypeError("the coefficients must be PETSc Mats that have been created, or LocalRows")
    with closing(MpiTeam(_as_mpi(comms[0]).Dup())) as team:
        yield team


def local_rows(coeffs: Sequence[Any], team: MpiTeam) -> list[sp.csr_array]:
    """This rank's rows in canonical form, to be read only. What is wrong on one raises on all."""
    parts = local_parts(coeffs, team)
    return team.together(lambda: list(map(joined, parts)))


def local_parts(coeffs: Sequence[Any], team: MpiTeam) -> list[Parts]:
    """As `local_rows`, without a copy. Each has one part on one rank, and otherwise two."""
    kinds = team.together(lambda: [_checked_kind(c, k, team) for k, c in enumerate(coeffs)])
    if any(other != kinds for other in team.comm.allgather(kinds)):
        raise ValueError("the ranks disagree on the number or the types of the coefficients")
    validation.require_degree(list(coeffs))
    given = team.together(lambda: {k: _read(c, k) for k, c in enumerate(coeffs) if c is not None})
    firsts = {k: parts[0] for k, parts in given.items()}
    heights = team.sum(np.array([part.shape[0] for part in firsts.values()]))
    shape = team.together(lambda: _local_shape(firsts, heights.tolist()))
    count = min(team.size, 2)
    empty = [sp.csr_array(shape)] * count
    return [(given.get(k, []) + empty)[:count] for k in range(len(coeffs))]


def scaled_coefficients(
    coeffs: Sequence[Any], rows: Array, columns: Array, team: Any
) -> tuple[list[Any], Any, Any]:
    """New ones of the same kinds, and the scales: as Vecs, if there is a Mat. Collective."""
    sides: Any = rows, columns
    if like := next((coeff for coeff in coeffs if isinstance(coeff, PETSc.Mat)), None):
        sides = like.createVecLeft(), like.createVecLeft()
        sides[0].setArray(rows)
        sides[1].setArray(columns)

    def product(coeff: Any) -> Any:
        if isinstance(coeff, LocalRows):
            whole = np.concatenate(team.comm.allgather(columns))
            return LocalRows(scaled(validation.canonical(coeff.rows, ""), rows, whole), coeff.comm)
        # A format that stores one triangle could not hold two different scalings.
        mat = coeff.convert("aij", PETSc.Mat())
        mat.diagonalScale(*sides)
        return mat

    return [None if coeff is None else product(coeff) for coeff in coeffs], *sides


def smooth_of(coeffs: Sequence[Any], rows: int) -> Smooth:
    """From the first Mat that has a near null space; otherwise the constant."""
    for mat in (c for c in coeffs if isinstance(c, PETSc.Mat)):
        if space := mat.getNearNullSpace():
            vecs = space.getVecs()
            columns = [np.ones(rows)] * space.hasConstant() + [
                v.getArray(readonly=True).copy() for v in vecs
            ]
            for borrowed in (space, *vecs):
                borrowed.destroy()
            return Smooth(mat.getBlockSize(), np.column_stack(columns))
    return Smooth(1, np.ones((rows, 1)))


def lives_on(coeff: Any, team: MpiTeam) -> bool:
    """Whether this is a distributed coefficient on the same ranks as the team."""
    if not (isinstance(coeff, LocalRows | PETSc.Mat) and coeff):
        return False
    return MPI.Comm.Compare(_as_mpi(coeff.comm), team.comm) in (MPI.IDENT, MPI.CONGRUENT)


def _as_mpi(comm: Any) -> Any:
    ranks = comm.tompi4py() if isinstance(comm, PETSc.Comm) else comm
    if not isinstance(ranks, MPI.Intracomm) or ranks == MPI.COMM_NULL:
        raise TypeError(f"comm must be a live MPI or PETSc communicator, not {comm!r}")
    return ranks


def _checked_kind(coeff: Any, k: int, team: MpiTeam) -> str | None:
    if coeff is None:
        return None
    if not isinstance(coeff, LocalRows | PETSc.Mat):
        raise TypeError(
            f"coefficient {k} is a {type(coeff).__name__}, but others are distributed; "
            "give all as PETSc Mats or LocalRows"
        )
    if isinstance(coeff, PETSc.Mat):
        validation.require_assembled(coeff, f"coefficient {k}")
    if not lives_on(coeff, team):
        raise ValueError(f"coefficient {k} lives on another communicator than the first")
    return "rows" if isinstance(coeff, LocalRows) else coeff.getType()


def _read(coeff: Any, k: int) -> list[sp.csr_array]:
    name = f"coefficient {k}"
    if isinstance(coeff, LocalRows):
        parts = [coeff.rows]
    else:
        parts = viewed_parts(coeff) or [validation.rows_of_mat(coeff, name)]
    return [validation.canonical(part, name) for part in parts]


def _local_shape(given: dict[int, sp.csr_array], heights: list[int]) -> tuple[int, int]:
    whole = {k: (height, given[k].shape[1]) for k, height in zip(given, heights, strict=True)}
    validation.require_shapes(whole)
    first = min(given)
    for k, part in given.items():
        if part.shape != given[first].shape:
            raise ValueError(
                f"coefficient {k} has its rows on other ranks than coefficient {first}"
            )
    return given[first].shape


def _require_storable(rows: list[sp.csr_array]) -> None:
    for k, part in enumerate(rows):
        if not COMPLEX_BUILD and part.data.imag.any():
            raise TypeError(
                f"coefficient {k} is complex, and a real build of PETSc cannot hold it in a Mat; "
                "pass LocalRows to solve instead"
            )
