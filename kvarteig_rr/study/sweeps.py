"""Modes followed through a list of parameter values."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kvarteig_rr.api import solve
from kvarteig_rr.continuation.checkpoint import Checkpoint
from kvarteig_rr.continuation.results import Sweep
from kvarteig_rr.continuation.run import Run
from kvarteig_rr.continuation.solving import team_for
from kvarteig_rr.continuation.tracking import Point
from kvarteig_rr.core.atomic import StrPath
from kvarteig_rr.core.errors import IncompleteWarning, warn
from kvarteig_rr.core.regions import Region, require_region
from kvarteig_rr.core.results import Solution
from kvarteig_rr.core.types import Array
from kvarteig_rr.extraction.backend import TOL
from kvarteig_rr.problems.checks import real_vector
from kvarteig_rr.problems.flows import check_parameters
from kvarteig_rr.problems.mesh import Scales
from kvarteig_rr.problems.profiles import Profile, as_profile
from kvarteig_rr.study.discretization import Discretization, Parameters, around, fingerprint
from kvarteig_rr.study.survey import leading_mode


def sweep(
    family: Callable[[float], Any],
    parameters: ArrayLike,
    start: Region | Solution,
    *,
    name: str = "parameter",
    checkpoint: StrPath | None = None,
    progress: bool | None = None,
    comm: Any = None,
    tol: float = TOL,
) -> Sweep:
    """Follow eigenvalues through a parameter, starting each point from the last.

    Each column of the result is one continuous branch. Where followed branches come near each
    other, or one bends sharply, further points are solved in between.

    Parameters
    ----------
    family
        Gives the coefficients, in any form that `kvarteig_rr.solve` takes, for a parameter value
        in or between ``parameters``.
    parameters
        Strictly increasing or decreasing.
    start
        A region whose eigenvalues at the first parameter value are to be followed, or the
        `Solution` there. The modes may leave the region.
    name
        What progress and plots call the parameter.
    checkpoint
        A file that keeps each finished point. If it exists, the sweep resumes from it.
    progress
        Whether to show progress on standard error; by default, if that is a terminal.
    comm
        The communicator of distributed coefficients. The call is then collective.
    tol
        As in `kvarteig_rr.solve`.

    Warns
    -----
    IncompleteWarning
        If a mode is lost, as when it runs to infinity or the family jumps.

    Examples
    --------
    >>> from kvarteig_rr import Disc
    >>> crossing = lambda p: [np.diag([p, -p]), -np.eye(2)]
    >>> sweep(crossing, [-1, 0.5, 2], Disc(-1, 0.1)).values.real.round(9).tolist()
    [[-1.0], [0.5], [2.0]]
    """
    if not callable(family):
        raise TypeError(f"family must be a function of the parameter, not {type(family).__name__}")
    points = _monotonic("parameters", parameters)
    given = start if isinstance(start, Solution) else None
    region = require_region(start) if given is None else given.region
    file = Checkpoint(checkpoint, {"kind": "sweep", "parameters": points, "region": repr(region)})
    run = Run(family, points, name, region.hull.radius, team_for(comm), tol)
    if not run.resume(file):
        first = solve(family(float(points[0])), region, start=given, tol=tol)
        run.begin(Point.of(points[0], first), first.complete)
    return _warned(run.finish(file, progress))


def sweep_flow(
    flow: str | Profile = "poiseuille",
    *,
    reynolds: ArrayLike,
    omega: ArrayLike,
    beta: ArrayLike = 0.0,
    n: int | None = None,
    region: Region | None = None,
    checkpoint: StrPath | None = None,
    progress: bool | None = None,
) -> Sweep:
    """Follow Orr–Sommerfeld modes through the Reynolds number, ω or β.

    A mode that merges with the continuous spectrum ends there. The resolution is checked at the
    first and the last point.

    Parameters
    ----------
    flow, reynolds, omega, beta, n
        As in `kvarteig_rr.problems.orr_sommerfeld`, but exactly one of ``reynolds``, ``omega``
        and ``beta`` is a strictly increasing or decreasing sequence.
    region
        Follow the resolved modes that lie here at the first point; by default, the leading mode.
    checkpoint, progress
        As in `sweep`.

    Examples
    --------
    >>> result = sweep_flow("poiseuille", reynolds=[5000, 6000, 7000], omega=0.26)
    >>> (result.values[:, 0].imag < 0).tolist()
    [False, True, True]
    """
    profile, given = as_profile(flow), {"reynolds": reynolds, "omega": omega, "beta": beta}
    swept = [key for key, value in given.items() if np.ndim(value)]
    if len(swept) != 1:
        raise ValueError("exactly one of reynolds, omega and beta must be a sequence")
    name, points = swept[0], _monotonic(swept[0], given[swept[0]])

    def at(parameter: float) -> Parameters:
        return Parameters(*check_parameters(**{**given, name: parameter}))

    first, last = at(points[0]), at(points[-1])
    problem = Discretization(profile, Scales.of(reynolds, omega, beta), n)
    settings = {
        "kind": "sweep_flow",
        **given,
        **fingerprint(profile),
        "n": problem.n,
        "region": repr(region),
    }
    file = Checkpoint(checkpoint, settings)
    disc = around(leading_mode(profile, first)) if region is None else require_region(region)
    run = Run(lambda p: problem.coefficients(at(p)), points, name, disc.hull.radius, team_for(None))
    if not run.resume(file):
        found = solve(problem.coefficients(first), disc)
        chosen = np.flatnonzero(problem.check(found.values, first, disc)[1])
        if not len(chosen):
            raise ValueError(
                f"no resolved mode lies in {disc} at {name} = {points[0]:g}: "
                "raise n, or choose another region"
            )
        if region is None:
            chosen = chosen[[np.abs(found.values[chosen] - disc.hull.center).argmin()]]
        run.begin(Point.of(points[0], found).take(chosen), found.complete)
    result = run.finish(file, progress, lambda p, values: problem.is_discrete(values, at(p)))
    ends = result.values[-1]
    if not all(problem.resolves(value, last) for value in ends[np.isfinite(ends)]):
        message = f"n = {problem.n} does not resolve every mode at {name} = {points[-1]:g}"
        message += "" if result.complete else f"; {result.message}"
        result = replace(result, complete=False, message=message)
    return _warned(result)


def _monotonic(name: str, values: ArrayLike) -> Array:
    points = real_vector(name, values)
    if not len(points):
        raise ValueError(f"{name} is empty")
    if not ((np.diff(points) > 0).all() or (np.diff(points) < 0).all()):
        raise ValueError(f"{name} must be strictly increasing or decreasing")
    return points


def _warned(result: Sweep) -> Sweep:
    if not result.complete:
        warn(result.message, IncompleteWarning, stacklevel=3)
    return result
