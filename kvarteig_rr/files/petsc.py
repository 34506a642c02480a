"""PETSc binary files, through the PetscBinaryIO module that ships with PETSc.

A file does not say whether its scalars are real or complex, and ``MatLoad`` assumes those of its
own build. Here the file's length decides, so either build reads either file, without MPI.
"""

import importlib.machinery
import importlib.util
import os
import sys
from typing import IO, Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .checks import BadFileError, require_memory, require_sparse_memory

MAT, VEC = 1211216, 1211214  # PETSc's class identifiers, which begin each object
DENSE = -1  # in place of the number of entries


class _Stored(NamedTuple):
    offset: int
    rows: int
    columns: int
    entries: int


def index_bytes(start: bytes) -> int | None:
    """The width of the integers of a PETSc file that begins so; None for any other file."""
    return next((width for width in (4, 8) if int.from_bytes(start[:width]) in (MAT, VEC)), None)


def read_petsc(path: str, width: int) -> list[Any]:
    """Every Mat of the file, in order."""
    with open(path, "rb") as file:
        for scalar in (np.dtype(">f8"), np.dtype(">c16")):
            if (layout := _layout(file, width, scalar.itemsize)) is not None:
                break
        else:
            raise BadFileError(
                "the file is truncated, or holds something other than double-precision PETSc "
                "matrices: its length fits neither real nor complex entries"
            )
        if not layout:
            raise BadFileError("holds PETSc vectors, but no matrix")
        reader = _binary_io()("double", f"{8 * width}bit", scalar.kind == "c")
        return [_read_matrix(file, stored, width, scalar, reader) for stored in layout]


def _layout(file: IO[bytes], width: int, scalar: int) -> list[_Stored] | None:
    """The matrices, if objects with these widths fill the file exactly."""
    size, offset, layout = file.seek(0, os.SEEK_END), 0, []
    while offset < size:
        file.seek(offset)
        kind, rows, columns, entries = (
            int.from_bytes(file.read(width), signed=True) for _ in range(4)
        )
        if kind == VEC and rows >= 0:
            offset += 2 * width + rows * scalar
        elif kind == MAT and min(rows, columns, entries - DENSE) >= 0:
            layout.append(_Stored(offset, rows, columns, entries))
            sparse = (rows + entries) * width + entries * scalar
            offset += 4 * width + (rows * columns * scalar if entries == DENSE else sparse)
        else:
            return None
    return layout if offset == size else None


def _read_matrix(file: IO[bytes], stored: _Stored, width: int, scalar: Any, reader: Any) -> Any:
    offset, rows, columns, entries = stored
    if entries == DENSE:  # PetscBinaryIO lacks this layout: the values alone, row by row
        require_memory(2 * rows * columns * scalar.itemsize, f"a {rows} x {columns} matrix")
        file.seek(offset + 4 * width)
        return np.fromfile(file, scalar, rows * columns).reshape(rows, columns)
    require_sparse_memory(rows, columns, entries)
    file.seek(offset + width)
    _, (starts, indices, values) = reader.readMatSparse(file)
    parts = (part.astype(part.dtype.newbyteorder("=")) for part in (values, indices, starts))
    return sp.csr_array(tuple(parts), shape=(rows, columns))


def _binary_io() -> Any:
    """The class PetscBinaryIO, which PETSc installs outside Python's path."""
    roots = [os.environ.get("PETSC_DIR")]
    if importlib.util.find_spec("petsc4py"):
        import petsc4py

        roots.insert(0, petsc4py.get_config()["PETSC_DIR"])
    folders = [os.path.join(root, "lib", "petsc", "bin") for root in roots if root]
    spec = importlib.machinery.PathFinder.find_spec("PetscBinaryIO", folders + sys.path)
    if spec is None or spec.loader is None:
        raise BadFileError(
            "PETSc binary files need PETSc's own reader, lib/petsc/bin/PetscBinaryIO.py: install "
            "petsc4py (pip install 'kvarteig-rr[petsc]'), or set PETSC_DIR"
        )
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.PetscBinaryIO
