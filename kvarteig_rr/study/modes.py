"""The spatial modes of a flow at one set of parameters."""

from typing import Any

from numpy.typing import ArrayLike

from kvarteig_rr.api import solve
from kvarteig_rr.continuation.solving import team_for
from kvarteig_rr.core.regions import Region, require_region
from kvarteig_rr.problems.flows import check_parameters
from kvarteig_rr.problems.mesh import Scales
from kvarteig_rr.problems.profiles import Profile, as_profile
from kvarteig_rr.study import shapes
from kvarteig_rr.study.direction import damping, growing
from kvarteig_rr.study.discretization import Discretization, Parameters
from kvarteig_rr.study.results import Modes
from kvarteig_rr.study.survey import default_region


def spatial_modes(
    flow: str | Profile = "poiseuille",
    *,
    reynolds: float,
    omega: complex,
    beta: float = 0.0,
    n: int | None = None,
    region: Region | None = None,
    y: ArrayLike | None = None,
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
    y
        The heights at which to give the shapes; by default a few hundred.
    check_resolution
        Solve again with 1.5 times the basis functions and free-stream height, and mark the modes
        that move or that belong to the continuous spectrum.
    comm
        An mpi4py communicator. The call is then collective, and each rank assembles only its rows.
    **options
        Passed to `kvarteig_rr.solve`.

    Examples
    --------
    >>> modes = spatial_modes("blasius", reynolds=998, omega=0.1122)
    >>> modes.values.round(6).tolist(), modes.resolved.tolist()
    ([(0.308591-0.005708j)], [True])
    """
    profile, at = as_profile(flow), Parameters(*check_parameters(reynolds, omega, beta))
    heights = shapes.default_grid(profile) if y is None else shapes.checked_grid(profile, y)
    problem, team = Discretization(profile, Scales.of(*at), n), team_for(comm)
    if region is None:
        region = team.share(lambda: default_region(profile, at))
    solution = solve(problem.assemble(at, comm), require_region(region), **options)
    values = solution.values
    drift, resolved = problem.check(values, at, region, comm) if check_resolution else (None, None)
    basis, vectors = shapes.shorten(problem.basis, solution.right, problem.rows(comm).start, team)
    u, v, w = team.share(lambda: shapes.velocities(basis, values, vectors, at, heights))
    grows = team.share(lambda: growing(problem.affordable, values, at))
    return Modes(
        flow=profile.name,
        walls=profile.walls,
        reynolds=at.reynolds,
        omega=at.omega if at.omega.imag else at.omega.real,
        beta=at.beta,
        n=problem.n,
        values=values,
        grows=grows,
        upstream=(damping(problem, values) < 0) & ~grows,
        y=heights,
        velocity=profile(heights),
        u=u,
        v=v,
        w=w,
        drift=drift,
        resolved=resolved,
        solution=solution,
    )
