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
from .modes import mode_shape
from .scans import scan
from .spectra import backward_errors, convergence, spectrum

PANEL = (4.4, 3.6)  # inches
ALONE = 1.4  # a single panel is larger by this


def overview(
    result: Solution | Spectrum | Modes | Scan | Sweep | NeutralCurve | NFactors,
    *,
    diagnostics: bool = False,
) -> Figure:
    """A new figure with every picture that suits the result, as ``--plot`` writes it.

    For a flow's modes, the solver's errors and convergence show only with ``diagnostics``.
    """
    require(result, Solution, Spectrum, Modes, Scan, Sweep, NeutralCurve, NFactors)
    panels = _panels(result, diagnostics)
    rows = 2 if len(panels) > 3 else 1
    columns = -(-len(panels) // rows)
    stretch = ALONE if len(panels) == 1 else 1
    figure = Figure((stretch * PANEL[0] * columns, stretch * PANEL[1] * rows), layout="constrained")
    for k, panel in enumerate(panels, 1):
        panel(result, figure.add_subplot(rows, columns, k))
    if isinstance(result, Modes):
        figure.suptitle(_heading(result), fontsize="medium", wrap=True)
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
