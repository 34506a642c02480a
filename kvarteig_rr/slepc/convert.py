"""The vectors of ``solve`` as PETSc's."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kvarteig_rr.core.types import Array
from kvarteig_rr.slepc.native import borrowed
from kvarteig_rr.slepc.ranks import team_on


def as_vecs(block: ArrayLike, like: Any) -> list[Any]:
    """The columns of a block, such as a result's ``right`` or ``left``, as new PETSc Vecs.

    Collective. The caller owns the Vecs.

    Parameters
    ----------
    block
        This rank's rows.
    like : petsc4py.PETSc.Mat
        A coefficient, whose communicator and row distribution the Vecs take.

    Returns
    -------
    list
        One Vec per column on a complex build of PETSc. On a real build, one pair of Vecs per
        column: its real and its imaginary part.

    Raises
    ------
    TypeError
        If ``like`` is not a Mat.
    ValueError
        On every rank, if one rank's block is not two-dimensional, has not as many rows as
        ``like`` has there, or differs from the others in its number of columns.
    """
    from petsc4py import PETSc

    if not isinstance(like, PETSc.Mat):
        raise TypeError(f"like must be a petsc4py Mat, not {type(like).__name__}")
    team, rows = team_on(like.getComm()), like.getLocalSize()[0]
    shape = team.share(lambda: np.shape(block))

    def check() -> None:
        if len(shape) != 2 or np.asarray(block, complex).shape != (rows, shape[1]):
            raise ValueError(
                f"block must hold this rank's {rows} rows of the same columns as on every other "
                f"rank, but has shape {np.shape(block)}"
            )

    def vec(entries: Any) -> Any:
        result = like.createVecLeft()
        result.setArray(entries)
        return result

    team.together(check)
    columns = np.asarray(block, complex).T
    if np.dtype(PETSc.ScalarType).kind == "c":
        return [vec(column) for column in columns]
    return [(vec(column.real), vec(column.imag)) for column in columns]


def products(mat: Any, block: Array) -> Array:
    """A Mat times this rank's rows of a complex block, on either build."""
    result = np.zeros(block.shape, complex)
    for column, image in zip(block.T, result.T, strict=True):
        (vecs,) = as_vecs(column[:, None], mat)
        for unit, vec in zip((1, 1j), vecs if isinstance(vecs, tuple) else [vecs], strict=False):
            with borrowed(vec), borrowed(vec.duplicate()) as product:
                mat.mult(vec, product)
                image += unit * product.array_r
    return result
