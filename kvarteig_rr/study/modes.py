"""The modes of a flow at one set of parameters."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from kvarteig_rr.api import warn_of
from kvarteig_rr.continuation.correctors import team_for
from kvarteig_rr.continuation.tracking import REACH
from kvarteig_rr.core.errors import warn
from kvarteig_rr.core.regions import Query
from kvarteig_rr.core.results import Solution, by_modulus, taken
from kvarteig_rr.core.types import Array
from kvarteig_rr.extraction.backend import TOL
from kvarteig_rr.krylov.blocks import anywhere
from kvarteig_rr.problems import checks
from kvarteig_rr.problems.flows import check_parameters
from kvarteig_rr.problems.section import Section
from kvarteig_rr.study.direction import damping
from kvarteig_rr.study.flows import Flow, flow_query, model_of
from kvarteig_rr.study.group import group_velocities
from kvarteig_rr.study.growth import growth_boxes
from kvarteig_rr.study.joining import side_by_side
from kvarteig_rr.study.model import FlowModel
from kvarteig_rr.study.pinch import find_pinch, may_be_absolute
from kvarteig_rr.study.profile_model import ProfileModel
from kvarteig_rr.study.resolution import distances, drifts, is_resolved
from kvarteig_rr.study.results import Modes
from kvarteig_rr.study.search import Found, Wish, grows, needs_whole_matrices, search
from kvarteig_rr.study.waves import Question, Spatial, Temporal

NO_LEADER = "no leading mode was found; the region is only where one would be expected"
UNTESTED = "U changes sign, so the flow may be absolutely unstable: a section is not tested for it"
ON_GRID = "y", "z", "velocity", "crossflow"  # the fields of the shapes that belong to no mode


def spatial_modes(
    flow: Flow = "poiseuille",
    *,
    reynolds: float,
    omega: complex,
    beta: float = 0.0,
    n: int | tuple[int, int] | None = None,
    region: Query | Literal["growing"] | None = None,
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
        none grows, loses least per wavelength. "growing" gives every mode that grows, from boxes
        that the flow's speed and shear bound.
    y, z
        The points at which to give the shapes; by default a few hundred. Only a `Section` has z.
    check_resolution
        Solve again with 1.5 times the basis functions and free-stream height, and mark the modes
        that move or that belong to the continuous spectrum. On a `Section` each degree rises by
        two, and without ``n`` the basis grows until the modes are resolved or memory is short.
    comm
        An mpi4py communicator. The call is then collective, and each rank assembles only its rows.
    **options
        Passed to `kvarteig_rr.solve`, in the resolution check too. ``left=False`` leaves out what
        needs left vectors: the group velocity, the adjoint modes and a table's error.

    Returns
    -------
    Modes
        Its ``values`` are the wavenumbers α; there may be none.

    Raises
    ------
    ValueError
        For what `kvarteig_rr.problems.orr_sommerfeld` refuses, a point of ``y`` or ``z`` outside
        the flow, or "growing" with a complex ``omega``.
    TypeError
        If an argument has the wrong type, an option is unknown, or ``region`` is an `Extreme`.

    Warns
    -----
    IncompleteWarning, BoundaryWarning, AccuracyWarning
        As `kvarteig_rr.solve` does. An unresolved mode gives no warning: see ``resolved``.
    UserWarning
        If a profile is absolutely unstable, or that cannot be settled. It is looked for where U
        changes sign, and in a deep wake.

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
    if isinstance(flow, Section) and model.has_backflow:
        modes = _with_caveat(modes, UNTESTED)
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
        modes = _with_caveat(modes, text)
    return modes


def temporal_modes(
    flow: Flow = "poiseuille",
    *,
    reynolds: float,
    alpha: complex,
    beta: float = 0.0,
    n: int | tuple[int, int] | None = None,
    region: Query | Literal["growing"] | None = None,
    y: ArrayLike | None = None,
    z: ArrayLike | None = None,
    check_resolution: bool = True,
    comm: Any = None,
    **options: Any,
) -> Modes:
    """Every Orr–Sommerfeld mode with ω in a region, for a given wavenumber ``alpha``.

    A mode grows if Im ω > 0. A `Section` without a free stream may have α = 0. The other parameters
    are those of `spatial_modes`, and the default region is a disc around the mode of largest Im ω.

    Returns
    -------
    Modes
        Its ``values`` are the frequencies ω; there may be none.

    Raises
    ------
    ValueError
        For bad input as in `spatial_modes`, or "growing" with a complex ``alpha``. Also if
        α² + β² = 0 on a profile, or α = 0 beside a section's free stream with no phase from β.
    TypeError
        If an argument has the wrong type, an option is unknown, or ``region`` is an `Extreme`.

    Warns
    -----
    IncompleteWarning, BoundaryWarning, AccuracyWarning
        As `kvarteig_rr.solve` does. An unresolved mode gives no warning: see ``resolved``.

    Examples
    --------
    >>> modes = temporal_modes("poiseuille", reynolds=10_000, alpha=1)
    >>> modes.values.round(8).tolist(), modes.grows.tolist()
    ([(0.23752649+0.00373967j)], [True])
    """
    at = Temporal(*check_parameters(reynolds, checks.finite("alpha", alpha), beta))
    if not (at.alpha**2 + at.beta**2 or isinstance(flow, Section)):
        raise ValueError(
            "alpha and beta must not both be zero, nor the sum of their squares: such a "
            "disturbance is no wave"
        )
    model = model_of(flow, [at], n)
    modes = _modes(model, at, n is None, region, (y, z), check_resolution, comm, options)
    warn_of(modes.solution, options.get("tol", TOL))
    return modes


def _modes(
    model: FlowModel,
    at: Question,
    refit: bool,
    region: Query | str | None,
    points: tuple[object, object],
    check_resolution: bool,
    comm: Any,
    options: dict[str, Any],
) -> Modes:
    team, grid = team_for(comm), model.grid(*points)
    free = refit and not needs_whole_matrices(options)  # to choose the basis
    model = model.balanced if free else model
    seen = None
    if region is None:
        seen, region = team.share(lambda: model.survey(at))
    wish = _wish(model, at, region)
    options = {"left": True, "progress": None, **options}

    while True:
        found = search(model, at, wish, refit, comm, **options)
        if not check_resolution:
            drift = None
            break
        drift = np.concatenate([drifts(one, at, comm, **options) for one in found])
        values = np.concatenate([one.solution.values for one in found])
        larger = model.grown(values, drift, at) if free else None
        if anywhere(team, larger is None) or larger is None:  # one rank may lack the room
            break
        model, found = larger, []

    whole = [_in_whole_basis(one, comm) for one in found]
    solution = side_by_side(whole, whole[0].region)
    order = by_modulus(solution.values) if len(found) > 1 or isinstance(wish, list) else slice(None)
    solution = taken(solution, order)
    described = [one for one in found if len(one.discrete)] or found[:1]
    parts = [_fields(one, at, grid, isinstance(wish, list), comm) for one in described]
    fields: dict[str, Any] = {
        name: part
        if name in ON_GRID or part is None
        else np.concatenate([one[name] for one in parts], axis=-1)[..., order]
        for name, part in parts[0].items()
    }
    drift = None if drift is None else drift[order]
    return Modes(
        flow=model.name,
        walls=model.walls,
        reynolds=at.reynolds,
        omega=None if isinstance(at, Temporal) else _real_if_possible(at.omega),
        alpha=_real_if_possible(at.alpha) if isinstance(at, Temporal) else None,
        beta=at.beta,
        n=found[0].model.n,
        values=solution.values,
        drift=drift,
        resolved=None if drift is None else is_resolved(solution.values, drift),
        solution=solution,
        caveat="" if seen is None else _caveat(at, seen, solution, fields["continuous"]),
        **fields,
    )


def _wish(model: FlowModel, at: Question, region: Query | str) -> Wish:
    if not isinstance(region, str):
        return flow_query(region)
    if region != "growing":
        raise TypeError(f'region must be a region, a Nearest or "growing", not {region!r}')
    return growth_boxes(model, at)


def _in_whole_basis(found: Found, comm: Any) -> Solution:
    model, solution, _ = found
    left = None if solution.left is None else model.whole_vectors(solution.left, comm)
    return replace(solution, right=model.whole_vectors(solution.right, comm), left=left)


def _fields(
    found: Found, at: Question, grid: tuple[Array, ...], all_grow: bool, comm: Any
) -> dict[str, Any]:
    """Those of `Modes` that each part has for its own values."""
    model, solution, discrete = found
    speeds = group_velocities(model, at, solution, comm)
    fields = model.shapes(solution, at, grid, model.rows(comm).start, team_for(comm))
    model.release()
    growing = discrete if all_grow and isinstance(at, Spatial) else grows(found, at, comm)
    upstream = np.zeros(len(discrete), bool)
    if isinstance(at, Spatial):
        upstream = (damping(model, solution.values) < 0) & ~growing
        if fields.get("table_error") is not None and speeds is not None:
            fields["table_error"] /= np.abs(speeds)
    verdicts = {"grows": growing, "upstream": upstream, "continuous": ~discrete}
    return fields | verdicts | {"group_velocity": speeds}


def _caveat(at: Question, seen: Array, solution: Solution, continuous: Array) -> str:
    """Of a default region, given the modes that the survey has seen."""
    misses = distances(seen[:1], solution.values[~continuous])
    remarks = [] if (misses <= REACH * np.abs(seen[:1])).any() else [NO_LEADER]
    if len(others := seen[1:][~solution.region.contains(seen[1:])]):
        symbol = "omega" if isinstance(at, Temporal) else "alpha"
        places = " and ".join(f"{value:.5g}" for value in others)
        remarks.append(
            f"other growing modes lie outside the region: near {symbol} = {places}. "
            'region="growing" (in the command, --growing) gives all that grow'
        )
    return "; ".join(remarks)


def _with_caveat(modes: Modes, text: str) -> Modes:
    return replace(modes, caveat="; ".join(filter(None, [modes.caveat, text])))


def _real_if_possible(number: complex) -> complex:
    return number if number.imag else number.real
