"""Following the residuals of shifted systems from step to step, to steer and to stop by."""

import numpy as np
from scipy.linalg import solve_triangular

from kvarteig_rr.core.types import Array
from kvarteig_rr.region import schur
from kvarteig_rr.region.krylov import Krylov
from kvarteig_rr.region.shift import TURN
from kvarteig_rr.region.survey import Survey

RATIO = 0.02  # a direction with less of the residuals than the first is not worth a column
WATCHED, BESIDE = 24, 0.003  # so many active values are followed, at points this far off


class Residuals:
    """The Galerkin residuals of (S − θ)x = b at points of an outline, kept up to date by steps.

    With H = [[T], [B]] on the unlocked vectors and G = B(T − θ)⁻¹, they are the combinations
    b_pending − G·b_applied of the pending vectors. T must be a Schur form at the start.
    """

    def __init__(self, krylov: Krylov, points: Array, sides: Array) -> None:
        shift, locked, k = krylov.shift, krylov.locked, krylov.applied
        self._krylov, self._sides = krylov, sides[locked:k]
        self.points = points[points.imag >= 0] if shift.real else points
        self._thetas = shift.unit / (self.points - shift.point)
        self._triangle, self._turn = schur.triangular(krylov.h[locked:k, locked:])
        with np.errstate(all="ignore"):
            g = schur.resolved(krylov.h[k:, locked:] @ self._turn, self._triangle, self._thetas)
            self._g = np.tensordot(g, self._turn.conj().T, 1) if shift.real else g
            self._f = sides[k:] - np.tensordot(self._g, self._sides, 1)

    @classmethod
    def of_active(cls, seen: Survey) -> "Residuals":
        """These fall as the residuals of the active Ritz vectors do."""
        krylov, shift = seen.krylov, seen.krylov.shift
        active = slice(krylov.locked, krylov.locked + seen.active)
        worst = seen.ritz.values[active][np.argsort(-seen.ritz.errors[active])[:WATCHED]]
        points = worst + BESIDE * TURN * np.abs(worst - shift.point)
        sides = np.zeros((krylov.size, min(seen.active, krylov.pending)), krylov.dtype)
        rows = krylov.h[krylov.applied :, active]
        sides[active] = np.linalg.svd(rows, full_matrices=False).Vh.conj().T
        return cls(krylov, points.real + 1j * abs(points.imag) if shift.real else points, sides)

    @property
    def level(self) -> float:
        """The largest residual, the same on every rank."""
        with np.errstate(all="ignore"):
            square = (self._f.real**2 + self._f.imag**2).sum(axis=1).max(initial=0, keepdims=True)
        level = self._krylov.shift.problem.team.max(square).item() ** 0.5
        return level if level >= 0 else np.inf

    def step(self, width: int, target: float) -> int:
        """Apply S to the pending directions that carry most of the residuals, and count them."""
        krylov, count = self._krylov, 1
        with np.errstate(all="ignore"):
            if krylov.pending > 1:
                sizes, rotation = krylov.shift.problem.team.share(self._directions)
                krylov.rotate(rotation, krylov.applied)
                self._g, self._f = (rotation.conj().T @ part for part in (self._g, self._f))
                count += int(np.sum(sizes[1:width] > max(target, RATIO * sizes[0])))
        for column in krylov.step(count):
            with np.errstate(all="ignore"):
                self._eliminate(column[krylov.locked :])
        return count

    def defect(self) -> float:
        """What the residuals fail to show, measured on the longest x and on Z."""
        krylov = self._krylov
        return krylov.defect(krylov.shift.problem.team.share(self._longest))

    def _directions(self) -> tuple[Array, Array]:
        """The largest residual along each of the principal directions, and those."""
        f = np.nan_to_num(self._f.transpose(1, 0, 2).reshape(self._f.shape[1], -1))
        f = np.hstack([f.real, f.imag]) if self._krylov.shift.real else f
        rotation = np.linalg.eigh(np.nan_to_num(f @ f.conj().T))[1][:, ::-1]
        return np.abs(rotation.conj().T @ f).max(axis=1), rotation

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
        flipped = schur.resolved(side[None, ::-1], triangle.T[::-1, ::-1], self._thetas)
        theta = self._thetas[np.linalg.norm(flipped[:, 0], axis=1).argmax()]
        x = self._turn @ solve_triangular(triangle - theta * np.eye(len(side)), side)
        locked = np.full(krylov.locked, 1 / np.abs(self._thetas).min())  # as long as in a solution
        return np.append(locked, x.real + x.imag if krylov.shift.real else x)
