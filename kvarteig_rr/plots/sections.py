"""A mode of a flow U(y, z)."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from kvarteig_rr.core.types import Array
from kvarteig_rr.study import Modes

from .canvas import GREY

LEVELS = 12
U_LINES = np.arange(1, 10, 2) / 10  # as shares of the range of U
FAINTEST = 1e-6  # the scale ends no lower, or a component that vanishes would show its rounding
TRUE_TO_SCALE = 1.5  # a section that is more oblong than this is stretched to fill the panel


def draw_section(modes: Modes, ax: Axes, index: int, component: str) -> None:
    """One component's amplitude in colour, under lines of equal U."""
    if component not in ("u", "v", "w"):
        raise ValueError(f"component must be one of u, v, w, not {component!r}")
    (y, rows), (z, columns) = _ascending(modes.y), _ascending(modes.z)
    if min(len(y), len(z)) < 2:
        raise ValueError("a contour plot needs the modes at two or more values of y and of z")
    grid = np.ix_(rows, columns)
    amplitude, speed = np.abs(getattr(modes, component)[..., index][grid]), modes.velocity[grid]
    shades = MaxNLocator(LEVELS).tick_values(0, max(amplitude.max(), FAINTEST))
    filled = ax.contourf(z, y, amplitude, shades, cmap="Blues")
    ax.figure.colorbar(filled, ax=ax, label=f"|{component}|, under lines of equal U")
    if np.ptp(speed):
        levels = speed.min() + np.ptp(speed) * U_LINES
        ax.contour(z, y, speed, levels, colors=GREY, linewidths=0.6, linestyles="solid")
    if 1 / TRUE_TO_SCALE <= np.ptp(z) / np.ptp(y) <= TRUE_TO_SCALE:
        ax.set_aspect("equal")
    ax.set(xlabel="z", ylabel="y")


def _ascending(points: Array | None) -> tuple[Array, Array]:
    return np.unique(np.asarray(points), return_index=True)
