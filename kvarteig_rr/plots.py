"""Pictures of results, with Matplotlib.

Each function draws on ``ax``, or on pyplot's current Axes, and returns that Axes.

Examples
--------
>>> import numpy as np, kvarteig_rr as kv
>>> from matplotlib.figure import Figure
>>> result = kv.kvarteig([np.diag([1.0, 4.0]), np.zeros((2, 2)), np.eye(2)])
>>> spectrum(result, Figure().subplots()).get_xlabel()
'Re λ'
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from kvarteig_rr.core.regions import Disc, Rectangle
from kvarteig_rr.core.results import Solution
from kvarteig_rr.core.spectrum import Spectrum
from kvarteig_rr.study import Modes, NeutralCurve, Sweep

try:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
except ImportError as error:
    raise ImportError("plots need Matplotlib: pip install 'kvarteig-rr[plot]'") from error

__all__ = [
    "backward_errors",
    "convergence",
    "mode_shape",
    "neutral_curve",
    "overview",
    "spectrum",
    "sweep",
]

BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#8a8a8a"  # safe for colour blindness
ERROR_FLOOR = 1e-20  # where a logarithmic axis shows smaller errors, and those of exactly zero
ZOOM = 1.6  # the view, in extents of the region
WIDE = 1e3  # moduli that spread by more than this get logarithmic axes
VISIBLE = 0.01  # a mode's shape is drawn as far out as it keeps this share of its peak
PANEL = (4.4, 3.6)  # inches


def spectrum(result: Solution | Spectrum | Modes, ax: Axes | None = None) -> Axes:
    """The eigenvalues, with the region and the last extraction's active and purged Ritz values."""
    ax, solution = _axes(ax), _solution(result)
    symbol = "α" if isinstance(result, Modes) else "λ"
    values = result.values[np.isfinite(result.values)]
    if isinstance(solution, Spectrum):
        _spread_decades(ax, values)
        _scatter(ax, values, "eigenvalues", "o", color=BLUE)
        infinite = len(result.values) - len(values)
        title = f"{len(values)} finite eigenvalues" + f", {infinite} infinite" * bool(infinite)
    else:
        _draw_region(ax, solution)
        resolved = getattr(result, "resolved", None)
        resolved = np.ones(len(values), bool) if resolved is None else resolved
        _scatter(ax, values[resolved], "locked", "o", color=BLUE)
        _scatter(ax, values[~resolved], "locked, unresolved", "o", color=BLUE, fillstyle="none")
        status = {True: "complete", False: "incomplete", None: "unchecked"}[solution.complete]
        title = f"{len(values)} in the region, {status}"
    if isinstance(result, Modes):
        ax.axhline(0, color="black", linewidth=0.5, zorder=0)
    ax.set(xlabel=f"Re {symbol}", ylabel=f"Im {symbol}", title=title)
    return _legend(ax)


def backward_errors(result: Solution | Spectrum | Modes, ax: Axes | None = None) -> Axes:
    """Each eigenpair's backward errors, by increasing modulus of the eigenvalue."""
    ax, solution = _axes(ax), _solution(result)
    for name, label, style in (
        ("backward_error", "right", {"marker": "o", "color": BLUE}),
        ("left_backward_error", "left", {"marker": "+", "color": ORANGE}),
        ("componentwise_error", "componentwise", {"marker": ".", "color": GREY, "zorder": 1}),
    ):
        if (errors := getattr(solution, name, None)) is not None and len(errors):
            ax.plot(np.maximum(errors, ERROR_FLOOR), linestyle="", ms=4, label=label, **style)
    ax.axhline(np.finfo(float).eps, color="black", linestyle=":", label="machine ε")
    ax.set(yscale="log", xlabel="eigenvalue, by modulus", title="Backward errors")
    low, high = ax.get_ylim()
    ax.set_ylim(low / 3, high * 30)  # room for the legend
    _count_on_x(ax, len(solution.values))
    return _legend(ax, ncols=2)


