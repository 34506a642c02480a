"""Whole figures."""

from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kvarteig_rr.core.results import Solution
from kvarteig_rr.core.spectrum import Spectrum
from kvarteig_rr.study import Modes, NeutralCurve, Sweep

from .canvas import require
from .curves import neutral_curve, sweep
from .modes import mode_shape
from .spectra import backward_errors, convergence, spectrum

PANEL = (4.4, 3.6)  # inches


def overview(result: Solution | Spectrum | Modes | Sweep | NeutralCurve) -> Figure:
    """A new figure with every picture that suits the result, as ``--plot`` writes it."""
    require(result, Solution, Spectrum, Modes, Sweep, NeutralCurve)
    panels: list[Callable[[Any, Axes], Axes]]
    if isinstance(result, Sweep):
        panels = [lambda r, ax: sweep(r, ax, part="real"), sweep]
    elif isinstance(result, NeutralCurve):
        panels = [neutral_curve, lambda r, ax: neutral_curve(r, ax, quantity="alpha")]
    else:
        panels = [spectrum, backward_errors] + [convergence] * (not isinstance(result, Spectrum))
        if isinstance(result, Modes) and len(result.values):
            panels.insert(1, mode_shape)
    rows, columns = (2, 2) if len(panels) == 4 else (1, len(panels))
    figure = Figure((PANEL[0] * columns, PANEL[1] * rows), layout="constrained")
    for panel, ax in zip(panels, figure.subplots(rows, columns, squeeze=False).flat, strict=True):
        panel(result, ax)
    return figure
