"""The model of a flow U(y, z)."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from kvarteig_rr.continuation.correctors import Corrector, team_for
from kvarteig_rr.continuation.family import Family
from kvarteig_rr.continuation.follower import Follower, FollowerCorrector
from kvarteig_rr.continuation.scans.explorer import Explorer
from kvarteig_rr.core.machine import free_memory
from kvarteig_rr.core.results import Solution
from kvarteig_rr.core.team import Team
from kvarteig_rr.core.types import Array
from kvarteig_rr.problems import checks
from kvarteig_rr.problems.profiles import fastest
from kvarteig_rr.problems.section.axis import Axis
from kvarteig_rr.problems.section.flow import Section, largest_shear, sample, sides_in_words
from kvarteig_rr.problems.section.forms import Assembler, Forms
from kvarteig_rr.problems.section.mesh import MAX_DEFAULT_N, Mesh, Waves
from kvarteig_rr.problems.section.parity import WHOLE, Parity, Signs
from kvarteig_rr.study import section_shapes, section_survey
from kvarteig_rr.study.means import Means
from kvarteig_rr.study.model import FlowModel, Path, Survey, distributed, own_rows, scales_of
from kvarteig_rr.study.profile_model import REFINEMENT, SOLVER_COPIES
from kvarteig_rr.study.resolution import is_resolved
from kvarteig_rr.study.streams import Stream, decays, to_continuum
from kvarteig_rr.study.waves import Question, Spatial, Temporal

LARGEST_KEPT = 50_000  # rows; the forms of more are not worth their memory
# Shares of the default n: for a first look and side solves, which err by up to a percent, and for
# a closer look, at which a value of the coarse basis alone is gone.
ROUGH, CLOSER = 0.5, 0.7
GROWTH, MOST_GROWTH = 1.35, 2.6  # of n, when modes are not resolved: in a step, and in all
GROWN_COPIES = 10  # times its coefficients' memory, that must be free for a larger model
# A wave that oscillates in a free stream turns back where the elements grow too large for it, long
# before the cut. Unless it falls by this many factors e per radian, it may be continuous spectrum.
SURE_DECAY = 0.3


class SectionModel(FlowModel):
    """A section on one mesh, whole or for the class of parity with these ``signs``.

    If ``beta_varies``, so does the basis.
    """

    def __init__(self, mesh: Mesh, signs: Signs = WHOLE, *, beta_varies: bool = False) -> None:
        self.mesh, self.section, self.signs = mesh, mesh.section, signs
        self._beta_varies = beta_varies
        u = sample(self.section)[2]
        self.name, self.n = self.section.name, mesh.n
        self.walls = sides_in_words(self.section)
        self.speed, self.speeds = fastest(u) or 1.0, (u.min(), u.max())
        self.shear = largest_shear(self.section)
        self.travels = not mesh.uniform
        self._assembler: Assembler | None = None
        self._beta = 0.0
        self._forms: tuple[range, Forms] | None = None

    @classmethod
    def serving(cls, section: Section, questions: Sequence[Question], n: Any) -> "SectionModel":
        mesh = Mesh.of(section, scales_of(fastest(sample(section)[2]), questions), n)
        betas = {at.beta for at in questions}
        detuning = mesh.detuning(max(betas, key=abs))  # refused now, not in mid-sweep
        if isinstance(first := questions[0], Temporal) and not first.alpha:
            if "open" in section.y_sides + section.z_sides and not detuning:
                raise ValueError(
                    "alpha must not be 0 beside a free stream, unless beta detunes the wave: "
                    "such a disturbance does not die out there"
                )
            mesh = replace(mesh, uniform=True)
        return cls(mesh, beta_varies=len(betas) > 1)._set_beta(first.beta)

    @cached_property
    def order(self) -> int:  # type: ignore[override]
        return self.parity.order

    @cached_property
    def parity(self) -> Parity:
        return Parity.of(self.assembler.basis, self.signs)

    @property
    def assembler(self) -> Assembler:
        """That of the last β, whose phase over a period the basis carries."""
        self._assembler = self._assembler or Assembler(self.mesh.basis(self._beta), self.section)
        return self._assembler

    @cached_property
    def finer(self) -> "SectionModel":
        return self.on(self.mesh.refined(REFINEMENT))

    @cached_property
    def affordable(self) -> "SectionModel":
        mesh = self.mesh.thinned(ROUGH)
        return self.on(mesh) if np.prod(mesh.n) < np.prod(self.n) else self

    @property
    def balanced(self) -> "SectionModel":
        return self.on(self.mesh.balanced())

    def on(self, mesh: Mesh) -> "SectionModel":
        """The same class on another mesh."""
        return SectionModel(mesh, self.signs, beta_varies=self._beta_varies)._set_beta(self._beta)

    def parts(self, at: Question) -> Iterator["SectionModel"]:
        assembler = self._set_beta(at.beta).assembler
        for signs in self.mesh.classes(assembler.basis) if self.signs == WHOLE else [self.signs]:
            if signs == self.signs:
                yield self
                continue
            part = SectionModel(self.mesh, signs)._set_beta(at.beta)
            part._assembler = assembler
            if part.order:
                yield part

    def forms(self, beta: float, rows: range) -> Forms:
        self._set_beta(beta)
        if self._forms is None or self._forms[0] != rows:
            self._require_memory(rows)
            self._forms = rows, self.assembler.forms(self.parity, rows)
        return self._forms[1]

    def release(self) -> None:
        self._forms = None

    def quartic(self, at: Spatial, rows: range) -> list[Any]:
        if len(rows) <= LARGEST_KEPT:
            return self.forms(at.beta, rows).coefficients(at.reynolds, at.omega)
        self._require_memory(rows)
        self._set_beta(at.beta)
        return self.assembler.coefficients(self.parity, rows, at.reynolds, at.omega)

    def coefficients(self, at: Question, comm: Any = None) -> list[Any]:
        rows = self._set_beta(at.beta).rows(comm)
        if isinstance(at, Spatial):
            return self.quartic(at, rows)
        forms = self.forms(at.beta, rows)
        if self.travels:
            return forms.pencil(at.reynolds, at.alpha)
        solenoidal = self.assembler.basis.solenoidal[self.parity.rows]
        return forms.uniform_pencil(at.reynolds, solenoidal, rows)

    def whole_vectors(self, vectors: Array, comm: Any) -> Array:
        if self.signs == WHOLE:
            return vectors
        rows = own_rows(self.assembler.basis.n, comm)
        return self._gathered(vectors, comm)[rows.start : rows.stop]

    def finer_start(self, vectors: Array, at: Question, comm: Any) -> Array:
        finer = self.finer._set_beta(at.beta)
        whole = finer.assembler.basis.carried(self.assembler.basis, self._gathered(vectors, comm))
        rows = finer.rows(comm)
        return (finer.parity.lift.T @ whole)[rows.start : rows.stop]

    def grown(self, values: Array, drift: Array, at: Question) -> "SectionModel | None":
        """What may be continuous spectrum asks for nothing, since no basis resolves it."""
        unresolved = ~is_resolved(values, drift) & self.is_clear(values, at)
        return self.enlarged(at) if unresolved.any() else None

    def enlarged(self, at: Question) -> "SectionModel | None":
        """A larger model, graded for a wave at which this one has fallen short.

        None if there is no room, or if n is far beyond the default already.
        """
        waves = Waves.of(self.section, scales_of(self.speed, [at]))
        mesh = replace(self.mesh, waves=Waves(*map(max, waves, self.mesh.waves)))
        needs = [grading.need for grading in mesh.gradings]
        mesh = mesh.sized(*map(max, needs, (round(GROWTH * n) for n in self.n))).balanced()
        rows = 2 * mesh.n[0] * mesh.n[1]
        beyond = mesh.n[0] > MOST_GROWTH * needs[0] or rows > MAX_DEFAULT_N
        classes = len(self.mesh.classes(self.assembler.basis))
        if beyond or GROWN_COPIES * mesh.footprint(rows // classes) > free_memory():
            return None
        return self.on(mesh)

    def corrector(
        self, path: Path, means: Means | None = None
    ) -> AbstractContextManager[Corrector]:
        """On a scan's projections, unless the basis turns with β."""
        return super().corrector(path) if self._beta_varies else self._projected(path, means)

    def explorer(
        self, question: Callable[[Array], Spatial], start: Array, units: Array, means: Means
    ) -> Explorer:
        """For the questions that rows of parameters stand for, which all have one β."""

        def formula(row: Array, *forms: Any) -> list[Any]:
            return Forms(*forms).coefficients(*question(row)[:2])

        beta = question(start).beta
        forms = means.team.together(lambda: self.forms(beta, self._set_beta(beta).rows(means.comm)))
        self.release()
        family = Family(formula, *distributed(forms, means.comm))
        return Explorer(family, start, units, means.team, means.crew)

    def is_discrete(self, values: Array, at: Question) -> Array:
        return decays(self._streams, values, self._longest(at))

    def is_clear(self, values: Array, at: Question) -> Array:
        """Which of them lie well apart from the continuous spectrum."""
        clear = self.is_discrete(values, at)
        for stream in self._streams:
            _, vortical = stream.rates(self._longest(at).wave(values))
            clear &= vortical.real > SURE_DECAY * np.abs(vortical.imag)
        return clear

    def clearance(self, value: complex, at: Question) -> float:
        """The distance to the continuous spectrum."""
        return to_continuum(self._streams, value, self._longest(at))

    def survey(self, at: Question) -> Survey:
        return self.sightings(at)[0]

    def sightings(self, at: Question) -> tuple[Survey, list[Signs]]:
        """A survey, and the class of each of its modes."""
        rough = self.on(self.mesh.thinned(ROUGH))
        closer = cache(partial(SectionModel.on, mesh=self.mesh.thinned(CLOSER)))
        return section_survey.survey(self, rough.parts(at), closer, at)

    def grid(self, y: object, z: object) -> tuple[Array, ...]:
        return section_shapes.grid(self.section, y, z)

    def shapes(
        self, solution: Solution, at: Question, grid: tuple[Array, ...], first_row: int, team: Team
    ) -> dict[str, Any]:
        right, left = (
            None if vectors is None else team.sum(self.parity.lifted(vectors, first_row))
            for vectors in (solution.right, solution.left)
        )
        assert right is not None
        basis, wave = self._set_beta(at.beta).assembler.basis, at.wave(solution.values)
        return section_shapes.fields(self.section, basis, wave, grid[0], grid[1], right, left)

    @cached_property
    def _streams(self) -> list[Stream]:
        y, z, u = sample(self.section)
        return _streams(self.mesh.axes[0], y, u) + _streams(self.mesh.axes[1], z, u.T)

    @contextmanager
    def _projected(self, path: Path, means: Means | None) -> Iterator[Corrector]:
        first, last = path.ends
        start, units = np.array([first]), np.array([abs(last - first) or 1.0])
        with ExitStack() as stack:
            means = means or stack.enter_context(closing(Means()))
            arguments = (lambda row: path.at(row[0])), start, units, means
            parts = [partial(part.explorer, *arguments) for part in self.parts(path.at(first))]
            yield FollowerCorrector(Follower(parts), lambda parameter: np.array([parameter]))

    def _set_beta(self, beta: float) -> "SectionModel":
        if beta != self._beta:
            self._beta, self._assembler, self._forms = beta, None, None
        return self

    def _gathered(self, vectors: Array, comm: Any) -> Array:
        """In the whole basis, with all rows on every rank."""
        return team_for(comm).sum(self.parity.lifted(vectors, self.rows(comm).start))

    def _require_memory(self, rows: range) -> None:
        needed = SOLVER_COPIES * self.mesh.footprint(len(rows))
        checks.memory(f"n = {self.n}", needed, free_memory())

    def _longest(self, at: Question) -> Question:
        """With the least β of the same phase: that wave reaches farthest into a free stream."""
        return at._replace(beta=self.mesh.detuning(at.beta))


def _streams(axis: Axis, x: Array, u: Array) -> list[Stream]:
    """``u`` has a row for each x."""
    ends = zip((0, -1), axis.sides, strict=True)
    return [Stream(fastest(u[k]), abs(axis.edges[k] - x[k])) for k, s in ends if s == "open"]
