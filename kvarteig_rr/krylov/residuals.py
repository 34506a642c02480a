"""Following the residuals of shifted systems from step to step, to steer and to stop by."""

import numpy as np

from kvarteig_rr.core.types import Array
from kvarteig_rr.krylov import schur
from kvarteig_rr.krylov.decomposition import Krylov
from kvarteig_rr.krylov.ritz import RitzValues
from kvarteig_rr.krylov.shift import TURN

RATIO = 0.02  # a direction with less of the residuals than the first is not worth a column
WATCHED, BESIDE = 24, 0.003  # so many active values are followed, at points this far off


class Residuals:
    """The Galerkin residuals of (S − θ)x = b at points of an outline, kept up to date by steps.

    With H = [[T], [B]] on the unlocked vectors and G = B(T − θ)⁻¹, they are the combinations
    b_pending − G·b_applied of the pending vectors. T must be a Schur form at the start.

    Attributes
    ----------
    level
        The largest residual, the same on every rank.
    """

    def __init__(self, krylov: Krylov, points: Array, sides: Array) -> None:
        shift, locked, k = krylov.shift, krylov.locked, krylov.applied
        self._krylov, self._sides = krylov, sides[locked:k]
        points = points[points != shift.point]  # there the residuals vanish
        self.points = points[points.imag >= 0] if shift.real else points
        self._thetas = shift.unit / (self.points - shift.point)
        self._triangle, self._turn = schur.triangular(krylov.h[locked:k, locked:])
        with np.errstate(all="ignore"):
            g = schur.resolved(krylov.h[k:, locked:] @ self._turn, self._triangle, self._thetas)
            self._g = np.tensordot(g, self._turn.conj().T, 1) if shift.real else g
            self._f = sides[k:] - np.tensordot(self._g, self._sides, 1)
        self._review()

    @classmethod
    def of_active(cls, krylov: Krylov, active: RitzValues) -> "Residuals":
        """These fall as the residuals of the active Ritz vectors do, which follow the locked."""
        shift = krylov.shift
        places = slice(krylov.locked, krylov.locked + len(active))
        worst = active.values[np.argsort(-active.residuals)[:WATCHED]]
        points = worst + BESIDE * TURN * np.abs(worst - shift.point)
        sides = np.zeros((krylov.size, min(len(active), krylov.pending)), krylov.dtype)
        rows = krylov.h[krylov.applied :, places]
        sides[places] = schur.thin_svd(rows)[2].conj().T
        return cls(krylov, points.real + 1j * abs(points.imag) if shift.real else points, sides)

    def reduce(self, target: float, steps: int, width: int, least: int = 0) -> None:
        """Take ``least`` to ``steps`` steps, ``width`` at a time, until the target is reached."""
        krylov = self._krylov
        first = krylov.steps
        while krylov.steps - first < steps and krylov.pending:
            self._step(min(width, krylov.most - krylov.size), target)
            settled = self.level <= target or self._invariant
            if (settled and krylov.steps - first >= least) or krylov.size >= krylov.most:
                return

    def defect(self) -> float:
        """What the residuals fail to show, measured on the longest x and on Z."""
        return self._krylov.defect(self._krylov.team.share(self._longest))

    def _step(self, width: int, target: float) -> None:
        """Apply S to the pending directions that carry most of the residuals."""
        krylov = self._krylov
        worthwhile = self._sizes[1:width] > max(target, RATIO * self._sizes[0])
        if krylov.pending > 1:
            krylov.rotate_pending(self._rotation)
            with np.errstate(all="ignore"):
                self._g = self._rotation.conj().T @ self._g
                self._f = self._rotation.conj().T @ self._f
        for column in krylov.step(1 + int(worthwhile.sum())):
            with np.errstate(all="ignore"):
                self._eliminate(column[krylov.locked :])
        self._review()

    def _review(self) -> None:
        with np.errstate(all="ignore"):
            shared = self._krylov.team.share(
                lambda: (self._directions(), self._krylov.is_invariant)
            )
        (self.level, self._sizes, self._rotation), self._invariant = shared

    def _directions(self) -> tuple[float, Array, Array]:
        """The level, the largest residual along each principal direction, and those directions."""
        pending = self._f.shape[1]
        level = float((self._f.real**2 + self._f.imag**2).sum(axis=1).max(initial=0)) ** 0.5
        if pending < 2 or not level < np.inf:
            level = level if level >= 0 else np.inf
            return level, np.full(pending, level), np.eye(pending)
        f = self._f.transpose(1, 0, 2).reshape(pending, -1) / (level or 1)
        f = np.hstack([f.real, f.imag]) if self._krylov.shift.real else f
        rotation = np.linalg.eigh(f @ f.conj().T)[1][:, ::-1]
        return level, level * np.abs(rotation.conj().T @ f).max(axis=1, initial=0), rotation

    def _eliminate(self, column: Array) -> None:
        """One step of Gaussian elimination: the pivot's row leaves, and the new column joins."""
        points, pending, k = self._g.shape
        entries = np.empty((points, len(column) - k), complex)
        entries[:] = column[k:]
        entries[:, :pending] -= self._g @ column[:k]
        ratios = (entries[:, 1:] / (entries[:, 0] - self._thetas)[:, None])[:, :, None]
        g = np.concatenate([-ratios * self._g[:, :1], ratios], axis=2)
        f = -ratios * self._f[:, :1]
        g[:, : pending - 1, :k] += self._g[:, 1:]
        f[:, : pending - 1] += self._f[:, 1:]
        self._g, self._f = g, f

    def _longest(self) -> Array:
        krylov, triangle = self._krylov, self._triangle
        side = self._turn.conj().T @ self._sides[:, 0]
        with np.errstate(all="ignore"):
            flipped = schur.resolved(side[None, ::-1], triangle.T[::-1, ::-1], self._thetas)
            worst = np.linalg.norm(flipped[:, 0], axis=1).argmax()
        x = self._turn @ flipped[worst, 0, ::-1]
        locked = np.full(krylov.locked, 1 / np.abs(self._thetas).min())  # as long as in a solution
        return np.append(locked, x.real + x.imag if krylov.shift.real else x)
