"""Results as CSV and JSON. Numbers keep every digit."""

import csv
import dataclasses
import io
import json
import math
from typing import Any

import numpy as np

KINDS = ("Solution", "Spectrum", "Modes", "Sweep", "NeutralCurve", "CriticalPoint")
PER_VALUE = (
    "backward_error",
    "left_backward_error",
    "componentwise_error",
    "left_componentwise_error",
    "condition",
    "error_estimate",
    "near_boundary",
    "phase_speed",
    "grows",
    "upstream",
    "drift",
    "resolved",
)
SETTINGS = ("flow", "walls", "reynolds", "omega", "beta", "n")


def columns(result: Any) -> dict[str, Any]:
    """The result as one table."""
    match type(result).__name__:
        case "Sweep":
            points, modes = result.values.shape
            return {
                result.name: np.repeat(result.parameters, modes),
                "mode": np.tile(np.arange(modes), points),
                "value": result.values.ravel(),
                "backward_error": result.backward_error.ravel(),
            }
        case "NeutralCurve" | "CriticalPoint":
            found = _present(result, ("reynolds", "omega", "alpha"))
            return {name: np.atleast_1d(column) for name, column in found.items()}
    return {"value": result.values.astype(complex), **_per_value(result)}


def shapes(modes: Any) -> dict[str, Any]:
    """The mode shapes as a table with a row for each y."""
    table = {"y": modes.y, "U": modes.velocity}
    for k in range(len(modes.values)):
        table |= {f"{name}{k}": getattr(modes, name)[:, k] for name in "uvw"}
    return table


def to_csv(table: dict[str, Any]) -> str:
    flat: dict[str, Any] = {}
    for name, column in table.items():
        if np.iscomplexobj(column):
            flat |= {f"{name}_real": column.real, f"{name}_imag": column.imag}
        else:
            flat[name] = column.astype(int) if column.dtype == bool else column
    text = io.StringIO()
    rows = zip(*(column.tolist() for column in flat.values()), strict=True)
    csv.writer(text, lineterminator="\n").writerows([list(flat), *rows])
    return text.getvalue()


def to_json(result: Any, **extra: Any) -> str:
    """One strict JSON object: a complex number is [re, im], and what is not finite is null."""
    record = {"type": type(result).__name__, **_record(result), **extra}
    return json.dumps(_plain(record), allow_nan=False) + "\n"


def _record(result: Any) -> dict[str, Any]:
    if type(result).__name__ in ("Sweep", "NeutralCurve", "CriticalPoint"):
        return {"complete": True, **_fields(result)}
    solution, finite = getattr(result, "solution", result), np.isfinite(result.values)
    return {
        "values": result.values[finite].astype(complex),
        "infinite": np.count_nonzero(np.isinf(result.values)),
        "complete": getattr(solution, "complete", True),  # a Spectrum holds every eigenvalue
        **{name: column[finite] for name, column in _per_value(result).items()},
        **_present(solution.deflation, ("zero_blocks", "infinite_blocks")),
        **_present(solution, ("message", "region", "route")),
        **_present(result, SETTINGS),
    }


def _per_value(result: Any) -> dict[str, Any]:
    return _present(getattr(result, "solution", None), PER_VALUE) | _present(result, PER_VALUE)


def _present(source: Any, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(source, name, None)) is not None}


def _fields(value: Any) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if dataclasses.is_dataclass(value):
        value = {"type": type(value).__name__, **_fields(value)}
    match value:
        case dict():
            return {name: _plain(item) for name, item in value.items()}
        case list() | tuple():
            return [_plain(item) for item in value]
        case complex():
            return [value.real, value.imag] if np.isfinite(value) else None
        case float():
            return value if math.isfinite(value) else None
    return value
