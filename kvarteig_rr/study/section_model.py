"""The model of a flow U(y, z)."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from kvarteig_rr.core.machine import free_memory
from kvarteig_rr.core.regions import Region
from kvarteig_rr.core.results import Solution
from kvarteig_rr.core.team import Team
from kvarteig_rr.core.types import Array
from kvarteig_rr.problems import checks
from kvarteig_rr.problems.profiles import fastest
from kvarteig_rr.problems.section.axis import Axis
from kvarteig_rr.problems.section.flow import Section, clustered, sample, unfolded
from kvarteig_rr.problems.section.forms import Assembler, Forms
from kvarteig_rr.problems.section.mesh import Mesh
from kvarteig_rr.problems.section.sides import Sides
from kvarteig_rr.study.direction import damping, growing
from kvarteig_rr.study.model import FlowModel, scales_of
from kvarteig_rr.study.profile_model import REFINEMENT, SOLVER_COPIES
from kvarteig_rr.study.resolution import distances
from kvarteig_rr.study.shapes import peaks
from kvarteig_rr.study.sounding import sound
from kvarteig_rr.study.streams import Stream, decays, to_continuum
from kvarteig_rr.study.survey import default_disc, ranked
from kvarteig_rr.study.waves import Question, Spatial, Temporal

GRID = 129  # points along each axis
LARGEST_KEPT = 50_000  # unknowns; the forms of a larger basis are not worth their memory
# Shares of the default n: for a first look and side solves, which err by up to a percent, and for
# a closer look, at which a value of the coarse basis alone is gone.
ROUGH, CLOSER = 0.5, 0.7
# The phase speeds, as shares of the range of U, from which a survey looks for waves. They lie on
# the growing side, so the least stable modes are the nearest.
PHASE_SPEEDS = np.array([0.9, 0.5, 0.25]) * (1 + 0.15j)
GLIMPSED, SETTLED = 3e-2, 1e-6  # errors of Ritz values that are worth a closer look, and after it
LOOKS = 4  # closer ones, each at the cost of a factorization
NEAR = 0.02  # relative; how far off a closer look stands, and how far it sees all values
# A wave that oscillates in a free stream turns back where the elements grow too large for it, long
# before the cut. Unless it falls by this many factors e per radian, it may be continuous spectrum.
SURE_DECAY = 0.3


class SectionModel(FlowModel):
    """A section on one mesh.

    Its forms are kept from the first call for coefficients; from the second, if it is likely to be
    solved just ``once``.
    """

    def __init__(self, mesh: Mesh, *, once: bool = False) -> None:
        self.mesh, self.section, self._keeps = mesh, mesh.section, not once
        y, z, u = sample(self.section)
        self.name, self.n = self.section.name, mesh.n
        self.walls = ", ".join("/".join(sides) for _, sides in unfolded(self.section))
        self.speed = fastest(u) or 1.0
        self.shear = float(np.hypot(*np.gradient(u, y, z)).max())
        self._assembler, self._beta = Assembler(mesh.basis(0), self.section), 0.0
        self._forms: Forms | None = None
        self.order = self._assembler.basis.n

    @classmethod
    def serving(cls, section: Section, questions: Sequence[Question], n: Any) -> "SectionModel":
        if any(isinstance(at, Temporal) and not at.alpha for at in questions):
            raise ValueError("alpha must not be 0 on a section, where u = i(v_y + w_z)/alpha")
        mesh = Mesh.of(section, scales_of(fastest(sample(section)[2]), questions), n)
        mesh.detuning(max((at.beta for at in questions), key=abs))  # refused now, not in mid-sweep
        return cls(mesh)

    @cached_property
    def finer(self) -> "SectionModel":
        return SectionModel(self.mesh.refined(REFINEMENT), once=True)

    @cached_property
    def affordable(self) -> "SectionModel":
        mesh = self.mesh.thinned(ROUGH)
        return SectionModel(mesh) if np.prod(mesh.n) < np.prod(self.n) else self

    def quartic(self, at: Spatial, rows: range) -> list[Any]:
        assembler = self._assembler_for(at.beta)
        if self._forms is None or len(rows) < self.order:
            needed = SOLVER_COPIES * self.mesh.footprint(len(rows))
            checks.memory(f"n = {self.n}", needed, free_memory())
            keep, self._keeps = self._keeps, True
            if not (keep and len(rows) == self.order <= LARGEST_KEPT):
                return assembler.coefficients(rows, at.reynolds, at.omega)
            self._forms = assembler.forms(rows)
        return self._forms.coefficients(at.reynolds, at.omega)

    def is_discrete(self, values: Array, at: Question) -> Array:
        return decays(self._streams, values, self._longest(at))

    def survey(self, at: Question) -> tuple[complex | None, Region]:
        """Sound a rough basis at a few phase speeds, then a better one near the best values."""
        rough, closer = (SectionModel(self.mesh.thinned(share)) for share in (ROUGH, CLOSER))
        shifts, modes = self._shifts(at), np.empty(0, complex)
        seen: dict[complex, Array] = {}  # for each mode, the values around it
        values, errors = sound(rough.coefficients(at), shifts)
        glimpsed = rough._clear(values[errors < GLIMPSED], at)
        looks = LOOKS
        while len(leaders := ranked(self, at, np.append(modes, glimpsed) if looks else modes)):
            if (best := complex(leaders[0])) not in modes:
                values, errors = sound(closer.coefficients(at), best * np.array([1 + 1j * NEAR]))
                found = closer._clear(values[errors < SETTLED], at)
                modes, looks = np.append(modes, found), looks - 1
                seen |= dict.fromkeys(found, values)
                known = np.append(modes, best)
                glimpsed = glimpsed[distances(glimpsed, known) > NEAR * np.abs(glimpsed)]
            elif _runs_downstream(rough, np.array([best]), at):
                clearance = to_continuum(self._streams, best, self._longest(at))
                return best, default_disc(best, seen[best], clearance)
            else:
                modes = modes[modes != best]
        return None, default_disc(shifts[-1], values)

    def grid(self, y: object, z: object) -> tuple[Array, ...]:
        return tuple(map(_points, "yz", (y, z), *zip(*unfolded(self.section), strict=True)))

    def shapes(
        self, solution: Solution, at: Question, grid: tuple[Array, ...], first_row: int, team: Team
    ) -> dict[str, Any]:
        (y, z), basis = grid, self._assembler_for(at.beta).basis
        rows = range(first_row, first_row + len(solution.right))
        parts = [basis.evaluate(name, solution.right, rows, y, z) for name in "gvw"]
        g, v, w = team.sum(np.array(parts))
        fields = np.array([1j * g / at.wave(solution.values).alpha, v, w])
        u, v, w = fields / peaks(fields.reshape(3 * len(y) * len(z), len(solution.values)))
        return {"y": y, "z": z, "velocity": self.section(y[:, None], z), "u": u, "v": v, "w": w}

    def fingerprint(self) -> dict[str, Any]:
        y, z, u = sample(self.section)
        return {"flow": np.concatenate([y, z, u[::8, ::8].ravel()]), "walls": self.walls}

    @cached_property
    def _streams(self) -> list[Stream]:
        y, z, u = sample(self.section)
        return _streams(self.mesh.axes[0], y, u) + _streams(self.mesh.axes[1], z, u.T)

    def _assembler_for(self, beta: float) -> Assembler:
        """The basis carries the phase that β gives over a period."""
        if beta != self._beta:
            self._assembler = Assembler(self.mesh.basis(beta), self.section)
            self._beta, self._forms = beta, None
        return self._assembler

    def _longest(self, at: Question) -> Question:
        """With the least β of the same phase: that wave reaches farthest into a free stream."""
        return at._replace(beta=self.mesh.detuning(at.beta))

    def _shifts(self, at: Question) -> Array:
        slowest = max((sample(self.section)[2] / self.speed).min(), 0)
        shares = slowest + (1 - slowest) * PHASE_SPEEDS
        if isinstance(at, Temporal):
            carried = at.alpha * self.speed
            return carried * (shares if carried.real >= 0 else shares.conj())
        if not at.omega:  # steady disturbances decay, and slowly
            return np.array([1j * NEAR * self.mesh.waves.wavenumber * np.sign(self.speed)])
        return at.omega / self.speed / (shares if at.omega.real >= 0 else shares.conj())

    def _clear(self, values: Array, at: Question) -> Array:
        """Those that lie well apart from the continuous spectrum."""
        values = values[self.is_discrete(values, at)]
        for stream in self._streams:
            _, vortical = stream.rates(self._longest(at).wave(values))
            values = values[vortical.real > SURE_DECAY * np.abs(vortical.imag)]
        return values


def _runs_downstream(model: FlowModel, one: Array, at: Question) -> bool:
    return isinstance(at, Temporal) or bool(damping(model, one) >= 0 or growing(model, one, at))


def _points(name: str, given: object, interval: tuple[float, float], sides: Sides) -> Array:
    if given is None:
        return (np.linspace if "periodic" in sides else clustered)(*interval, GRID)
    points = checks.real_vector(name, given)
    for beyond, side in zip((points < interval[0], points > interval[1]), sides, strict=True):
        if beyond.any() and side != "open":
            low, high = interval
            raise ValueError(f"{name} reaches beyond the section, {low:g} <= {name} <= {high:g}")
    return points


def _streams(axis: Axis, x: Array, u: Array) -> list[Stream]:
    """``u`` has a row for each x."""
    ends = zip((0, -1), axis.sides, strict=True)
    return [Stream(fastest(u[k]), abs(axis.edges[k] - x[k])) for k, s in ends if s == "open"]
