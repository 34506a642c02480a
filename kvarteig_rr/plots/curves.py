"""Results along a parameter."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.ticker import LogLocator, NullFormatter

from kvarteig_rr.core.types import Array
from kvarteig_rr.study import NeutralCurve, NFactors, Sweep

from .canvas import BLUE, ORANGE, axes, legend_above, require, zero_line

LISTED = 10  # the most curves that a legend names
SYMBOLS = {"reynolds": "Re", "omega": "ω", "beta": "β"}


def sweep(result: Sweep, ax: Axes | None = None, *, part: str = "imag") -> Axes:
    """The ``part``, "real" or "imag", of each mode against the parameter.

    A point that is not resolved is hollow.

    Returns
    -------
    matplotlib.axes.Axes
        ``ax``, or by default pyplot's current Axes.

    Raises
    ------
    TypeError
        If ``result`` is not a `Sweep`.
    ValueError
        For an unknown ``part``.
    """
    require(result, Sweep)
    if part not in ("real", "imag"):
        raise ValueError(f"part must be 'real' or 'imag', not {part!r}")
    ax, (label, places) = axes(ax), _abscissa(result)
    for k, mode in enumerate(result.values.T):
        points = np.where(np.isfinite(mode), getattr(mode, part), np.nan)
        (line,) = ax.plot(places, points, ".-", label=f"mode {k}")
        if (
            result.resolved is not None
            and (doubts := np.isfinite(mode) & ~result.resolved[:, k]).any()
        ):
            ax.plot(places[doubts], points[doubts], "o", color=line.get_color(), mfc="white")
    if part == "imag":
        zero_line(ax)
    names = {"real": "real part", "imag": "imaginary part"}
    names = names if result.omega is None else {"real": "Re α", "imag": "Im α"}
    ax.set(xlabel=label, ylabel=names[part])
    return legend_above(ax, 4) if 1 < result.values.shape[1] <= LISTED else ax


def n_factors(result: NFactors, ax: Axes | None = None) -> Axes:
    """Each wave's N along the boundary layer, and their envelope.

    Returns
    -------
    matplotlib.axes.Axes
        ``ax``, or by default pyplot's current Axes.

    Raises
    ------
    TypeError
        If ``result`` is not an `NFactors`.
    """
    require(result, NFactors)
    ax, places = axes(ax), result.reynolds if result.x is None else result.x
    label, keys = "F" if result.x is None else "ω", result.frequency
    if np.ptp(result.spanwise) and not np.ptp(keys):
        label, keys = "βν/U" if result.x is None else "β", result.spanwise
    scale = (LogNorm if keys.min() > 0 else Normalize)(keys.min(), keys.max())
    colours = ScalarMappable(scale, ListedColormap(colormaps["viridis"](np.linspace(0, 0.85, 256))))
    many = len(keys) > LISTED // 2
    for key, factors in zip(keys, result.n, strict=True):
        name = None if many else f"{label} = {key:.3g}"
        ax.plot(places, factors, color=colours.to_rgba(key), linewidth=1, label=name)
    if len(keys) > 1:
        ax.plot(places, result.envelope, color=ORANGE, linewidth=2.5, zorder=1, label="envelope")
    if many:
        ax.figure.colorbar(colours, ax=ax, label=label)
    ax.set(xlabel="Re" if result.x is None else "x", ylabel="N", title=f"N-factors, {result.flow}")
    return legend_above(ax, 3)


def neutral_curve(curve: NeutralCurve, ax: Axes | None = None, *, quantity: str = "omega") -> Axes:
    """The neutral curve and its critical point, as "omega" or "alpha" against Re.

    Returns
    -------
    matplotlib.axes.Axes
        ``ax``, or by default pyplot's current Axes.

    Raises
    ------
    TypeError
        If ``curve`` is not a `NeutralCurve`.
    ValueError
        For an unknown ``quantity``.
    """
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
    return legend_above(ax)


def _abscissa(result: Sweep) -> tuple[str, Array]:
    """A complex parameter is drawn by its imaginary part if only that varies, or else by number."""
    name, places = result.name, result.parameters
    name = name if result.omega is None else SYMBOLS.get(name, name)
    if not np.ptp(places.imag):
        return name, places.real
    return ("point", np.arange(len(places))) if np.ptp(places.real) else (f"Im {name}", places.imag)
