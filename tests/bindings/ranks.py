"""What the checks that run on MPI ranks share: problems with known answers, and their rows."""

from contextlib import contextmanager

import numpy as np
import scipy.sparse as sp
from mpi4py import MPI
from petsc4py import PETSc

from kvarteig_rr.bindings.petsc import LocalRows, mats_from_rows, my_rows

WORLD = MPI.COMM_WORLD
LAST = WORLD.rank == WORLD.size - 1
COMPLEX = np.dtype(PETSc.ScalarType).kind == "c"


def mixed(diagonals, coupling=0.0):
    """Sparse coefficients with the eigenvalues of the scalar polynomials in these columns.

    A ``coupling`` below the diagonal gives the first polynomial's roots different eigenvectors.
    """
    n = diagonals.shape[1]
    rng = np.random.default_rng(n)
    offsets = [k for k in (-1, 1, n // 2 + 2) if abs(k) < n]
    left, right = (
        sum((sp.diags_array(rng.uniform(-0.2, 0.2, n - abs(k)), offsets=k) for k in offsets), eye)
        for eye in [sp.eye_array(n)] * 2
    )
    rows, first = np.arange(n)[:, None], sp.eye_array(1, n)
    below = [sp.csr_array(coupling * (rows == k + 1)) @ first for k in range(len(diagonals))]
    middles = (sp.diags_array(d) + b for d, b in zip(diagonals, below, strict=True))
    return [sp.csr_array(left @ middle @ right) for middle in middles]


def planted(n, degree=4, *, real=True):
    """Coefficients, and their eigenvalues: row k has its roots near a circle of radius k + 1."""
    rng = np.random.default_rng(degree)
    angles = np.pi * (np.arange(degree // 2) + rng.uniform(0.2, 0.8, (n, degree // 2)))
    upper = np.exp(1j * angles / max(1, degree // 2))
    lower = upper.conj() if real else 1.01 * upper.conj() * np.exp(0.1j)
    radii = np.arange(1.0, n + 1)[:, None]
    roots = radii * np.hstack([upper, lower, np.ones((n, degree % 2))])
    diagonals = np.array([np.poly(row)[::-1] for row in roots]) / radii**degree
    return mixed(diagonals.T, coupling=0.5), roots.ravel()


def rigid(n):
    """Jordan blocks (4, 2, 1) at zero, many infinite eigenvalues, and 2, ±3 within radius 3.5."""
    diagonals = np.zeros((5, n))
    diagonals[[4, 2, 1], [0, 1, 2]] = 1
    for k in range(3, n):
        degree = 1 + (k - 3) % 4
        diagonals[[0, degree], k] = -1, (k - 1.0) ** -degree
    return mixed(diagonals), np.array([0] * 7 + [2, 3, -3], complex)


def uneven_rows(n):
    """Two lopsided shares of the rows. Rank 0 has none in one, and the last rank in the other."""
    cuts = [2 * k * k for k in range(WORLD.size - 1)]
    splits = [0, *cuts, n], [0, *(n - cut for cut in reversed(cuts)), n]
    return [range(*split[WORLD.rank : WORLD.rank + 2]) for split in splits]


def as_rows(coeffs, rows=None, comm=WORLD):
    rows = my_rows(coeffs[0].shape[0], comm) if rows is None else rows
    return [LocalRows(c[rows.start : rows.stop], comm) for c in coeffs]


def as_mats(coeffs, rows=None, comm=WORLD):
    return mats_from_rows([c.rows for c in as_rows(coeffs, rows, comm)], comm)


def whole(block, comm=WORLD):
    return np.concatenate(comm.allgather(block))


def assert_same_everywhere(array, comm=WORLD):
    assert len(set(comm.allgather(np.asarray(array).tobytes()))) == 1


@contextmanager
def options(**settings):
    """Entries of PETSc's options database."""
    database = PETSc.Options()
    for name, value in settings.items():
        database[name] = value
    try:
        yield
    finally:
        for name in settings:
            del database[name]
