"""The groups of options that several subcommands share, and their values as keywords."""

from argparse import Action, ArgumentError, ArgumentParser, ArgumentTypeError, Namespace
from typing import Any

from kvarteig_rr.core.regions import (
    ENDS,
    Disc,
    Ellipse,
    Extreme,
    Interval,
    Nearest,
    Rectangle,
    is_bounded,
)

from .numbers import InfiniteNumberError, end, number, real, whole

QUERIES: dict[type, tuple[str, ...]] = {
    Nearest: ("TARGET", "COUNT"),
    Interval: ("LOW", "HIGH"),
    Disc: ("CENTER", "RADIUS"),
    Ellipse: ("CENTER", "REAL_RADIUS", "IMAG_RADIUS"),
    Rectangle: ("LOWER_LEFT", "UPPER_RIGHT"),
}
READERS = {"COUNT": whole, "LOW": end, "HIGH": end}
REGION_OPTIONS = "--nearest, --extreme, --interval, --disc, --ellipse or --rectangle"
UNBOUNDED = (
    "An unbounded region cannot be searched: ask for --nearest TARGET COUNT, as in --nearest 0 10, "
    "or give finite bounds, as in --interval 0 1e6 or --rectangle -2j 1+2j. Only the --interval "
    "of solve --extreme may have an infinite end"
)


class _Query(Action):
    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        readers = (READERS.get(name, number) for name in QUERIES[self.const])
        try:
            numbers = [read(text) for read, text in zip(readers, values, strict=True)]
            namespace.region = self.const(*numbers)
        except InfiniteNumberError as error:
            raise ArgumentError(self, f"{error}. {UNBOUNDED}") from None
        except (ArgumentTypeError, ValueError, TypeError) as error:
            raise ArgumentError(self, str(error)) from None


def add_region(parser: ArgumentParser, default: str) -> Any:
    """``args.region`` becomes a region, a `Nearest`, or None. Gives the group of options."""
    group = parser.add_argument_group("region", default).add_mutually_exclusive_group()
    for query, names in QUERIES.items():
        flag = f"--{query.__name__.lower()}"
        group.add_argument(
            flag, action=_Query, const=query, dest="region", nargs=len(names), metavar=names
        )
    return group


def add_extreme(parser: ArgumentParser) -> None:
    about = f"the COUNT values at one end, within the region if one is given: {', '.join(ENDS)}"
    parser.add_argument("--extreme", nargs=2, metavar=("WHICH", "COUNT"), help=about)


def join_queries(args: Namespace) -> None:
    """With --extreme, ``args.region`` becomes an `Extreme` within it."""
    region = getattr(args, "region", None)
    if getattr(args, "extreme", None):
        if isinstance(region, Nearest):
            raise ValueError("give --nearest or --extreme, not both")
        which, count = args.extreme
        if which.strip().isdecimal():
            raise ValueError("--extreme takes WHICH and then COUNT, as in largest_real 5")
        args.region = Extreme(whole(count), which.replace("-", "_"), region)
    elif isinstance(region, Interval) and not is_bounded(region):
        raise ValueError(f"argument --interval: an end is not finite. {UNBOUNDED}")


def add_solver(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("solver").add_argument
    add("--method", choices=("auto", "feast", "qz"), help="feast in a region, qz without one")
    add("--linear-solver", metavar="NAME", help="banded, superlu or mumps; default: the best fit")
    add("--tol", type=real, help="the backward error that each pair must reach")
    add("--seed", type=whole, help="of the random start")
    add("--extended", action="store_true", help="correct the values in extended precision")
    add("--no-check", action="store_true", help="skip the check that no value is missing")
    add("--no-left", action="store_true", help="skip left vectors, and so the error estimates")


def add_outputs(
    parser: ArgumentParser, *, plot: bool = True, shapes: bool = False, checkpoint: bool = False
) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object instead of the table")
    about = ".npz keeps the whole result, .csv and .json the values; may be repeated"
    add("--save", action="append", default=[], metavar="FILE", help=about)
    if plot:
        add("--plot", metavar="FILE", help="draw the result as .png, .pdf, .svg, ...")
    if shapes:
        add("--shapes", metavar="FILE", help="write the mode shapes as CSV")
        add("--diagnostics", action="store_true", help="also plot the solver's errors and progress")
    if checkpoint:
        add("--checkpoint", metavar="FILE", help="keep finished points here, and resume from them")


def solver_options(args: Namespace) -> dict[str, Any]:
    options = given(args, "method", "linear_solver", "tol", "seed") | {"left": not args.no_left}
    if args.no_check:
        options["check"] = False
    if args.extended:
        options["extended"] = True
    return options


def given(args: Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def keeps_vectors(args: Namespace) -> bool:
    return any(path.lower().endswith(".npz") for path in args.save)
