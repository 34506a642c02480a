"""The α of waves at every station of a flow U(y, z) that changes along x.

All stations share one mesh. The forms are linear in U, and the stations' U are combinations of a
few fields. So the problem is one `Family` in x and ω, and a scan's projection serves all waves.
"""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from kvarteig_rr.continuation.branches import LOST
from kvarteig_rr.continuation.family import Family
from kvarteig_rr.continuation.follower import Follower, FollowerCorrector
from kvarteig_rr.continuation.scans.explorer import Explorer
from kvarteig_rr.continuation.tracking import REACH, Tracker, locate
from kvarteig_rr.core.machine import free_memory
from kvarteig_rr.core.types import Array
from kvarteig_rr.problems import checks
from kvarteig_rr.problems.profiles import fastest
from kvarteig_rr.problems.section.flow import Section, sample, unfolded
from kvarteig_rr.problems.section.forms import Assembler, Forms
from kvarteig_rr.problems.section.mesh import Mesh
from kvarteig_rr.problems.section.parity import Signs
from kvarteig_rr.study.march import TOLERATED, trial_stations
from kvarteig_rr.study.means import Means
from kvarteig_rr.study.model import distributed, scales_of
from kvarteig_rr.study.section_model import SectionModel
from kvarteig_rr.study.stations import Station
from kvarteig_rr.study.waves import Spatial

NEGLIGIBLE = 1e-7  # of U: the smallest field that counts
RTOL = 1e-6, TOLERATED / 10  # of α, which gives N five digits; and on the finer basis
SURVEYED = 1.25  # a frequency within this factor of a surveyed one needs none, if a mode grows
SAME = 5e-3  # relative; a survey's value is that near to the mode's


class _Seed(NamedTuple):
    """A mode, where it was last seen to grow fastest."""

    signs: Signs
    station: int
    omega: float
    alpha: complex


