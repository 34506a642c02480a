"""A scan's branches along a line or a path, or its map over two parameters."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.tri import Triangulation

from kvarteig_rr.continuation.scans.points import Points
from kvarteig_rr.continuation.scans.result import Scan
from kvarteig_rr.core.types import Array
from kvarteig_rr.core.validation import require_choice

from .canvas import GREY, axes, require, zero_line

SYMBOLS = {"real": "Re λ", "imag": "Im λ"}
CORNER = 0.99  # the cosine between two steps of a path, below which it turns a corner
MOST_CORNERS = 8  # that are named on the axis
LEVELS = 20


def scan(
    result: Scan, ax: Axes | None = None, *, part: str = "real", which: str = "largest"
) -> Axes:
    """The ``part``, "real" or "imag", of each branch; or its map, if the points fill a plane.

    A map shows the "largest" or the "smallest" among the branches, as ``which`` says, and the line
    on which that is zero. Dots mark the points where the probe check ran.

    Returns
    -------
    matplotlib.axes.Axes
        ``ax``, or by default pyplot's current Axes.

    Raises
    ------
    TypeError
        If ``result`` is not a `Scan`.
    ValueError
        For an unknown ``part`` or ``which``, or if a map would need more than two parameters.
    """
    require(result, Scan)
    require_choice("part", part, SYMBOLS)
    require_choice("which", which, ("largest", "smallest"))
    heights = np.where(np.isnan(result.values), np.nan, getattr(result.values, part))
    rows = result.points.reshape(len(heights), -1)
    varying = np.flatnonzero(np.ptp(rows, axis=0))
    names = ["p" if result.points.ndim == 1 else f"p[{axis}]" for axis in varying]
    if Points(rows).dimension == 1:
        ax = _branches(axes(ax), rows[:, varying], heights, result.checked)
        ax.set(xlabel=names[0] if len(names) == 1 else "path", ylabel=SYMBOLS[part])
        return ax
    if len(varying) > 2:
        raise ValueError(f"a map shows two parameters, but {len(varying)} vary")
    extreme = np.fmax if which == "largest" else np.fmin
    heights = extreme.reduce(heights, axis=1, initial=np.nan)
    ax = _map(axes(ax), rows[:, varying], heights, f"{which} {SYMBOLS[part]}")
    ax.plot(*rows[result.checked][:, varying].T, "k.", markersize=3, clip_on=False)
    ax.set(xlabel=names[0], ylabel=names[1])
    return ax


def _branches(ax: Axes, rows: Array, heights: Array, checked: Array) -> Axes:
    places = rows[:, 0] if rows.shape[1] == 1 else _along(ax, rows)
    order = np.argsort(places, kind="stable")
    for branch in heights[order].T:
        held = np.pad(np.isfinite(branch), 1)
        lone = ~held[:-2] & ~held[2:]  # no line would show these
        ax.plot(
            places[order], branch, ".-", markersize=5, markevery=(checked[order] | lone).tolist()
        )
    if (heights < 0).any() and (heights > 0).any():
        zero_line(ax)
    return ax


def _along(ax: Axes, rows: Array) -> Array:
    """The distance along a path. The axis names its ends and corners."""
    steps = np.diff(rows, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    places = np.append(0, np.cumsum(lengths))
    turns = (steps[1:] * steps[:-1]).sum(axis=1) < CORNER * lengths[1:] * lengths[:-1]
    if rows.shape[1] and turns.sum() <= MOST_CORNERS:
        corners = [0, *np.flatnonzero(turns) + 1, -1]
        labels = [f"({', '.join(f'{entry:.3g}' for entry in rows[j])})" for j in corners]
        ax.set_xticks(places[corners], labels)
        ax.grid(axis="x", color=GREY, linewidth=0.5)
    return places


def _map(ax: Axes, rows: Array, heights: Array, label: str) -> Axes:
    """It is blank where the query holds no value."""
    triangles = Triangulation(*Points(rows).places.T).triangles
    triangles = triangles[np.isfinite(heights[triangles]).all(axis=1)]
    if not len(triangles):
        return ax
    mesh = Triangulation(rows[:, 0], rows[:, 1], triangles)
    signed = np.nanmin(heights) < 0 < np.nanmax(heights)
    norm, colours = (CenteredNorm(), "RdBu_r") if signed else (None, "viridis")
    filled = ax.tricontourf(mesh, heights, LEVELS, norm=norm, cmap=colours)
    ax.figure.colorbar(filled, ax=ax, label=label)
    if signed:
        ax.tricontour(mesh, heights, [0], colors="black", linewidths=1.2)
    return ax
