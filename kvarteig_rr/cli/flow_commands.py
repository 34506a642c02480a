"""The subcommands for flows: the options of each, and what it computes."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from kvarteig_rr import files, study
from kvarteig_rr.problems import FLOWS, Profile, rectangular_duct
from kvarteig_rr.problems.profiles import WALLS

from .command import Command, Outcome, blaming, serial
from .numbers import number, real, series, whole
from .options import add_outputs, add_region, add_solver, given, keeps_vectors, solver_options
from .world import World

# Re and ω where none is given: the critical point, a damped case, and Jordinson's case.
DEFAULTS = {"poiseuille": (5772.22, 0.26943), "couette": (1000.0, 0.3), "blasius": (998.0, 0.1122)}
DEFAULTS["duct"], ASPECT = (10_400.0, 0.21167), 5.0  # next to that duct's critical point
MAIN_JOB = {"flow": "poiseuille", "reynolds": 5772.22, "omega": 0.26943, "beta": 0, "n": None}
MAIN_JOB_SIZE = 20_000


def _orr_sommerfeld_options(parser: ArgumentParser) -> None:
    """The spatial modes of a flow at one Reynolds number and frequency."""
    _add_flow(parser, real, number, duct=True).add_argument(
        "--no-resolution-check", action="store_true", help="do not solve again with a larger n"
    )
    add_region(parser, "default: a disc around the least damped mode")
    add_solver(parser)
    add_outputs(parser, shapes=True)


def _orr_sommerfeld(args: Namespace, world: World) -> Outcome:
    setting, notes = world.shared(lambda: _setting(args, defaults=True))
    if setting == MAIN_JOB:
        setting["n"] = MAIN_JOB_SIZE
    modes = study.spatial_modes(
        **setting,
        region=args.region,
        check_resolution=not args.no_resolution_check,
        comm=world.comm,
        **solver_options(args),
    )
    if keeps_vectors(args):
        modes = replace(modes, solution=world.gather(modes.solution))
    return modes, notes


def _sweep_options(parser: ArgumentParser) -> None:
    """Follow modes while one of --reynolds, --omega and --beta runs through FIRST:LAST:COUNT."""
    _add_flow(parser, series, series, duct=True)
    add_region(parser, "the modes to follow, at the first point; default: the least damped one")
    add_outputs(parser, checkpoint=True)


def _sweep(args: Namespace) -> Outcome:
    setting, notes = _setting(args, defaults=True)
    fixed = {k: setting[k] for k in ("reynolds", "omega", "beta") if isinstance(setting[k], float)}
    if len(fixed) != 2:
        raise ValueError(
            "exactly one of --reynolds, --omega and --beta must be a range FIRST:LAST:COUNT"
        )
    flow = getattr(setting["flow"], "name", setting["flow"])
    result = study.sweep_flow(**setting, region=args.region, checkpoint=args.checkpoint)
    return result, notes | {"flow": flow, "fixed": fixed}


def _critical_options(parser: ArgumentParser) -> None:
    """The lowest Reynolds number at which a wave grows. --reynolds and --omega are a guess."""
    _add_flow(parser, real, real)
    add_outputs(parser, plot=False)


def _critical(args: Namespace) -> Outcome:
    setting, notes = _setting(args, defaults=False)
    return study.critical_point(**setting), notes


def _neutral_options(parser: ArgumentParser) -> None:
    """The neutral curve. --reynolds and --omega are a guess at its critical point."""
    _add_flow(parser, real, real)
    parser.add_argument("--max-reynolds", type=real, metavar="R", help="default: 10 x critical")
    parser.add_argument("--points", type=whole, help="on each branch")
    add_outputs(parser, checkpoint=True)


def _neutral(args: Namespace) -> Outcome:
    setting, notes = _setting(args, defaults=False)
    options = given(args, "max_reynolds", "points", "checkpoint")
    return study.neutral_curve(**setting, **options), notes


COMMANDS = {
    "orr-sommerfeld": Command(_orr_sommerfeld_options, _orr_sommerfeld),
    "sweep": Command(_sweep_options, serial(_sweep)),
    "critical": Command(_critical_options, serial(_critical)),
    "neutral": Command(_neutral_options, serial(_neutral)),
}


def _add_flow(
    parser: ArgumentParser,
    kind: Callable[[str], Any],
    omega: Callable[[str], Any],
    duct: bool = False,
) -> Any:
    group = parser.add_argument_group("flow", "waves are exp(i(alpha x + beta z - omega t))")
    source = group.add_mutually_exclusive_group()
    names = (*FLOWS, "duct") if duct else FLOWS
    source.add_argument("--flow", type=str.lower, choices=names, help=f"default: {FLOWS[0]}")
    source.add_argument("--profile", metavar="FILE", help="your own flow, as a table of y and U")
    group.add_argument("--columns", nargs=2, metavar=("Y", "U"), help="names, or numbers from 1")
    group.add_argument("--walls", choices=list(WALLS), help="default: each end that has shear")
    group.add_argument("--reynolds", type=kind, metavar="R", help="the Reynolds number")
    group.add_argument("--omega", type=omega, metavar="W", help="the angular frequency")
    group.add_argument("--beta", type=kind, metavar="B", default=0.0, help="spanwise wavenumber")
    sizes = "the number of basis functions in y" + "; for the duct, in y and in z" * duct
    group.add_argument("--n", type=whole, nargs="+", help=sizes)
    if duct:
        group.add_argument("--aspect", type=real, help=f"width over height; default: {ASPECT:g}")
    return group


def _sizes(args: Namespace) -> int | tuple[int, ...] | None:
    if args.n is None:
        return None
    if len(args.n) != (2 if args.flow == "duct" else 1):
        raise ValueError("--n takes one number for a flow U(y), and two for the duct: NY NZ")
    return tuple(args.n) if args.flow == "duct" else args.n[0]


def _setting(args: Namespace, *, defaults: bool) -> tuple[dict[str, Any], dict[str, Any]]:
    """The arguments that every function of `study` takes, and notes on the user's profile."""
    setting = {name: getattr(args, name) for name in ("reynolds", "omega", "beta")}
    setting["n"], aspect = _sizes(args), getattr(args, "aspect", None)
    if aspect is not None and args.flow != "duct":
        raise ValueError("--aspect describes a duct: give it with --flow duct")
    if args.profile is None:
        if args.walls or args.columns:
            raise ValueError("--walls and --columns describe a table: give it with --profile")
        flow = args.flow or FLOWS[0]
        if defaults:
            setting |= dict(zip(("reynolds", "omega"), DEFAULTS[flow], strict=True))
        if flow == "duct":
            flow = rectangular_duct(ASPECT if aspect is None else aspect)
        return setting | given(args, "reynolds", "omega") | {"flow": flow}, {}
    y, velocity = files.load_profile(args.profile, columns=args.columns)
    with blaming([args.profile]):
        profile = Profile(y, velocity, walls=args.walls, name=Path(args.profile).name)
    if defaults and None in (args.reynolds, args.omega):
        raise ValueError("--profile needs --reynolds and --omega, in the units of its y and U")
    table = {"file": args.profile, "rows": len(y), "y": profile.interval, "walls": profile.walls}
    return setting | {"flow": profile}, {"profile": table}
