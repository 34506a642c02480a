"""The count check: do the known eigenvalues explain det P on the circle?

With nodes zⱼ that the circle's map w(z) takes to the N-th roots of unity, and w(σ) = 0,

    Σⱼ log(zⱼ − λ) − N log(σ − λ) = log(1 − w(λ)⁻ᴺ) − log(1 − w(∞)⁻ᴺ)   (mod 2πi).

Summed over all eigenvalues, the left side is Σⱼ log det P(zⱼ) − N log det P(σ). Take out the known
ones. Each that remains outside leaves about |w|⁻ᴺ, and one inside leaves at least log 2.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kvarteig_rr.contour.circle import Shift
from kvarteig_rr.contour.protocol import Array, Problem, SingularShiftError

PASS = 0.05  # far below log 2, so that unknown values outside can hardly mask one inside
MISSING = 0.3  # one value inside leaves at least ½ log 2 in one of two tests of the modulus
FEWEST_NODES, MOST_FIRST_NODES, MOST_NODES = 4, 16, 512
FAINT = 0.25  # a rough Ritz value with |w|⁻ᴺ below this cannot stand in for one inside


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

    @property
    def passed(self) -> bool:
        return self.residual <= PASS


class CountCheck:
    """Keeps the determinants, so that a second opinion or twice the nodes reuses them."""

    def __init__(self, problem: Problem, shift: Shift, nodes: int | None = None) -> None:
        self._problem, self._circle, self._factor = problem, shift.circle, shift.factor
        self._count = nodes
        self._log_dets: dict[complex, complex] = {}

    def run(
        self, inside: Array, outside: Outside, look_further: Callable[[], Outside] | None = None
    ) -> Verdict:
        """Double the nodes until the residual passes, or grows as only a wrong count makes it.

        A residual too small for a missing value comes from outside. Looking further there is
        cheaper than new nodes, for as long as it halves the residual.
        """
        self._count = self._count or self._first_count(outside)
        growth, noise = np.inf, MISSING
        while True:
            try:
                residuals = self._residuals(self._count, inside, outside)
            except SingularShiftError:
                return Verdict(self._count, np.inf)
            verdict = Verdict(self._count, float(np.abs(residuals).max()))
            if look_further is not None and PASS < verdict.residual < noise:
                outside, noise = look_further(), verdict.residual / 2
                continue
            earlier, growth = growth, float(np.abs(residuals.real).max())
            if verdict.passed or growth > max(earlier, MISSING) or 2 * self._count > MOST_NODES:
                return verdict
            self._count, noise = 2 * self._count, MISSING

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
        shift = self._circle.shift
        if shift not in self._log_dets:
            self._store([shift], [self._factor.log_det()])
        reference = self._log_dets[shift]
        turns = 2 if self._circle.real or np.isnan(reference.imag) else 1
        nodes = self._circle.nodes(turns * count)
        faint = np.abs(self._circle.to_unit(outside.rough)) > FAINT ** (-1 / count)
        known = np.concatenate([inside, outside.placed, outside.rough[faint]])
        with np.errstate(divide="ignore", invalid="ignore"):
            explained = np.log((nodes[:, None] - known) / (shift - known)).sum(axis=1)
            sums = (self._at(nodes) - reference - explained).reshape(count, turns).sum(axis=0)
        phase = np.nan_to_num((sums.imag + np.pi) % (2 * np.pi) - np.pi)
        return np.where(np.isfinite(sums.real), sums.real, np.inf) + 1j * phase

    def _at(self, nodes: Array) -> Array:
        mirrored = self._circle.real & (nodes.imag < 0)
        needed = np.where(mirrored, nodes.conj(), nodes).tolist()
        if new := [z for z in dict.fromkeys(needed) if z not in self._log_dets]:
            self._store(new, self._problem.log_dets(np.array(new)))
        logs = np.array([self._log_dets[z] for z in needed])
        return np.where(mirrored, logs.conj(), logs)

    def _store(self, nodes: list[complex], logs: list[complex | None]) -> None:
        for z, log in zip(nodes, logs, strict=True):
            if log is None:
                raise NoDeterminantError
            self._log_dets[z] = complex(log)
