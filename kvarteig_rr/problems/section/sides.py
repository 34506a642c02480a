"""What bounds a section: as the caller says, or as U shows."""

import numpy as np

from kvarteig_rr.core.errors import warn
from kvarteig_rr.core.types import Array
from kvarteig_rr.problems import measured
from kvarteig_rr.problems.profiles import FREE_STREAM_SHEAR, WALL_SHEAR

from .table import SAME_LINE, Lines

Sides = tuple[str, str]

KINDS = ("wall", "open", "periodic", "symmetry", "even", "odd")
SAME = 1e-3  # of the range of U: velocities that differ by less are one, as in a rounded table
REACH = 1 / 20  # of the width: shear is averaged over this length, which hides noise
LEVEL = 0.05  # of the largest slope: a table's spline is this far from level at a symmetry plane
SLIP = 0.25  # of the range of U: a wall that is slower is more likely misplaced than sliding
MISFIT = 3  # times as rough across a side as with half a cell more: the side is misplaced
SMOOTH = 1e-10  # of the range of U; less roughness is rounding


def find_sides(
    name: str, x: Array, u: Array, given: object, noise: float, lines: Lines | None
) -> Sides:
    """The sides at the two ends of ``x``, where ``u`` has a row for each x.

    ``noise`` and ``lines`` are those of the table from which it comes.
    """
    same = SAME * np.ptp(u) + measured.SIGNIFICANT * noise
    walls = lines.walls if lines else (False, False)
    if given is None:
        sides = _inferred(name, x, u, same, walls)
    else:
        sides = _parsed(name, given)
        if "periodic" in sides and not _same(u[0], u[-1], same):
            raise ValueError(
                f"U differs between {name} = {x[0]:g} and {x[-1]:g}, so it is not periodic: "
                f"give one whole period, with both of its ends{_or_period(name)}"
            )
    for end, side, placed in zip((0, -1), sides, walls, strict=True):
        if placed and side != "wall":
            raise ValueError(
                f"wall_at puts a wall at {name} = {x[end]:g}, where a side is {side!r}"
            )
        slips = same < np.abs(np.median(u[end])) < SLIP * np.ptp(u)
        if side == "wall" and np.ptp(u) and (slips or not _uniform(u[end], same)):
            warn(
                f"U is not 0 on the wall at {name} = {x[end]:g}, which is taken to slide along x: "
                "if the table is of cell centers, say where the wall is with wall_at= (in the "
                "command, --wall-at)",
                RuntimeWarning,
                stacklevel=3,
            )
    return sides


