"""The options that name a flow and a wave, and their values as arguments of a study."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from kvarteig_rr.files import profiles
from kvarteig_rr.problems import FLOWS, Profile, Section, falkner_skan, rectangular_duct
from kvarteig_rr.problems.profiles import WALLS
from kvarteig_rr.problems.section.sides import KINDS

from .command import blaming
from .numbers import real, whole
from .scales import customary_scales

Reader = Callable[[str], Any]

# Re and ω where none is given.
DEFAULTS = {
    "poiseuille": {"reynolds": 5772.22, "omega": 0.26943},  # the critical point
    "couette": {"reynolds": 1000.0, "omega": 0.3},
    "blasius": {"reynolds": 998.0, "omega": 0.1122},  # Jordinson's case
    "duct": {"reynolds": 10_400.0, "omega": 0.21167},  # next to the critical point at ASPECT
}
ASPECT = 5.0
SECTION_OPTIONS = "y_sides", "z_sides", "period", "z_wall_at"


def add_flow(
    parser: ArgumentParser, kind: Reader, omega: Reader | None, sections: bool = True
) -> Any:
    """``kind`` reads Re and β. Without a reader for ω there is no such option."""
    group = parser.add_argument_group("flow", "waves are exp(i(alpha x + beta z - omega t))")
    source = group.add_mutually_exclusive_group()
    names = (*FLOWS, "duct") if sections else FLOWS
    source.add_argument("--flow", type=str.lower, choices=names, help=f"default: {FLOWS[0]}")
    source.add_argument("--profile", metavar="FILE", help="your own flow, as a table of y and U")
    add_layer(group, source)
    if sections:
        source.add_argument("--section", metavar="FILE", help="a table of y, z and U on a grid")
        group.add_argument("--aspect", type=real, help=f"of the duct; default: {ASPECT:g}")
        add_sides(group)
    group.add_argument("--reynolds", type=kind, metavar="R", help="the Reynolds number")
    if omega is not None:
        group.add_argument("--omega", type=omega, metavar="W", help="the angular frequency")
    group.add_argument("--beta", type=kind, metavar="B", default=0.0, help="spanwise wavenumber")
    sizes = "the number of basis functions in y" + "; for a section, in y and in z" * sections
    group.add_argument("--n", type=whole, nargs="+", help=sizes)
    return group


def add_sides(group: Any) -> None:
    """What bounds a section's table."""
    for axis in "yz":
        about = f"for both ends of {axis}, or for each: {', '.join(KINDS)}"
        group.add_argument(f"--{axis}-sides", nargs="+", choices=KINDS, metavar="SIDE", help=about)
    group.add_argument("--period", type=real, help="of z; the table need not repeat its first line")
    group.add_argument("--z-wall-at", type=real, nargs="+", metavar="Z", help="as --wall-at, in z")


def add_layer(group: Any, source: Any) -> None:
    """A Falkner–Skan layer as one more ``source``, and how to read a table."""
    about = "the boundary layer with this pressure gradient, from -0.1988 to 2"
    source.add_argument("--falkner-skan", type=real, metavar="HARTREE", help=about)
    about = "names, or numbers from 1: of y, U and optionally the crossflow W; or of y, z and U"
    group.add_argument("--columns", nargs="+", metavar="COLUMN", help=about)
    group.add_argument("--walls", choices=list(WALLS), help="default: each end that has shear")
    about = "the height of each wall that the table stops short of"
    group.add_argument("--wall-at", type=real, nargs="+", metavar="Y", help=about)
    group.add_argument(
        "--smooth", action="store_true", help="fit a noisy table with a smooth curve"
    )


def flow_setting(args: Namespace, *needed: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """The arguments that the studies share, and notes on the user's profile.

    A named flow has a default for each of the ``needed`` ones.
    """
    setting = {name: getattr(args, name) for name in ("reynolds", "omega", "beta") if name in args}
    aspect = getattr(args, "aspect", None)
    notes: dict[str, Any] = {}
    flow: Any
    setting["n"] = sizes(args, args.flow == "duct" or args.section is not None)
    if aspect is not None and args.flow != "duct":
        raise ValueError("--aspect describes a duct: give it with --flow duct")
    if args.section is not None:
        flow, notes = read_section(args.section, args)
    elif args.profile is not None:
        flow, notes = read_profile(args.profile, args)
    else:
        flow = built_in(args, FLOWS[0])
    if notes:
        notes["scales"] = customary_scales(flow)
    if missing := [name for name in needed if setting[name] is None]:
        if flow not in DEFAULTS:
            source = f"--{next(iter(notes), 'falkner-skan')}"
            raise ValueError(
                f"{source} needs --{' and --'.join(needed)}, in the units of its y and U"
            )
        setting |= {name: DEFAULTS[flow][name] for name in missing}
    if flow == "duct":
        flow = rectangular_duct(ASPECT if aspect is None else aspect)
    return setting | {"flow": flow}, notes


def built_in(args: Namespace, default: str) -> Any:
    if args.walls or args.columns or args.wall_at or args.smooth:
        raise ValueError(
            "--walls, --columns, --wall-at and --smooth describe a table: give it with --profile"
        )
    _refuse_sides(args)
    return args.flow or default if args.falkner_skan is None else falkner_skan(args.falkner_skan)


def read_profile(path: str, args: Namespace) -> tuple[Profile, dict[str, Any]]:
    _refuse_sides(args)
    (y, u, *w), taken = profiles.read_profile(path, args.columns)
    options = {"walls": args.walls, "wall_at": args.wall_at, "smooth": args.smooth}
    with blaming([path]):
        profile = Profile(y, u, w=w[0] if w else None, name=Path(path).name, **options)
    note = {"file": path, "rows": len(y), "y": profile.interval, "walls": profile.walls}
    note |= {"crossflow": True} if w else {}
    return profile, {"profile": note, "columns": {path: taken}}


def read_section(path: str, args: Namespace) -> tuple[Section, dict[str, Any]]:
    if args.walls:
        raise ValueError("--walls describes a profile: for a section, give --y-sides")
    y, z, u, taken = profiles.load_section(path, args.columns)
    options: dict[str, Any] = {
        name: given[0] if len(given) == 1 else tuple(given)
        for name in ("y_sides", "z_sides")
        if (given := getattr(args, name))
    }
    options["wall_at"] = {"y": args.wall_at, "z": args.z_wall_at}
    with blaming([path]):
        section = Section(
            y, z, u, period=args.period, smooth=args.smooth, name=Path(path).name, **options
        )
    extent = {"y": section.y_interval, "z": section.z_interval}
    sides = {"y_sides": section.y_sides, "z_sides": section.z_sides}
    note = {"file": path, "grid": u.shape, **extent, **sides}
    return section, {"section": note, "columns": {path: taken}}


def sizes(args: Namespace, is_section: bool) -> Any:
    if args.n is None:
        return None
    if len(args.n) != 1 + is_section:
        raise ValueError(
            "--n takes one number for a flow U(y), and two for the duct or a section: NY NZ"
        )
    return tuple(args.n) if is_section else args.n[0]


def _refuse_sides(args: Namespace) -> None:
    if any(getattr(args, name, None) is not None for name in SECTION_OPTIONS):
        raise ValueError(
            "--y-sides, --z-sides, --period and --z-wall-at describe a table of y, z and U: give "
            "it with --section"
        )
