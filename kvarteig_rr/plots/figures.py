"""Whole figures."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kvarteig_rr.continuation.scans.result import Scan
from kvarteig_rr.core.results import Solution
from kvarteig_rr.core.spectrum import Spectrum
from kvarteig_rr.study import Modes, NeutralCurve, NFactors, Sweep

from .canvas import require
from .curves import n_factors, neutral_curve, sweep
from .modes import leading_index, mode_shape
from .scans import scan
from .sections import view_of
from .spectra import backward_errors, convergence, spectrum

PANEL = (4.4, 3.6)  # inches
FLAT = 0.4  # the height over the width of a section, below which its panels are stacked
LABELS = 1.5  # inches that labels and the colour bar take beside a section
ALONE = 1.4  # a single panel is larger by this


def overview(
    result: Solution | Spectrum | Modes | Scan | Sweep | NeutralCurve | NFactors,
    *,
    diagnostics: bool = False,
) -> Figure:
    """A new figure with every picture that suits the result, as ``--plot`` writes it.

    For a flow's modes, the solver's errors and convergence show only with ``diagnostics``.

    Returns
    -------
    matplotlib.figure.Figure
        Pyplot does not manage it: write it with its ``savefig``.

    Raises
    ------
    TypeError
        If ``result`` is of a kind that has no picture.
    ValueError
        If `scan` or `mode_shape` cannot draw it.
    """
    require(result, Solution, Spectrum, Modes, Scan, Sweep, NeutralCurve, NFactors)
    panels = _panels(result, diagnostics)
    if isinstance(result, Modes) and (shape := _oblong(result)):
        return _stacked(result, panels, shape)
    rows = 2 if len(panels) > 3 else 1
    columns = -(-len(panels) // rows)
    stretch = ALONE if len(panels) == 1 else 1
    figure = Figure((stretch * PANEL[0] * columns, stretch * PANEL[1] * rows), layout="constrained")
    for k, panel in enumerate(panels, 1):
        panel(result, figure.add_subplot(rows, columns, k))
    if isinstance(result, Modes):
        figure.suptitle(_heading(result), fontsize="medium", wrap=True)
    return figure


def _oblong(modes: Modes) -> float | None:
    """The height over the width of a section's mode, if it is too flat to stand beside others."""
    if modes.z is None or not len(modes.values):
        return None
    heights, places = view_of(modes, leading_index(modes))
    shape = (heights[1] - heights[0]) / ((places[1] - places[0]) or 1)
    return shape if 0 < shape < FLAT else None


def _stacked(modes: Modes, panels: list[Callable[[Any, Axes], Axes]], shape: float) -> Figure:
    """The spectrum and any diagnostics side by side, above the three components."""
    first, shapes, diagnostics = panels[0], panels[1:4], panels[4:]
    width = 2 * PANEL[0]
    heights = [PANEL[1], *[(width - LABELS) * shape + LABELS / 1.5] * len(shapes)]
    figure = Figure((width, sum(heights)), layout="constrained")
    grid = figure.add_gridspec(len(heights), 1 + len(diagnostics), height_ratios=heights)
    for k, panel in enumerate([first, *diagnostics]):
        panel(modes, figure.add_subplot(grid[0, k]))
    for k, panel in enumerate(shapes, 1):
        panel(modes, figure.add_subplot(grid[k, :]))
    figure.suptitle(_heading(modes), fontsize="medium", wrap=True)
    return figure


def _panels(result: Any, diagnostics: bool) -> list[Callable[[Any, Axes], Axes]]:
    match result:
        case Scan():
            return [scan, partial(scan, part="imag")]
        case Sweep():
            return [partial(sweep, part="real"), sweep]
        case NeutralCurve():
            return [neutral_curve, partial(neutral_curve, quantity="alpha")]
        case NFactors():
            return [n_factors]
        case Spectrum():
            return [spectrum, backward_errors]
        case Solution():
            return [spectrum, backward_errors, convergence]
    components = "" if not len(result.values) else "u" if result.z is None else "uvw"
    shapes = [partial(mode_shape, component=name) for name in components]
    solver: list[Any] = [backward_errors, convergence] if diagnostics else []
    return [partial(spectrum, diagnostics=diagnostics), *shapes, *solver]


def _heading(modes: Modes) -> str:
    given = f"α = {modes.alpha:g}" if modes.omega is None else f"ω = {modes.omega:g}"
    oblique = f", β = {modes.beta:g}" * bool(modes.beta)
    caveat = re.split("[:;]", modes.caveat)[0]
    return f"{modes.flow}: Re = {modes.reynolds:g}, {given}{oblique}\n{caveat}".strip()
