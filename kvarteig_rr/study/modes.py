"""The modes of a flow at one set of parameters."""

from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kvarteig_rr.api import Workspace, warn_of
from kvarteig_rr.continuation.correctors import team_for
from kvarteig_rr.core.errors import warn
from kvarteig_rr.core.regions import Query, require_query
from kvarteig_rr.core.results import Solution
from kvarteig_rr.core.types import Array
from kvarteig_rr.extraction.backend import TOL
from kvarteig_rr.problems import checks
from kvarteig_rr.problems.flows import check_parameters
from kvarteig_rr.study.direction import damping, growing
from kvarteig_rr.study.flows import Flow, model_of
from kvarteig_rr.study.group import group_velocities
from kvarteig_rr.study.model import FlowModel
from kvarteig_rr.study.pinch import find_pinch, may_be_absolute
from kvarteig_rr.study.profile_model import ProfileModel
from kvarteig_rr.study.resolution import drifts, is_resolved
from kvarteig_rr.study.results import Modes
from kvarteig_rr.study.waves import Question, Spatial, Temporal

CROWD = 8  # values for each mode, beyond which a solve around each mode is the cheaper check
MOST_REFITTED = 50  # values; a fitted free stream would add to a crowd that is already dear
NO_LEADER = "no leading mode was found; the region is only where one would be expected"


def spatial_modes(
    flow: Flow = "poiseuille",
    *,
    reynolds: float,
    omega: complex,
    beta: float = 0.0,
    n: int | tuple[int, int] | None = None,
    region: Query | None = None,
    y: ArrayLike | None = None,
    z: ArrayLike | None = None,
    check_resolution: bool = True,
    comm: Any = None,
    **options: Any,
) -> Modes:
    """Every Orr–Sommerfeld mode with α in a region, with its shape and a resolution check.

    Parameters
    ----------
    flow, reynolds, omega, beta, n
        As in `kvarteig_rr.problems.orr_sommerfeld`.
    region
        By default a disc around the leading downstream mode: the one that grows fastest or, if
        none grows, loses least per wavelength.
    y, z
        The points at which to give the shapes; by default a few hundred. Only a `Section` has z.
    check_resolution
        Solve again with 1.5 times the basis functions and free-stream height, and mark the modes
        that move or that belong to the continuous spectrum. On a `Section` each degree rises by
        two.
    comm
        An mpi4py communicator. The call is then collective, and each rank assembles only its rows.
    **options
        Passed to `kvarteig_rr.solve`, in the resolution check too. ``left=False`` leaves out what
        needs left vectors: the group velocity, the adjoint modes and a table's error.

    Warns
    -----
    UserWarning
        If the flow is absolutely unstable. That is looked for where U changes sign, and in a deep
        wake.

    Examples
    --------
    >>> modes = spatial_modes("blasius", reynolds=998, omega=0.1122)
    >>> modes.values.round(6).tolist(), modes.resolved.tolist()
    ([(0.308591-0.005708j)], [True])
    """
    at = Spatial(*check_parameters(reynolds, omega, beta))
    model = model_of(flow, [at], n)
    modes = _modes(model, at, n is None, region, (y, z), check_resolution, comm, options)
    warn_of(modes.solution, options.get("tol", TOL))
    if isinstance(model, ProfileModel) and may_be_absolute(model.profile):
        pinch = team_for(comm).share(lambda: find_pinch(model.profile, at.reynolds, at.beta))
        modes = replace(modes, pinch=pinch)
        if pinch.absolute:
            text = (
                f"the flow is absolutely unstable, at omega = {pinch.omega:.6g}: a disturbance "
                "grows in place, whatever the spatial modes do"
            )
        elif not pinch.complete:
            text = f"the flow may be absolutely unstable: {pinch.message}"
        else:
            return modes
        warn(text, UserWarning)
        modes = replace(modes, caveat="; ".join(filter(None, [modes.caveat, text])))
    return modes


