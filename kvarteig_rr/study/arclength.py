"""Walking along Im α = 0 in the plane of log Re and log ω, where the curve may turn any way."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from kvarteig_rr.continuation.solving import try_solve
from kvarteig_rr.continuation.tracking import MISS, OVERLAP, REACH
from kvarteig_rr.core.regions import Disc
from kvarteig_rr.core.types import Array
from kvarteig_rr.study.discretization import Discretization, Parameters
from kvarteig_rr.study.onset import Wave

CONVERGED = 1e-9  # the relative error of Re and ω
LAST_STEP = 1e-5  # a Newton step this short lands within that, and needs no further solve
NEWTON_STEPS = 8
TRUSTED = 0.1  # the longest Newton step
TURN = 0.15  # radians per step, which looks smooth in a plot; twice that is refused
LEAST_STEP = 1e-4  # of the longest; a curve that needs less has a corner, or ends


class LostError(ValueError):
    """The mode or its neutral curve cannot be followed further."""


@dataclass(frozen=True)
class Station:
    """A mode at ``place`` = (log Re, log ω), with the gradient of α."""

    place: Array
    alpha: complex
    gradient: Array
    vector: Array

    @property
    def wave(self) -> Wave:
        reynolds, omega = np.exp(self.place)
        return Wave(float(reynolds), float(omega), self.alpha)

    @property
    def tangent(self) -> Array:
        normal = self.gradient.imag
        return np.array([-normal[1], normal[0]]) / np.linalg.norm(normal)


class Walker:
    """Predictor and Newton corrector, each solve started from the last."""

    def __init__(self, problem: Discretization, beta: float) -> None:
        self._problem, self._beta = problem, beta

    def enter(self, wave: Wave) -> Station:
        """The station on the curve that is reached from a wave off it."""
        disc = Disc(wave.alpha, REACH * abs(wave.alpha))
        station = self._solve(np.log([wave.reynolds, wave.omega]), disc, None)
        return self._correct(station, steps=8 * NEWTON_STEPS)

    def step(self, station: Station, length: float) -> Station:
        return self._correct(self._move(station, length * station.tangent))

    def tangent_after(self, station: Station, length: float) -> Array:
        """The tangent a step ahead, taken at the corrected place and not just beside it."""
        return self._move(self.step(station, length), np.zeros(2)).tangent

    def at_reynolds(self, station: Station, log_reynolds: float) -> Station:
        move = (log_reynolds - station.place[0]) / station.tangent[0] * station.tangent
        return self._correct(self._move(station, move), free=(0, 1))

    def walk(self, station: Station, sense: float, longest: float) -> Iterator[Station]:
        """Further stations without end, with or against the tangent."""
        length = min(longest, TURN * TRUSTED)
        while length > LEAST_STEP * longest:
            try:
                ahead = self.step(station, sense * length)
                angle = np.arccos(np.clip(ahead.tangent @ station.tangent, -1, 1))
            except LostError:
                angle = np.pi
            if angle <= 2 * TURN:
                station = ahead
                yield station
            length = min(longest, length * np.clip(TURN / max(angle, TURN / 2), 0.25, 2))
        raise _lost(station.place)

    def resolves(self, wave: Wave) -> bool:
        return self._problem.resolves(wave.alpha, Parameters(*wave[:2], self._beta))

    def _correct(
        self, station: Station, free: tuple[int, int] = (1, 1), steps: int = NEWTON_STEPS
    ) -> Station:
        for _ in range(steps):
            normal = station.gradient.imag * free
            move = -station.alpha.imag * normal / (normal @ normal)
            if (length := np.linalg.norm(move)) < LAST_STEP:
                alpha = complex(station.alpha + station.gradient @ move)
                return replace(station, place=station.place + move, alpha=alpha)
            station = self._move(station, move * min(1, TRUSTED / length))
        raise _lost(station.place)

    def _move(self, station: Station, move: Array) -> Station:
        change = complex(station.gradient @ move)
        disc = Disc(station.alpha + change, MISS * abs(change) + REACH * abs(station.alpha))
        ahead = self._solve(station.place + move, disc, station.vector[:, None])
        if abs(np.vdot(station.vector, ahead.vector)) < OVERLAP:
            raise _lost(station.place)
        return ahead

    def _solve(self, place: Array, disc: Disc, start: Array | None) -> Station:
        problem, (reynolds, omega) = self._problem, np.exp(place)
        coeffs = problem.coefficients(Parameters(reynolds, omega, self._beta))
        found = try_solve(coeffs, disc, start=start, left=True)
        if found.left is None or not len(found.values):
            raise _lost(place)
        j = np.abs(found.values - disc.center).argmin()
        alpha, x, y = complex(found.values[j]), found.right[:, j], found.left[:, j]

        # P is linear in Re and in ω, so doubling one adds exactly its logarithmic derivative.
        here = np.polynomial.Polynomial([np.vdot(y, c @ x) for c in coeffs])
        doubled = (2 * reynolds, omega), (reynolds, 2 * omega)
        there = [np.vdot(y, problem.matrix(alpha, Parameters(*p, self._beta)) @ x) for p in doubled]
        slope = here.deriv()(alpha)
        return Station(
            place, complex(alpha - here(alpha) / slope), (here(alpha) - np.array(there)) / slope, x
        )


def _lost(place: Array) -> LostError:
    reynolds, omega = np.exp(place)
    return LostError(f"lost the neutral curve near reynolds = {reynolds:g}, omega = {omega:g}")
