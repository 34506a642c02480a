"""A flow's α over the plane of Re and ω, for walking along its neutral curve."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from kvarteig_rr.continuation.arclength import CurvePoint, Walker
from kvarteig_rr.core.regions import Disc
from kvarteig_rr.core.types import Array
from kvarteig_rr.problems.mesh import SLOWEST_WAVE
from kvarteig_rr.problems.profiles import top_speed
from kvarteig_rr.study.model import FlowModel
from kvarteig_rr.study.onset import Neutral, is_skewed
from kvarteig_rr.study.profile_model import ProfileModel
from kvarteig_rr.study.resolution import MAX_DRIFT
from kvarteig_rr.study.waves import Spatial


@dataclass(frozen=True)
class Chart:
    """Places are log Re and log ω; or, where ω may change sign, asinh(ω / ``unit``)."""

    beta: float
    unit: float | None = None

    @classmethod
    def of(cls, flow: Any, beta: float) -> "Chart":
        if is_skewed(flow, beta):
            return cls(beta, SLOWEST_WAVE * abs(beta * top_speed(flow)))
        return cls(beta)

    def place(self, wave: Neutral) -> Array:
        height = np.log(wave.omega) if self.unit is None else np.arcsinh(wave.omega / self.unit)
        return np.array([np.log(wave.reynolds), height])

    def question(self, place: Array) -> Spatial:
        omega = np.exp(place[1]) if self.unit is None else self.unit * np.sinh(place[1])
        return Spatial(float(np.exp(place[0])), float(omega), self.beta)

    def stretches(self, place: Array) -> Array:
        """The derivatives of Re and ω."""
        reynolds, omega, _ = self.question(place)
        return np.array([reynolds, np.hypot(omega.real, self.unit or 0)])

    def wave(self, point: CurvePoint) -> Neutral:
        reynolds, omega, _ = self.question(point.place)
        return Neutral(reynolds, omega.real, point.value)

    def question_of(self, wave: Neutral) -> Spatial:
        return Spatial(wave.reynolds, wave.omega, self.beta)

    def frequencies(self, wave: Neutral, below: float, above: float) -> Array:
        """The extremes of |ω| within these factors of the wave's place."""
        ends = [self.question(self.place(wave) + np.log([1, f])).omega for f in (1 / below, above)]
        return np.real([*ends, np.clip(0, *np.real(ends))])


class Plane(ABC):
    """That of a flow on one basis."""

    def __init__(self, model: FlowModel, chart: Chart) -> None:
        self.model, self.chart = model, chart
        self.walker = Walker(self._solve, self._lost)

    def enter(self, wave: Neutral) -> CurvePoint:
        return self.walker.enter(self.chart.place(wave), wave.alpha)

    @abstractmethod
    def resolves(self, wave: Neutral) -> bool:
        """Whether a finer basis leaves its value in place."""

    def refined(self, wave: Neutral) -> "Plane | None":
        """A better one for a wave that is not resolved, if the basis is free to grow."""
        return None

    def rival(self, wave: Neutral) -> Neutral | None:
        """A mode beside a neutral one that grows already."""
        return None

    @abstractmethod
    def _solve(self, place: Array, disc: Disc, start: Array | None) -> CurvePoint | None:
        """The value nearest to the disc's center, if it lies in the disc."""

    def _lost(self, place: Array) -> str:
        reynolds, omega, _ = self.chart.question(place)
        return f"lost the neutral curve near reynolds = {reynolds:g}, omega = {omega:g}"


class ProfilePlane(Plane):
    """By Newton's method on the dispersion relation."""

    model: ProfileModel

    def resolves(self, wave: Neutral) -> bool:
        at, reach = self.chart.question_of(wave), MAX_DRIFT * abs(wave.alpha)
        return self.model.finer.dispersion.root(at, wave.alpha, reach) is not None

    def _solve(self, place: Array, disc: Disc, start: Array | None) -> CurvePoint | None:
        at, dispersion = self.chart.question(place), self.model.dispersion
        if (root := dispersion.root(at, disc.center, disc.radius, start)) is None:
            return None
        wave = at.wave(root.value)
        names = "reynolds", "omega", "alpha"
        partials = np.array([dispersion.sensitivity(wave, root, name) for name in names])
        gradient = -self.chart.stretches(place) * partials[:2] / partials[2]
        return CurvePoint(place, root.value, gradient, root.right)
