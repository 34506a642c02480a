"""A flow on one fixed basis, so that eigenvectors carry over between parameter values."""

from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from kvarteig_rr.continuation.solving import team_for, try_solve
from kvarteig_rr.core.machine import free_memory
from kvarteig_rr.core.regions import Disc, Region
from kvarteig_rr.core.types import Array
from kvarteig_rr.problems import checks
from kvarteig_rr.problems.element import Operators
from kvarteig_rr.problems.flows import assemble, coefficients
from kvarteig_rr.problems.mesh import Scales, build_basis, default_size
from kvarteig_rr.problems.profiles import WALLS, Profile

REFINEMENT = 1.5  # the resolution check multiplies n, and a free stream's height, by this
MAX_DRIFT = 1e-6  # relative; the default resolution stays far below it
# A mode of the continuous spectrum keeps its amplitude up to the cut in the free stream. A true
# mode that has not fallen by this many factors e there feels the cut, by about MAX_DRIFT.
LEAST_DECAY = 5
SURE_DECAY = 30  # in between, it may be a free-stream wave that the shear layer reflects strongly
SOLVER_COPIES = 3  # a solve needs at least this many times the coefficients' memory
NEARBY = 0.01  # relative radius in which a known mode is looked for on another basis


class Parameters(NamedTuple):
    reynolds: float
    omega: complex
    beta: float


class Discretization:
    """A profile, and a basis that serves every set of parameters within ``scales``."""

    def __init__(
        self,
        profile: Profile,
        scales: Scales,
        n: int | None = None,
        *,
        stretch: float = 1.0,
        coarse: bool = False,
    ) -> None:
        self.profile, self._scales, self._coarse = profile, scales, coarse
        self.basis = build_basis(profile, scales, n, stretch=stretch, coarse=coarse)
        self.n = self.basis.n

    @classmethod
    def for_one_wave(cls, profile: Profile, scales: Scales, n: int | None) -> "Discretization":
        """By default twice the coarse resolution, which is ample for a wave near neutral."""
        n = 2 * default_size(profile, scales, coarse=True) if n is None else n
        return cls(profile, scales, n, coarse=True)

    @cached_property
    def operators(self) -> Operators:
        return self.basis.operators()

    @cached_property
    def finer(self) -> "Discretization":
        n = int(REFINEMENT * self.n) + 2  # two more, so that each symmetry gains a function
        return Discretization(
            self.profile, self._scales, n, stretch=REFINEMENT, coarse=self._coarse
        )

    @cached_property
    def affordable(self) -> "Discretization":
        """This, or the default resolution if that is coarser: enough for repeated side solves."""
        if self.n > default_size(self.profile, self._scales):
            return Discretization(self.profile, self._scales)
        return self

    def coefficients(self, at: Parameters) -> list[Any]:
        """Quick from the second call on."""
        return coefficients(self.operators, *at)

    def matrix(self, alpha: complex, at: Parameters) -> Any:
        return sum(alpha**k * c for k, c in enumerate(self.coefficients(at)))

    def rows(self, comm: Any) -> range:
        if comm is None:
            return range(self.n)
        from kvarteig_rr.bindings.petsc import my_rows

        return my_rows(self.n, comm)

    def assemble(self, at: Parameters, comm: Any = None) -> list[Any]:
        """This rank's rows of the coefficients, with nothing kept."""
        coeffs = team_for(comm).together(partial(self._assemble, self.rows(comm), at))
        if comm is None:
            return coeffs
        from kvarteig_rr.bindings.petsc import LocalRows

        return [LocalRows(c, comm) for c in coeffs]

    def _assemble(self, rows: range, at: Parameters) -> list[Any]:
        checks.memory(f"n = {self.n}", SOLVER_COPIES * self.basis.footprint(rows), free_memory())
        return assemble(self.basis, rows, *at)

    def free_streams(self) -> list[tuple[float, float]]:
        """For each open end, U there and the distance to the cut."""
        cuts = self.basis.elements[0].low, self.basis.elements[-1].high
        ends = zip(self.profile.interval, cuts, WALLS[self.profile.walls], strict=True)
        return [(float(self.profile(end)), abs(cut - end)) for end, cut, wall in ends if not wall]

    def decays(self, values: Array, at: Parameters, least: float = LEAST_DECAY) -> Array:
        """Whether both free-stream solutions, potential and vortical, die before the cut."""
        result, k2 = np.ones(len(values), bool), values**2 + at.beta**2
        for speed, length in self.free_streams():
            rates = np.sqrt([k2, k2 + 1j * at.reynolds * (values * speed - at.omega)]).real
            result &= (rates * length > least).all(axis=0)
        return result

    def is_discrete(self, values: Array, at: Parameters) -> Array:
        """Whether each mode lies apart from the continuous spectrum."""
        result = self.decays(values, at)
        for j in np.flatnonzero(result & ~self.decays(values, at, SURE_DECAY)):
            result[j] = self.resolves(values[j], at)
        return result

    def check(
        self, values: Array, at: Parameters, region: Region, comm: Any = None
    ) -> tuple[Array, Array]:
        """How far each value moves on the finer basis, and whether it counts as resolved."""
        finer = try_solve(self.finer.assemble(at, comm), region).values if len(values) else values
        drift = np.abs(values[:, None] - finer).min(axis=1, initial=np.inf)
        return drift, (drift <= MAX_DRIFT * np.abs(values)) & self.decays(values, at)

    def resolves(self, value: complex, at: Parameters) -> bool:
        return bool(self.check(np.array([value]), at, around(value))[1][0])


def fingerprint(profile: Profile) -> dict[str, Any]:
    """What a checkpoint's flow must share with the one that resumes it."""
    return {
        "flow": np.append(profile.interval, profile(np.linspace(*profile.interval, 1001))),
        "walls": profile.walls,
    }


def around(value: complex) -> Disc:
    return Disc(value, NEARBY * abs(value))
