"""From a text file to rows of cells, whatever separates them."""

import csv
import os
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from .checks import BadFileError, require_memory
from .text import NUMBER, PLAIN, encoding_of

DELIMITERS = (";", "\t", ",", "|", " ")  # the first wins a tie
CELL = re.compile(NUMBER.replace(r"\.", "[.,]"), re.ASCII | re.IGNORECASE)
COMMENT = re.compile(r"((^|\s)#(?!N/A|[A-Z/0]+[!?])|^\s*(%|!|//)).*")  # #DIV/0! is a cell
FRAGMENT = re.compile(r"\d+([;|\s]+[-+]?\d+)+")  # the "5;0" of "0,5;0,75" split at its commas
SAMPLE = 500  # lines from which the delimiter is told
BYTES_PER_CHARACTER = 100  # of a table that is held as Python strings and lists


@dataclass(frozen=True)
class Row:
    number: int
    text: str
    cells: list[str]

    @cached_property
    def numeric(self) -> tuple[int, ...]:
        return tuple(k for k, cell in enumerate(self.cells) if CELL.fullmatch(cell))

    def __str__(self) -> str:
        return f"line {self.number}, {self.text.strip()[:60]!r},"


def read_lines(path: str) -> list[str]:
    require_memory(BYTES_PER_CHARACTER * os.path.getsize(path), "the table")
    with open(path, "rb") as file:
        data = file.read()
    if (encoding := encoding_of(data)) is None:
        raise BadFileError("is not a text table; save it as CSV")
    return re.split(r"\r*\n|\r", data.decode(encoding, errors="replace").translate(PLAIN))


def delimiter_of(lines: list[str]) -> str:
    return max(DELIMITERS, key=lambda delimiter: _score(rows_of(lines[:SAMPLE], delimiter)))


def split(line: str, delimiter: str) -> list[str]:
    cells = line.split() if delimiter == " " else next(csv.reader([line], delimiter=delimiter))
    return [cell.strip().strip("\"'") for cell in cells]


def rows_of(lines: list[str], delimiter: str) -> list[Row]:
    rows = (
        Row(number, line, split(COMMENT.sub("", line), delimiter))
        for number, line in enumerate(lines, 1)
    )
    return [row for row in rows if any(row.cells)]


def _score(rows: list[Row]) -> tuple[int, int]:
    """How many rows agree on where their numbers stand: those without text first, then all."""
    rows = [r for r in rows if len(r.numeric) > 1 and not any(map(FRAGMENT.fullmatch, r.cells))]
    pure = [row for row in rows if len(row.numeric) == sum(map(bool, row.cells))]
    agree = [max(Counter(row.numeric for row in some).values(), default=0) for some in (pure, rows)]
    return (agree[0] if 2 * agree[0] >= len(rows) else 0), agree[1]


def pattern_of(rows: list[Row]) -> tuple[int, ...]:
    """The columns that hold numbers in most rows."""
    counts = Counter(row.numeric for row in rows if len(row.numeric) > 1)
    if max(counts.values(), default=0) < 2:
        raise BadFileError("holds no table: expected several rows, each with the numbers y and U")
    return counts.most_common(1)[0][0]
