"""From the command line to its arguments."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from importlib import metadata

from . import flow_commands, matrix_commands
from .launch import OVERRIDE
from .numbers import shield
from .options import join_queries

COMMANDS = matrix_commands.COMMANDS | flow_commands.COMMANDS
EPILOG = (
    "Complex numbers are written 0.65+0.15j or 0.65+0.15i. "
    "Exit status: 0 complete, 1 incomplete, 2 bad input. "
    f"{OVERRIDE}=0 or 1 overrides the detection of an MPI launcher."
)


def parse(argv: Sequence[str]) -> Namespace:
    """Read the arguments, or raise SystemExit after the help or an error."""
    parser = ArgumentParser(
        prog="kvarteig-rr",
        description="Eigenvalues of matrix polynomials, and the spatial stability of flows.",
        epilog=EPILOG,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {_version()}")
    parser.set_defaults(
        files=(),
        profile=None,
        profiles=None,
        section=None,
        sections=None,
        diagnostics=False,
        checkpoint=None,
        plot=None,
        shapes=None,
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, command in COMMANDS.items():
        about = command.add_options.__doc__
        command.add_options(commands.add_parser(name, help=about, description=about, epilog=EPILOG))
    args = parser.parse_args([shield(argument) for argument in argv])
    try:
        join_queries(args)
    except (ArgumentTypeError, ValueError) as error:
        commands.choices[args.command].error(str(error))
    return args


def _version() -> str:
    try:
        return metadata.version("kvarteig-rr")
    except metadata.PackageNotFoundError:
        return "(not installed)"
