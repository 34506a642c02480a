"""The public face of the region solver: validation, the choice of binding, and warnings."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import fields, replace
from functools import partial
from numbers import Integral
from typing import Any, cast

import numpy as np

from kvarteig_rr.bindings import bind, partition, team_for
from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.bindings.rg import as_query
from kvarteig_rr.core import validation
from kvarteig_rr.core.errors import AccuracyWarning, BoundaryWarning, IncompleteWarning, warn
from kvarteig_rr.core.progress import Progress
from kvarteig_rr.core.regions import Extreme, Nearest, Query
from kvarteig_rr.core.results import Iteration, Solution
from kvarteig_rr.core.team import Solo, Team
from kvarteig_rr.dense import kvarteig
from kvarteig_rr.extraction.backend import TOL, require_callable, require_tol
from kvarteig_rr.extraction.events import Hook
from kvarteig_rr.extraction.solver import Solver
from kvarteig_rr.krylov.reverse import ReversedProblem
from kvarteig_rr.region.extreme.choice import Approach
from kvarteig_rr.region.extreme.reversal import (
    ReversedSolver,
    restored,
    reversed_hooks,
)
from kvarteig_rr.region.groups import GroupRunner
from kvarteig_rr.region.pairs import Pairs
from kvarteig_rr.region.runners import Runner
from kvarteig_rr.region.settings import Hooks, Job, Record, Settings, Watch
from kvarteig_rr.region.solve import solve_query
from kvarteig_rr.region.workers import Map, Workers, usable_cores

BYTES_PER_BASIS_ENTRY = 48  # a complex number, and the copies of it that a projection makes
PROGRESS_DELAY = 3.0  # seconds before a solve shows progress on a terminal


def solve(
    coeffs: Sequence[Any],
    region: Query,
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
    max_iterations: int = Settings.max_iterations,
    max_basis: int = Settings.max_basis,
    options_prefix: str | None = None,
    partitions: int | None = None,
    linear_solver: Any = None,
    progress: bool | None = None,
    workers: int | Map = 1,
) -> Solution:
    """Every eigenvalue of a large sparse matrix polynomial in a region.

    Parameters
    ----------
    coeffs
        Square matrices, ``coeffs[k]`` multiplying λᵏ, or None for a zero one: SciPy or NumPy
        matrices, or PETSc Mats, with which the call is collective.
    region
        A ``Disc``, ``Ellipse``, ``Rectangle`` or ``Interval``, a SLEPc RG of such a shape,
        ``Nearest(target, count)``, or ``Extreme(count, which)``.
    tol
        The backward error that each pair must reach, both as given and equilibrated.
    left
        Also compute left vectors, condition numbers and error estimates, by adjoint solves.
    extended
        Correct each simple value with a residual in long double, at the same cost.
    method
        "auto" solves at one shift. "feast" filters with solves on a contour around it.
    check
        Run the probe check. Without it ``complete`` is None, copies of a multiple eigenvalue may
        be missing, and with ``start`` only the started modes are followed.
    start
        The ``Solution`` of a nearby problem, or approximate eigenvectors in columns.
    solver, on_lock, on_purge
        As for ``RayleighRitz``. ``on_lock`` sees each returned value once.
    monitor
        Called with each record of ``history`` as it is made.
    seed
        Fixes the random vectors. The same seed gives the same result.
    max_iterations, max_basis
        The most iterations and basis vectors at each shift.
    options_prefix, partitions
        With PETSc: the KSP's options prefix, and the number of groups of ranks that work side by
        side, on patches or with "feast" on the contour's nodes.
    linear_solver
        "banded", "superlu" or "mumps"; or a function of z that returns an object whose
        ``solve(b)``, and ``solve(b, "H")`` for left vectors, solve with P(z). With a function,
        the coefficients may be LinearOperators. By default it is chosen from the matrices.
    progress
        Whether to show progress on standard error; by default, after a few seconds on a terminal.
    workers
        How many local processes search patches side by side, with -1 for one on each core; or a
        map, such as ``multiprocessing.Pool().map``. The values do not depend on it.

    Returns
    -------
    Solution
        The pairs, their measured errors, and whether none is missing.

    Raises
    ------
    SingularPolynomialError
        If det P(λ) vanishes identically.
    ValueError, TypeError
        For bad input, and if the spectrum that an ``Extreme`` needs bounded reaches infinity.
    RuntimeError
        If a worker process dies, or PETSc's linear solver fails.

    Warns
    -----
    IncompleteWarning
        If ``complete`` is False. The result holds all that did converge.
    BoundaryWarning
        If a value is too near the boundary to place. It is returned, with ``near_boundary`` set.
    AccuracyWarning
        If a pair stalls above ``tol``. It is returned with its error. Also if the structure at
        zero is in doubt.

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
    with closing(Workspace()) as workspace:
        solution = workspace.solve(
            coeffs,
            region,
            tol=tol,
            left=left,
            extended=extended,
            method=method,
            check=check,
            start=start,
            solver=solver,
            on_lock=on_lock,
            on_purge=on_purge,
            monitor=monitor,
            seed=seed,
            max_iterations=max_iterations,
            max_basis=max_basis,
            options_prefix=options_prefix,
            partitions=partitions,
            linear_solver=linear_solver,
            progress=progress,
            workers=workers,
        )
    warn_of(solution, tol)
    return solution


