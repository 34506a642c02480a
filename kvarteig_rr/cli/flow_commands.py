"""The subcommands for flows: the options of each, and what it computes."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from kvarteig_rr import study
from kvarteig_rr.problems import Section

from .command import Command, Outcome, serial
from .flow_options import (
    add_flow,
    add_layer,
    add_sides,
    built_in,
    flow_setting,
    read_profile,
    read_section,
    sizes,
)
from .numbers import number, real, series, whole
from .options import add_outputs, add_region, add_solver, given, keeps_vectors, solver_options
from .world import World

MAIN_JOB = {"flow": "poiseuille", "reynolds": 5772.22, "omega": 0.26943, "beta": 0, "n": None}
MAIN_JOB_SIZE = 20_000


def _orr_sommerfeld_options(parser: ArgumentParser) -> None:
    """The spatial modes of a flow at one Reynolds number and frequency."""
    _add_modes(parser, add_flow(parser, real, number))


def _orr_sommerfeld(args: Namespace, world: World) -> Outcome:
    setting, notes = world.shared(lambda: flow_setting(args, "reynolds", "omega"))
    if setting == MAIN_JOB:
        setting["n"] = MAIN_JOB_SIZE
    return _modes(study.spatial_modes, setting, args, world), notes


def _temporal_options(parser: ArgumentParser) -> None:
    """The temporal modes of a flow at one Reynolds number and wavenumber."""
    group = add_flow(parser, real, None)
    group.add_argument("--alpha", type=number, metavar="A", required=True, help="the wavenumber")
    _add_modes(parser, group)


def _temporal(args: Namespace, world: World) -> Outcome:
    setting, notes = world.shared(lambda: flow_setting(args, "reynolds"))
    return _modes(study.temporal_modes, setting | {"alpha": args.alpha}, args, world), notes


def _add_modes(parser: ArgumentParser, group: Any) -> None:
    about = "do not solve again with a larger n"
    group.add_argument("--no-resolution-check", action="store_true", help=about)
    regions = add_region(parser, "default: a disc around the least damped mode")
    about = "every mode that grows"
    regions.add_argument(
        "--growing", action="store_const", const="growing", dest="region", help=about
    )
    add_solver(parser)
    add_outputs(parser, shapes=True)


def _modes(
    solve: Callable[..., study.Modes], setting: dict[str, Any], args: Namespace, world: World
) -> study.Modes:
    modes = solve(
        **setting,
        region=args.region,
        check_resolution=not args.no_resolution_check,
        comm=world.comm,
        **solver_options(args),
    )
    return replace(modes, solution=world.gather(modes.solution)) if keeps_vectors(args) else modes


def _sweep_options(parser: ArgumentParser) -> None:
    """Follow modes while any of --reynolds, --omega and --beta run through FIRST:LAST:COUNT."""
    add_flow(parser, series, partial(series, read=number))
    add_region(parser, "the modes to follow, at the first point; default: the least damped one")
    _add_long_run(parser)


def _add_long_run(parser: ArgumentParser, *, plot: bool = True) -> None:
    about = "local processes for a section, with -1 for one on each core"
    parser.add_argument("--workers", type=int, default=1, metavar="COUNT", help=about)
    add_outputs(parser, plot=plot, checkpoint=True)


def _run(task: Callable[..., Any], setting: dict[str, Any], args: Namespace, world: World) -> Any:
    """The ranks share a section's work, and leave a profile's to the first."""
    options = setting | {"checkpoint": args.checkpoint, "workers": args.workers}
    first = setting["flow"][0] if isinstance(setting["flow"], list) else setting["flow"]
    if isinstance(first, Section):
        return task(**options, comm=world.comm)
    return world.on_root(lambda: task(**options))


def _sweep(args: Namespace, world: World) -> Outcome:
    setting, notes = world.shared(lambda: flow_setting(args, "reynolds", "omega"))
    wave = {name: setting[name] for name in ("reynolds", "omega", "beta")}
    if len({len(value) for value in wave.values() if isinstance(value, list)}) != 1:
        raise ValueError(
            "exactly one of --reynolds, --omega and --beta must be a range FIRST:LAST:COUNT, or "
            "several with the same COUNT"
        )
    fixed = {name: value for name, value in wave.items() if not isinstance(value, list)}
    flow = getattr(setting["flow"], "name", setting["flow"])
    result = _run(study.sweep_flow, setting | {"region": args.region}, args, world)
    return result, notes | {"flow": flow, "fixed": fixed}


def _critical_options(parser: ArgumentParser) -> None:
    """The lowest Reynolds number at which a wave grows. --reynolds and --omega are a guess."""
    add_flow(parser, real, real)
    _add_long_run(parser, plot=False)


def _critical(args: Namespace, world: World) -> Outcome:
    setting, notes = world.shared(lambda: flow_setting(args))
    return _run(study.critical_point, setting, args, world), notes


def _neutral_options(parser: ArgumentParser) -> None:
    """The neutral curve. --reynolds and --omega are a guess at its critical point."""
    add_flow(parser, real, real)
    parser.add_argument("--max-reynolds", type=real, metavar="R", help="default: 10 x critical")
    parser.add_argument("--points", type=whole, help="on each branch")
    _add_long_run(parser)


def _neutral(args: Namespace, world: World) -> Outcome:
    setting, notes = world.shared(lambda: flow_setting(args))
    setting |= given(args, "max_reynolds", "points")
    return _run(study.neutral_curve, setting, args, world), notes


def _pinch_options(parser: ArgumentParser) -> None:
    """The wave of zero group velocity, and whether the flow is absolutely unstable."""
    add_flow(parser, real, None, sections=False)
    add_outputs(parser, plot=False)


def _pinch(args: Namespace) -> Outcome:
    setting, notes = flow_setting(args, "reynolds")
    return study.pinch_point(**setting), notes


def _n_factors_options(parser: ArgumentParser) -> None:
    """The growth of waves of fixed frequency along a boundary layer."""
    group = parser.add_argument_group("flow", "default: a flat plate")
    source = group.add_mutually_exclusive_group()
    source.add_argument("--flow", type=str.lower, choices=["blasius"])
    source.add_argument("--profiles", nargs="+", metavar="FILE", help="a table for each station")
    source.add_argument("--sections", nargs="+", metavar="FILE", help="the same, of y, z and U")
    add_layer(group, source)
    add_sides(group)
    ranges: dict[str, Any] = {"type": series, "nargs": "+", "metavar": "RANGE"}
    group.add_argument("--x", **ranges, help="the places of the tables")
    about = "the stations, as numbers or FIRST:LAST:COUNT; with tables, 1/viscosity"
    group.add_argument("--reynolds", **ranges, required=True, help=about)
    about = "F = omega/Re at the first station; with tables, the angular frequency"
    group.add_argument("--frequency", **ranges, required=True, help=about)
    group.add_argument("--spanwise", **ranges, help="beta/Re; with tables, beta")
    about = "the number of basis functions in y; for sections, in y and in z"
    group.add_argument("--n", type=whole, nargs="+", help=about)
    _add_long_run(parser)


def _n_factors(args: Namespace, world: World) -> Outcome:
    setting, notes = world.shared(lambda: _stations(args))
    return _run(study.n_factors, setting, args, world), notes


def _stations(args: Namespace) -> tuple[dict[str, Any], dict[str, Any]]:
    ranges = given(args, "x", "reynolds", "frequency", "spanwise")
    setting: dict[str, Any] = {name: np.hstack(parts) for name, parts in ranges.items()}
    paths = args.profiles or args.sections
    if (paths is None) != (args.x is None):
        raise ValueError(f"--{'sections' if args.sections else 'profiles'} and --x go together")
    setting["n"] = sizes(args, args.sections is not None)
    if paths is None:
        return setting | {"flow": built_in(args, "blasius")}, {}
    read = read_section if args.sections else read_profile
    flows, notes = zip(*(read(path, args) for path in paths), strict=True)
    setting |= {"flow": list(flows), "reynolds": setting["reynolds"].squeeze()}
    return setting, {
        "columns": {path: note["columns"][path] for path, note in zip(paths, notes, strict=True)}
    }


COMMANDS = {
    "orr-sommerfeld": Command(_orr_sommerfeld_options, _orr_sommerfeld),
    "temporal": Command(_temporal_options, _temporal),
    "sweep": Command(_sweep_options, _sweep),
    "critical": Command(_critical_options, _critical),
    "neutral": Command(_neutral_options, _neutral),
    "pinch": Command(_pinch_options, serial(_pinch)),
    "n-factors": Command(_n_factors_options, _n_factors),
}
