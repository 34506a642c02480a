"""Rayleigh–Ritz on the large problem: project, extract through the backend, measure, classify."""

import os
from dataclasses import dataclass
from functools import partial

import numpy as np

from kvarteig_rr.contour.blocks import EPS, RandomVectors, lengths, orthonormal, unit
from kvarteig_rr.contour.circle import Shift
from kvarteig_rr.contour.polynomial import evaluate, given_errors, moduli, relative
from kvarteig_rr.contour.protocol import Array, Problem
from kvarteig_rr.contour.seeds import Seed
from kvarteig_rr.contour.settings import Settings
from kvarteig_rr.extraction import Deflation, Event, RayleighRitz, Ritz, Split

GUARD_RING = 0.3  # radii outside the circle within which pairs help the count check
# On a fine grid every smooth vector has a tiny backward error. So a pair must also bring
# ‖P(σ)⁻¹P(λ)x‖ down to SOLVED·tol, or to ROUNDED times what rounding alone leaves of it.
SOLVED, ROUNDED = 100, 30


@dataclass(frozen=True)
class Pairs:
    """Classified Ritz pairs. The blocks have a column for each index in ``measured``."""

    basis: Array
    ritz: Ritz
    split: Split
    errors: Array  # what the backend judged by; NaN where not measured
    measured: Array
    vectors: Array
    residuals: Array
    backward_error: Array
    events: list[Event]

    def columns(self, indices: Array) -> Array:
        return np.searchsorted(self.measured, indices)


class Extractor:
    """The backend, which one rank runs for all, and the full-size work around it."""

    def __init__(
        self, problem: Problem, shift: Shift, random: RandomVectors, settings: Settings
    ) -> None:
        self._problem, self._shift, self._random, self._tol = problem, shift, random, settings.tol
        self._events: list[Event] = []
        self._backend = RayleighRitz(
            shift.circle.disc,
            tol=settings.tol,
            solver=settings.solver,
            on_lock=self._events.append,
            on_purge=self._events.append,
        )

    def __call__(self, basis: Array, seed: Seed) -> Pairs:
        problem, team, disc = self._problem, self._problem.team, self._shift.circle.disc
        ritz = self._extract(basis)
        reach = GUARD_RING * disc.radius if seed.outside is None else 0
        measured = np.flatnonzero(disc.distance(ritz.values) <= reach)
        values = ritz.values[measured]
        vectors = basis @ ritz.coordinates[:, measured]
        residuals = evaluate(problem, values, vectors)
        backward_error = given_errors(problem, values, vectors, residuals)
        errors = np.full(len(ritz.values), np.nan)
        errors[measured] = np.maximum(backward_error, self._errors(values, vectors, residuals))
        inside = disc.contains(ritz.values)
        if seed.expected is not None and np.sum(errors[inside] <= self._tol) >= seed.expected:
            errors[inside & (errors > self._tol)] = np.inf  # all are found: the rest is spurious
        split, events = team.share(partial(self._classify, ritz, errors))
        return Pairs(
            basis, ritz, split, errors, measured, vectors, residuals, backward_error, events
        )

    def _extract(self, basis: Array) -> Ritz:
        """Project with the test space P(σ)V, which keeps spurious values away from σ."""
        problem, team, circle = self._problem, self._problem.team, self._shift.circle
        if not basis.shape[1]:
            return Ritz(np.empty(0, complex), np.empty((0, 0), complex), Deflation())
        tests = basis
        if basis.shape[1] < problem.size:
            shift = np.array(circle.shift.real if circle.real else circle.shift)
            mode = os.environ.get("KV_TEST", "h")
            if mode == "h":
                tests = orthonormal(team, unit(team, evaluate(problem, shift, basis)))
            elif mode == "a":
                tests = orthonormal(team, unit(team, self._shift.factor.solve(basis, adjoint=True)))
            if tests.shape[1] < basis.shape[1]:
                tests = basis
        adjoint = tests.conj().T
        projected = team.sum(
            np.array([adjoint @ problem.multiply(k, basis) for k in range(problem.degree + 1)])
        )
        norms = problem.norms.tolist() if circle.disc.contains(0) else None
        return team.share(partial(self._backend.extract, list(projected), norms=norms))

    def _classify(self, ritz: Ritz, errors: Array) -> tuple[Split, list[Event]]:
        split, events = self._backend.classify(ritz, errors), self._events.copy()
        self._events.clear()
        return split, events

    def _errors(self, values: Array, vectors: Array, residuals: Array) -> Array:
        """Equilibrated backward errors, raised above tol for pairs that only look converged."""
        problem, team, solve = self._problem, self._problem.team, self._shift.factor.solve
        sizes = lengths(team, residuals)
        errors = relative(sizes, values, problem.norms)
        allowed = np.full(len(values), SOLVED * self._tol)
        solved = np.zeros(len(values))
        if (doubtful := (errors <= self._tol) & (sizes * self._shift.inverse_norm > allowed)).any():
            solved[doubtful] = lengths(team, solve(residuals[:, doubtful]))
        if (doubtful := solved > allowed).any():
            rounding = EPS * moduli(problem, values[doubtful], vectors[:, doubtful])
            floors = [lengths(team, solve(rounding * self._random.draw(1))) for _ in range(2)]
            allowed[doubtful] += ROUNDED * np.maximum(*floors)
        return np.where(solved > allowed, self._tol * solved / allowed, errors)
