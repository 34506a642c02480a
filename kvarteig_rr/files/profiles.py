"""Velocity profiles and sections from tables, as people and spreadsheets save them."""

import csv
import os
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from kvarteig_rr.core.atomic import StrPath
from kvarteig_rr.core.errors import warn

from .checks import BadFileError, reading, require_memory
from .text import NUMBER, PLAIN, encoding_of, in_c_notation, looks_cut

DELIMITERS = (";", "\t", ",", "|", " ")  # the first wins a tie
CELL = re.compile(NUMBER.replace(r"\.", "[.,]"), re.ASCII | re.IGNORECASE)
NAMES = {
    "y": re.compile(r"(y|z|eta|η|height)(\+|\*|[/_ ].*)?|wall.*"),
    "U": re.compile(r"u(\+|\*|x|[/_ ].*)?|.*(velocity|speed).*"),
}
UNITS = re.compile(r" *(\[[^\]]*\]|\([^)]*\))")
COMMENT = re.compile(r"((^|\s)#(?!N/A|[A-Z/0]+[!?])|^\s*(%|!|//)).*")  # #DIV/0! is a cell
LABEL = re.compile(r"(?!(nan|inf|infinity|na|n/a|null)$)[^\W\d]\D*", re.IGNORECASE)
FRAGMENT = re.compile(r"\d+([;|\s]+[-+]?\d+)+")  # the "5;0" of "0,5;0,75" split at its commas
SAMPLE = 500  # lines from which the delimiter is told
BYTES_PER_CHARACTER = 100  # of a table that is held as Python strings and lists
ADVICE = "choose y and U with --columns (in Python, columns=), by name or counting from 1"


@dataclass(frozen=True)
class _Row:
    number: int
    text: str
    cells: list[str]

    @cached_property
    def numeric(self) -> tuple[int, ...]:
        return tuple(k for k, cell in enumerate(self.cells) if CELL.fullmatch(cell))

    def __str__(self) -> str:
        return f"line {self.number}, {self.text.strip()[:60]!r},"


def load_profile(
    path: StrPath, *, columns: Sequence[str | int] | None = None
) -> tuple[NDArray[np.float64], ...]:
    """Read a table of y and U, and of the crossflow W if ``columns`` asks for it.

    Commas, semicolons, tabs or spaces separate the columns. Decimal commas, a title, a header,
    comments, blank rows and y in either direction are understood.

    Parameters
    ----------
    path
        A text file.
    columns
        The columns of y and U, by name or counting from 1. Needed only where there are more than
        two and no header names them. A third entry is the column of W.

    Returns
    -------
    y, U : ndarray
        With y increasing. With three ``columns``, y, U and W.

    Raises
    ------
    ValueError
        With the file, the line and the cause, for a table that is ambiguous or damaged.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "profile.csv")
    ...     _ = path.write_text("y;U\\n1;0\\n0,5;0,75\\n0;1\\n")
    ...     load_profile(path)
    (array([0. , 0.5, 1. ]), array([1.  , 0.75, 0.  ]))
    """
    with reading(path):
        table, data = _read_table(path, partial(_choose, columns=columns), "y, U or W")
        step = _direction(table[0], data)
    return tuple(column[::step].copy() for column in table)


def load_section(
    path: StrPath, columns: Sequence[str | int] | None
) -> tuple[NDArray[np.float64], ...]:
    """Ascending y and z, and U as [y, z], from a row of y, z and U for each point of a grid."""
    with reading(path):
        table, data = _read_table(path, partial(_choose_three, columns=columns), "y, z or U")
        (y, rows), (z, places) = (np.unique(x, return_inverse=True) for x in table[:2])
        numbers = rows * len(z) + places
        known, first = np.unique(numbers, return_index=True)
        if len(known) < len(numbers):
            again = data[np.setdiff1d(np.arange(len(numbers)), first)[0]]
            raise BadFileError(f"{again} repeats an earlier row's y and z")
        if len(known) < len(y) * len(z):
            row, place = divmod(
                int(np.argmax(np.append(known, -1) != range(len(known) + 1))), len(z)
            )
            raise BadFileError(f"is no full grid: it lacks y = {y[row]:g}, z = {z[place]:g}")
    return y, z, table[2, first].reshape(len(y), len(z))


