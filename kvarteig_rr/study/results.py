"""What a study returns."""

from dataclasses import dataclass

import numpy as np

from kvarteig_rr.continuation.results import status
from kvarteig_rr.core.results import Solution
from kvarteig_rr.core.types import Array


@dataclass(frozen=True, eq=False, repr=False)
class Modes:
    """The spatial modes (u, v, w)(y)·exp(i(αx + βz - ωt)) of a flow, for α in a region.

    Attributes
    ----------
    flow, walls
        The profile's name, and which of its ends are walls.
    reynolds, omega, beta, n
        The parameters, and the number of basis functions.
    values
        The wavenumbers α, in the order of ``solution``.
    grows, upstream
        Among the modes with Im α < 0 (> 0 if the flow runs toward -x): the waves that grow
        downstream, and the modes that decay upstream. A mode counts as growing if its crests run
        with the flow, |Im α| < 2·|Re α|, and it crosses the real axis as Im ω rises (Briggs).
    y, velocity
        The grid, and U on it.
    u, v, w
        The streamwise, wall-normal and spanwise velocity, with a row for each y and a column for
        each mode. A mode's largest entry among the three is 1.
    drift
        How far each value lies from the nearest one of a finer discretization; inf if that has
        none in the region.
    resolved
        False for a mode that drifts or belongs to the continuous spectrum. This and ``drift`` are
        None if the resolution check did not run.
    solution
        The solver's result, with the region, the errors and the count check.
    """

    flow: str
    walls: str
    reynolds: float
    omega: complex
    beta: float
    n: int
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

    @property
    def phase_speed(self) -> Array:
        """ω/α."""
        return self.omega / self.values

    def __repr__(self) -> str:
        check = (
            "resolution unchecked" if self.resolved is None else f"{self.resolved.sum()} resolved"
        )
        return (
            f"Modes({self.flow}, reynolds={self.reynolds:g}, omega={self.omega:g}, "
            f"beta={self.beta:g}, n={self.n}, {check}, {self.solution})"
        )


@dataclass(frozen=True)
class CriticalPoint:
    """The least Reynolds number with a neutral wave, that wave's ω and α, and the resolution."""

    flow: str
    reynolds: float
    omega: float
    alpha: float
    beta: float
    n: int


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
