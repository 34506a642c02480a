"""Matrix Market files, through SciPy's reader.

That reader stops at the first character it does not expect, so it takes 1,5 for 1 and 1.5D+03 for
1.5, and it can crash on a cut line. It is given only text whose every line has been checked.
"""

import bz2
import gzip
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TextIO

import scipy

from kvarteig_rr.core.errors import warn

from .checks import BYTES_PER_ENTRY, BadFileError, require_memory, require_sparse_memory
from .text import NUMBER, PLAIN, encoding_of, in_c_notation, looks_cut

BANNER = "%%matrixmarket"
COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZ": bz2.open}
VALUES_PER_ENTRY = {
    "real": 1,
    "double": 1,
    "integer": 1,
    "unsigned-integer": 1,
    "complex": 2,
    "pattern": 0,
}
# How much of the diagonal each symmetry stores beside the lower triangle.
DIAGONALS = {"symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
BLOCK = 1 << 20  # characters checked at a time, and the longest line
SAMPLE = 1 << 26  # bytes from which the encoding is told, in under a second
DIGITS_TO_ZERO = str.maketrans("123456789", "000000000")


@dataclass(frozen=True)
class _Header:
    dense: bool
    field: str
    symmetry: str
    sizes: tuple[int, ...]
    lines: int

    @property
    def entries(self) -> int:
        rows, columns = self.sizes[:2]
        if not self.dense:
            return self.sizes[2]
        if self.symmetry == "general":
            return rows * columns
        return rows * (rows + DIAGONALS[self.symmetry]) // 2

    @property
    def columns(self) -> tuple[int, int]:
        """How many indices and how many values make an entry."""
        return 0 if self.dense else 2, VALUES_PER_ENTRY[self.field]

    def __str__(self) -> str:
        layout = "array" if self.dense else "coordinate"
        field = "real" if self.columns[1] == 1 else self.field
        sizes = " ".join(map(str, self.sizes))
        return f"%%MatrixMarket matrix {layout} {field} {self.symmetry}\n{sizes}\n"


def market_encoding(path: str) -> str | None:
    """The encoding of a Matrix Market file; None for any other file."""
    with _open(path, "rb") as file:
        start = file.read(SAMPLE)
    if (encoding := encoding_of(start)) is None:
        return None
    text = start[:BLOCK].decode(encoding, errors="replace").lstrip().lower()
    return encoding if text.startswith((BANNER, BANNER[1:])) else None


def read_market(path: str, encoding: str) -> Any:
    with _open(path, "rt", encoding=encoding, errors="replace") as file:
        header = _read_header(file)
        text = io.BytesIO()
        text.write(str(header).encode())
        for block in _checked_blocks(file, header, path):
            text.write(block.replace("+", "").encode())
    text.seek(0)
    try:
        matrix = scipy.io.mmread(text, spmatrix=False)
    except (ValueError, OverflowError) as error:
        if "out of bounds" not in str(error):
            raise
        raise BadFileError(
            f"an index lies outside the {header.sizes[0]} x {header.sizes[1]} matrix; "
            "Matrix Market counts from 1"
        ) from None
    if not header.dense and header.symmetry != "general":
        _require_one_triangle(matrix, header)
    return matrix


def _open(path: str, mode: str, **options: str) -> Any:
    with open(path, "rb") as file:
        opener = COMPRESSED.get(file.read(2), open)
    return opener(path, mode, **options)


def _read_header(file: TextIO) -> _Header:
    banner: list[str] = []
    for number, line in enumerate(iter(lambda: file.readline(BLOCK), ""), 1):
        if not banner:
            banner = line.lower().split()
        elif words := line.partition("%")[0].split():
            return _parse_header(banner, words, number)
    raise BadFileError("the file is truncated: it ends before the size line")


def _parse_header(banner: list[str], words: list[str], number: int) -> _Header:
    if not (
        len(banner) == 5
        and banner[1] == "matrix"
        and banner[2] in ("coordinate", "array")
        and banner[3] in VALUES_PER_ENTRY
        and banner[4] in ("general", *DIAGONALS)
    ):
        raise BadFileError(
            "the first line must be like '%%MatrixMarket matrix coordinate real general', "
            f"not {' '.join(banner)[:80]!r}"
        )
    dense = banner[2] == "array"
    if len(words) != 3 - dense or not all(word.isdecimal() for word in words):
        expected = "rows and columns" if dense else "rows, columns and entries"
        raise BadFileError(f"line {number} must give the {expected}, not {' '.join(words)[:80]!r}")
    header = _Header(dense, banner[3], banner[4], tuple(map(int, words)), number)
    rows, columns = header.sizes[:2]
    if rows != columns or not rows:
        raise BadFileError(f"a coefficient must be square and not empty, not {rows} x {columns}")
    if dense:
        require_memory(BYTES_PER_ENTRY * rows * columns, f"a dense {rows} x {columns} matrix")
    else:
        require_sparse_memory(rows, columns, header.entries)
    return header


def _checked_blocks(file: TextIO, header: _Header, path: str) -> Iterator[str]:
    """The entries, many whole lines at a time and without comments."""
    indices, values = header.columns
    entry = re.compile(r"[ \t]+".join([r"\d+"] * indices + [NUMBER] * values), re.ASCII)
    lines, entries = header.lines, 0
    while block := file.read(BLOCK) + file.readline(BLOCK):
        block = re.sub("%.*", "", block.translate(PLAIN).lower())
        # With every digit made 0, a million lines have only a few shapes to check.
        shapes = block.translate(DIGITS_TO_ZERO).split("\n")
        counts = Counter(shapes)
        for shape, count in counts.items():
            if shape.strip(" \t"):
                entries += count
                if not entry.fullmatch(shape.strip(" \t")):
                    raise _bad_line(block, shapes.index(shape), lines, header)
        if entries > header.entries:
            raise BadFileError(f"holds more than the {header.entries} entries that it declares")
        if shapes[-1].strip() and entries == header.entries:
            _check_open_end(block, path)
        lines += len(shapes) - 1
        fortran = any(in_c_notation(shape) != shape for shape in counts)
        yield (in_c_notation(block) if fortran else block) + "\n"
    if entries < header.entries:
        raise BadFileError(
            f"the file is truncated: it holds {entries} of the {header.entries} entries that it "
            "declares"
        )


def _bad_line(block: str, index: int, before: int, header: _Header) -> BadFileError:
    lines = block.split("\n")
    line, (indices, values) = lines[index].strip(), header.columns
    parts = ["row", "column"][:indices] + [[], ["value"], ["real", "imaginary"]][values]
    cause = f"is not an entry of the form '{' '.join(parts)}'"
    if re.search("nan|inf", line):
        cause = "holds NaN or Inf"
    elif "," in line:
        cause += "; use decimal points, and spaces between numbers"
    elif index == len(lines) - 1:
        cause += "; the file is truncated"
    return BadFileError(f"line {before + index + 1}, {line[:80]!r}, {cause}")


def _check_open_end(block: str, path: str) -> None:
    """Without a final line break, nothing shows that the last number is whole."""
    numbers = [line.split()[-1] for line in block[-2000:].split("\n") if line.strip()]
    advice = f"its last number, {numbers[-1]}, has no line break after it; add one if it is whole"
    if looks_cut(numbers):
        raise BadFileError(f"the file seems truncated: {advice}")
    warn(f"{path} may be truncated: {advice}", UserWarning)


def _require_one_triangle(matrix: Any, header: _Header) -> None:
    """The reader mirrors what is stored, so an entry given on both sides would count twice."""
    row, column = matrix.row[: header.entries], matrix.col[: header.entries]
    if (row < column).any() and (row > column).any() and matrix.tocsr().nnz < matrix.nnz:
        raise BadFileError(
            f"is declared {header.symmetry} but lists entries on both sides of the diagonal; "
            "keep one triangle, or declare it general"
        )