def _read_table(
    path: StrPath, choose: Callable[..., tuple[int, ...]], wanted: str
) -> tuple[NDArray[np.float64], list[_Row]]:
    """The chosen columns, and their rows. ``wanted`` names three columns."""
    lines = _read_lines(os.fspath(path))
    delimiter = max(DELIMITERS, key=lambda d: _score(_rows(lines[:SAMPLE], d)))
    rows = _upright(_rows(lines, delimiter))
    pattern = _pattern(rows)
    first = next(row for row in rows if row.numeric == pattern)
    headers = [_names(line, delimiter) for line in lines[: first.number - 1]]
    chosen = choose(first, headers[::-1])
    data = _data_rows(rows, pattern, chosen, wanted if len(chosen) == 3 else "y or U")
    table = _numbers(data, chosen)
    last = [row.cells[pattern[-1]] for row in data if pattern[-1] in row.numeric]
    if data[-1].number == len(lines) and looks_cut(last):
        warn(f"{path} may be truncated: its last number is {last[-1]}", UserWarning, stacklevel=3)
    return table, data


def _read_lines(path: str) -> list[str]:
    require_memory(BYTES_PER_CHARACTER * os.path.getsize(path), "the table")
    with open(path, "rb") as file:
        data = file.read()
    if (encoding := encoding_of(data)) is None:
        raise BadFileError("is not a text table; save it as CSV")
    return re.split(r"\r*\n|\r", data.decode(encoding, errors="replace").translate(PLAIN))


def _split(line: str, delimiter: str) -> list[str]:
    cells = line.split() if delimiter == " " else next(csv.reader([line], delimiter=delimiter))
    return [cell.strip().strip("\"'") for cell in cells]


def _rows(lines: list[str], delimiter: str) -> list[_Row]:
    rows = (
        _Row(number, line, _split(COMMENT.sub("", line), delimiter))
        for number, line in enumerate(lines, 1)
    )
    return [row for row in rows if any(row.cells)]


def _score(rows: list[_Row]) -> tuple[int, int]:
    """How many rows agree on where their numbers stand: those without text first, then all."""
    rows = [r for r in rows if len(r.numeric) > 1 and not any(map(FRAGMENT.fullmatch, r.cells))]
    pure = [row for row in rows if len(row.numeric) == sum(map(bool, row.cells))]
    agree = [max(Counter(row.numeric for row in some).values(), default=0) for some in (pure, rows)]
    return (agree[0] if 2 * agree[0] >= len(rows) else 0), agree[1]


def _upright(rows: list[_Row]) -> list[_Row]:
    """The table by columns, if it came as one row of y and one of U."""
    wide = [row for row in rows if len(row.numeric) > 1]
    if len(wide) != 2 or wide[0].numeric != wide[1].numeric or len(wide[0].numeric) < 4:
        return rows
    y, velocity = wide
    return [_Row(y.number, y.text, [y.cells[k], velocity.cells[k]]) for k in y.numeric]


def _pattern(rows: list[_Row]) -> tuple[int, ...]:
    """The columns that hold numbers in most rows."""
    counts = Counter(row.numeric for row in rows if len(row.numeric) > 1)
    if max(counts.values(), default=0) < 2:
        raise BadFileError("holds no table: expected several rows, each with the numbers y and U")
    return counts.most_common(1)[0][0]


def _names(line: str, delimiter: str) -> list[str]:
    line = UNITS.sub("", line).lstrip("#%!/ ").lower()
    return _split(line, delimiter)


def _choose(
    first: _Row, headers: list[list[str]], columns: Sequence[str | int] | None
) -> tuple[int, ...]:
    """The columns to read. ``headers`` are the lines above the numbers, the nearest first."""
    pattern = first.numeric
    if columns is not None:
        if isinstance(columns, str) or len(columns) not in (2, 3):
            raise BadFileError(
                f"columns must be a pair, for y and U, or with W three, not {columns!r}"
            )
        chosen = tuple(_column(column, pattern, headers) for column in columns)
        if len(set(chosen)) < len(chosen):
            raise BadFileError(f"the columns {columns!r} are not all different")
        return chosen
    for header in headers:
        if pattern[-1] < len(header) and not any(header[pattern[-1] + 1 :]):
            ys, us = (_named(header, pattern, name) for name in NAMES)
            if len(ys) == len(us) == 1 and ys != us:
                return ys[0], us[0]
            if len(pattern) == 2 and (ys, us) in (([pattern[1]], []), ([], [pattern[0]])):
                return pattern[1], pattern[0]
    if len(pattern) > 2:
        raise BadFileError(f"is ambiguous: it has {len(pattern)} columns of numbers; {ADVICE}")
    return pattern[0], pattern[1]


