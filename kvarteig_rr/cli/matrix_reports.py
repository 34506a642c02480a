"""Solutions and spectra as text for the terminal."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from kvarteig_rr.core.regions import Disc, Ellipse, Interval, Region
from kvarteig_rr.core.results import Solution
from kvarteig_rr.core.spectrum import Spectrum

from .layout import Table, complex_column, error_column, short, status_line, table_lines


def note_lines(notes: dict[str, Any]) -> Iterable[str]:
    if "equation" not in notes:
        return
    yield f"Equation: {notes['equation']}"
    if "A0" in notes["matrices"]:
        yield f"Coefficients taken in {notes['order']} order:"
        terms = [f"  lambda^{k}  {source}" for k, source in enumerate(notes["coefficients"])]
        yield from terms[:: 1 if notes["order"] == "ascending" else -1]
    else:
        yield from (f"  {symbol}  {source}" for symbol, source in notes["matrices"].items())


def _solution(solution: Solution) -> Iterable[str]:
    yield region_line(solution.region)
    yield from table_lines(eigenvalue_table("lambda", solution))
    yield from verdict_lines(solution)


def _spectrum(spectrum: Spectrum) -> Iterable[str]:
    yield from table_lines(eigenvalue_table("lambda", spectrum))
    infinite = np.count_nonzero(np.isinf(spectrum.values))
    finite = len(spectrum.values) - infinite
    yield f"Complete: the whole spectrum, {finite} finite and {infinite} infinite eigenvalues."
    yield from _jordan(spectrum)


REPORTS: dict[type, Callable[[Any], Iterable[str]]] = {Solution: _solution, Spectrum: _spectrum}


def region_line(region: Region) -> str:
    if isinstance(region, Disc):
        shape = f"disc of radius {region.radius:.6g} around {short(region.center)}"
    elif isinstance(region, Ellipse):
        radii = f"{region.real_radius:.6g} and {region.imag_radius:.6g}"
        shape = f"ellipse with half-axes {radii} around {short(region.center)}"
    elif isinstance(region, Interval):
        shape = f"interval from {short(region.low)} to {short(region.high)}"
    else:
        shape = f"rectangle from {short(region.box.lower_left)} to {short(region.box.upper_right)}"
    return f"Region: {shape}"


def eigenvalue_table(symbol: str, result: Solution | Spectrum) -> Table:
    finite = np.flatnonzero(np.isfinite(result.values))
    table = {"#": [str(k) for k in finite], symbol: complex_column(result.values[finite])}
    for name in ("backward_error", "error_estimate", "condition"):
        if (errors := getattr(result, name, None)) is not None:
            table[name.replace("_", " ")] = error_column(errors[finite])
    if isinstance(result, Solution) and result.near_boundary.any():
        table["on the boundary"] = ["maybe" if near else "no" for near in result.near_boundary]
    return table


def verdict_lines(solution: Solution) -> Iterable[str]:
    found = f"{_counted(len(solution.values), 'eigenvalue')} in the region"
    yield status_line(solution.complete, f"{found}; {solution.message}")
    if solution.miss_probability is not None:
        yield f"Chance that the check missed a value: at most {solution.miss_probability:.1e}"
    if (work := solution.work).factorizations:  # older files hold no count
        factorizations = _counted(work.factorizations, "factorization")
        yield f"Work: {factorizations}, {_counted(work.solves, 'solve')}"
    yield from _jordan(solution)


def _jordan(result: Solution | Spectrum) -> Iterable[str]:
    structure = result.deflation
    for place, blocks in (("zero", structure.zero_blocks), ("infinity", structure.infinite_blocks)):
        if blocks:
            yield f"Jordan blocks at {place}: {', '.join(map(str, blocks))}"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
