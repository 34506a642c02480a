"""Distributed coefficients: making them, checking them, and reading this rank's rows."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from mpi4py import MPI
from petsc4py import PETSc

from kvarteig_rr.core.mpi import MpiTeam

COMPLEX_BUILD = np.dtype(PETSc.ScalarType).kind == "c"
MATRIX_FREE = ("shell", "python", "mffd")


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
    """

    rows: Any
    comm: Any

    def __post_init__(self) -> None:
        _as_mpi(self.comm)


def my_rows(n: int, comm: Any) -> range:
    """This rank's share of n rows, split evenly as PETSc does."""
    ranks = _as_mpi(comm)
    (share, extra), rank = divmod(n, ranks.Get_size()), ranks.Get_rank()
    return range(rank * share + min(rank, extra), (rank + 1) * share + min(rank + 1, extra))


def mats_from_rows(rows: Sequence[Any], comm: Any) -> list[Any]:
    """New AIJ Mats from this rank's rows of each coefficient, of shape (local, n). Collective."""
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


def aij(rows: sp.csr_array, comm: Any) -> Any:
    """A square Mat with these local rows, which are canonical and of a type that it can hold."""
    return PETSc.Mat().createAIJ((rows.shape, rows.shape), csr=csr_arrays(rows), comm=comm)


def csr_arrays(rows: sp.csr_array) -> tuple[Any, Any, Any]:
    """The three arrays of a CSR matrix, in PETSc's types."""
    indptr, indices = (np.asarray(part, PETSc.IntType) for part in (rows.indptr, rows.indices))
    return indptr, indices, np.ascontiguousarray(rows.data, PETSc.ScalarType)


def local_rows(coeffs: Sequence[Any], team: MpiTeam) -> list[sp.csr_array]:
    """Canonical copies of this rank's rows. What is wrong on one rank raises on all."""
    kinds = team.together(lambda: [_checked_kind(c, k, team) for k, c in enumerate(coeffs)])
    if any(other != kinds for other in team.comm.allgather(kinds)):
        raise ValueError("the ranks disagree on the number or the types of the coefficients")
    if len(coeffs) < 2:
        raise ValueError(f"a polynomial needs at least two coefficients, not {len(coeffs)}")
    rows = team.together(lambda: [_read(c, k) for k, c in enumerate(coeffs)])
    rows = team.together(lambda: [_canonical(part, k) for k, part in enumerate(rows)])
    heights = team.sum(np.array([part.shape[0] for part in rows]))
    team.together(lambda: _check_shapes(rows, heights.tolist()))
    return rows


def _as_mpi(comm: Any) -> Any:
    ranks = comm.tompi4py() if isinstance(comm, PETSc.Comm) else comm
    if not isinstance(ranks, MPI.Intracomm) or ranks == MPI.COMM_NULL:
        raise TypeError(f"comm must be a live MPI or PETSc communicator, not {comm!r}")
    return ranks


def _checked_kind(coeff: Any, k: int, team: MpiTeam) -> str:
    if not isinstance(coeff, LocalRows | PETSc.Mat):
        raise TypeError(
            f"coefficient {k} is a {type(coeff).__name__}, but others are distributed; "
            "give all as PETSc Mats or LocalRows"
        )
    if isinstance(coeff, PETSc.Mat):
        if coeff and coeff.getType() in MATRIX_FREE:
            raise TypeError(
                f"coefficient {k} is a matrix-free Mat of type {coeff.getType()!r}; "
                "its entries are needed, so assemble it"
            )
        if not (coeff and coeff.isAssembled()):
            raise ValueError(f"coefficient {k} is not assembled; call its assemble() first")
    if MPI.Comm.Compare(_as_mpi(coeff.comm), team.comm) not in (MPI.IDENT, MPI.CONGRUENT):
        raise ValueError(f"coefficient {k} lives on another communicator than the first")
    return "rows" if isinstance(coeff, LocalRows) else coeff.getType()


def _read(coeff: Any, k: int) -> Any:
    if isinstance(coeff, LocalRows):
        return coeff.rows
    copy = PETSc.Mat()
    try:
        plain = coeff.getType() in ("seqaij", "mpiaij")
        indptr, indices, data = (coeff if plain else coeff.convert("aij", copy)).getValuesCSR()
    except PETSc.Error as error:
        raise TypeError(
            f"coefficient {k} is a Mat of type {coeff.getType()!r} that does not convert to AIJ"
        ) from error
    finally:
        copy.destroy()
    return sp.csr_array((data, indices, indptr), shape=(len(indptr) - 1, coeff.getSize()[1]))


def _canonical(rows: Any, k: int) -> sp.csr_array:
    rows = rows if sp.issparse(rows) else np.asarray(rows)
    if rows.dtype.kind not in "biufc":
        raise TypeError(f"coefficient {k} must hold numbers, not {rows.dtype}")
    if rows.ndim != 2:
        raise ValueError(f"coefficient {k} must be a matrix, but has shape {rows.shape}")
    result = sp.csr_array(rows.astype(complex if rows.dtype.kind == "c" else float))
    result.sum_duplicates()
    if not np.isfinite(result.data).all():
        raise ValueError(f"coefficient {k} has a NaN or Inf entry; all must be finite")
    return result


def _check_shapes(rows: list[sp.csr_array], heights: list[int]) -> None:
    for k, (part, height) in enumerate(zip(rows, heights, strict=True)):
        shape = (height, part.shape[1])
        if height != part.shape[1] or not height:
            raise ValueError(f"coefficient {k} must be square and not empty, but has shape {shape}")
        if height != heights[0]:
            raise ValueError(
                f"coefficient {k} has shape {shape}, but coefficient 0 has {(heights[0],) * 2}"
            )
        if part.shape != rows[0].shape:
            raise ValueError(f"coefficient {k} has its rows on other ranks than coefficient 0")


def _require_storable(rows: list[sp.csr_array]) -> None:
    for k, part in enumerate(rows):
        if not COMPLEX_BUILD and part.data.imag.any():
            raise TypeError(
                f"coefficient {k} is complex, and a real build of PETSc cannot hold it in a Mat; "
                "pass LocalRows to solve instead"
            )
