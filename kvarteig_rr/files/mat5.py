"""MATLAB v5 to v7 files. SciPy reads a chosen variable, and never sees the others.

Its listing fails on objects such as strings, and its compiled reader trusts each element's type
and length, and crashes on a wrong one. So the headers are read here, and the elements checked.
"""

import io
import math
import os
import struct
import zlib
from typing import Any, BinaryIO, NamedTuple

import scipy

from .checks import (
    COMPLEX_BYTES,
    BadFileError,
    require_bytes,
    require_memory,
    require_sparse_memory,
)
from .names import SUITESPARSE, Shape, Variable

HEADER, TAG = 128, 8  # bytes of the file's header, and of an element's type and length
MATRIX, COMPRESSED = 14, 15  # types of element
PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # numbers and characters
CELL, STRUCT, SPARSE, DOUBLE, NUMERIC = 1, 2, 5, 6, range(5, 16)  # classes of array
# By class, the elements of a real array: flags, shape, name, two of indices if sparse, and values.
PARTS = dict.fromkeys(range(4, 16), 4) | {SPARSE: 6}
IS_COMPLEX, IS_LOGICAL = 0x800, 0x200
UNNAMED = "__function_workspace__"  # SciPy's name for an array that has none, as a field
BLOCK = 1 << 16  # bytes unpacked at a time


class _Array(NamedTuple):
    kind: int
    logical: bool = False
    shape: Shape = (0, 0)
    name: str = ""


class _Place(NamedTuple):
    offset: int  # of the variable in the file
    start: int  # of the array in the unpacked variable: 0, unless it is a field
    end: int  # of the unpacked variable
    items: list[_Array]


class _Stream:
    """The bytes of the variable at an offset, unpacked only as far as they are read."""

    def __init__(self, file: BinaryIO, offset: int, tag: struct.Struct) -> None:
        self._file, self._tag, self.position = file, tag, 0
        left = file.seek(0, os.SEEK_END) - offset
        require_bytes(TAG, left, "a variable")
        file.seek(offset)
        kind, length = tag.unpack(file.read(TAG))
        require_bytes(TAG + length, left, "a variable")
        self.end = offset + TAG + length
        self._zip = zlib.decompressobj() if kind == COMPRESSED else None
        if self._zip is None:
            file.seek(offset)

    def read(self, count: int) -> bytearray:
        data = bytearray()
        while len(data) < count and (more := self._next(count - len(data))):
            data += more
        require_bytes(count, len(data), "an element")
        self.position += count
        return data

    def skip_to(self, position: int) -> None:
        while self.position < position:
            self.read(min(BLOCK, position - self.position))

    def require_end(self) -> None:
        """The checksum of a compressed variable is tested at its end."""
        if self._zip is not None and self._next(1):
            raise BadFileError("the file is damaged: a variable is longer than it declares")

    def matrix_length(self) -> int:
        kind, length = self._tag.unpack(self.read(TAG))
        if kind != MATRIX:
            raise BadFileError(f"the file is damaged: a variable has the type {kind}")
        return length

    def array(self) -> tuple[_Array, int]:
        """The header of the array that comes next, and the position of the array's end."""
        length, order = self.matrix_length(), self._tag.format[0]
        end = self.position + length
        if not length:  # how a cell array holds []
            return _Array(DOUBLE), end
        flags = self._tag.unpack(self._element())[0]
        if (kind := flags & 0xFF) not in (CELL, STRUCT) and kind not in NUMERIC:
            return _Array(kind), end
        shape = tuple(size for (size,) in struct.iter_unpack(f"{order}i", self._element()))
        return _Array(kind, bool(flags & IS_LOGICAL), shape, self._element().decode("latin1")), end

    def field_names(self) -> list[str]:
        """Those of the struct whose header was just read."""
        (width,) = struct.unpack(f"{self._tag.format[0]}i", self._element())
        names = self._element().decode("latin1")
        return [names[k : k + width].partition("\0")[0] for k in range(0, len(names), width or 1)]

    def _element(self) -> bytearray:
        kind, length = self._tag.unpack(start := self.read(TAG))
        if kind >> 16:  # up to four bytes of data, packed into the tag itself
            return start[4 : 4 + (kind >> 16)]
        return self.read(length + -length % TAG)[:length]

    def _next(self, most: int) -> bytes:
        left = self.end - self._file.tell()
        if self._zip is None:
            return self._file.read(min(most, left))
        while True:
            packed = self._zip.unconsumed_tail or self._file.read(min(BLOCK, left))
            if (data := self._zip.decompress(packed, most)) or self._zip.eof or not packed:
                return data
            left = self.end - self._file.tell()


