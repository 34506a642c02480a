"""Results as text for the terminal."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from kvarteig_rr.core.regions import Disc, Ellipse, Region
from kvarteig_rr.core.results import Solution
from kvarteig_rr.core.spectrum import Spectrum
from kvarteig_rr.study import CriticalPoint, Modes, NeutralCurve, Sweep

Table = dict[str, list[str]]

DIGITS = 13  # of an eigenvalue's larger part: about what a well-conditioned one has
LEAST_DIGITS = 5  # of its smaller part, which in a stability problem is the one that matters
SYMBOLS = {"reynolds": "Re", "omega": "omega", "beta": "beta", "n": "n"}
SIGN = "A wave that travels downstream (+x) grows if Im alpha < 0; one going upstream then decays."


def describe(result: Any, notes: dict[str, Any]) -> str:
    writers: dict[type, Any] = {
        Modes: _modes,
        Solution: _solution,
        Spectrum: _spectrum,
        Sweep: _sweep,
        CriticalPoint: _critical,
        NeutralCurve: _neutral,
    }
    return "\n".join([*_notes(notes), *writers[type(result)](result)]) + "\n"


def _notes(notes: dict[str, Any]) -> Iterable[str]:
    if "coefficients" in notes:
        yield f"Coefficients taken in {notes['order']} order:"
        terms = [f"  lambda^{k}  {source}" for k, source in enumerate(notes["coefficients"])]
        yield from terms[:: 1 if notes["order"] == "ascending" else -1]
    if table := notes.get("profile"):
        low, high = table["y"]
        span = f"{table['rows']} rows, {low:g} <= y <= {high:g}"
        yield f"Profile {table['file']}: {span}, walls: {table['walls']}"
    if "fixed" in notes:
        yield f"Spatial modes alpha of {notes['flow']} flow: {_settings(notes['fixed'])}"
        yield SIGN


def _modes(modes: Modes) -> Iterable[str]:
    yield f"Spatial modes of {modes.flow} flow: {_settings(vars(modes))}"
    yield f"Region: {_region(modes.solution.region)}"
    table = _eigenvalues("alpha", modes.solution)
    if modes.drift is not None:
        table["drift with n"] = _errors(modes.drift)
    table["grows"] = [_grows(modes, k) for k in range(len(modes.values))]
    yield from _layout(table)
    yield from _verdict(modes.solution)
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


def _solution(solution: Solution) -> Iterable[str]:
    yield f"Region: {_region(solution.region)}"
    yield from _layout(_eigenvalues("lambda", solution))
    yield from _verdict(solution)


def _spectrum(spectrum: Spectrum) -> Iterable[str]:
    yield from _layout(_eigenvalues("lambda", spectrum))
    infinite = np.count_nonzero(np.isinf(spectrum.values))
    finite = len(spectrum.values) - infinite
    yield f"Complete: the whole spectrum, {finite} finite and {infinite} infinite eigenvalues."
    yield from _jordan(spectrum)


def _sweep(sweep: Sweep) -> Iterable[str]:
    table = {sweep.name: [_short(point) for point in sweep.parameters]}
    table |= {f"mode {k}": _complex_column(mode) for k, mode in enumerate(sweep.values.T)}
    table["backward error"] = _errors(np.fmax.reduce(sweep.backward_error, axis=1, initial=0))
    yield from _layout(table)
    yield _status(sweep.complete, sweep.message)


def _critical(point: CriticalPoint) -> Iterable[str]:
    yield f"Critical point of {point.flow} flow, at beta = {point.beta:g} and n = {point.n}:"
    yield f"  Re = {point.reynolds:.8g}, omega = {point.omega:.7g}, alpha = {point.alpha:.7g}"


def _neutral(curve: NeutralCurve) -> Iterable[str]:
    yield from _critical(curve.critical)
    columns = {"Re": curve.reynolds, "omega": curve.omega, "alpha": curve.alpha}
    yield from _layout({name: [f"{x:#.8g}" for x in column] for name, column in columns.items()})
    yield _status(curve.complete, curve.message)


def _eigenvalues(symbol: str, result: Solution | Spectrum) -> Table:
    finite = np.flatnonzero(np.isfinite(result.values))
    table = {"#": [str(k) for k in finite], symbol: _complex_column(result.values[finite])}
    for name in ("backward_error", "error_estimate", "condition"):
        if (errors := getattr(result, name, None)) is not None:
            table[name.replace("_", " ")] = _errors(errors[finite])
    if isinstance(result, Solution) and result.near_boundary.any():
        table["on the boundary"] = ["maybe" if near else "no" for near in result.near_boundary]
    return table


def _verdict(solution: Solution) -> Iterable[str]:
    count = len(solution.values)
    found = f"{count} eigenvalue{'s' * (count != 1)} in the region"
    yield _status(solution.complete, f"{found}; {solution.message}")
    yield from _jordan(solution)


def _status(complete: bool | None, message: str) -> str:
    word = {True: "Complete", False: "INCOMPLETE", None: "Count unchecked"}[complete]
    return f"{word}: {message.rstrip('.')}."


def _jordan(result: Solution | Spectrum) -> Iterable[str]:
    structure = result.deflation
    for place, blocks in (("zero", structure.zero_blocks), ("infinity", structure.infinite_blocks)):
        if blocks:
            yield f"Jordan blocks at {place}: {', '.join(map(str, blocks))}"


def _layout(table: Table) -> Iterable[str]:
    columns = [[name, *cells] for name, cells in table.items()]
    widths = [max(map(len, column)) for column in columns]
    yield ""
    if len(columns[0]) > 1:
        for row in zip(*columns, strict=True):
            yield ("  " + "   ".join(map(str.ljust, row, widths))).rstrip()
        yield ""


def _complex_column(values: Any) -> list[str]:
    """The real parts end, and the imaginary parts begin, in one place."""
    reals = [_part(z.real, z) if np.isfinite(z) else "lost" for z in values]
    width = max(map(len, reals), default=0)
    return [
        real.rjust(width)
        + (f" {'+-'[int(z.imag < 0)]} {_part(abs(z.imag), z)}i" if abs(z.imag) > 0 else "")
        for real, z in zip(reals, values, strict=True)
    ]


def _part(part: float, whole: complex) -> str:
    if part == 0:
        return "0"
    lower = math.floor(math.log10(abs(whole))) - math.floor(math.log10(abs(part)))
    return _tidy(f"{part:#.{max(DIGITS - lower, LEAST_DIGITS)}g}")


def _errors(errors: Any) -> list[str]:
    return [_tidy(f"{error:.1e}") if error else "0" for error in errors]


def _tidy(number: str) -> str:
    return re.sub(r"e\+?(-?)0?", r"e\1", number)


def _short(z: complex) -> str:
    return f"{z.real:.10g}" + (f"{z.imag:+.10g}i" if z.imag else "")


def _settings(values: dict[str, Any]) -> str:
    return ", ".join(f"{SYMBOLS[k]} = {_short(values[k])}" for k in SYMBOLS if k in values)


def _region(region: Region) -> str:
    if isinstance(region, Disc):
        return f"disc of radius {region.radius:.6g} around {_short(region.center)}"
    if isinstance(region, Ellipse):
        radii = f"{region.real_radius:.6g} and {region.imag_radius:.6g}"
        return f"ellipse with half-axes {radii} around {_short(region.center)}"
    return f"rectangle from {_short(region.box.lower_left)} to {_short(region.box.upper_right)}"
