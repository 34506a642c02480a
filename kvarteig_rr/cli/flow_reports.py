"""The results of flow studies as text for the terminal."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from kvarteig_rr.study import CriticalPoint, Modes, NeutralCurve, Sweep

from .layout import complex_column, error_column, short, status_line, table_lines
from .matrix_reports import eigenvalue_table, region_line, verdict_lines

SYMBOLS = {"reynolds": "Re", "omega": "omega", "beta": "beta", "n": "n"}
SIGN = "A wave that travels downstream (+x) grows if Im alpha < 0; one going upstream then decays."


def note_lines(notes: dict[str, Any]) -> Iterable[str]:
    if table := notes.get("profile"):
        low, high = table["y"]
        span = f"{table['rows']} rows, {low:g} <= y <= {high:g}"
        yield f"Profile {table['file']}: {span}, walls: {table['walls']}"
    if "fixed" in notes:
        yield f"Spatial modes alpha of {notes['flow']} flow: {_settings(notes['fixed'])}"
        yield SIGN


def _modes(modes: Modes) -> Iterable[str]:
    yield f"Spatial modes of {modes.flow} flow: {_settings(vars(modes))}"
    yield region_line(modes.solution.region)
    table = eigenvalue_table("alpha", modes.solution)
    if modes.drift is not None:
        table["drift with n"] = error_column(modes.drift)
    table["grows"] = [_grows(modes, k) for k in range(len(modes.values))]
    yield from table_lines(table)
    yield from verdict_lines(modes.solution)
    if modes.resolved is not None and not modes.resolved.all():
        yield "An unresolved value moves when n grows: raise --n, or it is continuous spectrum."
    yield SIGN


def _grows(modes: Modes, k: int) -> str:
    if modes.resolved is not None and not modes.resolved[k]:
        return "unresolved"
    errors = [
        error[k] for error in (modes.solution.error_estimate, modes.drift) if error is not None
    ]
    if abs(modes.values[k].imag) <= max(errors, default=0):
        return "neutral within error"
    return "yes" if modes.grows[k] else "no, decays upstream" if modes.upstream[k] else "no"


def _sweep(sweep: Sweep) -> Iterable[str]:
    table = {sweep.name: [short(point) for point in sweep.parameters]}
    table |= {f"mode {k}": complex_column(mode) for k, mode in enumerate(sweep.values.T)}
    table["backward error"] = error_column(np.fmax.reduce(sweep.backward_error, axis=1, initial=0))
    yield from table_lines(table)
    yield status_line(sweep.complete, sweep.message)


def _critical(point: CriticalPoint) -> Iterable[str]:
    yield f"Critical point of {point.flow} flow, at beta = {point.beta:g} and n = {point.n}:"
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
}


def _settings(values: dict[str, Any]) -> str:
    texts = {k: " x ".join(map(short, np.ravel(values[k]))) for k in SYMBOLS if k in values}
    return ", ".join(f"{SYMBOLS[k]} = {text}" for k, text in texts.items())
