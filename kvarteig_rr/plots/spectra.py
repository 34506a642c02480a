"""Eigenvalues, and how the solver found them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from kvarteig_rr.core.regions import Disc
from kvarteig_rr.core.results import Solution
from kvarteig_rr.core.spectrum import Spectrum
from kvarteig_rr.core.types import Array
from kvarteig_rr.study import Modes

from .canvas import BLUE, GREY, ORANGE, axes, draw_outline, legend, legend_above, require, scatter
from .modes import draw_modes

ERROR_FLOOR = 1e-20  # where a logarithmic axis shows smaller errors, and those of exactly zero
ZOOM = 1.6  # the view, in extents of the region
WIDE = 1e3  # moduli that spread by more than this get logarithmic axes


def spectrum(
    result: Solution | Spectrum | Modes, ax: Axes | None = None, *, diagnostics: bool = False
) -> Axes:
    """The eigenvalues, with the region and the last extraction's active and purged Ritz values.

    A flow's values are marked by what they mean, and Ritz values show only with ``diagnostics``.

    Returns
    -------
    matplotlib.axes.Axes
        ``ax``, or by default pyplot's current Axes.

    Raises
    ------
    TypeError
        If ``result`` is not a `Solution`, a `Spectrum` or a `Modes`.
    """
    ax, solution = axes(ax), _solution(result)
    if isinstance(result, Modes):
        return draw_modes(result, ax, _purged(result.solution) if diagnostics else np.empty(0))
    values = result.values[np.isfinite(result.values)]
    if isinstance(solution, Spectrum):
        _spread_decades(ax, values)
        scatter(ax, values, "eigenvalues", "o", color=BLUE)
        infinite = len(result.values) - len(values)
        title = f"{len(values)} finite eigenvalues" + f", {infinite} infinite" * bool(infinite)
    else:
        _draw_region(ax, solution)
        scatter(ax, values, "locked", "o", color=BLUE)
        status = {True: "complete", False: "incomplete", None: "unchecked"}[solution.complete]
        title = f"{len(values)} in the region, {status}"
    ax.set(xlabel="Re λ", ylabel="Im λ", title=title)
    return legend(ax)


def backward_errors(result: Solution | Spectrum | Modes, ax: Axes | None = None) -> Axes:
    """Each eigenpair's backward errors, by increasing modulus of the eigenvalue.

    Returns
    -------
    matplotlib.axes.Axes
        ``ax``, or by default pyplot's current Axes.

    Raises
    ------
    TypeError
        If ``result`` is not a `Solution`, a `Spectrum` or a `Modes`.
    """
    ax, solution = axes(ax), _solution(result)
    for name, label, style in (
        ("backward_error", "right", {"marker": "o", "color": BLUE}),
        ("left_backward_error", "left", {"marker": "+", "color": ORANGE}),
        ("componentwise_error", "componentwise", {"marker": ".", "color": GREY, "zorder": 1}),
    ):
        if (errors := getattr(solution, name, None)) is not None and len(errors):
            ax.plot(np.maximum(errors, ERROR_FLOOR), linestyle="", ms=4, label=label, **style)
    ax.axhline(np.finfo(float).eps, color="black", linestyle=":", label="machine ε")
    ax.set(yscale="log", xlabel="eigenvalue, by modulus", title="Backward errors")
    ax.set_ylim(ax.get_ylim()[0] / 3, ax.get_ylim()[1])
    _count_on_x(ax, len(solution.values))
    return legend_above(ax)


def convergence(result: Solution | Modes, ax: Axes | None = None) -> Axes:
    """The largest error at each step of ``history``, labelled with the number of locked values.

    Returns
    -------
    matplotlib.axes.Axes
        ``ax``, or by default pyplot's current Axes.

    Raises
    ------
    TypeError
        If ``result`` is not a `Solution` or a `Modes`.
    """
    solution = _solution(result)
    if not isinstance(solution, Solution):
        raise TypeError("a Spectrum has no history: convergence needs the result of solve")
    ax, history = axes(ax), solution.history
    steps = [k for k, step in enumerate(history) if len(step.locked) + len(step.active)]
    errors = np.nan_to_num([history[k].error for k in steps], nan=1).clip(ERROR_FLOOR, 1)
    ax.plot(steps, errors, "o-", color=BLUE, ms=4, label="labels: values locked")
    for k, error in list(zip(steps, errors, strict=True))[:: -(len(steps) // 12 + 1)]:
        text = str(len(history[k].locked))
        ax.annotate(text, (k, error), (4, 4), textcoords="offset points", fontsize="small")
    ax.set(yscale="log", xlabel="step", ylabel="largest error", title="Convergence")
    ax.set_ylim(min(errors, default=ERROR_FLOOR) / 10, max(errors, default=1) * 10)
    _count_on_x(ax, len(history))
    return legend_above(ax)


def _solution(result: Solution | Spectrum | Modes) -> Solution | Spectrum:
    require(result, Solution, Spectrum, Modes)
    return result.solution if isinstance(result, Modes) else result


def _draw_region(ax: Axes, solution: Solution) -> None:
    """The view is fixed on the region, since purged values can lie anywhere."""
    purged = _purged(solution)
    seen = draw_outline(ax, solution.region, ZOOM).contains(purged)
    label = "purged" if seen.all() else f"purged ({seen.sum()} of {len(seen)} in view)"
    scatter(ax, purged, label, "x", color=GREY)
    for step in solution.history[-1:]:
        scatter(ax, step.active, "active", "^", color=ORANGE)
    if isinstance(solution.region, Disc):
        ax.set_aspect("equal")


def _purged(solution: Solution) -> Array:
    """Arnoldi's last look has the values just outside, which never reach an extraction."""
    looks = [look for look in solution.history if look.stage == "arnoldi"][-1:]
    steps = dict.fromkeys([*solution.history[-1:], *looks])
    return np.concatenate([np.empty(0, complex), *(step.purged for step in steps)])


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


def _count_on_x(ax: Axes, count: int) -> None:
    margin = max(0.5, count / 25)
    ax.set_xlim(-margin, max(count - 1, 0) + margin)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