class Workspace:
    """Solves for inner code, which reads the result's status itself: nothing is warned.

    Pattern, ordering and analysis are kept from one solve to the next, as long as they fit.
    Close it when done; under MPI that is collective.
    """

    def __init__(self) -> None:
        self._stack, self._options = ExitStack(), dict[str, Any]()
        self._problem: Problem | None = None
        self.reversed = False  # whether the last solve worked on the reversed polynomial

    def solve(
        self,
        coeffs: Sequence[Any],
        region: Query,
        *,
        start: Any = None,
        options_prefix: str | None = None,
        partitions: int | None = None,
        linear_solver: Any = None,
        progress: bool | None = False,
        workers: int | Map = 1,
        on_lock: Hook | None = None,
        on_purge: Hook | None = None,
        monitor: Record | None = None,
        watch: Watch | None = None,
        watch_whole: Callable[[Pairs], object] | None = None,
        **options: Any,
    ) -> Solution:
        """As ``solve``."""
        matrices = validation.coefficient_list(coeffs)
        hooks = Hooks(on_lock, on_purge, monitor)
        with ExitStack() as stack:
            team = stack.enter_context(team_for(matrices))
            team.together(lambda: require_callable(**vars(hooks)))
            workers = team.together(lambda: checked_workers(workers, team))
            query, settings = team.together(lambda: (as_query(region), _settings(**options)))
            validation.require_same(
                team, "region and options", (query, replace(settings, solver=kvarteig))
            )
            modulus = validation.typical_modulus(query, len(matrices) - 1)
            binding = {"options_prefix": options_prefix, "linear_solver": linear_solver}
            problem = self._prepared(matrices, modulus, partitions=partitions, **binding)
            job = Job(problem, settings)
            self.reversed = isinstance(query, Extreme) and Approach(job, query).needs_reversal()
            if self.reversed:
                matrices, hooks = matrices[::-1], reversed_hooks(hooks)
                if callable(linear_solver):
                    binding["linear_solver"] = ReversedSolver(linear_solver, problem.degree)
                self.close()  # the reversal factors other patterns
                problem = self._prepared(matrices, modulus, partitions=partitions, **binding)
            vectors = team.together(lambda: validation.start_vectors(start, len(problem.rows)))
            validation.require_same(
                team, "number of start vectors", None if vectors is None else vectors.shape[1]
            )

            runner, copies = Runner(), 1
            if workers != 1:
                runner = Workers(
                    workers, partial(bind, matrices, team=team, modulus=modulus, **binding)
                )
                copies = 1 if callable(workers) else workers
            elif problem.partitions > 1 and settings.method != "feast":
                copies = problem.partitions
                groups = partition(matrices, team, copies, modulus=modulus, **binding)
                runner = GroupRunner(stack.enter_context(closing(groups)))
            settings = _within_memory(settings, problem, copies)
            job = Job(
                problem,
                settings,
                vectors,
                watch=watch,
                watch_whole=watch_whole,
                reversed=self.reversed,
            )
            first = problem.rows.start == 0 < len(problem.rows)
            line = Progress(first and progress, delay=0 if progress else PROGRESS_DELAY)
            answer = partial(solve_query, job, runner=runner, hooks=hooks, line=line)
            with line:
                if not (self.reversed and isinstance(query, Extreme)):
                    return answer(query)
                return restored(answer(Nearest(0, query.count)), query)

    @property
    def problem(self) -> Problem:
        """That of the last solve."""
        assert self._problem
        return cast(Problem, ReversedProblem(self._problem)) if self.reversed else self._problem

    def close(self) -> None:
        """Free what is kept."""
        self._problem = None
        self._stack.close()

    def _prepared(self, matrices: list[Any], modulus: float, **options: Any) -> Problem:
        if self._problem and options == self._options and self._problem.update(matrices, modulus):
            return self._problem
        self.close()
        team = self._stack.enter_context(team_for(matrices))
        problem = bind(matrices, team=team, modulus=modulus, **options)
        self._problem, self._options = self._stack.enter_context(closing(problem)), options
        return problem


