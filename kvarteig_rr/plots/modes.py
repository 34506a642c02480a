"""The modes of a flow."""

import numpy as np
from matplotlib.axes import Axes

from kvarteig_rr.study import Modes

from .canvas import BLUE, GREEN, GREY, ORANGE, axes, legend, require
from .sections import draw_section

VISIBLE = 0.01  # a mode's shape is drawn as far out as it keeps this share of its peak


def mode_shape(
    modes: Modes, ax: Axes | None = None, *, index: int | None = None, component: str = "u"
) -> Axes:
    """The amplitudes of one mode over y, beside the base flow.

    ``index`` points into ``modes.values``; by default, to the resolved mode of least Im α.
    For a `Section` the picture is a contour plot over (z, y), of the ``component`` u, v or w.
    """
    require(modes, Modes)
    if not len(modes.values):
        raise ValueError("there is no mode to draw: the region holds no eigenvalue")
    if index is None:
        unresolved = np.zeros(len(modes.values)) if modes.resolved is None else ~modes.resolved
        index = int(np.lexsort((modes.values.imag, unresolved))[0])
    ax, alpha = axes(ax), modes.values[index]
    ax.set_title(f"α = {alpha.real:.5g} {'−' if alpha.imag < 0 else '+'} {abs(alpha.imag):.3g}i")
    if modes.z is not None:
        draw_section(modes, ax, index, component)
        return ax
    speed = np.abs(modes.velocity).max() or 1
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
    ax.set(xlabel="amplitude", ylabel="y")
    ax.set_xlim(right=1.35)  # room for the legend
    return legend(ax, handlelength=1.2)
