"""What every picture shares."""

from typing import Any

from matplotlib.axes import Axes

from kvarteig_rr.core.regions import Rectangle, Region

BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#8a8a8a"  # safe for colour blindness
HEADROOM = 1.5  # legend heights; the rest is its margin, and what a later layout may take


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.gca()


def require(result: object, *kinds: type) -> None:
    if not isinstance(result, kinds):
        names = " or ".join(kind.__name__ for kind in kinds)
        raise TypeError(f"this picture needs a {names}, not a {type(result).__name__}")


def legend(ax: Axes, **options: Any) -> Axes:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(**{"loc": "best", "fontsize": "small", **options})
    return ax


def legend_above(ax: Axes, columns: int = 2) -> Axes:
    """Put the legend at the top, and extend the view so that no data lie under it."""
    legend(ax, loc="upper center", ncols=columns, columnspacing=1, handletextpad=0.4)
    if (box := ax.get_legend()) is not None:
        share = min(HEADROOM * box.get_window_extent().height / ax.bbox.height, 0.5)
        scale = ax.yaxis.get_transform()
        low, high = scale.transform(ax.get_ylim())
        ax.set_ylim(top=scale.inverted().transform([low + (high - low) / (1 - share)])[0])
    return ax


def draw_outline(ax: Axes, region: Region, zoom: float) -> Rectangle:
    """Shade the region, and fix the view at ``zoom`` times its extent."""
    outline, box = region.boundary(), region.box
    ax.fill(outline.real, outline.imag, facecolor=(BLUE, 0.07), edgecolor=BLUE, linewidth=0.8)
    half = zoom * (box.upper_right - box.center)
    low, high = box.center - half, box.center + half
    ax.set(xlim=(low.real, high.real), ylim=(low.imag, high.imag))
    return Rectangle(low, high)


def scatter(ax: Axes, values: Any, label: str, marker: str, **style: Any) -> None:
    if len(values):
        ax.plot(values.real, values.imag, marker, label=label, **{"ms": 4, **style})


def zero_line(ax: Axes) -> None:
    """Where growth turns to decay."""
    ax.axhline(0, color="black", linewidth=0.5, zorder=0)
