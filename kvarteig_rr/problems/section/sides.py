"""What bounds a section: as the caller says, or as U shows."""

import numpy as np

from kvarteig_rr.core.errors import warn
from kvarteig_rr.core.types import Array
from kvarteig_rr.problems.profiles import FREE_STREAM_SHEAR, WALL_SHEAR

Sides = tuple[str, str]

KINDS = ("wall", "open", "periodic", "symmetry", "even", "odd")
SAME = 1e-3  # of the range of U: velocities that differ by less are one, as in a rounded table
REACH = 1 / 20  # of the width: shear is averaged over this length, which hides noise
LEVEL = 0.05  # of the largest slope: a table's spline is this far from level at a symmetry plane
SLIP = 0.25  # of the range of U: a wall that is slower is more likely misplaced than sliding


def find_sides(name: str, x: Array, u: Array, given: object) -> Sides:
    """The sides at the two ends of ``x``, where ``u`` has a row for each x."""
    if given is None:
        sides = _shown(name, x, u)
    else:
        sides = _parsed(name, given)
        if "periodic" in sides and not _same(u[0], u[-1], u):
            raise ValueError(
                f"U differs between {name} = {x[0]:g} and {x[-1]:g}, so it is not periodic: "
                "give one whole period, with both of its ends"
            )
    for end, side in zip((0, -1), sides, strict=True):
        speed = np.abs(np.median(u[end])) / (np.ptp(u) or 1)
        if side == "wall" and np.ptp(u) and (SAME < speed < SLIP or not _uniform(u[end], u)):
            warn(
                f"U is not 0 on the wall at {name} = {x[end]:g}, which is taken to slide along x: "
                "if the table is of cell centers, add the wall's line to it",
                RuntimeWarning,
                stacklevel=3,
            )
    return sides


def _parsed(name: str, given: object) -> Sides:
    pair = (given, given) if isinstance(given, str) else given
    if not isinstance(pair, tuple | list) or len(pair) != 2 or any(s not in KINDS for s in pair):
        raise ValueError(f"{name}_sides must be one or a pair of {', '.join(KINDS)}, not {given!r}")
    if pair.count("periodic") == 1:
        raise ValueError(f"{name}_sides must be periodic at both ends or at neither")
    return pair[0], pair[1]


def _shown(name: str, x: Array, u: Array) -> Sides:
    if _same(u, u[0], u):
        return ("wall", "wall") if name == "y" and not np.ptp(u) else ("periodic", "periodic")
    slope = np.gradient(u, x, axis=0)
    first, last = _end(x, u, slope), _end(-x[::-1], u[::-1], slope[::-1])
    joins = _same(u[0], u[-1], u) and _level(slope[0] - slope[-1], slope)
    if joins and not (_uniform(u[0], u) and first and last):
        return "periodic", "periodic"
    if first is None or last is None:
        raise ValueError(
            f"cannot tell what bounds the section at {name} = {x[-1 if first else 0]:g}: "
            f"give {name}_sides, as one or a pair of {', '.join(KINDS)}"
        )
    return first, last


def _end(x: Array, u: Array, slope: Array) -> str | None:
    """The kind of the side at x[0], if it is plain."""
    inner = np.searchsorted(x, x + REACH * np.ptp(x)).clip(max=len(x) - 1)
    changes = np.abs(u[inner] - u).max(axis=1)
    shear = changes[0] / changes.max()
    flat, level = shear <= FREE_STREAM_SHEAR, _level(slope[0], slope)
    if not _uniform(u[0], u):
        return "symmetry" if level and not flat else None
    if flat:
        return "open"
    return "wall" if shear >= WALL_SHEAR and not level else None


def _same(a: Array, b: Array, u: Array) -> bool:
    return bool(np.abs(a - b).max() <= SAME * np.ptp(u))


def _uniform(line: Array, u: Array) -> bool:
    """But for its very ends, where a sliding wall may meet a fixed one."""
    return _same(line[1:-1], np.median(line), u)


def _level(line: Array, slope: Array) -> bool:
    return bool(np.abs(line).max() <= LEVEL * np.abs(slope).max())
