"""Symmetric matrices of which a file holds only one triangle, and does not say that it does.

Finite element programs export either triangle so. PETSc writes the upper one of an SBAIJ Mat, with
whole diagonal blocks.
"""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp

MIRRORS = ("symmetric", "hermitian", "none")
ADVICE = (
    "If that stands for a whole matrix, the eigenvalues are wrong without --mirror symmetric or "
    "--mirror hermitian (in Python, mirror=). If it is triangular indeed, say --mirror none"
)
MAX_BLOCK = 32  # unknowns at a node; larger blocks are the fields of a one-way coupling
ASYMMETRY = 1e-10  # of an assembled symmetric matrix, relative to its largest entry


def stored_triangle(matrix: Any) -> str | None:
    """Which triangle holds all the entries outside the diagonal blocks: upper, lower or None."""
    if not sp.issparse(matrix) and min(scipy.linalg.bandwidth(matrix)) >= MAX_BLOCK:
        return None  # spares a large dense matrix its sparse copies
    stored = sp.csr_array(matrix)
    if is_upper_triangle(stored):
        return "upper"
    return "lower" if is_upper_triangle(stored.T) else None


def is_upper_triangle(matrix: Any) -> bool:
    """Whether there are entries above symmetric diagonal blocks, but none below them."""
    below, above = sp.tril(matrix, -1, format="coo"), sp.triu(matrix, 1, format="coo")
    for part in (below, above):
        part.eliminate_zeros()
    n = matrix.shape[0]
    sizes = (size for size in range(1, min(n, MAX_BLOCK) + 1) if n % size == 0)
    size = next((size for size in sizes if not _leaves_blocks(below, size)), None)
    if size is None or not _leaves_blocks(above, size):
        return False
    if not below.nnz:
        return True
    opposite = above.tocsr()[below.col, below.row]
    gap = min(np.abs(below.data - image).max() for image in (opposite, opposite.conj()))
    return bool(gap <= ASYMMETRY * abs(matrix).max())


def completed(matrix: Any, mirror: str | None) -> Any:
    """A whole matrix is left as it is, since one problem may have coefficients of both kinds."""
    if mirror in (None, "none") or (side := stored_triangle(matrix)) is None:
        return matrix
    stored = sp.csr_array(matrix)
    half = sp.triu(stored, 1) if side == "upper" else sp.tril(stored, -1)
    image = half.T.conj() if mirror == "hermitian" else half.T
    whole = sp.csr_array(half + sp.diags_array(stored.diagonal()) + image)
    return whole if sp.issparse(matrix) else whole.toarray()


def _leaves_blocks(entries: Any, size: int) -> bool:
    return bool((entries.row // size != entries.col // size).any())