def warn_of(solution: Solution, tol: float = TOL) -> None:
    """Turn a result's status into warnings, on behalf of a public function."""
    if solution.complete is False:
        text = f"the {len(solution.values)} values found may not be all; {solution.message}"
        warn(text, IncompleteWarning, stacklevel=3)
    if len(doubtful := solution.values[solution.near_boundary]):
        text = (
            f"{doubtful} may lie on either side of the region's boundary, and are returned with "
            "near_boundary set; move the boundary to settle it"
        )
        warn(text, BoundaryWarning, stacklevel=3)
    if solution.deflation.decisions:
        text = (
            "the structure at 0 is in doubt: values that are returned as small could be zeros in "
            "data a little less accurate; see deflation.decisions"
        )
        warn(text, AccuracyWarning, stacklevel=3)
    if solution.history and (worst := solution.history[-1].error) > tol:
        text = f"some pairs stalled above tol = {tol:.0e}, at backward errors of up to {worst:.0e}"
        warn(text, AccuracyWarning, stacklevel=3)


def _settings(**options: Any) -> Settings:
    if unknown := options.keys() - {option.name for option in fields(Settings)}:
        raise TypeError(f"solve has no option {min(unknown)!r}")
    given = Settings(**options)
    require_callable(optional=False, solver=given.solver)
    return replace(
        given,
        tol=require_tol(given.tol),
        left=bool(given.left),
        extended=bool(given.extended),
        method=validation.require_method(given.method),
        check=bool(given.check),
        max_iterations=validation.require_count("max_iterations", given.max_iterations, 1),
        max_basis=validation.require_count("max_basis", given.max_basis, 2),
        seed=validation.require_seed(given.seed),
    )


def _within_memory(settings: Settings, problem: Problem, copies: int) -> Settings:
    """Stop so many bases short of where the system would kill a process."""
    rows = problem.team.max(np.array([float(len(problem.rows))]))[0]
    most = max(2, int(problem.free_memory / (BYTES_PER_BASIS_ENTRY * rows * copies)))
    if most >= settings.max_basis:
        return settings
    return replace(settings, max_basis=most, short_of_memory=True)


def checked_workers(workers: object, team: Team) -> int | Map:
    if not callable(workers):
        if isinstance(workers, bool) or not isinstance(workers, Integral):
            raise TypeError(f"workers must be an integer or a map, not {type(workers).__name__}")
        if int(workers) < 1 and workers != -1:
            raise ValueError(f"workers must be at least 1, or -1 for all cores, not {workers}")
    if workers != 1 and not isinstance(team, Solo):
        raise ValueError("workers applies to SciPy matrices only; with PETSc, pass partitions")
    return workers if callable(workers) else usable_cores() if workers == -1 else int(workers)
