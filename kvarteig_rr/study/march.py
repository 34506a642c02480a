"""One wave's α at every station of a boundary layer."""

from collections.abc import Sequence

import numpy as np

from kvarteig_rr.continuation.branches import LOST
from kvarteig_rr.continuation.correctors import NewtonCorrector
from kvarteig_rr.continuation.tracking import REACH, Tracker, locate
from kvarteig_rr.core.types import Array
from kvarteig_rr.problems.profiles import Profile, momentum_thickness, top_speed
from kvarteig_rr.study.model import scales_of
from kvarteig_rr.study.profile_model import STRAY, ProfileModel
from kvarteig_rr.study.stations import Station
from kvarteig_rr.study.waves import Spatial

TRIAL_STATIONS = 5  # those at which the leading mode is looked for, until a growing one is found
TOLERATED = 1e-4  # relative drift of α; it moves N by this much of the phase gained


class March:
    """Waves, each a frequency and a spanwise wavenumber, over the same stations.

    Those before ``first`` only serve to find where a wave began to grow.
    """

    def __init__(
        self, stations: Sequence[Station], first: int, waves: Array, n: int | None
    ) -> None:
        self._stations, self._first = stations, first
        questions: dict[Profile, list[Spatial]] = {}
        for station in stations:
            questions.setdefault(station.flow, []).extend(station.question(*w) for w in waves)
        models = {
            p: ProfileModel.for_one_wave(p, scales_of(top_speed(p), q), n)
            for p, q in questions.items()
        }
        self._models = [models[station.flow] for station in stations]
        self._lengths = [momentum_thickness(station.flow) for station in stations]
        self._trials = trial_stations(first, len(stations))
        self._likeliest = (first + len(stations)) // 2

    def follow(self, wave: Array) -> Array:
        """The least damped α that was found at each station, or NaN."""
        self._questions = [station.question(*wave) for station in self._stations]
        best = np.full(len(self._stations), LOST)
        for j in dict.fromkeys([self._likeliest, *self._trials]):
            if (best.imag < 0).any() and np.isfinite(best[j]):
                continue
            best = self._improved(best, j, self._models[j].glimpse(self._questions[j]))
        if np.isnan(best).all():
            j = self._likeliest
            for leading in self._models[j].survey(self._questions[j]).modes[:1]:
                best = self._improved(best, j, leading)
        if (best[self._first :].imag < 0).any():
            self._likeliest = self._first + int(np.nanargmin(best[self._first :].imag))
        return best

    def unresolved(self, alphas: Array) -> int | None:
        """For the last wave followed: an n that does not resolve it somewhere that it grows."""
        for j in np.flatnonzero(alphas.imag < 0):
            finer = self._models[j].finer.dispersion
            if finer.root(self._questions[j], alphas[j], TOLERATED * abs(alphas[j])) is None:
                return self._models[j].n
        return None

    def _improved(self, best: Array, j: int, leading: complex | None) -> Array:
        if leading is None or leading.imag >= best[j].imag - TOLERATED * abs(leading):
            return best
        found = self._both_ways(j, leading)
        return np.where(np.isnan(best) | (found.imag < best.imag), found, best)

    def _both_ways(self, start: int, guess: complex) -> Array:
        alphas = np.full(len(self._stations), LOST)
        alphas[start] = self._polished(start, guess, STRAY)
        for sense, stop in (1, len(alphas)), (-1, -1):
            for j in range(start + sense, stop, sense):
                behind = [k for k in (j - sense, j - 2 * sense) if 0 <= k < len(alphas)]
                behind = [k for k in behind if np.isfinite(alphas[k])]
                if j - sense not in behind or (j < self._first and _before_onset(alphas[behind])):
                    break
                alphas[j] = self._polished(j, self._extrapolated(alphas, behind, j), REACH)
                if np.isnan(alphas[j]):
                    alphas[j] = self._tracked(alphas[j - sense], j - sense, j)
        return alphas

    def _extrapolated(self, alphas: Array, behind: list[int], j: int) -> complex:
        x, near, far = [s.x for s in self._stations], behind[0], behind[-1]
        slope = (alphas[near] - alphas[far]) / (x[near] - x[far]) if near != far else 0
        return complex(alphas[near] + slope * (x[j] - x[near]))

    def _polished(self, j: int, guess: complex, reach: float) -> complex:
        reach *= np.hypot(abs(guess), self._questions[j].beta)
        root = self._models[j].dispersion.root(self._questions[j], guess, reach)
        return LOST if root is None else root.value

    def _tracked(self, alpha: complex, old: int, new: int) -> complex:
        """Follow the change of scale on the old profile, and only then change the shape."""
        thicker = self._lengths[new] / self._lengths[old]
        faster = self._models[new].speed / self._models[old].speed
        before = np.array(self._questions[old])
        after = np.array(self._questions[new]) * thicker * np.array([faster, 1 / faster, 1])
        dispersion = self._models[old].dispersion
        corrector = NewtonCorrector(
            lambda t: dispersion.along(Spatial(*before + t * (after - before)))
        )
        size = np.hypot(abs(alpha), self._questions[old].beta)
        tracker = Tracker.starting(corrector, locate(corrector, 0, np.array([alpha]), size), size)
        tracker.advance(1)
        if not len(tracker.modes):
            return LOST
        return self._polished(new, tracker.history[-1].values[0] / thicker, STRAY)


def trial_stations(first: int, count: int) -> list[int]:
    """A few numbers from ``first`` to the last station's, evenly spread."""
    return np.unique(np.linspace(first, count - 1, TRIAL_STATIONS).astype(int)).tolist()


def _before_onset(alphas: Array) -> bool:
    """Whether the wave decays, and more per radian at the first of two stations."""
    damping = alphas.imag / np.abs(alphas)
    return bool(damping[0] > max(damping[-1], 0))
