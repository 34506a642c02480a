"""Sparse matrices that are assembled a chunk of rows at a time."""

from collections.abc import Iterable, Sequence

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.core.types import Array


def stack(chunks: Iterable[Sequence[sp.csr_array]], n: int) -> list[sp.csr_array]:
    """Join the rows of each matrix in arrays that grow in place, which halves vstack's peak memory.

    There is at least one chunk, whose types hold for all.
    """
    index = sp.get_index_dtype(maxval=n)
    joined: list[tuple[Array, Array, Array]] = []
    for chunk in chunks:
        joined = joined or [
            (np.empty(0, a.dtype), np.empty(0, index), np.zeros(1, index)) for a in chunk
        ]
        for arrays, part in zip(joined, chunk, strict=True):
            tails = part.data, part.indices, np.diff(part.indptr)
            for array, tail in zip(arrays, tails, strict=True):
                array.resize(len(array) + len(tail), refcheck=False)
                array[len(array) - len(tail) :] = tail
    matrices = []
    for data, indices, lengths in joined:
        starts = np.cumsum(lengths, dtype=sp.get_index_dtype(maxval=len(data)))
        matrices.append(sp.csr_array((data, indices, starts), shape=(len(starts) - 1, n)))
    return matrices
