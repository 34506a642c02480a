"""The speed and the length on which a table's Reynolds number is customarily based."""

from typing import Any

import numpy as np

from kvarteig_rr.problems import Profile, Section, profiles
from kvarteig_rr.problems.section import flow as sections

OUTER = 0.5  # of the top speed: a slower free stream makes a wall jet, and no boundary layer


def customary_scales(flow: Profile | Section) -> dict[str, Any]:
    """Half the way between walls, a boundary layer's displacement, or else ΔU / max|∇U|."""
    if isinstance(flow, Section):
        y, z, u = sections.sample(flow)
        mean, shear = np.trapezoid(u, z) / np.ptp(z), sections.largest_shear(flow)
        axes = [(np.ptp(ends), sides) for ends, sides in sections.unfolded(flow)]
    else:
        y, u = profiles.sample(flow)
        mean, shear = u, profiles.largest_shear(flow)
        lower, upper = ("wall" if wall else "open" for wall in profiles.WALLS[flow.walls])
        axes = [(np.ptp(y), (lower, upper))]
    top = float(np.abs(u).max())
    channels = [(width, sides) for width, sides in axes if "wall" in sides and "open" not in sides]
    if widths := [width * 2 / sides.count("wall") for width, sides in channels]:  # or its half
        return _scales("half-width", min(widths) / 2, top)
    if set(sides := axes[0][1]) == {"wall", "open"}:
        outer = mean[-1 if sides[0] == "wall" else 0]
        if abs(outer) > OUTER * top:
            return _scales("displacement thickness", np.trapezoid(1 - mean / outer, y), abs(outer))
    return _scales("vorticity thickness", np.ptp(u) / (shear or 1), np.ptp(u))


def _scales(name: str, length: float, speed: float) -> dict[str, Any]:
    return {"length_name": name, "length": float(length), "speed": float(speed)}
