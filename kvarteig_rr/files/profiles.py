"""Velocity profiles and sections from tables, as people and spreadsheets save them."""

import os
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kvarteig_rr.core.atomic import StrPath
from kvarteig_rr.core.errors import warn

from .checks import BadFileError, reading
from .columns import ADVICE, Layout, Places, Wanted, profile_columns, section_columns
from .headers import means
from .rows import Row, delimiter_of, pattern_of, read_lines, rows_of
from .text import in_c_notation, looks_cut

Array = NDArray[np.float64]
Taken = dict[str, dict[str, int | str]]  # for y, U, ...: the column's number from 1, and its name

LABEL = re.compile(r"(?!(nan|inf|infinity|na|n/a|null)$)[^\W\d]\D*", re.IGNORECASE)


class _Table(NamedTuple):
    columns: Array
    rows: list[Row]
    taken: Taken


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
        The columns of y and U, by name or counting from 1. Needed where the header leaves
        them in doubt. A third entry is the column of W.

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
    return read_profile(path, columns)[0]


def read_profile(path: StrPath, columns: Wanted) -> tuple[tuple[Array, ...], Taken]:
    """What `load_profile` gives, and the columns that it took."""
    with reading(path):
        table, data, taken = _read_table(path, profile_columns, columns, "yUW")
        step = _direction(table[0], data)
    return tuple(column[::step].copy() for column in table), taken


def load_section(path: StrPath, columns: Wanted) -> tuple[Array, Array, Array, Taken]:
    """Ascending y and z, and U as [y, z], from a row of y, z and U for each point of a grid."""
    with reading(path):
        table, data, taken = _read_table(path, section_columns, columns, "yzU")
        (y, rows), (z, places) = (np.unique(x, return_inverse=True) for x in table[:2])
        numbers = rows * len(z) + places
        known, first = np.unique(numbers, return_index=True)
        if len(known) < len(numbers):
            again = data[np.setdiff1d(np.arange(len(numbers)), first)[0]]
            raise BadFileError(f"{again} repeats an earlier row's y and z")
        if len(known) < len(y) * len(z):
            first_missing = int(np.argmax(np.append(known, -1) != range(len(known) + 1)))
            row, place = divmod(first_missing, len(z))
            raise BadFileError(f"is no full grid: it lacks y = {y[row]:g}, z = {z[place]:g}")
    return y, z, table[2, first].reshape(len(y), len(z)), taken


def _read_table(
    path: StrPath, choose: Callable[[Layout, Wanted], Places], wanted: Wanted, symbols: str
) -> _Table:
    lines = read_lines(os.fspath(path))
    delimiter = delimiter_of(lines)
    rows = rows_of(lines, delimiter)
    labels, rows = _transposed(rows) or (None, rows)
    pattern = pattern_of(rows)
    usual = [row for row in rows if row.numeric == pattern]
    above = lines[: usual[0].number - 1][::-1]
    layout = Layout(above, delimiter, usual) if labels is None else Layout([labels], "\t", usual)
    chosen = choose(layout, wanted)
    names, symbols = layout.names(wanted), symbols[: len(chosen)]
    taken: Taken = {
        symbol: {"number": k + 1, "name": names[k]}
        for symbol, k in zip(symbols, chosen, strict=True)
    }
    data = _data_rows(rows, pattern, chosen, f"{', '.join(symbols[:-1])} or {symbols[-1]}")
    table = _numbers(data, chosen)
    last = [row.cells[pattern[-1]] for row in data if pattern[-1] in row.numeric]
    if data[-1].number == len(lines) and looks_cut(last):
        warn(f"{path} may be truncated: its last number is {last[-1]}", UserWarning, stacklevel=4)
    return _Table(table, data, taken)


def _transposed(rows: list[Row]) -> tuple[str, list[Row]] | None:
    """A header and the table by columns, if it came as one row of y and one of U."""
    wide = [row for row in rows if len(row.numeric) > 1]
    if len(wide) != 2 or wide[0].numeric != wide[1].numeric or len(wide[0].numeric) < 4:
        return None
    y, velocity = wide
    labels = "\t".join(" ".join(row.cells[: y.numeric[0]]) for row in wide)
    return labels, [Row(y.number, y.text, [y.cells[k], velocity.cells[k]]) for k in y.numeric]


def _data_rows(
    rows: list[Row], pattern: tuple[int, ...], chosen: tuple[int, ...], wanted: str
) -> list[Row]:
    """The rows of numbers. Text may surround them, but a damaged row is never passed over."""
    good = [k for k, row in enumerate(rows) if row.numeric == pattern]
    first, width = good[0], len(rows[good[0]].cells)
    headed = any(means(row.cells[0], "y") for row in rows[:first] if not row.numeric)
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


def _resembles_data(row: Row, width: int) -> bool:
    wordless = not re.search(r"[^\W\d_eEdD]", "".join(row.cells)) and re.search(r"\d", row.text)
    return bool((row.numeric and len(row.cells) == width) or wordless)


def _numbers(data: list[Row], chosen: tuple[int, ...]) -> Array:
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


def _direction(y: Array, data: list[Row]) -> int:
    step = 1 if y[1] > y[0] else -1
    wrong = np.flatnonzero(step * np.diff(y) <= 0)
    if len(wrong):
        raise BadFileError(
            f"y must rise or fall throughout, but {data[wrong[0] + 1]} repeats it or turns back; "
            f"sort the rows, or {ADVICE}"
        )
    return step
