"""Numbers and tables as text for the terminal."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

Table = dict[str, list[str]]

DIGITS = 13  # of an eigenvalue's larger part: about what a well-conditioned one has
LEAST_DIGITS = 5  # of its smaller part, which in a stability problem is the one that matters


def table_lines(table: Table) -> Iterable[str]:
    columns = [[name, *cells] for name, cells in table.items()]
    widths = [max(map(len, column)) for column in columns]
    yield ""
    if len(columns[0]) > 1:
        for row in zip(*columns, strict=True):
            yield ("  " + "   ".join(map(str.ljust, row, widths))).rstrip()
        yield ""


def complex_column(values: Any) -> list[str]:
    """The real parts end, and the imaginary parts begin, in one place."""
    reals = [_part(z.real, z) if np.isfinite(z) else "lost" for z in values]
    width = max(map(len, reals), default=0)
    return [
        real.rjust(width)
        + (f" {'+-'[int(z.imag < 0)]} {_part(abs(z.imag), z)}i" if abs(z.imag) > 0 else "")
        for real, z in zip(reals, values, strict=True)
    ]


def error_column(errors: Any) -> list[str]:
    return [_tidy(f"{error:.1e}") if error else "0" for error in errors]


def short(z: complex) -> str:
    return f"{z.real:.10g}" + (f"{z.imag:+.10g}i" if z.imag else "")


def status_line(complete: bool | None, message: str) -> str:
    word = {True: "Complete", False: "INCOMPLETE", None: "Count unchecked"}[complete]
    return f"{word}: {message.rstrip('.')}."


def _part(part: float, whole: complex) -> str:
    if part == 0:
        return "0"
    lower = math.floor(math.log10(abs(whole))) - math.floor(math.log10(abs(part)))
    return _tidy(f"{part:#.{max(DIGITS - lower, LEAST_DIGITS)}g}")


def _tidy(number: str) -> str:
    return re.sub(r"e\+?(-?)0?", r"e\1", number)
