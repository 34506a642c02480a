"""A section's first growing wave, from soundings of each class of parity."""

from functools import cache, partial

import numpy as np
from scipy.optimize import minimize_scalar

from kvarteig_rr.core.progress import Progress
from kvarteig_rr.core.types import Array
from kvarteig_rr.problems.mesh import SLOWEST_WAVE, Scales
from kvarteig_rr.problems.section.flow import Section, largest_shear, sample
from kvarteig_rr.problems.section.mesh import Mesh
from kvarteig_rr.study.onset import Growing, Onset
from kvarteig_rr.study.section_model import CLOSER, ROUGH, SectionModel
from kvarteig_rr.study.section_survey import closer_look, glimpse, phase_shifts, with_inflections
from kvarteig_rr.study.waves import Temporal

# In the units of `onset.WAVENUMBERS`. A basis grows dear with Re, so the low ones come first.
WAVENUMBERS = np.geomspace(0.1, 2, 8)
REYNOLDS_NUMBERS = 200, 1500, 8e3, 3e4
TYPICAL = 0.6  # the wavenumber for which the rough basis is graded
PHASE_SPEEDS = np.array([0.7, 0.3]) * (1 + 0.15j)
CORE = 0.8  # of the range of U: faster waves are barely damped, and yet seldom turn unstable
CLIMBS = 5  # soundings, on the way to the wavenumber that grows fastest
HOPELESS = -0.05  # Im ω / |ω| at a listed wavenumber, from which no wave between them grows


class SectionOnset(Onset):
    reynolds_numbers = REYNOLDS_NUMBERS

    def __init__(self, section: Section, beta: float, progress: Progress) -> None:
        super().__init__(section, sample(section)[2], largest_shear(section), beta, progress)
        self._section = section

    def _fastest(self, reynolds: float) -> Growing | None:
        alphas = WAVENUMBERS / self._thickness
        mesh = self._mesh(reynolds, [alphas[0], TYPICAL / self._thickness]).thinned(ROUGH)
        waves = []
        for part in SectionModel(mesh).parts(Temporal(reynolds, alphas[0], self._beta)):
            waves.append((*self._peak(part, reynolds, alphas), part))
            part.release()
        for omega, alpha, part in sorted(waves, key=lambda wave: -wave[0].imag):
            if omega.imag <= 0:
                break
            closer = part.on(self._mesh(reynolds, [alpha]).thinned(CLOSER))
            frequency = cache(partial(self._followed, closer, alpha, {reynolds: omega}))
            if frequency(reynolds).imag > 0:
                return Growing(alpha, frequency)
        return None

    def _mesh(self, reynolds: float, alphas: list[float]) -> Mesh:
        scales = Scales.of(reynolds, SLOWEST_WAVE * self._speed * np.array(alphas), self._beta)
        return Mesh.of(self._section, scales, (8, 8))  # its n is set by thinning

    def _peak(self, part: SectionModel, reynolds: float, alphas: Array) -> tuple[complex, float]:
        """About the ω and the α of the class's wave that grows fastest, or decays least."""
        speeds = with_inflections(part, PHASE_SPEEDS)
        tried = {alpha: self._leading(part, reynolds, alpha, speeds) for alpha in alphas}
        best = max(tried, key=lambda alpha: tried[alpha].imag / alpha)
        if tried[best].imag > HOPELESS * abs(tried[best]):
            share = self._shares(part, best, tried[best])

            def decay(alpha: float) -> float:
                own = np.array([share * (1 + 0.15j)])
                tried[alpha] = self._leading(part, reynolds, alpha, own)
                return -tried[alpha].imag

            bounds = best * (alphas[1] / alphas[0]) ** np.array([-1, 1])
            minimize_scalar(decay, bounds=bounds, options={"maxiter": CLIMBS})
        alpha = max(tried, key=lambda alpha: tried[alpha].imag)
        return tried[alpha], alpha

    def _leading(self, part: SectionModel, reynolds: float, alpha: float, speeds: Array) -> complex:
        at = Temporal(reynolds, alpha, self._beta)
        values, _ = glimpse(part, at, phase_shifts(part, at, speeds))
        values = values[(values.imag > 0) | (self._shares(part, alpha, values) < CORE)]
        return complex(max(values, key=np.imag, default=-1j * alpha * self._speed))

    def _shares(self, part: SectionModel, alpha: float, omegas: Array | complex) -> Array:
        """Their phase speeds, on the scale of `phase_shifts`."""
        at = Temporal(1, alpha, self._beta)
        slowest, fastest = phase_shifts(part, at, np.arange(2.0))
        return (np.real(omegas) - slowest) / ((fastest - slowest) or 1)

    def _followed(
        self, part: SectionModel, alpha: float, known: dict[float, complex], reynolds: float
    ) -> complex:
        """The fastest growing ω near that of the nearest Reynolds number so far."""
        guess = known[min(known, key=lambda other: abs(np.log(other / reynolds)))]
        values, _ = closer_look(part, Temporal(reynolds, alpha, self._beta), guess)
        values = values[np.abs(values - guess) < abs(guess) / 2]
        if not len(values):
            return guess.real - 1j * abs(guess)
        known[reynolds] = complex(max(values, key=np.imag))
        return known[reynolds]
