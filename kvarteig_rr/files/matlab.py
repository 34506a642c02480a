"""MATLAB files: up to v7 through SciPy, and v7.3 through h5py."""

import math
import os
import struct
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy
import scipy.sparse as sp

from .checks import BadFileError, require_bytes, require_memory, require_sparse_memory
from .names import choose

HEADER = 128
MATRIX, COMPRESSED = 14, 15
PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # the numbers and characters of MAT v5
# By class, the elements of a real array: flags, shape, name, two of indices if sparse, and values.
PARTS = dict.fromkeys(range(4, 16), 4) | {5: 6}
IS_COMPLEX = 0x800
NUMERIC = {"double", "single", "logical", "sparse"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
COMPLEX_BYTES = 16


def read_matlab(path: str, wanted: Sequence[str] | None) -> dict[str, Any]:
    """The chosen variables, ascending; a cell array comes as a list."""
    with open(path, "rb") as file:
        version = scipy.io.matlab.matfile_version(file)[0]
    if version == 2:
        return _read_hdf5(path, wanted)
    if version == 1:
        _check_elements(path)
    listing = scipy.io.whosmat(path, appendmat=False)
    shapes = {name: shape for name, shape, kind in listing if kind in NUMERIC}
    for name, shape, kind in listing:
        if kind == "sparse":
            require_sparse_memory(shape[0], shape[1], 0)
        else:
            require_memory(COMPLEX_BYTES * math.prod(shape), f"{name} of shape {shape}")
    cells = _load(path, [name for name, _, kind in listing if kind == "cell"])
    cells = {name: cell for name, cell in cells.items() if all(map(_is_matrix, cell.flat))}
    names = choose(shapes | {name: cell.shape for name, cell in cells.items()}, cells, wanted)
    arrays = _load(path, [name for name in names if name not in cells])
    return {name: _row(cells[name], name) if name in cells else arrays[name] for name in names}


def _load(path: str, names: list[str]) -> dict[str, Any]:
    if not names:
        return {}
    contents = scipy.io.loadmat(path, appendmat=False, variable_names=names, spmatrix=False)
    return {name: contents[name] for name in names}


def _is_matrix(item: Any) -> bool:
    return item.dtype.kind in "biufc"


def _row(cell: Any, name: str) -> list[Any]:
    if cell.size not in cell.shape:
        raise BadFileError(f"is ambiguous: the cell array {name} must be one row or one column")
    return list(cell.flat)


def _check_elements(path: str) -> None:
    """SciPy's compiled reader trusts each element's type and length, and crashes on a wrong one."""
    size, unpacked = os.path.getsize(path), 0
    require_bytes(HEADER, size, "the header")
    with open(path, "rb") as file:
        tag = struct.Struct("<II" if file.read(HEADER)[-2:] == b"IM" else ">II")
        while left := size - file.tell():
            require_bytes(tag.size, left, "a variable")
            start = file.read(tag.size)
            kind, length = tag.unpack(start)
            require_bytes(tag.size + length, left, "a variable")
            require_memory(unpacked + length, "its data")
            data = file.read(length)
            if kind == COMPRESSED:
                stream = zlib.decompressobj()
                start = stream.decompress(data, tag.size)
                length = tag.unpack(start)[1]
                require_memory(unpacked + length, "its unpacked data")
                data = stream.decompress(stream.unconsumed_tail, length + 1)
            unpacked += length
            _check_nested(memoryview(data), tag)


def _check_nested(data: memoryview, tag: struct.Struct) -> None:
    at, kinds = 0, []
    while at < len(data):
        kind, length = tag.unpack_from(data, at)
        at += tag.size
        if kind >> 16:  # up to four bytes of data, packed into the tag itself
            kind, length = kind & 0xFFFF, 0
        require_bytes(length, len(data) - at, "an element")
        if kind == MATRIX:
            _check_nested(data[at : at + length], tag)
        elif kind not in PLAIN_TYPES:
            raise BadFileError(f"the file is damaged: an element has the unknown type {kind}")
        kinds.append(kind)
        at += length + -length % 8
    flags = tag.unpack_from(data, tag.size)[0] if kinds else 0
    if parts := PARTS.get(flags & 0xFF):
        parts += bool(flags & IS_COMPLEX)
        if len(kinds) < parts or MATRIX in kinds:
            raise BadFileError("the file is damaged: a matrix lacks one of its parts")


def _read_hdf5(path: str, wanted: Sequence[str] | None) -> dict[str, Any]:
    try:
        import h5py
    except ImportError:
        raise BadFileError(
            "MATLAB v7.3 files need h5py: pip install 'kvarteig-rr[hdf5]', or save with -v7"
        ) from None
    with h5py.File(path, "r") as file:
        stored = [name for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)]
        nodes = {name: file[name] for name in stored if name[0] != "#"}
        shapes = {name: _shape(node) for name, node in nodes.items() if _kind(node) in NUMERIC}
        cells = {}
        for name, node in nodes.items():
            if _kind(node) == "cell" and "MATLAB_empty" not in node.attrs:
                cell = _dataset(node).T
                if all(_kind(file[reference]) in NUMERIC for reference in cell.flat):
                    cells[name], shapes[name] = cell, cell.shape
        return {
            name: [_matrix(file[reference]) for reference in _row(cells[name], name)]
            if name in cells
            else _matrix(nodes[name])
            for name in choose(shapes, cells, wanted)
        }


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
