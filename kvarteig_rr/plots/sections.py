"""A mode of a flow U(y, z)."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, MaxNLocator
from matplotlib.transforms import ScaledTranslation

from kvarteig_rr.core.types import Array
from kvarteig_rr.study import Modes

from .canvas import GREY, ORANGE

COMPONENTS = "u", "v", "w", "pressure", "adjoint_u", "adjoint_v", "adjoint_w"
LEVELS = 12
TICKS = 5  # intervals along z, in a square
U_LINES = np.arange(1, 10, 2) / 10  # as shares of the range of U
FAINTEST = 1e-6  # the scale ends no lower, or a component that vanishes would show its rounding
VISIBLE = 0.1  # the view ends where the mode has fallen to this share of its peak
MARGIN = 0.2  # of the extent of that
BELOW = 0.22  # inches from the axes to the legend, which clears the numbers
BAR, BAR_SHARE = 0.1, 0.06  # the colour bar's distance in inches, and its width over its height


def draw_section(modes: Modes, ax: Axes, index: int, component: str) -> None:
    """One component's amplitude in colour, under lines of equal U and the critical layer."""
    if component not in COMPONENTS:
        raise ValueError(f"component must be one of {', '.join(COMPONENTS)}, not {component!r}")
    if (field := getattr(modes, component)) is None:
        raise ValueError(f"these modes have no {component}; adjoint modes need left=True")
    (y, rows), (z, columns) = _ascending(modes.y), _ascending(modes.z)
    if min(len(y), len(z)) < 2:
        raise ValueError("a contour plot needs the modes at two or more values of y and of z")
    grid = np.ix_(rows, columns)
    amplitude, speed = np.abs(field[..., index][grid]), modes.velocity[grid]
    shades = MaxNLocator(LEVELS).tick_values(0, max(amplitude.max(), FAINTEST))
    filled = ax.contourf(z, y, amplitude, shades, cmap="Blues")
    if np.ptp(speed):
        levels = speed.min() + np.ptp(speed) * U_LINES
        ax.contour(z, y, speed, levels, colors=GREY, linewidths=0.4, linestyles="solid")
    if speed.min() < (crests := modes.phase_speed[index].real) < speed.max():
        ax.contour(z, y, speed, [crests], colors=ORANGE, linewidths=1.1, linestyles="dashed")
        ax.plot([], [], "--", color=ORANGE, linewidth=1.1, label="critical layer")
        ax.legend(
            loc="upper right",
            bbox_to_anchor=(1, 0),
            bbox_transform=ax.transAxes + ScaledTranslation(0, -BELOW, ax.figure.dpi_scale_trans),
            borderaxespad=0,
            frameon=False,
            fontsize="small",
        )
    heights, places = view_of(modes, index, component)
    ax.set(xlim=places, ylim=heights, xlabel="z", ylabel="y", aspect="equal")
    if (share := np.ptp(places) / np.ptp(heights)) < 1:  # or the numbers would run together
        count = int(TICKS * share)
        ax.xaxis.set_major_locator(MaxNLocator(count) if count else FixedLocator(places[:1]))
    beside = ax.transAxes + ScaledTranslation(BAR, 0, ax.figure.dpi_scale_trans)
    width = BAR_SHARE * min(np.ptp(heights) / np.ptp(places), 1)
    bar = ax.inset_axes((1, 0, width, 1), transform=beside)
    ax.figure.colorbar(filled, bar, label=f"|{component}|", ticks=MaxNLocator(4))


def view_of(modes: Modes, index: int, component: str = "u") -> list[tuple[float, float]]:
    """The intervals of y and z that hold the mode. A wall that is near stays in view."""
    names = COMPONENTS[-3:] if component.startswith("adjoint") else COMPONENTS[:3]
    size = np.linalg.norm([getattr(modes, name)[..., index] for name in names], axis=0)
    visible = size >= VISIBLE * size.max()
    view = []
    for points, shown in (modes.y, visible.any(axis=1)), (np.asarray(modes.z), visible.any(axis=0)):
        low, high = points[shown].min(), points[shown].max()
        margin = MARGIN * (high - low) or np.ptp(points)
        view.append((max(low - margin, points.min()), min(high + margin, points.max())))
    return view


def _ascending(points: Array | None) -> tuple[Array, Array]:
    return np.unique(np.asarray(points), return_index=True)
