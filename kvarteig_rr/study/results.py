"""What a study returns."""

from dataclasses import dataclass

import numpy as np

from kvarteig_rr.continuation.results import status
from kvarteig_rr.core.results import Solution
from kvarteig_rr.core.types import Array


@dataclass(frozen=True)
class PinchPoint:
    """The wave that stays where an impulse struck.

    Attributes
    ----------
    flow, reynolds, beta, n
        The profile's name, the parameters, and the number of basis functions.
    alpha, omega
        Where dω/dα = 0. NaN if no such wave is reached, as in most flows that are far from
        absolute instability.
    absolute
        Whether it grows, Im ω > 0.
    complete
        False if the question could not be settled.
    message
        The verdict in words.
    """

    flow: str
    reynolds: float
    beta: float
    n: int
    alpha: complex
    omega: complex
    absolute: bool
    complete: bool
    message: str


@dataclass(frozen=True, eq=False, repr=False)
class Modes:
    """The modes (u, v, w)(y)·exp(i(αx + βz - ωt)) of a flow, for α or for ω in a region.

    Attributes
    ----------
    flow, walls
        The profile's name, and which of its ends are walls.
    reynolds, omega, alpha, beta, n
        The parameters, and the number of basis functions. The one that was solved for is None.
    values
        The wavenumbers α of spatial modes or the frequencies ω of temporal ones, in the order of
        ``solution``.
    grows, upstream
        Among the modes with Im α < 0 (> 0 if the flow runs toward -x): the waves that grow
        downstream, and the modes that decay upstream. A mode counts as growing if its crests run
        with the flow, |Im α| < 2·|Re α|, and it crosses the real axis as Im ω rises (Briggs).
        On a crossflow or with backflow, a gentler one's crests may also run the other way.
        A temporal mode grows if Im ω > 0.
    y, z, velocity, crossflow
        The grid, and U and any W on it. Only a `Section` has z, which is then each array's second
        axis.
    u, v, w
        The streamwise, wall-normal and spanwise velocity, with a row for each y and a column for
        each mode. A mode's largest entry among the three is 1.
    pressure
        In the same scale, over the density.
    adjoint_u, adjoint_v, adjoint_w
        The adjoint mode, scaled so that its conjugate times the mode integrates to 1 over y, or
        over the section.
    group_velocity
        dω/dα.
    continuous
        True for a value that stands for a piece of the continuous spectrum, and is no mode.
    table_error
        For a tabulated flow: how far the table's own error may have moved each value, as two
        standard deviations.
    pinch
        The `PinchPoint`, for spatial modes where U changes sign or has a deep wake.
    caveat
        What one must know beside the values: that the default region has no mode or leaves out
        growing ones, or that the flow is absolutely unstable. Otherwise empty.
    drift
        How far each value lies from the nearest one of a finer discretization; inf if that has
        none nearby, and for the continuous spectrum.
    resolved
        False for a mode that drifts or belongs to the continuous spectrum. This and ``drift`` are
        None if the resolution check did not run.
    solution
        The solver's result, with the region, the errors and the probe check.
    """

    flow: str
    walls: str
    reynolds: float
    omega: complex | None
    beta: float
    n: int | tuple[int, int]
    values: Array
    grows: Array
    upstream: Array
    y: Array
    velocity: Array
    u: Array
    v: Array
    w: Array
    drift: Array | None
    resolved: Array | None
    solution: Solution
    alpha: complex | None = None
    z: Array | None = None
    crossflow: Array | None = None
    pressure: Array | None = None
    adjoint_u: Array | None = None
    adjoint_v: Array | None = None
    adjoint_w: Array | None = None
    group_velocity: Array | None = None
    continuous: Array | None = None
    table_error: Array | None = None
    pinch: PinchPoint | None = None
    caveat: str = ""

    @property
    def phase_speed(self) -> Array:
        """ω/α."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.values / self.alpha if self.omega is None else self.omega / self.values

    def __repr__(self) -> str:
        check = (
            "resolution unchecked" if self.resolved is None else f"{self.resolved.sum()} resolved"
        )
        given = f"alpha={self.alpha:g}" if self.omega is None else f"omega={self.omega:g}"
        return (
            f"Modes({self.flow}, reynolds={self.reynolds:g}, {given}, beta={self.beta:g}, "
            f"n={self.n}, {check}, {self.solution}{'; ' * bool(self.caveat)}{self.caveat})"
        )


@dataclass(frozen=True)
class CriticalPoint:
    """The least Reynolds number with a neutral wave, that wave's ω and α, and the resolution."""

    flow: str
    reynolds: float
    omega: float
    alpha: float
    beta: float
    n: int | tuple[int, int]


@dataclass(frozen=True, eq=False, repr=False)
class NeutralCurve:
    """The waves that neither grow nor decay.

    Attributes
    ----------
    reynolds, omega, alpha
        Real, in order along the curve: down the lower branch to the critical point, then up the
        upper branch.
    critical
        The point of least Reynolds number.
    complete
        Whether both branches reach the largest Reynolds number asked for, or close in a loop.
    message
        Why ``complete`` is what it is.
    """

    reynolds: Array
    omega: Array
    alpha: Array
    critical: CriticalPoint
    complete: bool
    message: str

    def __repr__(self) -> str:
        return (
            f"NeutralCurve({self.critical.flow}, {len(self.reynolds)} points, reynolds from "
            f"{self.critical.reynolds:g} to {np.max(self.reynolds):g}, {status(self.complete)})"
        )


@dataclass(frozen=True, eq=False, repr=False)
class NFactors:
    """The growth of waves along a boundary layer.

    Attributes
    ----------
    flow
        The name of the first profile.
    frequency, spanwise
        Those of each wave, as they were given.
    reynolds, x
        Those of each station. ``x`` is None for a similarity flow.
    alpha
        A row for each wave and a column for each station, in the units of that station's profile.
        NaN where the wave is no discrete mode.
    n
        Shaped as ``alpha``: ln(A/A₀), where A₀ is the least amplitude upstream. So it is 0 until
        the wave grows, and again once it has decayed. NaN if an amplified wave was lost.
    complete
        Whether every N can be trusted.
    message
        Why ``complete`` is what it is.
    """

    flow: str
    frequency: Array
    spanwise: Array
    reynolds: Array
    x: Array | None
    alpha: Array
    n: Array
    complete: bool
    message: str

    @property
    def envelope(self) -> Array:
        """The largest N at each station."""
        return np.fmax.reduce(self.n, axis=0)

    def __repr__(self) -> str:
        waves, stations = self.n.shape
        return (
            f"NFactors({self.flow}, {waves} waves at {stations} stations, N up to "
            f"{np.nanmax(self.envelope):.3g}, {status(self.complete)})"
        )