def _choose_three(
    first: _Row, headers: list[list[str]], columns: Sequence[str | int] | None
) -> tuple[int, ...]:
    """Those of y, z and U. No order is customary, so a table must name them."""
    if columns is None:
        names = next((header for header in headers if set("yzu") <= set(header)), [])
        if [names.count(name) for name in "yzu"] != [1, 1, 1] or len(names) != len(first.cells):
            raise BadFileError(
                "has no header that names the columns y, z and U; choose them with --columns, in "
                "that order, by name or counting from 1"
            )
        return _choose(first, [names], list("yzu"))
    if len(columns) != 3:
        raise BadFileError(f"a section needs three columns, for y, z and U, not {columns!r}")
    return _choose(first, headers, columns)


def _named(header: list[str], pattern: tuple[int, ...], name: str) -> list[int]:
    exact = [k for k in pattern if header[k] == name.lower()]
    return exact or [k for k in pattern if NAMES[name].fullmatch(header[k])]


def _column(column: str | int, pattern: tuple[int, ...], headers: list[list[str]]) -> int:
    name = UNITS.sub("", str(column)).strip().lower()
    places = [header.index(name) for header in headers if name in header]
    place = int(name) - 1 if name.isdecimal() else next(iter(places), -1)
    if place not in pattern:
        found = ", ".join(str(k + 1) for k in pattern)
        raise BadFileError(f"has no column {column!r} of numbers; those are columns {found}")
    return place


def _data_rows(
    rows: list[_Row], pattern: tuple[int, ...], chosen: tuple[int, ...], wanted: str
) -> list[_Row]:
    """The rows of numbers. Text may surround them, but a damaged row is never passed over."""
    good = [k for k, row in enumerate(rows) if row.numeric == pattern]
    first, width = good[0], len(rows[good[0]].cells)
    names = [UNITS.sub("", row.cells[0]).lower() for row in rows[:first] if not row.numeric]
    headed = any(map(NAMES["y"].fullmatch, names))
    while first and _resembles_data(rows[first - 1], width):
        above = rows[first - 1].cells
        if above == [str(len(good))] or (LABEL.fullmatch(above[0]) and not headed):
            break  # the number of rows, or a line such as "Re, 1000"
        first -= 1
    last = max(good + [k for k in range(good[-1], len(rows)) if _resembles_data(rows[k], width)])
    titles = [row.cells for row in rows[:first]]
    data = [row for row in rows[first : last + 1] if row.numeric or row.cells not in titles]
    for row in data:
        if not set(chosen) <= set(row.numeric):
            cut = row is rows[-1] and len(row.cells) < width
            advice = "the file is truncated" if cut else "mend it, or put # in front"
            raise BadFileError(f"{row} lacks a finite number for {wanted}; {advice}")
        if row.numeric != pattern and (len(row.cells) != width or len(pattern) == 2):
            raise BadFileError(
                f"{row} has {len(row.numeric)} numbers, and the other rows {len(pattern)}"
            )
    return data


def _resembles_data(row: _Row, width: int) -> bool:
    wordless = not re.search(r"[^\W\d_eEdD]", "".join(row.cells)) and re.search(r"\d", row.text)
    return bool((row.numeric and len(row.cells) == width) or wordless)


def _numbers(data: list[_Row], chosen: tuple[int, ...]) -> NDArray[np.float64]:
    cells = [[in_c_notation(row.cells[k].lower()) for k in chosen] for row in data]
    point, comma = (
        next((row for row, pair in zip(data, cells, strict=True) if mark in "".join(pair)), None)
        for mark in ".,"
    )
    if point and comma:
        raise BadFileError(
            f"is ambiguous: {point} has a decimal point and {comma} a comma; use one decimal mark "
            "and no thousands separator"
        )
    table = np.array([[float(cell.replace(",", ".")) for cell in pair] for pair in cells])
    if not np.isfinite(table).all():
        raise BadFileError(f"{data[np.isfinite(table).all(axis=1).argmin()]} overflows")
    return table.T


def _direction(y: NDArray[np.float64], data: list[_Row]) -> int:
    step = 1 if y[1] > y[0] else -1
    wrong = np.flatnonzero(step * np.diff(y) <= 0)
    if len(wrong):
        raise BadFileError(
            f"y must rise or fall throughout, but {data[wrong[0] + 1]} repeats it or turns back; "
            f"sort the rows, or {ADVICE}"
        )
    return step
