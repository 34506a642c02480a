"""What each subcommand computes: a result, and notes on its input."""

from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.linalg import LinAlgError

from kvarteig_rr import api, dense, files, study
from kvarteig_rr.core.spectrum import Spectrum
from kvarteig_rr.files.names import LETTERS
from kvarteig_rr.problems import FLOWS, Profile

from .world import World

Outcome = tuple[Any, dict[str, Any]]

# Re and ω where none is given: the critical point, a damped case, and Jordinson's case.
DEFAULTS = {"poiseuille": (5772.22, 0.26943), "couette": (1000.0, 0.3), "blasius": (998.0, 0.1122)}
MAIN_JOB = {"flow": "poiseuille", "reynolds": 5772.22, "omega": 0.26943, "beta": 0, "n": None}
MAIN_JOB_SIZE = 20_000
REGION_OPTIONS = "--disc, --ellipse or --rectangle"


def orr_sommerfeld(args: Namespace, world: World) -> Outcome:
    setting, notes = world.shared(lambda: _setting(args, defaults=True))
    if setting == MAIN_JOB:
        setting["n"] = MAIN_JOB_SIZE
    modes = study.spatial_modes(
        **setting,
        region=args.region,
        check_resolution=not args.no_resolution_check,
        comm=world.comm,
        **_solver_options(args),
    )
    if _keeps_vectors(args):
        modes = replace(modes, solution=world.gather(modes.solution))
    return modes, notes


def solve(args: Namespace, world: World) -> Outcome:
    options = _solver_options(args)
    if args.region is None:
        _require_dense(options)
    order = {"descending": args.descending, "variables": args.variables}
    coeffs: Any = world.on_root(lambda: files.load_coefficients(args.files, **order))
    notes = world.shared(lambda: _order(coeffs.sources, args))
    with _blaming(args.files):
        if args.region is None:
            return world.on_root(lambda: _whole_spectrum(coeffs, options)), notes
        coeffs = world.scatter(coeffs)
        solution = api.solve(coeffs, args.region, **options)
    return (world.gather(solution) if _keeps_vectors(args) else solution), notes


def sweep(args: Namespace) -> Outcome:
    setting, notes = _setting(args, defaults=True)
    fixed = {k: setting[k] for k in ("reynolds", "omega", "beta") if isinstance(setting[k], float)}
    if len(fixed) != 2:
        raise ValueError(
            "exactly one of --reynolds, --omega and --beta must be a range FIRST:LAST:COUNT"
        )
    flow = getattr(setting["flow"], "name", setting["flow"])
    result = study.sweep_flow(**setting, region=args.region, checkpoint=args.checkpoint)
    return result, notes | {"flow": flow, "fixed": fixed}


def critical(args: Namespace) -> Outcome:
    setting, notes = _setting(args, defaults=False)
    return study.critical_point(**setting), notes


def neutral(args: Namespace) -> Outcome:
    setting, notes = _setting(args, defaults=False)
    options = _given(args, "max_reynolds", "points", "checkpoint")
    return study.neutral_curve(**setting, **options), notes


def show(args: Namespace) -> Outcome:
    return files.load(args.files[0]), {}


def _serial(command: Callable[[Namespace], Outcome]) -> Callable[[Namespace, World], Outcome]:
    return lambda args, world: world.on_root(lambda: command(args)) or (None, {})


COMMANDS = {
    "orr-sommerfeld": orr_sommerfeld,
    "solve": solve,
    "sweep": _serial(sweep),
    "critical": _serial(critical),
    "neutral": _serial(neutral),
    "show": _serial(show),
}


def _setting(args: Namespace, *, defaults: bool) -> tuple[dict[str, Any], dict[str, Any]]:
    """The arguments that every function of `study` takes, and notes on the user's profile."""
    setting = {name: getattr(args, name) for name in ("reynolds", "omega", "beta", "n")}
    if args.profile is None:
        if args.walls or args.columns:
            raise ValueError("--walls and --columns describe a table: give it with --profile")
        flow = args.flow or FLOWS[0]
        if defaults:
            setting |= dict(zip(("reynolds", "omega"), DEFAULTS[flow], strict=True))
        return setting | _given(args, "reynolds", "omega") | {"flow": flow}, {}
    y, velocity = files.load_profile(args.profile, columns=args.columns)
    with _blaming([args.profile]):
        profile = Profile(y, velocity, walls=args.walls, name=Path(args.profile).name)
    if defaults and None in (args.reynolds, args.omega):
        raise ValueError("--profile needs --reynolds and --omega, in the units of its y and U")
    table = {"file": args.profile, "rows": len(y), "y": profile.interval, "walls": profile.walls}
    return setting | {"flow": profile}, {"profile": table}


def _solver_options(args: Namespace) -> dict[str, Any]:
    options = _given(args, "method", "tol", "seed") | {"left": not args.no_left}
    if args.no_check:
        options["check"] = False
    if args.extended:
        options["extended"] = True
    return options


def _require_dense(options: dict[str, Any]) -> None:
    flags = {"seed": "--seed", "check": "--no-check", "extended": "--extended"}
    if options.get("method") == "feast":
        flags["method"] = "--method feast"
    for name, flag in flags.items():
        if name in options:
            raise ValueError(f"{flag} needs a region: {REGION_OPTIONS}")


def _whole_spectrum(coeffs: Sequence[Any], options: dict[str, Any]) -> Spectrum:
    try:
        return dense.kvarteig(coeffs, **options)
    except MemoryError as error:
        raise ValueError(f"{error} (here: add {REGION_OPTIONS})") from None


def _given(args: Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def _keeps_vectors(args: Namespace) -> bool:
    return any(path.lower().endswith(".npz") for path in args.save)


def _order(sources: Sequence[str], args: Namespace) -> dict[str, Any]:
    """Whether the powers rise or fall along the files and names, as the user lists them."""
    names = sorted(source.rpartition(":")[2] for source in sources)
    lettered = names == sorted(LETTERS) and len(args.files) == 1 and not args.variables
    order = "descending" if args.descending != lettered else "ascending"
    return {"order": order, "coefficients": sources}


@contextmanager
def _blaming(paths: Sequence[str]) -> Iterator[None]:
    """Name the files in a complaint about their contents."""
    names = ", ".join(dict.fromkeys(paths))
    try:
        yield
    except LinAlgError:
        raise
    except ValueError as error:
        raise ValueError(f"{names}: {error}") from None
    except MemoryError as error:
        raise MemoryError(f"{names}: {error}") from None