def temporal_modes(
    flow: Flow = "poiseuille",
    *,
    reynolds: float,
    alpha: complex,
    beta: float = 0.0,
    n: int | tuple[int, int] | None = None,
    region: Query | None = None,
    y: ArrayLike | None = None,
    z: ArrayLike | None = None,
    check_resolution: bool = True,
    comm: Any = None,
    **options: Any,
) -> Modes:
    """Every Orr–Sommerfeld mode with ω in a region, for a given wavenumber ``alpha``.

    A mode grows if Im ω > 0. The other parameters are those of `spatial_modes`, and the default
    region is a disc around the mode of largest Im ω.

    Examples
    --------
    >>> modes = temporal_modes("poiseuille", reynolds=10_000, alpha=1)
    >>> modes.values.round(8).tolist(), modes.grows.tolist()
    ([(0.23752649+0.00373967j)], [True])
    """
    at = Temporal(*check_parameters(reynolds, checks.finite("alpha", alpha), beta))
    if not at.alpha**2 + at.beta**2:
        raise ValueError("alpha and beta must not both be zero: such a disturbance is no wave")
    model = model_of(flow, [at], n)
    modes = _modes(model, at, n is None, region, (y, z), check_resolution, comm, options)
    warn_of(modes.solution, options.get("tol", TOL))
    return modes


def solve_modes(
    model: FlowModel, at: Question, query: Query, refit: bool, comm: Any = None, **options: Any
) -> tuple[FlowModel, Solution, Array]:
    """The model that served, its solution, and which of the values are discrete modes."""
    team = team_for(comm)
    with closing(Workspace()) as workspace:
        found = model.solve(workspace, at, query, comm, **options)
    discrete = team.share(lambda: model.is_discrete(found.values, at))
    bound = options.get("start") is not None or callable(options.get("linear_solver"))
    if refit and not bound and len(found.values) <= MOST_REFITTED:
        better = team.share(lambda: model.refitted(found.values[discrete], found.region, at))
        if better is not None:
            return solve_modes(better, at, query, False, comm, **options)
    return model, found, discrete


def _modes(
    model: FlowModel,
    at: Question,
    refit: bool,
    region: Query | None,
    points: tuple[object, object],
    check_resolution: bool,
    comm: Any,
    options: dict[str, Any],
) -> Modes:
    team, grid, caveat = team_for(comm), model.grid(*points), ""
    if region is None:
        leading, region = team.share(lambda: model.survey(at))
        caveat = NO_LEADER if leading is None else ""
    options = {"left": True, "progress": None, **options}
    model, solution, discrete = solve_modes(
        model, at, require_query(region), refit, comm, **options
    )
    values, drift = solution.values, None
    if check_resolution:
        crowded = CROWD * discrete.sum() < len(values)
        drift, whole = np.full(len(values), np.inf), None if crowded else solution.region
        drift[discrete] = drifts(model, at, values[discrete], whole, comm, **options)
    speeds = group_velocities(model, at, solution, comm)
    fields = model.shapes(solution, at, grid, model.rows(comm).start, team)
    if isinstance(at, Temporal):
        grows, upstream = values.imag > 0, np.zeros(len(values), bool)
        given: dict[str, Any] = {"omega": None, "alpha": _plain(at.alpha)}
    else:
        grows = np.zeros(len(values), bool)
        grows[discrete] = team.share(lambda: growing(model.affordable, values[discrete], at))
        upstream, given = (damping(model, values) < 0) & ~grows, {"omega": _plain(at.omega)}
        if fields.get("table_error") is not None and speeds is not None:
            fields["table_error"] /= np.abs(speeds)
    return Modes(
        flow=model.name,
        walls=model.walls,
        reynolds=at.reynolds,
        beta=at.beta,
        n=model.n,
        values=values,
        grows=grows,
        upstream=upstream,
        drift=drift,
        resolved=None if drift is None else is_resolved(values, drift),
        solution=solution,
        continuous=~discrete,
        group_velocity=speeds,
        caveat=caveat,
        **given,
        **fields,
    )


def _plain(number: complex) -> complex:
    return number if number.imag else number.real
