"""A flow's α over the plane of log Re and log ω, for walking along its neutral curve."""

import numpy as np

from kvarteig_rr.continuation.arclength import CurvePoint, Walker
from kvarteig_rr.core.regions import Disc
from kvarteig_rr.core.types import Array
from kvarteig_rr.study.onset import Neutral
from kvarteig_rr.study.profile_model import ProfileModel
from kvarteig_rr.study.resolution import MAX_DRIFT
from kvarteig_rr.study.waves import Spatial


class Plane:
    """For one β."""

    def __init__(self, model: ProfileModel, beta: float) -> None:
        self._model, self._beta = model, beta
        self.walker = Walker(self._solve, _lost)

    def enter(self, wave: Neutral) -> CurvePoint:
        return self.walker.enter(np.log([wave.reynolds, wave.omega]), wave.alpha)

    def resolves(self, wave: Neutral) -> bool:
        at, reach = Spatial(wave.reynolds, wave.omega, self._beta), MAX_DRIFT * abs(wave.alpha)
        return self._model.finer.dispersion.root(at, wave.alpha, reach) is not None

    def _solve(self, place: Array, disc: Disc, start: Array | None) -> CurvePoint | None:
        reynolds, omega = np.exp(place)
        at, dispersion = Spatial(reynolds, omega, self._beta), self._model.dispersion
        if (root := dispersion.root(at, disc.center, disc.radius, start)) is None:
            return None
        wave = at.wave(root.value)
        pulls = np.array([dispersion.pull(wave, root, p) for p in ("reynolds", "omega", "alpha")])
        return CurvePoint(place, root.value, -np.exp(place) * pulls[:2] / pulls[2], root.right)


def wave_at(point: CurvePoint) -> Neutral:
    reynolds, omega = np.exp(point.place)
    return Neutral(float(reynolds), float(omega), point.value)


def _lost(place: Array) -> str:
    reynolds, omega = np.exp(place)
    return f"lost the neutral curve near reynolds = {reynolds:g}, omega = {omega:g}"
