"""Rayleigh–Ritz on the large problem: project, extract through the backend, measure, classify."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.contour.blocks import RandomVectors, batches, inner, lengths, orthonormal, unit
from kvarteig_rr.contour.circle import Shift
from kvarteig_rr.contour.polynomial import evaluate, given_errors, moduli, relative
from kvarteig_rr.contour.seeds import Seed
from kvarteig_rr.contour.settings import Settings
from kvarteig_rr.core.spectrum import Deflation
from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.extraction import Event, RayleighRitz, Ritz, Split

GUARD_RING = 0.3  # radii outside the circle within which pairs help the count check
# On a fine grid every smooth vector has a tiny backward error. So a pair must also bring
# ‖P(σ)⁻¹P(λ)x‖ down to SOLVED·tol, or to ROUNDED times what rounding alone leaves of it.
SOLVED, ROUNDED = 100, 30


@dataclass(frozen=True)
class Pairs:
    """Classified Ritz pairs of one basis."""

    basis: Array
    ritz: Ritz
    split: Split
    errors: Array  # what the backend judged by; NaN far outside, where none was measured
    backward_error: Array  # against the coefficients as given
    events: list[Event]

    @property
    def measured(self) -> Array:
        return np.flatnonzero(~np.isnan(self.errors))

    def vectors(self, indices: Array) -> Array:
        return self.basis @ self.ritz.coordinates[:, indices]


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
        disc, ritz = self._shift.circle.disc, self._extract(basis)
        reach = GUARD_RING * disc.radius if seed.outside is None else 0
        near = np.flatnonzero(disc.distance(ritz.values) <= reach)
        errors, backward_error = np.full((2, len(ritz.values)), np.nan)
        for part in (near[batch] for batch in batches(len(near))):
            values, vectors = ritz.values[part], basis @ ritz.coordinates[:, part]
            residuals = evaluate(self._problem, values, vectors)
            backward_error[part] = given_errors(self._problem, values, vectors, residuals)
            errors[part] = np.maximum(
                backward_error[part], self._errors(values, vectors, residuals)
            )
        inside = disc.contains(ritz.values)
        if seed.expected is not None and np.sum(errors[inside] <= self._tol) >= seed.expected:
            errors[inside & (errors > self._tol)] = np.inf  # all are found: the rest is spurious
        split, events = self._problem.team.share(partial(self._classify, ritz, errors))
        return Pairs(basis, ritz, split, errors, backward_error, events)

    def _extract(self, basis: Array) -> Ritz:
        """Project with the test space P(σ)V, which keeps spurious values away from σ."""
        problem, team, circle = self._problem, self._problem.team, self._shift.circle
        if not basis.shape[1]:
            return Ritz(np.empty(0, complex), np.empty((0, 0), complex), Deflation())
        tests = basis
        if basis.shape[1] < problem.size:
            tests = orthonormal(team, unit(team, problem.multiply_at(circle.shift, basis)))
            tests = tests if tests.shape == basis.shape else basis
        dtype = np.result_type(tests, basis) if problem.real else complex
        projected = np.empty((problem.degree + 1, *[basis.shape[1]] * 2), dtype)
        for batch in batches(basis.shape[1]):
            columns = np.ascontiguousarray(basis[:, batch])
            for k, matrix in enumerate(projected):
                matrix[:, batch] = inner(team, tests, problem.multiply(k, columns))
        may_be_null = basis.shape[1] < problem.size and circle.disc.contains(0)
        norms = problem.norms.tolist() if may_be_null else None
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
