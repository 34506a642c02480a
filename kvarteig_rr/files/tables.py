"""Tables as CSV, and records as JSON. Numbers keep every digit."""

import csv
import dataclasses
import io
import json
import math
from typing import Any

import numpy as np

Columns = dict[str, Any]  # arrays of one length, by name

# A spreadsheet evaluates a cell that begins with one of these, even in quotes.
FORMULA_STARTS = ("=", "+", "-", "@")


def to_csv(table: Columns) -> str:
    """A complex column becomes two, and a missing entry is NaN in both."""
    names, columns = [], []
    for name, column in table.items():
        if np.iscomplexobj(column):
            column = np.where(np.isnan(column), complex(math.nan, math.nan), column)
            names += [f"{name}_real", f"{name}_imag"]
            columns += [column.real, column.imag]
        else:
            names.append(name)
            columns.append(column.astype(int) if column.dtype == bool else column)
    rows = [names, *zip(*(column.tolist() for column in columns), strict=True)]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def to_json(record: dict[str, Any]) -> str:
    """One strict JSON object: a complex number is [re, im], and what is not finite is null."""
    return json.dumps(_jsonable(record), allow_nan=False) + "\n"


def fields(value: Any) -> dict[str, Any]:
    """The public ones of a dataclass."""
    names = (field.name for field in dataclasses.fields(value))
    return {name: getattr(value, name) for name in names if not name.startswith("_")}


def _cell(value: object) -> object:
    """An apostrophe marks as text what a spreadsheet would take for a formula."""
    if not isinstance(value, str):
        return value
    text = " ".join(value.splitlines())  # a bare carriage return would start a row, and a cell
    return f"'{text}" if text.lstrip().startswith(FORMULA_STARTS) else text


def _jsonable(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if dataclasses.is_dataclass(value):
        value = {"type": type(value).__name__, **fields(value)}
    match value:
        case dict():
            return {name: _jsonable(item) for name, item in value.items()}
        case list() | tuple():
            return [_jsonable(item) for item in value]
        case complex():
            return [value.real, value.imag] if np.isfinite(value) else None
        case float():
            return value if math.isfinite(value) else None
    return value
