"""Results along a parameter."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from kvarteig_rr.study import NeutralCurve, Sweep

from .canvas import BLUE, ORANGE, axes, legend, require


def sweep(result: Sweep, ax: Axes | None = None, *, part: str = "imag") -> Axes:
    """The ``part``, "real" or "imag", of each mode against the parameter."""
    require(result, Sweep)
    if part not in ("real", "imag"):
        raise ValueError(f"part must be 'real' or 'imag', not {part!r}")
    ax = axes(ax)
    for k, mode in enumerate(result.values.T):
        points = np.where(np.isfinite(mode), getattr(mode, part), np.nan)
        ax.plot(np.real(result.parameters), points, ".-", label=f"mode {k}")
    if part == "imag":
        ax.axhline(0, color="black", linewidth=0.5, zorder=0)
    ax.set(xlabel=result.name, ylabel="imaginary part" if part == "imag" else "real part")
    return legend(ax) if 1 < result.values.shape[1] <= 10 else ax


def neutral_curve(curve: NeutralCurve, ax: Axes | None = None, *, quantity: str = "omega") -> Axes:
    """The neutral curve and its critical point, as "omega" or "alpha" against Re."""
    require(curve, NeutralCurve)
    if quantity not in ("omega", "alpha"):
        raise ValueError(f"quantity must be 'omega' or 'alpha', not {quantity!r}")
    ax, heights, nose = axes(ax), getattr(curve, quantity), curve.critical
    if curve.complete:
        ax.fill(curve.reynolds, heights, color=ORANGE, alpha=0.15, linewidth=0, label="waves grow")
    ax.plot(curve.reynolds, heights, color=BLUE)
    label = f"critical Re = {nose.reynolds:.6g}"
    ax.plot(nose.reynolds, getattr(nose, quantity), "o", color=ORANGE, label=label)
    symbol = "ω" if quantity == "omega" else "α"
    ax.set(xlabel="Re", ylabel=symbol, title=f"Neutral curve, {nose.flow}")
    if (span := curve.reynolds.max() / curve.reynolds.min()) > 5:
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if span < 50 else (1,)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(NullFormatter())
    return legend(ax)
