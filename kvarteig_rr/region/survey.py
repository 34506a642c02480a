"""Where the Ritz values of a Krylov decomposition lie, and which of them a patch wants."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg as sla

from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.extraction.backend import partition
from kvarteig_rr.region import schur
from kvarteig_rr.region.krylov import Krylov
from kvarteig_rr.region.patch import Patch

SAFETY = 10  # over the perturbations that are known to act on H
ROUGH = 1e-6  # a Ritz value with a larger residual has no place yet that could be in doubt
EARLY = 0.01  # of the goal: a value that locks before the others must be this far ahead
FARTHEST = 1e-100  # a smaller θ is infinite for all purposes, and overflows


@dataclass(frozen=True)
class Estimates:
    """Ritz values, in the order of the Schur form.

    Attributes
    ----------
    radii
        How much nearer to the shift rounding may have put each; it leans far to the high side.
    errors
        The relative residuals of the Ritz vectors.
    """

    values: Array
    radii: Array
    errors: Array

    def __getitem__(self, chosen: Array | slice) -> "Estimates":
        return Estimates(self.values[chosen], self.radii[chosen], self.errors[chosen])

    def __len__(self) -> int:
        return len(self.values)

    @property
    def labels(self) -> Array:
        return schur.clusters(self.values, self.radii)


# Gives the patch that the Ritz values call for, and the distance from the shift that matters.
Aim = Callable[[Estimates], tuple[Patch, float]]


def fixed(patch: Patch, point: complex) -> Aim:
    extent = float(np.abs(patch.outline - point).max())
    return lambda ritz: (patch, extent)


class Survey:
    """A look at a decomposition. It is kept in Schur form: locked, then active, then the others.

    Attributes
    ----------
    wanted
        Marks the values in the patch, those that may be, and the rest of their clusters.
    extent, nearest
        The distances from the shift to the edge of what is wanted, and to the nearest value.
    norm
        About ‖S‖, relative to θ at that edge.
    """

    def __init__(self, krylov: Krylov, aim: Aim, goal: float) -> None:
        self.krylov, self._team, shift = krylov, krylov.shift.problem.team, krylov.shift
        found = self._team.share(lambda: _survey(krylov, aim, goal))
        self.ritz, self.wanted, (self.patch, self.extent), size, (square, rotation) = found
        krylov.rotate(rotation, krylov.locked, square)
        self.nearest = float(np.abs(self.ritz.values - shift.point).min(initial=np.inf))
        self.norm = size * self.extent / shift.unit

    @property
    def active(self) -> int:
        return int(self.wanted[self.krylov.locked :].sum())

    @property
    def found(self) -> Array:
        """The places of the locked values that are wanted."""
        return np.flatnonzero(self.wanted[: self.krylov.locked])

    def residuals(self) -> Array:
        """Those of the active Schur vectors, relative to θ at the edge."""
        krylov = self.krylov
        rows = krylov.h[krylov.applied :, krylov.locked : krylov.locked + self.active]
        return self._team.max(np.linalg.norm(rows, axis=0) * self.extent / krylov.shift.unit)

    def lock_early(self, goal: float) -> None:
        """Lock all active values if they are ready; or else those with nothing more to gain."""
        ready = self.residuals().max(initial=0) <= goal
        self.lock(goal if ready else float(np.clip(EPS * self.norm, EARLY * goal, goal)))

    def lock(self, goal: float) -> None:
        krylov = self.krylov
        if self.residuals().max(initial=0) > goal:
            converged, _, _ = partition(self.wanted, self.ritz.errors, goal)
            if not converged[krylov.locked :].any():
                return
            self._to_front(converged)
        late = np.append(self.residuals() > goal, ~self.wanted[krylov.locked + self.active :])
        krylov.lock(int(np.cumprod(~schur.whole_pairs(self._square, late)).sum()))

    def restart(self, kept: Array) -> None:
        """Purge all but these values, locked ones too."""
        krylov = self.krylov
        if not (staying := kept & (np.arange(len(kept)) < krylov.locked))[: krylov.locked].all():
            order, krylov.locked = _order(0, staying), 0
            krylov.lock(self._to_front(staying))
            kept = kept[order]
        count = krylov.locked + self._to_front(kept)
        self.krylov.restart(count)
        self.ritz, self.wanted = self.ritz[:count], self.wanted[:count]

    def subspace(self, places: Array, floor: float) -> tuple[Array, float]:
        """A nearly orthonormal basis for these locked values' vectors and chains.

        Directions below ``floor`` are left out; the second result is the largest of them.
        """
        krylov, count = self.krylov, self.krylov.locked

        def first_blocks() -> tuple[Array, Array]:
            square = krylov.h[:count, :count]
            chosen = schur.whole_pairs(square, np.isin(np.arange(count), places))
            vectors = schur.to_front(square, np.eye(count, dtype=square.dtype), chosen)[1]
            heads = krylov.coordinates(vectors[:, : chosen.sum()])[:, :, 0]
            return np.linalg.svd(heads.T, full_matrices=False)[:2]

        span, sizes = self._team.share(first_blocks)
        kept = sizes > floor * sizes[0]
        return krylov.basis.columns(span[:, kept]), sizes[~kept].max(initial=0)

    @property
    def _square(self) -> Array:
        return self.krylov.h[self.krylov.locked : self.krylov.applied, self.krylov.locked :]

    def _to_front(self, chosen: Array) -> int:
        """Put the chosen among the unlocked values first, and count them."""
        square, locked = self._square, self.krylov.locked
        chosen = schur.whole_pairs(square, chosen[locked:])
        identity = np.eye(len(square), dtype=square.dtype)
        ordered, rotation = self._team.share(lambda: schur.to_front(square, identity, chosen))
        self.krylov.rotate(rotation, locked, ordered.copy())
        order = _order(locked, chosen)
        self.ritz, self.wanted = self.ritz[order], self.wanted[order]
        return int(chosen.sum())


def _survey(
    krylov: Krylov, aim: Aim, goal: float
) -> tuple[Estimates, Array, tuple[Patch, float], float, tuple[Array, Array]]:
    shift, k, locked = krylov.shift, krylov.applied, krylov.locked
    h = krylov.h.copy()
    square, rotation = sla.schur(h[locked:k, locked:], check_finite=False)
    h[:, locked:] = h[:, locked:] @ rotation
    h[locked:k, locked:] = square
    triangle, turn = schur.triangular(h[:k])
    thetas = np.where(np.abs(triangle.diagonal()) < FARTHEST, FARTHEST, triangle.diagonal())
    sizes, (vectors, conditions) = np.abs(thetas), schur.eigenvectors(triangle)
    errors = np.linalg.norm(h[k:] @ turn @ vectors, axis=0) / sizes
    noise = SAFETY * (EPS * np.abs(h).max(initial=1) + (goal + shift.blur * _fading(sizes)) * sizes)
    moves = schur.scatter(thetas, noise, conditions)
    values = shift.point + shift.unit / thetas.astype(complex)
    ritz = Estimates(values, shift.unit / sizes * moves / (sizes + moves), errors)

    patch, extent = aim(ritz)
    placed = (errors <= ROUGH) & (moves < sizes) & (ritz.radii < extent / 2)
    radii = np.where(placed, ritz.radii, 0)
    wanted = patch.distance(values) <= radii
    wanted[placed] = schur.with_mates(wanted[placed], ritz[placed].labels)
    wanted = schur.whole_pairs(h[:k], wanted)
    order, form = _order(locked, wanted[locked:]), schur.to_front(square, rotation, wanted[locked:])
    return ritz[order], wanted[order], (patch, extent), float(np.abs(h).max(initial=0)), form


def _fading(sizes: Array) -> Array:
    """Rounding P moves all values about equally, and ``blur`` is relative to the nearest."""
    return sizes / sizes.max(initial=0)


def _order(locked: int, chosen: Array) -> Array:
    return np.concatenate([np.arange(locked), locked + np.argsort(~chosen, kind="stable")])
