"""The results of flow studies as text for the terminal."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from kvarteig_rr.problems.profiles import fastest
from kvarteig_rr.study import CriticalPoint, Modes, NeutralCurve, NFactors, PinchPoint, Sweep

from .layout import complex_column, error_column, short, status_line, table_lines
from .matrix_reports import eigenvalue_table, region_line, verdict_lines

SYMBOLS = {"reynolds": "Re", "omega": "omega", "alpha": "alpha", "beta": "beta", "n": "n"}
OWN_UNITS = 0.01  # by which a layer's thickness times its speed may miss 1
SIGN = "A wave that travels downstream (+x) grows if Im alpha < 0; one going upstream then decays."
BACKWARD = "The flow runs toward -x, so a wave that travels with it grows if Im alpha > 0."


def note_lines(notes: dict[str, Any], result: Any) -> Iterable[str]:
    if table := notes.get("profile"):
        low, high = table["y"]
        span = f"{table['rows']} rows, {low:g} <= y <= {high:g}"
        crossflow = ", with crossflow" * ("crossflow" in table)
        yield f"Profile {table['file']}: {span}, walls: {table['walls']}{crossflow}"
    if table := notes.get("section"):
        bounds = (
            f"{table[x][0]:g} <= {x} <= {table[x][1]:g} ({'/'.join(table[f'{x}_sides'])})"
            for x in "yz"
        )
        rows, columns = table["grid"]
        yield f"Section {table['file']}: {rows} x {columns} points, {', '.join(bounds)}"
    for path, columns in notes.get("columns", {}).items():
        yield _columns_line(path, columns)
    if scales := notes.get("scales"):
        yield from _reynolds_lines(scales, getattr(result, "critical", result).reynolds)
    if "fixed" in notes:
        title = f"Spatial modes alpha of {notes['flow']} flow: {_settings(notes['fixed'])}"
        yield title.rstrip(": ")
        yield SIGN


def _columns_line(path: str, columns: dict[str, Any]) -> str:
    taken = (
        f"{symbol} = column {column['number']}" + (f" {column['name']!r}" if column["name"] else "")
        for symbol, column in columns.items()
    )
    return f"Columns of {path}: {', '.join(taken)}"


def _reynolds_lines(scales: dict[str, Any], reynolds: Any) -> Iterable[str]:
    """For a table that is not in the units of its own layer."""
    name, length, speed = scales.values()
    if abs(length * speed - 1) > OWN_UNITS:
        ends = dict.fromkeys(f"{length * speed * end(reynolds):.5g}" for end in (np.min, np.max))
        yield (
            f'"Re" below is 1/nu, in the units of the table. Based on the {name} {length:.4g} and '
            f"the speed {speed:.4g}, Re = {' to '.join(ends)}"
        )


def _modes(modes: Modes) -> Iterable[str]:
    temporal = modes.omega is None
    kind, symbol = ("Temporal", "omega") if temporal else ("Spatial", "alpha")
    yield f"{kind} modes of {modes.flow} flow: {_settings(vars(modes))}"
    yield region_line(modes.solution.region)
    table = eigenvalue_table(symbol, modes.solution)
    for name, errors in ("drift with n", modes.drift), ("table's error", modes.table_error):
        if errors is not None:
            table[name] = error_column(errors)
    if modes.group_velocity is not None:
        table["group velocity"] = [f"{speed.real:.5g}" for speed in modes.group_velocity]
    table["grows"] = [_grows(modes, k) for k in range(len(modes.values))]
    yield from table_lines(table)
    if modes.caveat:
        yield f"Note: {modes.caveat}."
    if len(modes.values) or not modes.caveat or modes.solution.complete is False:
        yield from verdict_lines(modes.solution)
    if "unresolved" in table["grows"]:
        yield "An unresolved value moves when n grows: raise --n."
    backward = fastest(np.append(modes.velocity, 0)) < 0
    yield "A wave grows if Im omega > 0." if temporal else BACKWARD if backward else SIGN


def _grows(modes: Modes, k: int) -> str:
    if modes.continuous is not None and modes.continuous[k]:
        return "continuous spectrum"
    if modes.resolved is not None and not modes.resolved[k]:
        return "unresolved"
    if modes.pinch is not None and modes.pinch.absolute:
        return "absolutely unstable flow"
    errors = modes.solution.error_estimate, modes.drift, modes.table_error
    if abs(modes.values[k].imag) <= max((e[k] for e in errors if e is not None), default=0):
        return "neutral within error"
    return "yes" if modes.grows[k] else "no, decays upstream" if modes.upstream[k] else "no"


def _sweep(sweep: Sweep) -> Iterable[str]:
    path = {name: getattr(sweep, name) for name in ("reynolds", "omega", "beta")}
    path = {
        name: part for name, part in path.items() if part is not None and (part != part[0]).any()
    }
    table = {
        name: list(map(short, part))
        for name, part in ({sweep.name: sweep.parameters} | path).items()
    }
    table |= {f"mode {k}": complex_column(mode) for k, mode in enumerate(sweep.values.T)}
    table["backward error"] = error_column(np.fmax.reduce(sweep.backward_error, axis=1))
    if sweep.resolved is not None:
        table["resolved"] = [", ".join(np.where(row, "yes", "no")) for row in sweep.resolved]
    yield from table_lines(table)
    yield status_line(sweep.complete, sweep.message)


def _pinch(point: PinchPoint) -> Iterable[str]:
    given = _settings({name: getattr(point, name) for name in ("reynolds", "beta", "n")})
    yield f"Pinch point of {point.flow} flow: {given}"
    if np.isfinite(point.omega):
        yield f"  alpha = {point.alpha:.7g}, omega = {point.omega:.7g}".replace("j", "i")
    yield status_line(point.complete, point.message)


def _n_factors(result: NFactors) -> Iterable[str]:
    yield f"N-factors of {result.flow} flow: at each station the largest, and the wave that has it"
    name, places = ("Re", result.reynolds) if result.x is None else ("x", result.x)
    table = {name: [f"{x:.6g}" for x in places], "N": [f"{n:.3f}" for n in result.envelope]}
    leaders = np.nan_to_num(result.n).argmax(axis=0)
    for key, column in ("frequency", result.frequency), ("spanwise", result.spanwise):
        if column.any():
            cells = zip(column[leaders], result.envelope, strict=True)
            table[key] = [f"{value:.4g}" if n > 0 else "" for value, n in cells]
    yield from table_lines(table)
    yield status_line(result.complete, result.message)


def _critical(point: CriticalPoint) -> Iterable[str]:
    size = _settings({"n": point.n})
    yield f"Critical point of {point.flow} flow, at beta = {point.beta:g} and {size}:"
    yield f"  Re = {point.reynolds:.8g}, omega = {point.omega:.7g}, alpha = {point.alpha:.7g}"


def _neutral(curve: NeutralCurve) -> Iterable[str]:
    yield from _critical(curve.critical)
    columns = {"Re": curve.reynolds, "omega": curve.omega, "alpha": curve.alpha}
    yield from table_lines(
        {name: [f"{x:#.8g}" for x in column] for name, column in columns.items()}
    )
    yield status_line(curve.complete, curve.message)


REPORTS: dict[type, Callable[[Any], Iterable[str]]] = {
    Modes: _modes,
    Sweep: _sweep,
    CriticalPoint: _critical,
    NeutralCurve: _neutral,
    PinchPoint: _pinch,
    NFactors: _n_factors,
}


def _settings(values: dict[str, Any]) -> str:
    texts = {
        k: " x ".join(map(short, np.ravel(values[k]))) for k in SYMBOLS if values.get(k) is not None
    }
    return ", ".join(f"{SYMBOLS[k]} = {text}" for k, text in texts.items())
