"""A section's α over the plane of Re and ω, from a scan that places its anchors on the way."""

from functools import partial

import numpy as np

from kvarteig_rr.continuation.arclength import CurvePoint
from kvarteig_rr.continuation.follower import Follower
from kvarteig_rr.core.regions import Disc
from kvarteig_rr.core.types import Array
from kvarteig_rr.krylov.blocks import anywhere
from kvarteig_rr.problems.mesh import Scales
from kvarteig_rr.problems.section.flow import Section
from kvarteig_rr.problems.section.mesh import Mesh
from kvarteig_rr.study.direction import damping
from kvarteig_rr.study.means import Means
from kvarteig_rr.study.onset import Neutral
from kvarteig_rr.study.plane import Chart, Plane
from kvarteig_rr.study.resolution import MAX_DRIFT, around, drifts, is_resolved
from kvarteig_rr.study.search import search
from kvarteig_rr.study.section_model import SectionModel

BESIDE = 0.05  # relative radius in which the nose is searched for other modes


class SectionPlane(Plane):
    """The first wave decides the class of parity. Every method is collective.

    ``free`` says that the caller has left n open.
    """

    model: SectionModel

    def __init__(self, model: SectionModel, chart: Chart, means: Means, free: bool) -> None:
        super().__init__(model, chart)
        self._means, self._free = means, free
        self._parts: list[SectionModel] = []
        self._follower = Follower([])

    @classmethod
    def serving(
        cls, section: Section, scales: Scales, n: object, chart: Chart, means: Means
    ) -> "SectionPlane":
        mesh = Mesh.of(section, scales, n)
        return cls(SectionModel(mesh.balanced() if n is None else mesh), chart, means, n is None)

    def resolves(self, wave: Neutral) -> bool:
        """Whether a full solve has the value too, and a finer basis leaves it in place."""
        if not self._follower.kept:
            self.enter(wave)
        at, comm = self.chart.question_of(wave), self._means.comm
        part = self._parts[next(iter(self._follower.kept))]
        (found,) = search(part, at, around(wave.alpha), False, comm)
        own = np.abs(found.solution.values - wave.alpha) <= MAX_DRIFT * abs(wave.alpha)
        found = found.only(own)
        drift = drifts(found, at, comm)
        part.release()
        return bool(found.solution.complete and is_resolved(found.solution.values, drift).any())

    def refined(self, wave: Neutral) -> "SectionPlane | None":
        larger = self.model.enlarged(self.chart.question_of(wave)) if self._free else None
        if anywhere(self._means.team, larger is None) or larger is None:
            return None
        return SectionPlane(larger, self.chart, self._means, free=True)

    def rival(self, wave: Neutral) -> Neutral | None:
        disc = Disc(wave.alpha, BESIDE * abs(wave.alpha))
        found = search(self.model, self.chart.question_of(wave), disc, False, self._means.comm)
        values = np.concatenate([one.solution.values[one.discrete] for one in found])
        rates = damping(self.model, values)
        if rates.min(initial=0) >= -MAX_DRIFT * abs(wave.alpha):
            return None
        return wave._replace(alpha=complex(values[rates.argmin()]))

    def _solve(self, place: Array, disc: Disc, start: Array | None) -> CurvePoint | None:
        if not self._parts:
            self._parts = list(self.model.parts(self.chart.question(place)))
            arguments = self.chart.question, place, np.ones(2), self._means
            self._follower = Follower([partial(p.explorer, *arguments) for p in self._parts])
        pairs = self._follower.read(place, np.array([disc.center]), disc.radius)
        misses = np.abs(pairs.values - disc.center)
        if misses.min(initial=np.inf) > disc.radius:
            return None
        j = misses.argmin()
        return CurvePoint(place, complex(pairs.values[j]), pairs.slopes[j], pairs.shapes[:, j])
