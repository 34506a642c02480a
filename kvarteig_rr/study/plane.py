"""A flow's α over the plane of log Re and log ω, for walking along its neutral curve."""

import numpy as np

from kvarteig_rr.api import Workspace
from kvarteig_rr.continuation.arclength import CurvePoint, Walker
from kvarteig_rr.core.regions import Disc
from kvarteig_rr.core.types import Array
from kvarteig_rr.study.model import FlowModel
from kvarteig_rr.study.onset import Neutral
from kvarteig_rr.study.resolution import drifts, is_resolved
from kvarteig_rr.study.waves import Spatial, value_at


class Plane:
    """For one β. Close it when done."""

    def __init__(self, model: FlowModel, beta: float) -> None:
        self._model, self._beta, self._workspace = model, beta, Workspace()
        self.walker = Walker(self._solve, _lost)

    def close(self) -> None:
        self._workspace.close()

    def enter(self, wave: Neutral) -> CurvePoint:
        return self.walker.enter(np.log([wave.reynolds, wave.omega]), wave.alpha)

    def resolves(self, wave: Neutral) -> bool:
        at, values = Spatial(wave.reynolds, wave.omega, self._beta), np.array([wave.alpha])
        return bool(is_resolved(values, drifts(self._model, at, values, None))[0])

    def _solve(self, place: Array, disc: Disc, start: Array | None) -> CurvePoint | None:
        reynolds, omega = np.exp(place)
        coeffs = self._model.coefficients(Spatial(reynolds, omega, self._beta))
        found = self._workspace.solve(coeffs, disc, start=start, left=True, check=False)
        if found.left is None or not len(found.values):
            return None
        j = np.abs(found.values - disc.center).argmin()
        alpha, x, y = complex(found.values[j]), found.right[:, j], found.left[:, j]

        # P is linear in Re and in ω, so doubling one adds exactly its logarithmic derivative.
        here = np.polynomial.Polynomial([np.vdot(y, c @ x) for c in coeffs])
        doubled = Spatial(2 * reynolds, omega, self._beta), Spatial(reynolds, 2 * omega, self._beta)
        forms = ([np.vdot(y, c @ x) for c in self._model.coefficients(at)] for at in doubled)
        there, slope = np.array([value_at(f, alpha) for f in forms]), here.deriv()(alpha)
        return CurvePoint(
            place, complex(alpha - here(alpha) / slope), (here(alpha) - there) / slope, x
        )


def wave_at(point: CurvePoint) -> Neutral:
    reynolds, omega = np.exp(point.place)
    return Neutral(float(reynolds), float(omega), point.value)


def _lost(place: Array) -> str:
    reynolds, omega = np.exp(place)
    return f"lost the neutral curve near reynolds = {reynolds:g}, omega = {omega:g}"
