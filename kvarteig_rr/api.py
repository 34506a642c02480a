"""The door of the region solver: validation, the choice of binding, and warnings."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

import numpy as np

from kvarteig_rr.bindings import bind, team_for
from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.contour.settings import Settings
from kvarteig_rr.contour.solve import solve_region
from kvarteig_rr.core import validation
from kvarteig_rr.core.errors import BoundaryWarning, IncompleteWarning, quiet, warn
from kvarteig_rr.core.regions import Region, require_region
from kvarteig_rr.core.results import Iteration, Solution
from kvarteig_rr.core.team import Team
from kvarteig_rr.dense import kvarteig
from kvarteig_rr.extraction.backend import TOL, require_callable, require_tol
from kvarteig_rr.extraction.events import Hook
from kvarteig_rr.extraction.solver import Solver

BYTES_PER_BASIS_ENTRY = 48  # a complex number, and the copies of it that a projection makes


def solve(
    coeffs: Sequence[Any],
    region: Region,
    *,
    tol: float = TOL,
    left: bool = False,
    extended: bool = False,
    method: str = "auto",
    check: bool = True,
    start: Any = None,
    solver: Solver = kvarteig,
    on_lock: Hook | None = None,
    on_purge: Hook | None = None,
    monitor: Callable[[Iteration], object] | None = None,
    seed: int | np.random.Generator | None = 0,
    max_iterations: int = 60,
    max_basis: int = 600,
    options_prefix: str | None = None,
    partitions: int | None = None,
    linear_solver: Any = None,
) -> Solution:
    """Every eigenvalue of a large sparse matrix polynomial in a region.

    Parameters
    ----------
    coeffs
        Square matrices, ``coeffs[k]`` multiplying λᵏ: SciPy or NumPy matrices, or PETSc Mats,
        with which the call is collective.
    region
        A ``Disc``, ``Ellipse`` or ``Rectangle``, or a SLEPc RG of such a shape.
    tol
        The backward error that each pair must reach, both as given and equilibrated.
    left
        Also compute left vectors, condition numbers and error estimates, at one factorization
        per eigenvalue.
    extended
        Correct each simple value with a residual in long double, at the same cost.
    method
        "auto" starts from a Krylov space. "feast" is the contour iteration alone.
    check
        Run the count check. Without it ``complete`` is None, copies of a multiple eigenvalue may
        be missing, and with ``start`` only the started modes are followed.
    start
        The ``Solution`` of a nearby problem, or approximate eigenvectors in columns.
    solver, on_lock, on_purge
        As for ``RayleighRitz``.
    monitor
        Called with each record of ``history`` as it is made.
    seed
        Fixes the random start vectors. The same seed gives the same result.
    max_iterations, max_basis
        The most extractions and basis vectors in each disc that is searched.
    options_prefix, partitions
        With PETSc: the KSP's options prefix, and over how many subcommunicators the contour's
        nodes are spread.

    Warns
    -----
    IncompleteWarning
        If ``complete`` is False. The result holds all that did converge.
    BoundaryWarning
        If a value is too near the boundary to place. It is returned, with ``near_boundary`` set.

    Examples
    --------
    >>> import scipy.sparse as sp
    >>> from kvarteig_rr import Disc
    >>> stiffness = sp.diags_array(np.arange(1.0, 1001) ** 4)
    >>> zero = sp.csr_array(stiffness.shape)
    >>> result = solve([stiffness, zero, zero, zero, -sp.eye_array(1000)], Disc(10, 1.5))
    >>> result.values.real.round(9), result.complete
    (array([ 9., 10., 11.]), True)
    """

    def validate() -> tuple[Region, Settings]:
        require_callable(on_lock=on_lock, on_purge=on_purge, monitor=monitor)
        require_callable(optional=False, solver=solver)
        return _as_region(region), Settings(
            tol=require_tol(tol),
            left=bool(left),
            extended=bool(extended),
            method=validation.require_method(method),
            check=bool(check),
            max_iterations=validation.require_count("max_iterations", max_iterations, 1),
            max_basis=validation.require_count("max_basis", max_basis, 2),
            seed=validation.require_seed(seed),
            solver=solver,
            on_lock=on_lock,
            on_purge=on_purge,
            monitor=monitor,
        )

    matrices = validation.coefficient_list(coeffs)
    with ExitStack() as stack:
        team = stack.enter_context(team_for(matrices))
        region, settings = team.together(validate)
        _require_same(team, "region and options", (region, _decisions(settings)))
        modulus = validation.typical_modulus(region, len(matrices) - 1)
        problem = bind(
            matrices,
            team=team,
            modulus=modulus,
            linear_solver=linear_solver,
            options_prefix=options_prefix,
            partitions=partitions,
        )
        stack.enter_context(closing(problem))
        vectors = team.together(lambda: validation.start_vectors(start, len(problem.rows)))
        _require_same(team, "number of start vectors", 0 if vectors is None else vectors.shape[1])
        solution = solve_region(problem, region, _within_memory(settings, problem), vectors)
    _warn(solution)
    return solution


class Workspace:
    """Solves for inner code, which reads the result's status itself: nothing is warned.

    Close it when done; under MPI that is collective.
    """

    def solve(self, coeffs: Sequence[Any], region: Region, **options: Any) -> Solution:
        """As ``solve``."""
        with quiet():
            return solve(coeffs, region, **options)

    def close(self) -> None:
        """Free what is kept."""


def _within_memory(settings: Settings, problem: Problem) -> Settings:
    """Stop the basis short of where the system would kill the process."""
    share = problem.team.max(
        np.array([BYTES_PER_BASIS_ENTRY * len(problem.rows) / problem.free_memory])
    )
    return replace(settings, max_basis=max(2, min(settings.max_basis, int(1 / share[0]))))


def _as_region(region: object) -> Region:
    if validation.comes_from(region, "slepc4py."):
        from kvarteig_rr.slepc import region_from_rg

        return region_from_rg(region)
    return require_region(region)


def _decisions(settings: Settings) -> Settings:
    """The settings that steer the ranks, without the functions, which may differ among them."""
    return replace(settings, solver=kvarteig, on_lock=None, on_purge=None, monitor=None)


def _require_same(team: Team, name: str, value: object) -> None:
    if team.max(np.array([float(team.share(lambda: value) != value)]))[0]:
        raise ValueError(f"the {name} must be the same on every rank")


def _warn(solution: Solution) -> None:
    if solution.complete is False:
        text = f"the {len(solution.values)} values found may not be all; {solution.message}"
        warn(text, IncompleteWarning, stacklevel=3)
    if len(doubtful := solution.values[solution.near_boundary]):
        text = (
            f"{doubtful} may lie on either side of the region's boundary, and are returned with "
            "near_boundary set; move the boundary to settle it"
        )
        warn(text, BoundaryWarning, stacklevel=3)