def check_table(name: str, lines: Lines, u: Array, sides: Sides, noise: float) -> None:
    """Object if it would go on more smoothly across sides that lay half a cell farther out."""
    x, least = lines.given, SMOOTH * np.ptp(u) + noise
    if lines.period is not None:
        repeated = np.isclose(np.ptp(x), np.ptp(lines.interval), 0, SAME_LINE * np.diff(x).min())
        if repeated and not _same(u[0], u[-1], SAME * np.ptp(u) + 2 * measured.SIGNIFICANT * noise):
            raise ValueError(f"U differs between z = {x[0]:g} and {x[-1]:g}, one period apart")
        samples = lines.differences(u)
        assert samples is not None
        sizes = np.sqrt(np.mean(samples**2, axis=1))
        inner = sizes[measured.STENCIL // 2 : -measured.STENCIL // 2]
        if len(inner) > 1 and sizes.max() > MISFIT * inner.max() + least:
            text = (
                f"U is not smooth where one period of {lines.period:g} meets the next: is that the "
                "table's period? It is the number of cells times their width"
            )
            warn(text, RuntimeWarning, stacklevel=3)
    elif "periodic" in sides:
        gap = (x[1] - x[0] + x[-1] - x[-2]) / 2
        joined = _roughness(x, u, x[:-1] - np.ptp(x), u[:-1])
        if joined > MISFIT * _roughness(x, u, x - np.ptp(x) - gap, u) + least:
            raise ValueError(
                f"the table's ends, at {name} = {x[0]:g} and {x[-1]:g}, do not join smoothly: it "
                f"seems to be one line short of a period of {np.ptp(x) + gap:g}, as one of cell "
                f"centres is. Add that line{_or_period(name)}"
            )
    for side, sign in zip(sides, (1, -1), strict=True):
        own, table = sign * x[::sign], u[::sign]
        if side in ("symmetry", "even", "odd"):
            joined = _roughness(own, table, 2 * own[0] - own[:0:-1], table[:0:-1])
            shifted = 3 * own[0] - own[1] - own[::-1]
            if joined > MISFIT * _roughness(own, table, shifted, table[::-1]) + least:
                text = (
                    f"U has a kink at the plane of symmetry {name} = {sign * own[0]:g}: if the "
                    "table is of cell centres, add a line on the true plane"
                )
                warn(text, RuntimeWarning, stacklevel=3)


def _roughness(x: Array, u: Array, before: Array, earlier: Array) -> float:
    """Of the table where it follows on from other lines."""
    reach = min(measured.STENCIL, len(x)) - 1
    places = np.append(before[-reach:], x[:reach])
    table = np.vstack([earlier[-reach:], u[:reach]])
    return float(np.sqrt(np.mean(measured.differences(places, table, reach + 1) ** 2)))


def _or_period(name: str) -> str:
    return ", or for one whole period give period=" if name == "z" else ""


def _parsed(name: str, given: object) -> Sides:
    pair = (given, given) if isinstance(given, str) else given
    if not isinstance(pair, tuple | list) or len(pair) != 2 or any(s not in KINDS for s in pair):
        raise ValueError(f"{name}_sides must be one or a pair of {', '.join(KINDS)}, not {given!r}")
    if pair.count("periodic") == 1:
        raise ValueError(f"{name}_sides must be periodic at both ends or at neither")
    return pair[0], pair[1]


def _inferred(name: str, x: Array, u: Array, same: float, walls: tuple[bool, bool]) -> Sides:
    if _same(u, u[0], same):
        return ("wall", "wall") if name == "y" and not np.ptp(u) else ("periodic", "periodic")
    slope = np.gradient(u, x, axis=0)
    first = "wall" if walls[0] else _end(x, u, slope, same)
    last = "wall" if walls[1] else _end(-x[::-1], u[::-1], slope[::-1], same)
    alike = _same(u[0], u[-1], same) and not (_uniform(u[0], same) and first and last)
    if alike and _level(slope[0] - slope[-1], slope):
        return "periodic", "periodic"
    if alike or first is None or last is None:  # two like planes of symmetry may be one period
        raise ValueError(
            f"cannot tell what bounds the section at {name} = {x[-1 if first else 0]:g}: "
            f"give {name}_sides, as one or a pair of {', '.join(KINDS)}{_or_period(name)}; "
            "for a table that stops short of a wall, give wall_at. In the command these are "
            f"--{name}-sides and the like"
        )
    return first, last


def _end(x: Array, u: Array, slope: Array, same: float) -> str | None:
    """The kind of the side at x[0], if it is plain."""
    inner = np.searchsorted(x, x + REACH * np.ptp(x)).clip(max=len(x) - 1)
    changes = np.abs(u[inner] - u).max(axis=1)
    noise = same - SAME * np.ptp(u)
    flat, level = changes[0] <= FREE_STREAM_SHEAR * changes.max() + noise, _level(slope[0], slope)
    if not _uniform(u[0], same):
        return "symmetry" if level and not flat else None
    if flat:
        return "open"
    return "wall" if changes[0] >= WALL_SHEAR * changes.max() and not level else None


def _same(a: Array, b: Array, same: float) -> bool:
    return bool(np.abs(a - b).max() <= same)


def _uniform(line: Array, same: float) -> bool:
    """But for its very ends, where a sliding wall may meet a fixed one."""
    return _same(line[1:-1], np.median(line), same)


def _level(line: Array, slope: Array) -> bool:
    return bool(np.abs(line).max() <= LEVEL * np.abs(slope).max())
