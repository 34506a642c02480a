"""Symmetric matrices of which a file holds only the upper triangle.

PETSc writes an SBAIJ Mat so, with whole diagonal blocks, and the file does not say that it did.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

MIRRORS = ("symmetric", "hermitian", "none")
ADVICE = (
    "PETSc writes SBAIJ Mats so, and the eigenvalues are then wrong without --mirror symmetric or "
    "--mirror hermitian (in Python, mirror=). If they are triangular indeed, say --mirror none"
)
MAX_BLOCK = 32  # unknowns at a node; larger blocks are the fields of a one-way coupling
ASYMMETRY = 1e-10  # of an assembled symmetric matrix, relative to its largest entry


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
    if mirror in (None, "none") or not is_upper_triangle(stored := sp.csr_array(matrix)):
        return matrix
    above = sp.triu(stored, 1, format="csr")
    image = above.T.conj() if mirror == "hermitian" else above.T
    whole = sp.csr_array(sp.triu(stored, format="csr") + image)
    return whole if sp.issparse(matrix) else whole.toarray()


def _leaves_blocks(entries: Any, size: int) -> bool:
    return bool((entries.row // size != entries.col // size).any())
