"""The modes of a flow."""

import numpy as np
from matplotlib.axes import Axes

from kvarteig_rr.core.types import Array
from kvarteig_rr.problems.profiles import fastest
from kvarteig_rr.study import Modes

from .canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    axes,
    draw_outline,
    legend,
    legend_above,
    require,
    scatter,
    zero_line,
)
from .sections import draw_section

VISIBLE = 0.01  # a mode's shape is drawn as far out as it keeps this share of its peak
MARGIN = 1.1  # the view of a spectrum, in extents of the region


def draw_modes(modes: Modes, ax: Axes, trials: Array) -> Axes:
    """The spectrum by its meaning. Of the solver's ``trials``, none shows on the side of growth."""
    view, values = draw_outline(ax, modes.solution.region, MARGIN), modes.values
    continuous = np.zeros(len(values), bool) if modes.continuous is None else modes.continuous
    good = ~continuous if modes.resolved is None else modes.resolved
    damped = good & ~modes.grows & ~modes.upstream
    scatter(ax, values[continuous], "continuous spectrum", ".", color=GREY, ms=3)
    scatter(ax, values[damped], "mode", "o", color=BLUE)
    scatter(ax, values[good & modes.grows], "growing mode", "o", color=ORANGE, ms=6)
    scatter(ax, values[good & modes.upstream], "decays upstream", "<", color=GREEN)
    scatter(ax, values[~good & ~continuous], "unresolved", "o", color=BLUE, fillstyle="none")
    harmless = view.contains(trials) & (_growth(modes, trials) < 0)
    scatter(ax, trials[harmless], "solver's trial value", "x", color=GREY, alpha=0.4, zorder=1)
    zero_line(ax)
    count, symbol = int(good.sum()), _symbol(modes)
    status = {True: "", False: ", maybe more", None: ", count unchecked"}[modes.solution.complete]
    title = f"{count} mode{'s' * (count != 1)} in the region{status}"
    ax.set(xlabel=f"Re {symbol}", ylabel=f"Im {symbol}", title=title)
    ax.locator_params("x", nbins=5)  # those of a small disc are long numbers
    return legend_above(ax)


def mode_shape(
    modes: Modes, ax: Axes | None = None, *, index: int | None = None, component: str = "u"
) -> Axes:
    """The amplitudes of one mode over y, beside the base flow.

    ``index`` points into ``modes.values``; by default, to the resolved mode that grows fastest
    or decays least.
    For a `Section` the picture is a contour plot over (z, y) in true proportions, cropped to the
    mode, of the ``component`` u, v, w, pressure, adjoint_u, adjoint_v or adjoint_w.

    Returns
    -------
    matplotlib.axes.Axes
        ``ax``, or by default pyplot's current Axes.

    Raises
    ------
    TypeError
        If ``modes`` is not a `Modes`.
    ValueError
        If it holds no mode. For a section, also if ``component`` is unknown or was not computed, or
        the grid has a single y or z.
    IndexError
        If ``index`` is out of range.
    """
    require(modes, Modes)
    if not len(modes.values):
        raise ValueError("there is no mode to draw: the region holds no eigenvalue")
    index = leading_index(modes) if index is None else index
    ax, value = axes(ax), modes.values[index]
    sign = "−" if value.imag < 0 else "+"
    ax.set_title(f"{_symbol(modes)} = {value.real:.5g} {sign} {abs(value.imag):.3g}i")
    if modes.z is not None:
        draw_section(modes, ax, index, component)
        return ax
    speed = np.abs(modes.velocity).max() or 1
    ax.plot(modes.velocity / speed, modes.y, "--", color=GREY, linewidth=1, label="U")
    if modes.crossflow is not None:
        ax.plot(modes.crossflow / speed, modes.y, ":", color=GREY, linewidth=1, label="W")
    amplitudes = np.abs([part[:, index] for part in (modes.u, modes.v, modes.w)])
    for name, amplitude, colour in zip("uvw", amplitudes, (BLUE, ORANGE, GREEN), strict=True):
        if amplitude.any():
            ax.plot(amplitude, modes.y, color=colour, label=f"|{name}|")
    shown = modes.y[amplitudes.max(axis=0) >= VISIBLE * amplitudes.max()]
    ax.set_ylim(
        (modes.y if modes.walls in ("both", "lower") else shown).min(),
        (modes.y if modes.walls in ("both", "upper") else shown).max(),
    )
    ax.set(xlabel="amplitude", ylabel="y")
    left = ax.get_xlim()[0]
    ax.set_xlim(right=1 + (1 - left) / 2.5)  # no curve passes 1, which leaves room for the legend
    return legend(ax, loc="center right", handlelength=1.2)


def leading_index(modes: Modes) -> int:
    unresolved = np.zeros(len(modes.values)) if modes.resolved is None else ~modes.resolved
    return int(np.lexsort((-_growth(modes, modes.values), modes.upstream, unresolved))[0])


def _symbol(modes: Modes) -> str:
    return "ω" if modes.omega is None else "α"


def _growth(modes: Modes, values: Array) -> Array:
    """In time, or in the direction of the flow."""
    if modes.omega is None:
        return values.imag
    return -values.imag * np.sign(fastest(np.append(modes.velocity, 0)) or 1)
