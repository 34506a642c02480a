"""The subcommands that read matrices and saved results: solve and show."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from typing import Any

from kvarteig_rr import api, dense, files
from kvarteig_rr.core.errors import UnboundedError, warn
from kvarteig_rr.core.results import Solution
from kvarteig_rr.core.spectrum import Spectrum
from kvarteig_rr.files.triangles import MIRRORS

from .command import Command, Outcome, blaming, serial
from .equations import generalized_hint, read_equation
from .options import (
    REGION_OPTIONS,
    add_extreme,
    add_outputs,
    add_region,
    add_solver,
    keeps_vectors,
    solver_options,
)
from .world import World


def _solve_options(parser: ArgumentParser) -> None:
    """The eigenvalues of a matrix, a pencil or a matrix polynomial from files."""
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="Matrix Market, .npy, .npz, MATLAB or PETSc binary: one file with all coefficients, "
        "or one for each, the constant term first. One matrix alone means A x = lambda x",
    )
    parser.add_argument(
        "--generalized",
        action="store_true",
        help="take two matrices as K x = lambda M x, and not as (K + lambda M) x = 0",
    )
    parser.add_argument("--descending", action="store_true", help="reverse the coefficients")
    parser.add_argument(
        "--variables", nargs="+", metavar="NAME", help="the names to read, the constant term first"
    )
    parser.add_argument(
        "--mirror",
        choices=MIRRORS,
        help="complete the matrices that hold only their upper or their lower triangle",
    )
    add_region(parser, "default: the whole spectrum, by the dense solver")
    add_extreme(parser)
    add_solver(parser)
    add_outputs(parser)


def _solve(args: Namespace, world: World) -> Outcome:
    options = solver_options(args)
    if args.region is None:
        _require_dense(options)
    equation: Any = world.on_root(lambda: read_equation(args))
    notes = world.shared(lambda: equation.notes)
    with blaming(args.files):
        if args.region is None:
            return world.on_root(lambda: _whole_spectrum(equation.coeffs, options)), notes
        hint = world.on_root(lambda: generalized_hint(equation))
        coeffs = world.scatter(equation and equation.coeffs)
        equation = None  # frees the rows that rank 0 has handed out
        try:
            solution = api.solve(coeffs, args.region, **options)
        except UnboundedError as error:
            raise ValueError(f"{error} (here: add --rectangle -100-100j 100+100j)") from None
    world.on_root(lambda: _hint_if_empty(solution, hint))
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


def _hint_if_empty(solution: Solution, hint: str | None) -> None:
    """Zeros do not count: rigid motions solve the equation with either sign."""
    errors = 0 if solution.error_estimate is None else solution.error_estimate
    if hint and (abs(solution.values) <= errors).all():
        warn(hint, UserWarning)


def _whole_spectrum(coeffs: Sequence[Any], options: dict[str, Any]) -> Spectrum:
    try:
        return dense.kvarteig(coeffs, **options)
    except MemoryError as error:
        raise ValueError(f"{error} (here: add {REGION_OPTIONS})") from None