class Mat5:
    def __init__(self, file: BinaryIO) -> None:
        size = file.seek(0, os.SEEK_END)
        require_bytes(HEADER, size, "the header")
        file.seek(0)
        self._file, self._header = file, file.read(HEADER)
        self._tag = struct.Struct("<II" if self._header[-2:] == b"IM" else ">II")
        self._places: dict[str, _Place] = {}
        self.variables: dict[str, Variable] = {}
        offset = HEADER
        while offset < size:
            stream = _Stream(file, offset, self._tag)
            array, end = stream.array()
            start = 0
            if array.kind == STRUCT:
                array, start = _suitesparse_field(stream, array) or (_Array(STRUCT), 0)
            # The data of all objects is in one numeric array without a name.
            if array.name and (items := _items(stream, array) if array.kind == CELL else [array]):
                shapes = tuple(item.shape for item in items)
                self.variables[array.name] = Variable(shapes, array.kind == CELL, not array.logical)
                self._places[array.name] = _Place(offset, start, end, items)
            offset = stream.end

    def read(self, name: str) -> Any:
        offset, start, end, items = self._places[name]
        for item in items:
            if item.kind == SPARSE:
                require_sparse_memory(item.shape[0], item.shape[1], 0)
        entries = sum(math.prod(item.shape) for item in items if item.kind != SPARSE)
        require_memory(COMPLEX_BYTES * entries, f"{name}, with {entries:,} entries,")
        stream = _Stream(self._file, offset, self._tag)
        stream.skip_to(start)
        length = stream.matrix_length()
        require_memory(2 * length, name)
        data = stream.read(length)
        stream.skip_to(end)
        stream.require_end()
        _check_nested(memoryview(data), self._tag)
        alone = io.BytesIO(b"".join([self._header, self._tag.pack(MATRIX, length), data]))
        del data
        return scipy.io.loadmat(alone, spmatrix=False)[UNNAMED if start else name]


def _suitesparse_field(stream: _Stream, parent: _Array) -> tuple[_Array, int] | None:
    """The header and the position of the matrix, if this struct is a problem of SuiteSparse."""
    name, wanted = SUITESPARSE.split(".")
    if (parent.name, parent.shape) != (name, (1, 1)):
        return None
    for field in stream.field_names():
        start = stream.position
        array, end = stream.array()
        if field == wanted and array.kind in NUMERIC:
            return array._replace(name=SUITESPARSE), start
        stream.skip_to(end)
    return None


def _items(stream: _Stream, cell: _Array) -> list[_Array]:
    """The headers of a cell array's items; none unless all are numeric."""
    items, end = [], 0
    for _ in range(math.prod(cell.shape)):
        stream.skip_to(end)
        item, end = stream.array()
        if item.kind not in NUMERIC:
            return []
        items.append(item)
    return items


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
        at += length + -length % TAG
    flags = tag.unpack_from(data, tag.size)[0] if kinds else 0
    if parts := PARTS.get(flags & 0xFF):
        parts += bool(flags & IS_COMPLEX)
        if len(kinds) < parts or MATRIX in kinds:
            raise BadFileError("the file is damaged: a matrix lacks one of its parts")
