"""From a rank's CSR rows to a PETSc Mat."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from petsc4py import PETSc

from kvarteig_rr.core.types import Array

COMPLEX_BUILD = np.dtype(PETSc.ScalarType).kind == "c"


class Smooth(NamedTuple):
    """What multigrid must know of a matrix: its unknowns per node, and its near null space."""

    block_size: int
    vectors: Array  # this rank's rows


def aij(rows: sp.csr_array, comm: Any, block_size: int = 1) -> Any:
    """A square Mat with these local rows, which are canonical and of a type that it can hold."""
    return PETSc.Mat().createAIJ(
        (rows.shape, rows.shape), block_size, csr=csr_arrays(rows), comm=comm
    )


def csr_arrays(rows: sp.csr_array) -> tuple[Any, Any, Any]:
    """The three arrays of a CSR matrix, in PETSc's types."""
    if max(rows.nnz, *rows.shape) > np.iinfo(PETSc.IntType).max:
        raise MemoryError("the matrix overflows PETSc's integers; use more ranks or 64-bit indices")
    indptr, indices = (np.asarray(part, PETSc.IntType) for part in (rows.indptr, rows.indices))
    return indptr, indices, np.ascontiguousarray(rows.data, PETSc.ScalarType)
