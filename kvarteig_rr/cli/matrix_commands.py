"""The subcommands that read matrices and saved results: solve and show."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from typing import Any

from kvarteig_rr import api, dense, files
from kvarteig_rr.core.spectrum import Spectrum
from kvarteig_rr.files.names import LETTERS
from kvarteig_rr.files.triangles import MIRRORS

from .command import Command, Outcome, blaming, serial
from .options import (
    REGION_OPTIONS,
    add_outputs,
    add_region,
    add_solver,
    keeps_vectors,
    solver_options,
)
from .world import World


def _solve_options(parser: ArgumentParser) -> None:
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
    parser.add_argument(
        "--mirror",
        choices=MIRRORS,
        help="complete the matrices that hold only an upper triangle, as PETSc's SBAIJ",
    )
    add_region(parser, "default: the whole spectrum, by the dense solver")
    add_solver(parser)
    add_outputs(parser)


def _solve(args: Namespace, world: World) -> Outcome:
    options = solver_options(args)
    if args.region is None:
        _require_dense(options)
    how = {"descending": args.descending, "variables": args.variables, "mirror": args.mirror}
    coeffs: Any = world.on_root(lambda: files.load_coefficients(args.files, **how))
    notes = world.shared(lambda: _order(coeffs.sources, args))
    with blaming(args.files):
        if args.region is None:
            return world.on_root(lambda: _whole_spectrum(coeffs, options)), notes
        coeffs = world.scatter(coeffs)
        solution = api.solve(coeffs, args.region, **options)
    return (world.gather(solution) if keeps_vectors(args) else solution), notes


def _show_options(parser: ArgumentParser) -> None:
    """Print, export or plot a result that was saved as .npz."""
    parser.add_argument("files", nargs=1, metavar="FILE")
    add_outputs(parser, shapes=True)


def _show(args: Namespace) -> Outcome:
    return files.load(args.files[0]), {}


COMMANDS = {
    "solve": Command(_solve_options, _solve),
    "show": Command(_show_options, serial(_show)),
}


def _require_dense(options: dict[str, Any]) -> None:
    flags = {
        "seed": "--seed",
        "check": "--no-check",
        "extended": "--extended",
        "linear_solver": "--linear-solver",
    }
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


def _order(sources: Sequence[str], args: Namespace) -> dict[str, Any]:
    """Whether the powers rise or fall along the files and names, as the user lists them."""
    names = sorted(source.rpartition(":")[2] for source in sources)
    lettered = names == sorted(LETTERS) and len(args.files) == 1 and not args.variables
    order = "descending" if args.descending != lettered else "ascending"
    return {"order": order, "coefficients": sources}
