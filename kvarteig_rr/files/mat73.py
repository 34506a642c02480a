"""MATLAB v7.3 files, which are HDF5, through h5py."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.sparse as sp

from .checks import COMPLEX_BYTES, BadFileError, require_memory, require_sparse_memory
from .names import SUITESPARSE, Variable

NUMERIC = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


class Mat73:
    def __init__(self, file: Any, names: list[str]) -> None:
        self._file = file
        self.variables = {
            name: found for name in names if (found := self._describe(self._node(name)))
        }

    def read(self, name: str) -> Any:
        if not self.variables[name].cell:
            return _matrix(self._node(name))
        references = _dataset(self._node(name)).T
        cell = np.empty(references.shape, object)
        for place, reference in np.ndenumerate(references):
            cell[place] = _matrix(self._file[reference])
        return cell

    def _node(self, name: str) -> Any:
        return self._file[name.replace(".", "/") if name == SUITESPARSE else name]

    def _describe(self, node: Any) -> Variable | None:
        if _kind(node) in NUMERIC:
            return Variable((_shape(node),), numeric=_kind(node) != "logical")
        if _kind(node) != "cell" or "MATLAB_empty" in node.attrs:
            return None
        shapes = []
        for reference in _dataset(node).flat:
            if not reference or _kind(item := self._file[reference]) not in NUMERIC:
                return None
            shapes.append(_shape(item))
        return Variable(tuple(shapes), cell=True)


@contextmanager
def open_mat73(path: str) -> Iterator[Mat73]:
    try:
        import h5py
    except ImportError:
        raise BadFileError(
            "MATLAB v7.3 files need h5py: pip install 'kvarteig-rr[hdf5]', or save with -v7"
        ) from None
    with h5py.File(path, "r") as file:

        def members(group: Any) -> list[str]:
            return [k for k in group if isinstance(group.get(k, getlink=True), h5py.HardLink)]

        stored = members(file)
        struct, field = SUITESPARSE.split(".")
        if struct in stored and _kind(file[struct]) == "struct" and field in members(file[struct]):
            stored.append(SUITESPARSE)
        yield Mat73(file, [name for name in stored if name[0] != "#"])


def _kind(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "double" if hasattr(node, "shape") else "struct")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _shape(node: Any) -> tuple[int, ...]:
    if "MATLAB_sparse" in node.attrs:
        return int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1
    return node.shape[::-1]


def _matrix(node: Any) -> Any:
    """HDF5 holds MATLAB's columns as rows, and a sparse matrix as a group of its CSC arrays."""
    if "MATLAB_empty" in node.attrs:
        return np.zeros((0, 0))
    if "MATLAB_sparse" not in node.attrs:
        return _dataset(node).T
    shape = _shape(node)
    require_sparse_memory(shape[0], shape[1], 0)
    if "data" not in node:
        return sp.csc_array(shape)
    data, rows, starts = (_dataset(node[part]).ravel() for part in ("data", "ir", "jc"))
    return sp.csc_array((data, rows.astype(np.int64), starts.astype(np.int64)), shape=shape)


def _dataset(node: Any) -> Any:
    require_memory(2 * COMPLEX_BYTES * node.size, f"{node.name[1:]} of shape {_shape(node)}")
    if node.dtype.names and node.dtype != [(part, node.dtype[0]) for part in ("real", "imag")]:
        raise BadFileError(f"the file is damaged: {node.name[1:]} has the type {node.dtype}")
    array = node[()]
    return array["real"] + 1j * array["imag"] if array.dtype.names else array