def convergence(result: Solution | Modes, ax: Axes | None = None) -> Axes:
    """The largest error at each step of ``history``, labelled with the number of locked values."""
    solution = _solution(result)
    if not isinstance(solution, Solution):
        raise TypeError("a Spectrum has no history: convergence needs the result of solve")
    ax, history = _axes(ax), solution.history
    steps = [k for k, step in enumerate(history) if len(step.locked) + len(step.active)]
    errors = np.nan_to_num([history[k].error for k in steps], nan=1).clip(ERROR_FLOOR, 1)
    ax.plot(steps, errors, "o-", color=BLUE, ms=4, label="labels: values locked")
    for k, error in list(zip(steps, errors, strict=True))[:: -(len(steps) // 12 + 1)]:
        text = str(len(history[k].locked))
        ax.annotate(text, (k, error), (4, 4), textcoords="offset points", fontsize="small")
    ax.set(yscale="log", xlabel="step", ylabel="largest error", title="Convergence")
    ax.set_ylim(min(errors, default=ERROR_FLOOR) / 10, max(errors, default=1) * 100)
    _count_on_x(ax, len(history))
    return _legend(ax)


def mode_shape(modes: Modes, ax: Axes | None = None, *, index: int | None = None) -> Axes:
    """The amplitudes of one mode over y, beside the base flow.

    ``index`` points into ``modes.values``; by default, to the resolved mode of least Im α.
    """
    _require(modes, Modes)
    if not len(modes.values):
        raise ValueError("there is no mode to draw: the region holds no eigenvalue")
    if index is None:
        unresolved = np.zeros(len(modes.values)) if modes.resolved is None else ~modes.resolved
        index = int(np.lexsort((modes.values.imag, unresolved))[0])
    ax, speed = _axes(ax), np.abs(modes.velocity).max() or 1
    ax.plot(modes.velocity / speed, modes.y, "--", color=GREY, linewidth=1, label="U")
    amplitudes = np.abs([part[:, index] for part in (modes.u, modes.v, modes.w)])
    for name, amplitude, colour in zip("uvw", amplitudes, (BLUE, ORANGE, GREEN), strict=True):
        if amplitude.any():
            ax.plot(amplitude, modes.y, color=colour, label=f"|{name}|")
    shown = modes.y[amplitudes.max(axis=0) >= VISIBLE * amplitudes.max()]
    ax.set_ylim(
        (modes.y if modes.walls in ("both", "lower") else shown).min(),
        (modes.y if modes.walls in ("both", "upper") else shown).max(),
    )
    alpha = modes.values[index]
    title = f"α = {alpha.real:.5g} {'−' if alpha.imag < 0 else '+'} {abs(alpha.imag):.3g}i"
    ax.set(xlabel="amplitude", ylabel="y", title=title)
    ax.set_xlim(right=1.35)  # room for the legend
    return _legend(ax, handlelength=1.2)


def sweep(result: Sweep, ax: Axes | None = None, *, part: str = "imag") -> Axes:
    """The ``part``, "real" or "imag", of each mode against the parameter."""
    _require(result, Sweep)
    if part not in ("real", "imag"):
        raise ValueError(f"part must be 'real' or 'imag', not {part!r}")
    ax = _axes(ax)
    for k, mode in enumerate(result.values.T):
        points = np.where(np.isfinite(mode), getattr(mode, part), np.nan)
        ax.plot(np.real(result.parameters), points, ".-", label=f"mode {k}")
    if part == "imag":
        ax.axhline(0, color="black", linewidth=0.5, zorder=0)
    ax.set(xlabel=result.name, ylabel="imaginary part" if part == "imag" else "real part")
    return _legend(ax) if 1 < result.values.shape[1] <= 10 else ax


def neutral_curve(curve: NeutralCurve, ax: Axes | None = None, *, quantity: str = "omega") -> Axes:
    """The neutral curve and its critical point, as "omega" or "alpha" against Re."""
    _require(curve, NeutralCurve)
    if quantity not in ("omega", "alpha"):
        raise ValueError(f"quantity must be 'omega' or 'alpha', not {quantity!r}")
    ax, heights, nose = _axes(ax), getattr(curve, quantity), curve.critical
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
    return _legend(ax)


def overview(result: Solution | Spectrum | Modes | Sweep | NeutralCurve) -> Figure:
    """A new figure with every picture that suits the result, as ``--plot`` writes it."""
    _require(result, Solution, Spectrum, Modes, Sweep, NeutralCurve)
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


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.gca()


def _require(result: object, *kinds: type) -> None:
    if not isinstance(result, kinds):
        names = " or ".join(kind.__name__ for kind in kinds)
        raise TypeError(f"this picture needs a {names}, not a {type(result).__name__}")


def _solution(result: Solution | Spectrum | Modes) -> Solution | Spectrum:
    _require(result, Solution, Spectrum, Modes)
    return result.solution if isinstance(result, Modes) else result


def _draw_region(ax: Axes, solution: Solution) -> None:
    """The view is fixed on the region, since purged values can lie anywhere."""
    outline, box = solution.region.boundary(), solution.region.box
    ax.fill(outline.real, outline.imag, facecolor=(BLUE, 0.07), edgecolor=BLUE, linewidth=0.8)
    half = ZOOM * (box.upper_right - box.center)
    view = Rectangle(low := box.center - half, high := box.center + half)
    for step in solution.history[-1:]:
        # Arnoldi's last look has the values just outside, which never reach an extraction.
        looks = [look.purged for look in solution.history if look.stage == "arnoldi"][-1:]
        purged = np.concatenate([step.purged, *looks])
        seen = view.contains(purged)
        label = "purged" if seen.all() else f"purged ({seen.sum()} of {len(seen)} in view)"
        _scatter(ax, purged, label, "x", color=GREY)
        _scatter(ax, step.active, "active", "^", color=ORANGE)
    ax.set(xlim=(low.real, high.real), ylim=(low.imag, high.imag))
    if isinstance(solution.region, Disc):
        ax.set_aspect("equal")


def _spread_decades(ax: Axes, values: Any) -> None:
    """Logarithmic axes, where a few huge values would squeeze the others into one dot."""
    sizes = np.abs(values[values != 0])
    if len(sizes) and sizes.max() > WIDE * (small := np.quantile(sizes, 0.25, method="lower")):
        linear = 10 ** np.ceil(np.log10(small))
        for axis, set_scale in (ax.xaxis, ax.set_xscale), (ax.yaxis, ax.set_yscale):
            set_scale(
                "symlog", linthresh=linear, linscale=max(1, np.log10(sizes.max() / small) / 3)
            )
            locator: Any = axis.get_major_locator()
            locator.set_params(numticks=7)


def _scatter(ax: Axes, values: Any, label: str, marker: str, **style: Any) -> None:
    if len(values):
        ax.plot(values.real, values.imag, marker, ms=4, label=label, **style)


def _count_on_x(ax: Axes, count: int) -> None:
    margin = max(0.5, count / 25)
    ax.set_xlim(-margin, max(count - 1, 0) + margin)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))


def _legend(ax: Axes, **options: Any) -> Axes:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="best", fontsize="small", **options)
    return ax
