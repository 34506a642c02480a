"""The subcommands and their options."""

from argparse import Action, ArgumentError, ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from importlib import metadata
from typing import Any

from kvarteig_rr.core.regions import Disc, Ellipse, Rectangle
from kvarteig_rr.problems.profiles import FLOWS, WALLS

from .numbers import number, real, series, shield, whole

REGIONS = {
    Disc: ("CENTER", "RADIUS"),
    Ellipse: ("CENTER", "REAL_RADIUS", "IMAG_RADIUS"),
    Rectangle: ("LOWER_LEFT", "UPPER_RIGHT"),
}
EPILOG = (
    "Complex numbers are written 0.65+0.15j or 0.65+0.15i. "
    "Exit status: 0 complete, 1 incomplete, 2 bad input."
)


def parse(argv: Sequence[str]) -> Namespace:
    """Read the arguments, or raise SystemExit after the help or an error."""
    parser = ArgumentParser(
        prog="kvarteig-rr",
        description="Eigenvalues of matrix polynomials, and the spatial stability of flows.",
        epilog=EPILOG,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {_version()}")
    parser.set_defaults(files=(), profile=None, checkpoint=None, plot=None, shapes=None)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, add_options in SUBCOMMANDS.items():
        about = add_options.__doc__
        add_options(commands.add_parser(name, help=about, description=about, epilog=EPILOG))
    return parser.parse_args([shield(argument) for argument in argv])


def _orr_sommerfeld(parser: ArgumentParser) -> None:
    """The spatial modes of a flow at one Reynolds number and frequency."""
    _flow(parser, real, number).add_argument(
        "--no-resolution-check", action="store_true", help="do not solve again with a larger n"
    )
    _region(parser, "default: a disc around the least damped mode")
    _solver(parser)
    _outputs(parser, shapes=True)


def _solve(parser: ArgumentParser) -> None:
    """The eigenvalues of a matrix polynomial from files."""
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="Matrix Market, .npy, .npz, MATLAB or PETSc binary: one file with all coefficients, "
        "or one for each, the constant term first",
    )
    parser.add_argument("--descending", action="store_true", help="reverse the coefficients")
    parser.add_argument(
        "--variables", nargs="+", metavar="NAME", help="the names to read, the constant term first"
    )
    _region(parser, "default: the whole spectrum, by the dense solver")
    _solver(parser)
    _outputs(parser)


def _sweep(parser: ArgumentParser) -> None:
    """Follow modes while one of --reynolds, --omega and --beta runs through FIRST:LAST:COUNT."""
    _flow(parser, series, series)
    _region(parser, "the modes to follow, at the first point; default: the least damped one")
    _outputs(parser, checkpoint=True)


def _critical(parser: ArgumentParser) -> None:
    """The lowest Reynolds number at which a wave grows. --reynolds and --omega are a guess."""
    _flow(parser, real, real)
    _outputs(parser, plot=False)


def _neutral(parser: ArgumentParser) -> None:
    """The neutral curve. --reynolds and --omega are a guess at its critical point."""
    _flow(parser, real, real)
    parser.add_argument("--max-reynolds", type=real, metavar="R", help="default: 10 x critical")
    parser.add_argument("--points", type=whole, help="on each branch")
    _outputs(parser, checkpoint=True)


def _show(parser: ArgumentParser) -> None:
    """Print, export or plot a result that was saved as .npz."""
    parser.add_argument("files", nargs=1, metavar="FILE")
    _outputs(parser, shapes=True)


SUBCOMMANDS = {
    "orr-sommerfeld": _orr_sommerfeld,
    "solve": _solve,
    "sweep": _sweep,
    "critical": _critical,
    "neutral": _neutral,
    "show": _show,
}


def _flow(parser: ArgumentParser, kind: Callable[[str], Any], omega: Callable[[str], Any]) -> Any:
    group = parser.add_argument_group("flow", "waves are exp(i(alpha x + beta z - omega t))")
    source = group.add_mutually_exclusive_group()
    source.add_argument("--flow", type=str.lower, choices=FLOWS, help=f"default: {FLOWS[0]}")
    source.add_argument("--profile", metavar="FILE", help="your own flow, as a table of y and U")
    group.add_argument("--columns", nargs=2, metavar=("Y", "U"), help="names, or numbers from 1")
    group.add_argument("--walls", choices=list(WALLS), help="default: each end that has shear")
    group.add_argument("--reynolds", type=kind, metavar="R", help="the Reynolds number")
    group.add_argument("--omega", type=omega, metavar="W", help="the angular frequency")
    group.add_argument("--beta", type=kind, metavar="B", default=0.0, help="spanwise wavenumber")
    group.add_argument("--n", type=whole, help="the number of basis functions in y")
    return group


class _Region(Action):
    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        try:
            namespace.region = self.const(*values)
        except (ValueError, TypeError) as error:
            raise ArgumentError(self, str(error)) from None


def _region(parser: ArgumentParser, default: str) -> None:
    group = parser.add_argument_group("region", default).add_mutually_exclusive_group()
    for shape, names in REGIONS.items():
        group.add_argument(
            f"--{shape.__name__.lower()}",
            action=_Region,
            const=shape,
            dest="region",
            nargs=len(names),
            type=number,
            metavar=names,
        )


def _solver(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("solver").add_argument
    add("--method", choices=("auto", "feast", "qz"), help="feast in a region, qz without one")
    add("--tol", type=real, help="the backward error that each pair must reach")
    add("--seed", type=whole, help="of the random start")
    add("--extended", action="store_true", help="correct the values in extended precision")
    add("--no-check", action="store_true", help="skip the count check")
    add("--no-left", action="store_true", help="skip left vectors, and so the error estimates")


def _outputs(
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
    if checkpoint:
        add("--checkpoint", metavar="FILE", help="keep finished points here, and resume from them")


def _version() -> str:
    try:
        return metadata.version("kvarteig-rr")
    except metadata.PackageNotFoundError:
        return "(not installed)"
