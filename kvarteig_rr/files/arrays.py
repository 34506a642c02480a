"""NumPy's .npy and .npz files, with each header checked before its array is allocated."""

import math
import os
import zipfile
from collections.abc import Iterator, Mapping
from typing import IO, Any

import scipy.sparse as sp
from numpy.lib import format as npy

from .checks import BadFileError, require_bytes, require_memory, require_sparse_memory
from .names import Variable

NPY_MAGIC = b"\x93NUMPY"
ZIP_MAGIC = b"PK"
RESULT_MARK = "kvarteig_rr_format"  # the member in which a saved result gives its format


class Archive(Mapping[str, Any]):
    """The arrays of an open .npz file, each read when it is asked for."""

    def __init__(self, file: zipfile.ZipFile) -> None:
        self._file = file
        self._members = {m.filename[:-4]: m for m in file.infolist() if m.filename[-4:] == ".npy"}

    def __iter__(self) -> Iterator[str]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)

    def __contains__(self, name: object) -> bool:
        return name in self._members

    def __getitem__(self, name: str) -> Any:
        with self._file.open(self._members[name]) as file:
            return _read_array(file, self._members[name].file_size, name)

    def describe(self, name: str) -> Variable:
        with self._file.open(self._members[name]) as file:
            shape, _, dtype = _read_header(file)
        return Variable((shape,), numeric=dtype.kind in "iufc")

    def require_memory(self) -> None:
        require_memory(sum(m.file_size for m in self._members.values()), "the unpacked archive")


def open_zip(path: str, hint: str = "") -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(path)
    except zipfile.BadZipFile:
        raise BadFileError(f"the file is truncated or is not an .npz archive{hint}") from None


def read_npy(path: str) -> Any:
    with open(path, "rb") as file:
        array = _read_array(file, os.path.getsize(path), "the array")
        if file.read(len(NPY_MAGIC)) == NPY_MAGIC:
            raise BadFileError("holds several arrays in a row; save them as one, or with savez")
    return array


def is_sparse(archive: Archive) -> bool:
    return all(name in archive for name in ("format", "shape", "data"))


def read_sparse(path: str, archive: Archive) -> Any:
    """A matrix saved by ``scipy.sparse.save_npz``."""
    archive.require_memory()
    for name in archive:
        archive[name]  # checks what SciPy would take on trust
    shape = archive["shape"].tolist()
    require_sparse_memory(shape[0], shape[-1], math.prod(archive.describe("data").shapes[0]))
    return sp.load_npz(path)


def _read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, Any]:
    old = npy.read_magic(file) == (1, 0)
    return npy.read_array_header_1_0(file) if old else npy.read_array_header_2_0(file)


def _read_array(file: IO[bytes], size: int, name: str) -> Any:
    shape, _, dtype = _read_header(file)
    if dtype.hasobject:
        raise BadFileError(
            f"{name} holds pickled Python objects, which are never loaded; save plain arrays, and "
            "sparse matrices with scipy.sparse.save_npz"
        )
    needed, what = math.prod(shape) * dtype.itemsize, f"{name} of shape {shape}"
    require_memory(needed, what)
    require_bytes(needed, size - file.tell(), what)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)
