"""The ways in which a result becomes a table and a record."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from .tables import Columns, fields

ERRORS = (
    "backward_error",
    "left_backward_error",
    "componentwise_error",
    "left_componentwise_error",
    "condition",
    "error_estimate",
    "near_boundary",
)


def _every_field(result: Any) -> dict[str, Any]:
    return {"complete": True, **fields(result)}


@dataclass(frozen=True)
class Kind:
    """A result's table for CSV, its record for JSON, and the table of its mode shapes if any."""

    columns: Callable[[Any], Columns]
    record: Callable[[Any], dict[str, Any]] = _every_field
    shapes: Callable[[Any], Columns] | None = None


def row_per_point(*names: str) -> Kind:
    """For a result whose attributes ``names`` are numbers, or arrays of one length."""
    return Kind(lambda result: {k: np.atleast_1d(v) for k, v in _present(result, names).items()})


def row_per_value(
    names: tuple[str, ...] = (),
    *,
    settings: tuple[str, ...] = (),
    shapes: Callable[[Any], Columns] | None = None,
) -> Kind:
    """For a result with ``values``, which is a solver's result or holds one as ``solution``.

    Its attributes ``names`` have an entry for each value, and ``settings`` are for the record
    alone. An attribute that is None is left out.
    """

    def per_value(result: Any) -> Columns:
        return _present(getattr(result, "solution", result), ERRORS) | _present(result, names)

    def columns(result: Any) -> Columns:
        return {"value": result.values.astype(complex), **per_value(result)}

    def record(result: Any) -> dict[str, Any]:
        finite = np.isfinite(result.values)
        return {
            "values": result.values[finite].astype(complex),
            "infinite": np.count_nonzero(np.isinf(result.values)),
            **{name: column[finite] for name, column in per_value(result).items()},
            **_status(getattr(result, "solution", result)),
            **_present(result, settings),
        }

    return Kind(columns, record, shapes)


def _status(solution: Any) -> dict[str, Any]:
    status = {
        "complete": getattr(solution, "complete", True),  # a Spectrum holds every eigenvalue
        **_present(solution.deflation, ("zero_blocks", "infinite_blocks")),
        **_present(solution, ("message", "region", "route")),
    }
    if hasattr(solution, "work"):
        status |= {"miss_probability": solution.miss_probability, "work": asdict(solution.work)}
    return status


def _present(source: Any, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(source, name, None)) is not None}