class SectionMarch:
    """As `March`. Waves of one β should come together, with their frequencies in order."""

    def __init__(self, stations: Sequence[Station], waves: Array, n: Any, means: Means) -> None:
        self._sections: list[Section] = [station.flow for station in stations]
        self._x = np.array([station.x for station in stations])
        self._reynolds, self._means = stations[0].reynolds, means
        self._units = np.array([np.ptp(self._x), waves[:, 0].max() or 1.0])
        widest = _widest(self._sections)
        questions = [stations[0].question(*wave) for wave in waves]
        scales = scales_of(fastest(sample(widest)[2]), questions)
        mesh = Mesh.of(widest, scales, n, tuple(dict.fromkeys(self._sections)))
        mesh.detuning(max(waves[:, 1], key=abs))
        self._mesh = mesh.balanced() if n is None else mesh
        self._trials = trial_stations(0, len(stations))
        self._beta: float | None = None

    def follow(self, wave: Array) -> Array:
        """The least damped α that was found at each station, or NaN."""
        omega, beta = wave.tolist()
        if beta != self._beta:
            self._beta, self._seeds, self._surveyed = beta, list[_Seed](), list[float]()
            self._follower = cache(self._new_follower)
        self._omega = omega
        self._found: list[tuple[Signs, Array]] = []
        seeds, self._seeds = self._seeds, []
        for seed in seeds:
            self._take_up(seed)

        known = any(omega / SURVEYED <= other <= omega * SURVEYED for other in self._surveyed)
        if not (known and self._grows()):
            self._surveyed.append(omega)
            likeliest = self._seeds[0].station if self._seeds else len(self._x) // 2
            for j in dict.fromkeys([likeliest, *self._trials]):
                for seed in self._means.team.share(partial(self._survey, j)):
                    self._take_up(seed)
                if self._grows():
                    break
        return self._best()[0]

    def unresolved(self, alphas: Array) -> Any:
        """For the last wave followed: an n that fails where it grows fastest, first or last."""
        owners, growing = self._best()[1], np.flatnonzero(alphas.imag < 0)
        for j in np.union1d(growing[[0, -1]], np.nanargmin(alphas.imag)) if len(growing) else ():
            finer, reach = self._follower(self._found[owners[j]][0], True), abs(alphas[j])
            pairs = finer.read(np.array([self._x[j], self._omega]), alphas[[j]], SAME * reach)
            if np.abs(pairs.values - alphas[j]).min(initial=np.inf) > TOLERATED * reach:
                return self._mesh.n
        return None

    def _best(self) -> tuple[Array, Array]:
        """At each station, and which of the modes that is."""
        table = np.array([alphas for _, alphas in self._found] or [np.full(len(self._x), LOST)])
        owners = np.nan_to_num(table.imag, nan=np.inf).argmin(axis=0)
        return table[owners, np.arange(len(self._x))], owners

    def _grows(self) -> bool:
        return any((alphas.imag < 0).any() for _, alphas in self._found)

    def _question(self) -> Spatial:
        return Spatial(self._reynolds, self._omega, self._beta or 0.0)

    def _survey(self, j: int) -> list[_Seed]:
        at = self._question()
        survey, classes = SectionModel.serving(self._sections[j], [at], None).sightings(at)
        shared = [part.signs for part in SectionModel(self._mesh).parts(at)]
        return [
            _Seed(signs, j, self._omega, alpha)
            for alpha, own in zip(survey.modes, classes, strict=True)
            for signs in shared  # the stations may have fewer symmetries than this one
            if all(a * b >= 0 for a, b in zip(signs, own, strict=True))
        ]

    def _take_up(self, seed: _Seed) -> None:
        """Carry it to the present frequency, and unless it is known there, to all stations."""
        follower, j = self._follower(seed.signs, False), seed.station
        alpha = seed.alpha
        if seed.omega != self._omega:
            corrector = FollowerCorrector(follower, lambda omega: np.array([self._x[j], omega]))
            alpha = self._tracked(corrector, alpha, [seed.omega, self._omega])[-1]
        if np.isnan(alpha) or any(
            signs == seed.signs and abs(known[j] - alpha) <= SAME * abs(alpha)
            for signs, known in self._found
        ):
            return
        corrector = FollowerCorrector(follower, lambda x: np.array([x, self._omega]))
        alphas = np.full(len(self._x), LOST)
        alphas[j::-1] = self._tracked(corrector, alpha, self._x[j::-1])
        alphas[j:] = self._tracked(corrector, alpha, self._x[j:])
        if np.isfinite(alphas).any():
            self._found.append((seed.signs, alphas))
        if (alphas.imag < 0).any():
            j = int(np.nanargmin(alphas.imag))
            self._seeds.append(_Seed(seed.signs, j, self._omega, alphas[j]))

    def _tracked(self, corrector: FollowerCorrector, alpha: complex, path: Any) -> Array:
        """NaN once it is lost, or has decayed into what may be continuous spectrum."""
        model, alphas = SectionModel(self._mesh), np.full(len(path), LOST)
        reach = REACH * abs(alpha)
        tracker = Tracker.starting(
            corrector, locate(corrector, path[0], np.array([alpha]), reach), reach
        )
        for k, target in enumerate(path):
            for point in tracker.steps(target):
                if not model.is_clear(point.values, self._question()).all():
                    return alphas
            if not len(tracker.modes):
                break
            alphas[k] = tracker.history[-1].values[0]
        return alphas

    def _new_follower(self, signs: Signs, finer: bool) -> Follower:
        model = SectionModel(self._mesh, signs)
        (model,) = (model.finer if finer else model).parts(self._question())
        means = self._means
        matrices, weights = means.team.together(lambda: self._terms(model))

        def formula(row: Array, *terms: Any) -> list[Any]:
            factors = weights(np.clip(row[0], self._x[0], self._x[-1]))
            advective1, advective3 = (
                sum(w * term for w, term in zip(factors, terms[k::2], strict=True)) for k in (4, 5)
            )
            forms = Forms(terms[0], terms[1], advective1, terms[2], advective3, terms[3])
            return forms.coefficients(self._reynolds, row[1])

        family = Family(formula, *distributed(matrices, means.comm))
        start = np.array([self._x.mean(), self._omega])
        explorer = Explorer(family, start, self._units, means.team, means.crew, RTOL[finer])
        return Follower([lambda: explorer])

    def _terms(self, model: SectionModel) -> tuple[list[Any], CubicSpline]:
        """The four forms without U, then two for each field; and the fields' weights along x."""
        basis, rows = model.assembler.basis, model.rows(self._means.comm)
        y, z = basis.y.quadrature()[0], basis.z.quadrature()[0]
        speeds = np.array([section(y[:, None], z).ravel() for section in self._sections])
        weights, sizes, fields = np.linalg.svd(speeds, full_matrices=False)
        rank = max(int(np.sum(sizes > NEGLIGIBLE * sizes[0])), 1)
        needed = (2 + rank) * self._mesh.footprint(len(rows))
        checks.memory(f"n = {model.n} at {len(speeds)} stations", needed, free_memory())
        matrices: list[Any] = []
        for size, field in zip(sizes[:rank], fields, strict=False):
            table = size * field.reshape(len(y), len(z))
            forms = Assembler(basis, partial(_given, table)).forms(model.parity, rows)
            matrices = matrices or [forms.viscous0, forms.inertial0, forms.viscous2, forms.mass]
            matrices += [forms.advective1, forms.advective3]
        return matrices, CubicSpline(self._x, weights[:, :rank])


def _given(table: Array, y: Array, z: Array) -> Array:
    return table


def _widest(sections: list[Section]) -> Section:
    """The one that reaches farthest into every free stream. All other sides must be the same."""
    ends = np.array([[interval for interval, _ in unfolded(one)] for one in sections])
    kinds = [[sides for _, sides in unfolded(one)] for one in sections]
    widest = int(np.ptp(ends, axis=2).sum(axis=1).argmax())
    beyond = (ends - ends[widest]) * [-1, 1] / np.ptp(ends[widest], axis=1, keepdims=True)
    misfits = np.where(np.array(kinds[widest]) == "open", beyond, np.abs(beyond)) > NEGLIGIBLE
    for section, own, misfit in zip(sections, kinds, misfits, strict=True):
        if own != kinds[widest] or misfit.any():
            raise ValueError(
                f"the stations must have the same sides, and only a free stream may begin at "
                f"different places; but there are {section} and {sections[widest]}"
            )
    return sections[widest]
