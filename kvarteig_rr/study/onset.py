"""A first neutral wave, by a coarse search in time.

A neutral wave has real α and ω, so the temporal and the spatial theory share it. The temporal
problem is linear in ω, and leaves no doubt about which modes grow.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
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
CREST_ANGLES = np.radians(np.arange(-80, 81, 4))  # crossflow vortices grow only in a narrow fan


class Neutral(NamedTuple):
    """A neutral wave, or a guess at one."""

    reynolds: float
    omega: float
    alpha: complex


class Growing(NamedTuple):
    """A wave that grows in time, and its ω at any Reynolds number."""

    alpha: float
    frequency: Callable[[float], complex]


def wavenumbers(profile: Profile, beta: float) -> Array:
    """Ascending α among which a growing wave must show. Only a crossflow tells α from -α."""
    alphas = WAVENUMBERS / _thickness(profile, sample(profile)[1], largest_shear(profile))
    return np.append(-alphas[::-1], alphas) if is_skewed(profile, beta) else alphas


def is_skewed(flow: object, beta: float) -> bool:
    """Whether the waves feel a crossflow, so that they may stand still or run against U."""
    return bool(beta and isinstance(flow, Profile) and crossflow_of(flow))


def _thickness(flow: object, u: Array, shear: float) -> float:
    if not (change := np.ptp(u)):
        raise ValueError(f"{flow} has no shear, and so no instability")
    return float(change / shear)


class Onset(ABC):
    """The growth of waves with a given β, on a flow with the samples ``u``. On one rank."""

    reynolds_numbers: tuple[float, ...] = REYNOLDS_NUMBERS

    def __init__(
        self, flow: object, u: Array, shear: float, beta: float, progress: Progress
    ) -> None:
        self._flow, self._beta, self._progress = flow, beta, progress
        self._thickness = _thickness(flow, u, shear)
        self._unit = 1 / (np.ptp(u) * self._thickness)  # of the Reynolds number
        self._speed = float(np.abs(u).max())
        self._skewed = is_skewed(flow, beta)

    def first(self) -> Neutral:
        for reynolds in self.reynolds_numbers:
            if (wave := self.below(reynolds * self._unit)) is not None:
                return wave
        raise ValueError(
            f"found no growing wave in {self._flow} with beta = {self._beta:g}, up to reynolds = "
            f"{max(self.reynolds_numbers) * self._unit:.2g}; if you know of one, give its "
            "reynolds and omega"
        )

    def below(self, reynolds: float) -> Neutral | None:
        """Where the wave that grows fastest at this Reynolds number set in; None if all decay."""
        self._progress.note(f"looking for a growing wave at reynolds = {reynolds:.3g}")
        if (wave := self._fastest(reynolds)) is None:
            return None
        alpha, frequency = wave
        while frequency(reynolds / 2).imag > 0:
            reynolds /= 2
            self.require_threshold(reynolds)
        reynolds = brentq(lambda re: frequency(re).imag, reynolds / 2, reynolds, rtol=1e-4)
        omega = frequency(reynolds).real
        if self._skewed:
            return Neutral(reynolds, omega, alpha)
        if abs(omega) < STATIONARY * self._speed * alpha:
            raise ValueError(f"the neutral wave of {self._flow} is stationary, not a spatial mode")
        return Neutral(reynolds, abs(omega), np.sign(omega) * alpha)

    def require_threshold(self, reynolds: float, omega: float = np.inf) -> None:
        steady = omega * self._thickness < STATIONARY * self._speed and not self._skewed
        if steady or reynolds < LEAST_REYNOLDS * self._unit:
            raise ValueError(
                f"{self._flow} has no critical point: its neutral curve runs off near "
                f"reynolds = {reynolds:.2g}"
            )

    @abstractmethod
    def _fastest(self, reynolds: float) -> Growing | None:
        """The wave that grows fastest, if any does."""


class ProfileOnset(Onset):
    """From all the temporal modes of a coarse basis."""

    def __init__(self, profile: Profile, beta: float, progress: Progress) -> None:
        super().__init__(profile, sample(profile)[1], largest_shear(profile), beta, progress)
        self._profile = profile
        self._alphas = wavenumbers(profile, beta)
        if self._skewed:
            self._alphas = np.append(self._alphas, beta * np.tan(CREST_ANGLES))
        self._sweeping = abs(beta) * np.abs(profile.crossflow(sample(profile)[0])).max()

    def _fastest(self, reynolds: float) -> Growing | None:
        rates = [self._frequency(self._coarse(reynolds, a), a, reynolds).imag for a in self._alphas]
        if max(rates) <= 0:
            return None
        alpha = self._alphas[np.argmax(rates)]
        frequency = partial(self._frequency, self._coarse(reynolds, alpha).finer, alpha)
        return Growing(alpha, frequency) if frequency(reynolds).imag > 0 else None

    def _carried(self, alpha: float) -> float:
        """The most that |αU + βW| can be."""
        return abs(alpha * top_speed(self._profile)) + self._sweeping

    def _coarse(self, reynolds: float, alpha: float) -> ProfileModel:
        omega = SLOWEST_WAVE * self._carried(alpha)
        return ProfileModel(self._profile, Scales.of(reynolds, omega, self._beta), coarse=True)

    def _frequency(self, problem: ProfileModel, alpha: float, reynolds: float) -> complex:
        """The ω of fastest growth, among those that are not far beyond |αU + βW|."""
        steady, rate = (
            c.toarray() for c in problem.coefficients(Temporal(reynolds, alpha, self._beta))
        )
        inverses = sla.eigvals(np.linalg.solve(steady, -rate))
        omegas = 1 / inverses[np.abs(inverses) * 4 * self._carried(alpha) > 1]
        return complex(omegas[omegas.imag.argmax()]) if len(omegas) else -1j * self._carried(alpha)
