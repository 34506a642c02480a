"""A first neutral wave, by a coarse temporal scan.

A neutral wave has real α and ω, so the temporal and the spatial theory share it. The temporal
problem is linear in ω, and leaves no doubt about which modes grow.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.linalg as sla
from scipy.optimize import brentq

from kvarteig_rr.core.progress import Progress
from kvarteig_rr.core.types import Array
from kvarteig_rr.problems.mesh import SLOWEST_WAVE, Scales
from kvarteig_rr.problems.profiles import Profile, crossflow_of, largest_shear, sample, top_speed
from kvarteig_rr.study.profile_model import ProfileModel
from kvarteig_rr.study.waves import Temporal

# Both in units of the shear layer: its change in U, and that over its largest shear.
WAVENUMBERS = np.geomspace(0.04, 2, 13)
REYNOLDS_NUMBERS = 6e3, 5e4, 4e5, 200  # in the order tried; wall layers turn unstable near 1e3
LEAST_REYNOLDS = 0.1  # a flow that is unstable here has no threshold worth the name
STATIONARY = 1e-6  # a phase speed this far below max |U| is zero


class Neutral(NamedTuple):
    """A neutral wave, or a guess at one."""

    reynolds: float
    omega: float
    alpha: complex


def wavenumbers(profile: Profile, beta: float) -> Array:
    """Ascending α among which a growing wave must show. Only a crossflow tells α from -α."""
    alphas = WAVENUMBERS / _thickness(profile)
    return np.append(-alphas[::-1], alphas) if beta and crossflow_of(profile) else alphas


def _thickness(profile: Profile) -> float:
    if not (change := np.ptp(sample(profile)[1])):
        raise ValueError(f"{profile} has no shear, and so no instability")
    return float(change / largest_shear(profile))


class Scan:
    """The growth of waves with a given β."""

    def __init__(self, profile: Profile, beta: float, progress: Progress) -> None:
        self._profile, self._beta, self._progress = profile, beta, progress
        u = sample(profile)[1]
        self._thickness = _thickness(profile)
        self._unit = 1 / (np.ptp(u) * self._thickness)  # of the Reynolds number
        self._speed = abs(top_speed(profile))

    def first(self) -> Neutral:
        for reynolds in REYNOLDS_NUMBERS:
            if (wave := self.below(reynolds * self._unit)) is not None:
                return wave
        raise ValueError(
            f"found no growing wave in {self._profile} with beta = {self._beta:g}, up to "
            f"reynolds = {max(REYNOLDS_NUMBERS) * self._unit:.2g}; if you know of one, give its "
            "reynolds and omega"
        )

    def below(self, reynolds: float) -> Neutral | None:
        """Where the wave that grows fastest at this Reynolds number set in; None if all decay."""
        self._progress.note(f"looking for a growing wave at reynolds = {reynolds:.3g}")
        alphas = WAVENUMBERS / self._thickness
        rates = [self._frequency(self._coarse(reynolds, a), a, reynolds).imag for a in alphas]
        if max(rates) <= 0:
            return None
        alpha = alphas[np.argmax(rates)]
        frequency = partial(self._frequency, self._coarse(reynolds, alpha).finer, alpha)
        if frequency(reynolds).imag <= 0:
            return None
        while frequency(reynolds / 2).imag > 0:
            reynolds /= 2
            self.require_threshold(reynolds)
        reynolds = brentq(lambda re: frequency(re).imag, reynolds / 2, reynolds, rtol=1e-4)
        omega = frequency(reynolds).real
        if abs(omega) < STATIONARY * self._speed * alpha:
            raise ValueError(
                f"the neutral wave of {self._profile} is stationary, not a spatial mode"
            )
        return Neutral(reynolds, abs(omega), np.sign(omega) * alpha)

    def require_threshold(self, reynolds: float, omega: float = np.inf) -> None:
        if (
            reynolds < LEAST_REYNOLDS * self._unit
            or omega * self._thickness < STATIONARY * self._speed
        ):
            raise ValueError(
                f"{self._profile} has no critical point: its neutral curve runs off near "
                f"reynolds = {reynolds:.2g}"
            )

    def _coarse(self, reynolds: float, alpha: float) -> ProfileModel:
        omega = alpha * self._speed * np.array([SLOWEST_WAVE])
        return ProfileModel(self._profile, Scales.of(reynolds, omega, self._beta), coarse=True)

    def _frequency(self, problem: ProfileModel, alpha: float, reynolds: float) -> complex:
        """The ω of fastest growth, among those that are not far beyond α·max|U|."""
        steady, rate = (
            c.toarray() for c in problem.coefficients(Temporal(reynolds, alpha, self._beta))
        )
        inverses = sla.eigvals(np.linalg.solve(steady, -rate))
        omegas = 1 / inverses[np.abs(inverses) * 4 * alpha * self._speed > 1]
        return complex(omegas[omegas.imag.argmax()]) if len(omegas) else -1j * alpha * self._speed
