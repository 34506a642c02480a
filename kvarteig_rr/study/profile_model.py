"""The model of a flow U(y)."""

from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from typing import Any

import numpy as np

from kvarteig_rr.continuation.correctors import Corrector, NewtonCorrector
from kvarteig_rr.continuation.newton import Root
from kvarteig_rr.core.machine import free_memory
from kvarteig_rr.core.regions import Region
from kvarteig_rr.core.results import Solution
from kvarteig_rr.core.team import Team
from kvarteig_rr.core.types import Array
from kvarteig_rr.problems import checks, mesh
from kvarteig_rr.problems.basis import Basis
from kvarteig_rr.problems.flows import assemble, coefficients
from kvarteig_rr.problems.mesh import SLOWEST_WAVE, Scales
from kvarteig_rr.problems.profiles import (
    WALLS,
    Profile,
    crossflow_of,
    largest_shear,
    sample,
    top_speed,
)
from kvarteig_rr.study import shapes
from kvarteig_rr.study.direction import damping, growing, may_grow
from kvarteig_rr.study.dispersion import Dispersion
from kvarteig_rr.study.means import Means
from kvarteig_rr.study.model import FlowModel, Path, Survey, scales_of
from kvarteig_rr.study.resolution import MAX_DRIFT, NEARBY, distances, is_resolved
from kvarteig_rr.study.streams import Stream, decays, to_continuum
from kvarteig_rr.study.survey import default_disc, ranked, rough_spectrum
from kvarteig_rr.study.waves import Quartic, Question, Spatial, Temporal

REFINEMENT = 1.5  # the resolution check multiplies n, and a free stream's height, by this
SOLVER_COPIES = 3  # a solve needs at least this many times the coefficients' memory
LARGEST_KEPT = 100_000  # functions; the operators of a larger basis are not worth their memory
AMPLE = 3  # times the default n; side solves need no more
LARGEST_FIT = 4000  # functions; a mode that needs more all but touches the continuous spectrum
SURVEYS = 56, 250  # bubbles in the shear: enough for a growing wave, and what takes a few seconds
CANDIDATES, RUNNERS_UP = 120, 3  # rough values that are tried: in all, and after a hit
GLIMPSED = 12  # and in a quick look
STRAY = 0.3  # relative; how far a rough value may lie from the mode that it stands for


