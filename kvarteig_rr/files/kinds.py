"""The kinds of result. An entry in `KINDS` lets a class be saved, loaded and exported."""

from typing import Any

import numpy as np

from kvarteig_rr import study
from kvarteig_rr.continuation.scans.result import Scan
from kvarteig_rr.core.regions import Disc, Ellipse, Interval, Nearest, Rectangle
from kvarteig_rr.core.results import Iteration, Solution, Work
from kvarteig_rr.core.spectrum import Deflation, RankDecision, Spectrum

from .exports import Kind, row_per_point, row_per_value
from .tables import Columns, fields


def _sweep_columns(sweep: study.Sweep) -> Columns:
    points, modes = sweep.values.shape
    table = {
        "mode": np.tile(np.arange(modes), points),
        "value": sweep.values.ravel(),
        "backward_error": sweep.backward_error.ravel(),
    }
    if sweep.resolved is not None:
        table["resolved"] = sweep.resolved.ravel()
    name = "parameter" if sweep.name in table else sweep.name
    path = {key: getattr(sweep, key) for key in ("reynolds", "omega", "beta") if key != name}
    table |= {key: np.repeat(column, modes) for key, column in path.items() if column is not None}
    return {name: np.repeat(sweep.parameters, modes), **table}


def _scan_columns(scan: Scan) -> Columns:
    """A row for each value, point by point."""
    points, branches = np.nonzero(~np.isnan(scan.values))
    rows = scan.points.reshape(len(scan.points), -1)[points]
    slopes = scan.derivative[points, branches].reshape(rows.shape)
    names = [""] if scan.points.ndim == 1 else range(rows.shape[1])
    return {
        **{f"p{name}": column for name, column in zip(names, rows.T, strict=True)},
        "branch": branches,
        "value": scan.values[points, branches],
        "error_estimate": scan.error_estimate[points, branches],
        **{f"derivative{name}": column for name, column in zip(names, slopes.T, strict=True)},
        "near_boundary": scan.near_boundary[points, branches],
        "checked": scan.checked[points],
        "complete": np.full(len(points), scan.complete),
    }


def _n_factor_columns(result: study.NFactors) -> Columns:
    """A row for each wave at each station."""
    places = {"reynolds": result.reynolds} if result.x is None else {"x": result.x}
    waves = {"frequency": result.frequency[:, None], "spanwise": result.spanwise[:, None]}
    table = waves | places | {"alpha": result.alpha, "n": result.n, "envelope": result.envelope}
    return {name: np.broadcast_to(part, result.n.shape).ravel() for name, part in table.items()}


def _mode_shapes(modes: Any) -> Columns:
    """A row for each y, or for each point of a section, with z running fastest."""
    table = {"y": modes.y}
    if modes.z is not None:
        table = {"y": np.repeat(modes.y, len(modes.z)), "z": np.tile(modes.z, len(modes.y))}
    table["U"] = modes.velocity.ravel()
    for k in range(len(modes.values)):
        table |= {f"{name}{k}": getattr(modes, name)[..., k].ravel() for name in "uvw"}
    if modes.crossflow is not None:
        table["W"] = modes.crossflow
    for name in "pressure", "adjoint_u", "adjoint_v", "adjoint_w":
        if (part := getattr(modes, name)) is not None:
            table |= {f"{name}{k}": part[..., k].ravel() for k in range(len(modes.values))}
    return table


KINDS: dict[type, Kind] = {
    Solution: row_per_value(),
    Spectrum: row_per_value(),
    study.Modes: row_per_value(
        (
            "phase_speed",
            "grows",
            "upstream",
            "drift",
            "resolved",
            "continuous",
            "group_velocity",
            "table_error",
        ),
        settings=("flow", "walls", "reynolds", "omega", "alpha", "beta", "n", "pinch", "caveat"),
        shapes=_mode_shapes,
    ),
    Scan: Kind(_scan_columns),
    study.Sweep: Kind(_sweep_columns),
    study.NFactors: Kind(_n_factor_columns, lambda r: fields(r) | {"envelope": r.envelope}),
    study.PinchPoint: row_per_point("reynolds", "beta", "alpha", "omega", "absolute"),
    study.NeutralCurve: row_per_point("reynolds", "omega", "alpha"),
    study.CriticalPoint: row_per_point("reynolds", "omega", "alpha"),
}
# The dataclasses that occur only inside a result.
PARTS = (Iteration, Work, Deflation, RankDecision, Disc, Ellipse, Rectangle, Interval, Nearest)
# All that `load` constructs, by the names that `stored_name` gives.
CLASSES = {cls.__name__: cls for cls in (*KINDS, *PARTS)}
CLASSES |= dict.fromkeys(("TemporalModes", "SectionModes"), study.Modes)


def stored_name(value: object) -> str:
    """A release that knows only the spatial modes of a profile is to refuse all others."""
    if isinstance(value, study.Modes) and value.omega is None:
        return "TemporalModes"
    if isinstance(value, study.Modes) and value.z is not None:
        return "SectionModes"
    return type(value).__name__


def kind_of(result: object) -> Kind:
    if type(result) not in KINDS:
        names = ", ".join(kind.__name__ for kind in KINDS)
        raise TypeError(f"save(path, result) takes a {names}, not {type(result).__name__}")
    return KINDS[type(result)]


def record(result: object) -> dict[str, Any]:
    """What the result's JSON holds."""
    return {"type": type(result).__name__, **kind_of(result).record(result)}
