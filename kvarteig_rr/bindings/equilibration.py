"""Two-sided diagonal scaling of a nonnegative matrix whose rows are spread over ranks."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.bindings.layout import Layout
from kvarteig_rr.core.types import Array

# Sweeps even out the sums quickly if the matrix is merely graded. If they do not, the scaling is
# erratic, and sums near 1 can still hide factors of 1e4 between neighbouring unknowns.
EASY_SWEEPS, EASY_SPREAD = 4, 1.5
HARD_SWEEPS, HARD_SPREAD = 60, 1.02
FIT_STEPS = 25  # of conjugate gradients; they remove the erratic part and leave slow drift alone
LARGEST_LOG = 300.0  # keeps a fitted scale within range
STILL_FITS = 16  # earlier scales are kept up to this spread, of which rounding them explains 2
NEARLY_EQUAL = 1e-8  # weights that are symmetric to this get the same scales on both sides


@dataclass(frozen=True)
class Equilibration:
    """Scales have two rows, for the rows and for the columns, or one for both."""

    weights: sp.csr_array
    layout: Layout

    def scales(self, previous: Array | None) -> Array:
        """Two rows of powers of two that bring the row and column sums near 1."""
        sides = 1 if self._symmetric() else 2
        if previous is not None and self._sweep(previous[:sides], 1, np.inf)[1] <= STILL_FITS:
            return previous[[0, sides - 1]]
        scales, spread = self._sweep(
            np.ones((sides, len(self.layout.probe))), EASY_SWEEPS, EASY_SPREAD
        )
        if spread > EASY_SPREAD:
            # Tiny entries mislead the fit, so it must beat the sweeps at their own objective.
            with np.errstate(all="ignore"):
                starts = scales, self._fit(sides)
                both = [self._sweep(start, HARD_SWEEPS, HARD_SPREAD)[0] for start in starts]
                scales = both[self._objective(both[1]) < self._objective(both[0])]
        return np.ldexp(1.0, np.frexp(scales * np.sqrt(0.5))[1])[[0, -1]]

    def _symmetric(self) -> bool:
        rows, columns = self._crossed(self.weights, np.tile(2 + self.layout.probe.T, (2, 1)))
        return not self.layout.largest(abs(rows - columns) > NEARLY_EQUAL * rows)

    def _sweep(self, scales: Array, sweeps: int, goal: float) -> tuple[Array, float]:
        """Ruiz's iteration in the 1-norm. It treats both sides alike, so it keeps symmetry."""
        for _ in range(sweeps):
            sums = scales * self._crossed(self.weights, scales)
            sums[sums == 0] = 1  # by underflow
            extremes = np.array([sums.max(initial=1), 1 / sums.min(initial=1)])
            spread = float(self.layout.team.max(np.nan_to_num(extremes, nan=np.inf)).max())
            if spread <= goal:
                break
            scales = scales / np.sqrt(sums)
        return scales, spread

    def _fit(self, sides: int) -> Array:
        """The scales that bring the entries' logarithms nearest to 0 (Curtis and Reid, 1972)."""
        present, logs = self.weights.copy(), self.weights.copy()
        present.data = (logs.data > 0).astype(float)
        logs.data = np.log(logs.data, where=logs.data > 0, out=np.zeros(logs.nnz))
        ones = np.ones((sides, logs.shape[0]))
        counts = np.maximum(self._crossed(present, ones), 1)
        fit, residual = 0 * ones, -self._crossed(logs, ones)
        direction, last = 0 * ones, 1.0
        for step in range(FIT_STEPS):
            size = self.layout.total(residual**2 / counts)
            if size < 1e-6:
                break
            direction = residual / counts + (size / last if step else 0) * direction
            image = counts * direction + self._crossed(present, direction)
            length, last = size / self.layout.total(direction * image), size
            fit, residual = fit + length * direction, residual - length * image
        return np.exp(np.clip(fit, -LARGEST_LOG, LARGEST_LOG))

    def _objective(self, scales: Array) -> float:
        """Σ lᵢwᵢⱼrⱼ − Σ log lᵢ − Σ log rⱼ, which is least where all sums are 1."""
        return self.layout.total(scales * self._crossed(self.weights, scales) / 2 - np.log(scales))

    def _crossed(self, matrix: sp.csr_array, scales: Array) -> Array:
        """The matrix times the column scales, and its transpose times the row scales."""
        rows = matrix @ self.layout.gather(scales[-1, :, None])
        if len(scales) == 1:
            return rows.T
        return np.array([rows[:, 0], self.layout.scatter(matrix.T @ scales[0, :, None])[:, 0]])