class ProfileModel(FlowModel):
    """A profile, and a basis that serves every question within ``scales``.

    ``stretch`` and ``coarse`` are as in `mesh.build_basis`, and ``rates`` as in `mesh.fitted`.
    """

    def __init__(
        self,
        profile: Profile,
        scales: Scales,
        n: int | None = None,
        *,
        stretch: float = 1.0,
        coarse: bool = False,
        rates: list[Array] | None = None,
    ) -> None:
        self.profile, self._scales, self._coarse, self._rates = profile, scales, coarse, rates
        self.basis = mesh.build_basis(profile, scales, n, stretch=stretch, coarse=coarse)
        self._size = self.basis.n
        if rates is not None:
            self.basis = mesh.fitted(profile, self.basis, rates, stretch)
        self.name, self.walls = profile.name, profile.walls
        self.n = self.order = self.basis.n
        self.speed, self.shear = top_speed(profile), largest_shear(profile)
        self.speeds = sample(profile)[1].min(), sample(profile)[1].max()
        self.skewed = crossflow_of(profile) is not None
        self._thinned: dict[int, Quartic] = {}

    @classmethod
    def for_one_wave(cls, profile: Profile, scales: Scales, n: int | None) -> "ProfileModel":
        """By default twice the coarse resolution, which is ample for a wave near neutral."""
        n = 2 * mesh.default_size(profile, scales, coarse=True) if n is None else n
        return cls(profile, scales, n, coarse=True)

    @cached_property
    def finer(self) -> "ProfileModel":
        n = int(REFINEMENT * self._size) + 2  # two more, so that each symmetry gains a function
        settings: dict[str, Any] = {"coarse": self._coarse, "rates": self._rates}
        return ProfileModel(self.profile, self._scales, n, stretch=REFINEMENT, **settings)

    @cached_property
    def affordable(self) -> "ProfileModel":
        ample = AMPLE * mesh.default_size(self.profile, self._scales)
        return ProfileModel(self.profile, self._scales, ample) if self._size > ample else self

    @cached_property
    def dispersion(self) -> Dispersion:
        return Dispersion(mesh.within(self.profile, self.basis), self._ends)

    def quartic(self, at: Spatial, rows: range) -> list[Any]:
        if len(rows) == self.order <= LARGEST_KEPT:
            return self._kept(at)
        checks.memory(f"n = {self.n}", SOLVER_COPIES * self.basis.footprint(rows), free_memory())
        return assemble(self.basis, rows, *at)

    def carried(self, at: Temporal) -> Array:
        y, u = sample(self.profile)
        rates = at.alpha.real * u + at.beta * self.profile.crossflow(y)
        return np.array([rates.min(), rates.max()])

    def corrector(
        self, path: Path, means: Means | None = None
    ) -> AbstractContextManager[Corrector]:
        """In a free stream only the dispersion relation tells a mode from what crowds around it."""
        if not self._streams:
            return super().corrector(path)
        return nullcontext(NewtonCorrector(lambda p: self.dispersion.along(path.at(p))))

    def is_discrete(self, values: Array, at: Question) -> Array:
        """Whether each value is the nearest one to a root of the dispersion relation."""
        result = decays(self._streams, values, at)
        for j in np.flatnonzero(result) if self._streams else ():
            gap = distances(values[[j]], np.delete(values, j))[0]
            reach = np.clip(gap, NEARBY * abs(values[j]), STRAY * abs(values[j]))
            root = self.affordable.dispersion.root(at, values[j], reach)
            misses = np.abs(values - (root.value if root else np.nan))
            result[j] = misses[j] <= misses.min() + MAX_DRIFT * abs(values[j])
        return result

    def refitted(self, values: Array, region: Region, at: Question) -> "ProfileModel | None":
        """A mode near the continuous spectrum oscillates far into the free stream."""
        if not self._streams:
            return None
        guesses = [(z, STRAY * abs(z)) for z in values]
        guesses.append((region.hull.center, 2 * region.hull.radius))
        found = (self.dispersion.root(at, *guess) for guess in guesses)
        roots = np.array([r.value for r in found if r and region.contains(r.value)], complex)
        if is_resolved(roots, 2 * distances(roots, values)).all():
            return None
        rates = [s.rates(at.wave(roots)).ravel() if s else roots[:0] for s in self._ends]
        model = ProfileModel(self.profile, self._scales, rates=rates)
        return model if model.order <= self.order + LARGEST_FIT else None

    def survey(self, at: Question) -> Survey:
        """From the whole spectrum of a small basis, and of a larger one if no wave grows."""
        full, coarse = self._for_survey(at)
        inner = sum(e.bubbles for e in mesh.within(self.profile, coarse.basis))
        modes = np.empty(0, complex)
        for bubbles in SURVEYS:
            values = coarse._rough(at, bubbles)
            found = full._confirmed(coarse, at, ranked(full, at, values)[:CANDIDATES])
            modes = ranked(full, at, np.append(modes, found))
            if inner <= bubbles or (len(modes) and may_grow(full, at, modes[0])):
                break
        center = complex(modes[0]) if len(modes) else self._typical(at)
        region = default_disc(center, values, to_continuum(full._streams, center, at))
        return Survey(np.append(modes[:1], modes[1:][may_grow(full, at, modes[1:])]), region)

    def glimpse(self, at: Spatial) -> complex | None:
        """The leading mode if it grows or nearly so, at a fraction of a survey's cost."""
        coarse = self._for_survey(at)[1]
        rough = ranked(self, at, coarse._rough(at, SURVEYS[0]))[:GLIMPSED]
        modes = ranked(self, at, self._confirmed(coarse, at, rough))
        return complex(modes[0]) if len(modes) else None

    def fastest(self, at: Temporal, count: int) -> list[Root]:
        """The first few modes by their growth in time."""
        rough = ranked(self, at, self._rough(at, SURVEYS[0]))[: count + 1]
        roots = {}
        for value in rough:
            if root := self.dispersion.root(at, value, STRAY * abs(value)):
                roots[np.round(np.log(root.value), 5)] = root
        return sorted(roots.values(), key=lambda root: -root.value.imag)[:count]

    def grid(self, y: object, z: object) -> tuple[Array, ...]:
        if z is not None:
            raise ValueError(f"z applies to a Section, but {self.profile} does not vary with it")
        if y is None:
            return (shapes.default_grid(self.profile),)
        return (shapes.checked_grid(self.profile, y),)

    def shapes(
        self, solution: Solution, at: Question, grid: tuple[Array, ...], first_row: int, team: Team
    ) -> dict[str, Any]:
        both = [solution.right] if solution.left is None else [solution.right, solution.left]
        basis, whole = shapes.shorten(self.basis, np.hstack(both), first_row, team)
        wave, parts = at.wave(solution.values), np.hsplit(whole, len(both))
        return team.share(lambda: shapes.fields(self.profile, basis, wave, grid[0], *parts))

    @cached_property
    def _kept(self) -> Quartic:
        return _quartic_on(self.basis)

    @cached_property
    def _ends(self) -> list[Stream | None]:
        profile, cuts = self.profile, (self.basis.elements[0].low, self.basis.elements[-1].high)
        return [
            None if wall else Stream(float(profile(y)), abs(cut - y), float(profile.crossflow(y)))
            for y, cut, wall in zip(profile.interval, cuts, WALLS[self.walls], strict=True)
        ]

    @property
    def _streams(self) -> list[Stream]:
        return [stream for stream in self._ends if stream is not None]

    def _for_survey(self, at: Question) -> tuple["ProfileModel", "ProfileModel"]:
        """The default and the coarse model for this question alone."""
        scales = scales_of(self.speed, [at])
        full = ProfileModel(self.profile, scales)
        full = self if (self._scales, self.order) == (scales, full.order) else full
        return full, ProfileModel(self.profile, scales, coarse=True)

    def _rough(self, at: Question, bubbles: int) -> Array:
        """The values with so many bubbles in the shear, but for the plainly continuous ones."""
        if bubbles not in self._thinned:
            self._thinned[bubbles] = _quartic_on(mesh.thinned(self.profile, self.basis, bubbles))
        coeffs = at.polynomial(self._thinned[bubbles])
        values = rough_spectrum([c.toarray() for c in coeffs])
        return values[decays(self._streams, values, at)]

    def _confirmed(self, coarse: "ProfileModel", at: Question, rough: Array) -> Array:
        """The first modes, resolved and not upstream, to which rough values lead."""
        modes: list[complex] = []
        tried: list[complex] = []
        remaining = RUNNERS_UP
        for value in rough:
            if modes and (remaining := remaining - 1) < 0:
                break
            for model, reach in (coarse, STRAY), (self, STRAY), (self.finer, MAX_DRIFT):
                root = model.dispersion.root(at, value, reach * abs(value))
                if root is None or (model is coarse and np.isclose(root.value, tried).any()):
                    break
                tried.append(value := root.value)
            else:
                one = np.array([value])
                if isinstance(at, Temporal) or damping(self, one) >= 0 or growing(coarse, one, at):
                    modes.append(value)
        return np.array(modes, complex)

    def _typical(self, at: Question) -> complex:
        """Where a mode would be."""
        speed, width = SLOWEST_WAVE * self.speed, np.ptp(self.profile.interval)
        if isinstance(at, Temporal):
            return (at.alpha or 1 / width) * speed
        return at.omega / speed or 1 / width


def _quartic_on(basis: Basis) -> Quartic:
    """Quick, as the operators are kept."""
    operators, spanwise = basis.operators(), basis.spanwise
    crossing = None if spanwise is None else spanwise.operators()
    return lambda at: coefficients(operators, crossing, *at)
