"""The options that name a flow and a wave, and their values as arguments of a study."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from kvarteig_rr import files
from kvarteig_rr.problems import FLOWS, Profile, falkner_skan, rectangular_duct
from kvarteig_rr.problems.profiles import WALLS

from .command import blaming
from .numbers import real, whole

Reader = Callable[[str], Any]

# Re and ω where none is given.
DEFAULTS = {
    "poiseuille": {"reynolds": 5772.22, "omega": 0.26943},  # the critical point
    "couette": {"reynolds": 1000.0, "omega": 0.3},
    "blasius": {"reynolds": 998.0, "omega": 0.1122},  # Jordinson's case
    "duct": {"reynolds": 10_400.0, "omega": 0.21167},  # next to the critical point at ASPECT
}
ASPECT = 5.0


def add_flow(parser: ArgumentParser, kind: Reader, omega: Reader | None, duct: bool = False) -> Any:
    """``kind`` reads Re and β. Without a reader for ω there is no such option."""
    group = parser.add_argument_group("flow", "waves are exp(i(alpha x + beta z - omega t))")
    source = group.add_mutually_exclusive_group()
    names = (*FLOWS, "duct") if duct else FLOWS
    source.add_argument("--flow", type=str.lower, choices=names, help=f"default: {FLOWS[0]}")
    source.add_argument("--profile", metavar="FILE", help="your own flow, as a table of y and U")
    add_layer(group, source)
    group.add_argument("--reynolds", type=kind, metavar="R", help="the Reynolds number")
    if omega is not None:
        group.add_argument("--omega", type=omega, metavar="W", help="the angular frequency")
    group.add_argument("--beta", type=kind, metavar="B", default=0.0, help="spanwise wavenumber")
    sizes = "the number of basis functions in y" + "; for the duct, in y and in z" * duct
    group.add_argument("--n", type=whole, nargs="+", help=sizes)
    if duct:
        group.add_argument("--aspect", type=real, help=f"width over height; default: {ASPECT:g}")
    return group


def add_layer(group: Any, source: Any) -> None:
    """A Falkner–Skan layer as one more ``source``, and how to read a table."""
    about = "the boundary layer with this pressure gradient, from -0.1988 to 2"
    source.add_argument("--falkner-skan", type=real, metavar="HARTREE", help=about)
    about = "of y, U and optionally the crossflow W: names, or numbers from 1"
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
    setting["n"], aspect, notes = _sizes(args), getattr(args, "aspect", None), {}
    if aspect is not None and args.flow != "duct":
        raise ValueError("--aspect describes a duct: give it with --flow duct")
    if args.profile is None:
        flow = built_in(args, FLOWS[0])
    else:
        flow, notes["profile"] = read_profile(args.profile, args)
    if missing := [name for name in needed if setting[name] is None]:
        if flow not in DEFAULTS:
            source = "--falkner-skan" if args.profile is None else "--profile"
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
    return args.flow or default if args.falkner_skan is None else falkner_skan(args.falkner_skan)


def read_profile(path: str, args: Namespace) -> tuple[Profile, dict[str, Any]]:
    y, u, *w = files.load_profile(path, columns=args.columns)
    options = {"walls": args.walls, "wall_at": args.wall_at, "smooth": args.smooth}
    with blaming([path]):
        profile = Profile(y, u, w=w[0] if w else None, name=Path(path).name, **options)
    note = {"file": path, "rows": len(y), "y": profile.interval, "walls": profile.walls}
    return profile, note | ({"crossflow": True} if w else {})


def _sizes(args: Namespace) -> int | tuple[int, ...] | None:
    if args.n is None:
        return None
    if len(args.n) != (2 if args.flow == "duct" else 1):
        raise ValueError("--n takes one number for a flow U(y), and two for the duct: NY NZ")
    return tuple(args.n) if args.flow == "duct" else args.n[0]
