"""The count check: do the known eigenvalues explain det P on the circle?

With nodes zⱼ that the circle's map w(z) takes to the N-th roots of unity, and w(σ) = 0,

    Σⱼ log(zⱼ − λ) − N log(σ − λ) = log(1 − w(λ)⁻ᴺ) − log(1 − w(∞)⁻ᴺ)   (mod 2πi).

Summed over all eigenvalues, the left side is Σⱼ log det P(zⱼ) − N log det P(σ). Take out the known
ones. Each that remains outside leaves about |w|⁻ᴺ, and one inside leaves at least log 2.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.contour.circle import Shift, condition, rounding_reach
from kvarteig_rr.core.errors import SingularShiftError
from kvarteig_rr.core.types import EPS, Array

PASS = 0.05  # far below log 2, so that unknown values outside can hardly mask one inside
BLURRED_PASS = 0.2  # the most that measured rounding may raise it to
MISSING = 0.3  # one value inside leaves at least ½ log 2 in one of two tests of the modulus
FEWEST_NODES, MOST_FIRST_NODES, MOST_NODES = 4, 16, 512
FAINT = 0.25  # a rough Ritz value with |w|⁻ᴺ below this cannot stand in for one inside
STIFF = 1e-4  # eps·cond P(σ), from which rounding shows in the determinants
SAMPLE_STEP = 1e-5  # radii: changes every rounding, while the true second difference is nil


class NoDeterminantError(Exception):
    """The linear solver gives no determinant."""


@dataclass(frozen=True)
class Outside:
    """Estimates of eigenvalues outside the circle: ``placed`` ones are known to lie there."""

    placed: Array
    rough: Array


@dataclass(frozen=True)
class Verdict:
    nodes: int
    residual: float
    blur: float = 0.0  # how much of the residual rounding in the determinants may cause

    @property
    def passed(self) -> bool:
        return self.blur < np.inf and self.residual <= min(PASS + self.blur, BLURRED_PASS)

    @property
    def blurred(self) -> bool:
        """Whether rounding hides the count, so that neither nodes nor searching would help."""
        return not self.passed and self.blur > BLURRED_PASS and self.residual < 2 * self.blur


class CountCheck:
    """Keeps the determinants, so that a second opinion or twice the nodes reuses them."""

    def __init__(self, problem: Problem, shift: Shift, nodes: int | None = None) -> None:
        self._problem, self._shift, self._circle = problem, shift, shift.circle
        self._first, self._last = nodes, (-1, 0)  # the last run's count of values, and its nodes
        self._log_dets: dict[complex, complex] = {}

    def run(
        self, inside: Array, outside: Outside, look_further: Callable[[], Outside] | None = None
    ) -> Verdict:
        """Double the nodes until the residual passes, or grows as only a wrong count makes it.

        A residual too small for a missing value comes from outside. Looking further there is
        cheaper than new nodes, for as long as it halves the residual.
        """
        self._first = self._first or self._first_count(outside)
        count = self._last[1] if self._last[0] == len(inside) else self._first
        growth, noise = np.inf, MISSING
        while True:
            self._last = (len(inside), count)
            try:
                residuals = self._residuals(count, inside, outside)
            except SingularShiftError:
                return Verdict(count, np.inf)
            verdict = Verdict(count, float(np.abs(residuals).max()), count * self._reference[1])
            if verdict.passed or verdict.blurred:
                return verdict
            if look_further is not None and verdict.residual < noise:
                outside, noise = look_further(), verdict.residual / 2
                continue
            earlier, growth = growth, float(np.abs(residuals.real).max())
            if growth > max(earlier, MISSING) or 2 * count > MOST_NODES:
                return verdict
            count, noise = 2 * count, MISSING

    @cached_property
    def _reference(self) -> tuple[complex, float]:
        """log det P(σ), and its rounding error, measured by second differences if P is stiff."""
        problem, circle = self._problem, self._circle
        central = _required(self._shift.factor.log_det())
        if EPS * condition(problem, circle.shift, self._shift.inverse_norm) < STIFF:
            return central, 0.0
        if rounding_reach(problem, complex(circle.nodes(1)[0]), self._shift.start) > 1:
            return central, np.inf  # z may not even show in the rounded P(z)
        steps = SAMPLE_STEP * circle.disc.radius * np.array([1, -1, 1j, -1j])
        logs = np.array([_required(log) for log in problem.log_dets(circle.shift + steps)])
        bends = _wrapped((logs - central).reshape(2, 2).sum(axis=1))
        return central + bends.sum() / 5, float(np.abs(bends).max())

    def _first_count(self, outside: Outside) -> int:
        """Enough nodes that a few values as near as the nearest rough one would go unnoticed."""
        nearest = np.abs(self._circle.to_unit(outside.rough)).min(initial=np.inf)
        wanted = np.log(1 / PASS) / np.log(max(nearest, 1.01))
        return int(np.clip(np.ceil(wanted), FEWEST_NODES, MOST_FIRST_NODES))

    def _residuals(self, count: int, inside: Array, outside: Outside) -> Array:
        """One complex residual; or, where the phase says little, one for each of two turns.

        The phase may be unknown, or cancel between conjugate values. But |1 − w| and |1 + w|
        cannot both be near 1 when |w| ≥ 1.
        """
        shift, reference = self._circle.shift, self._reference[0]
        turns = 2 if self._circle.real or np.isnan(reference.imag) else 1
        nodes = self._circle.nodes(turns * count)
        faint = np.abs(self._circle.to_unit(outside.rough)) > FAINT ** (-1 / count)
        known = np.concatenate([inside, outside.placed, outside.rough[faint]])
        with np.errstate(divide="ignore", invalid="ignore"):
            explained = np.log((nodes[:, None] - known) / (shift - known)).sum(axis=1)
            sums = (self._at(nodes) - reference - explained).reshape(count, turns).sum(axis=0)
        return _wrapped(sums)

    def _at(self, nodes: Array) -> Array:
        mirrored = self._circle.real & (nodes.imag < 0)
        needed = np.where(mirrored, nodes.conj(), nodes).tolist()
        if new := [z for z in dict.fromkeys(needed) if z not in self._log_dets]:
            logs = self._problem.log_dets(np.array(new))
            self._log_dets.update(zip(new, map(_required, logs), strict=True))
        stored = np.array([self._log_dets[z] for z in needed])
        return np.where(mirrored, stored.conj(), stored)


def _required(log_det: complex | None) -> complex:
    if log_det is None:
        raise NoDeterminantError
    return complex(log_det)


def _wrapped(logs: Array) -> Array:
    """Phases within ±π, and 0 where they are unknown."""
    phase = np.nan_to_num((logs.imag + np.pi) % (2 * np.pi) - np.pi)
    return np.where(np.isfinite(logs.real), logs.real, np.inf) + 1j * phase
