"""The two bases of a projection. They grow together, since it must be square."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from kvarteig_rr.core.team import Team
from kvarteig_rr.core.types import Array
from kvarteig_rr.krylov.blocks import combined, inner, orthonormal, unit
from kvarteig_rr.krylov.schur import thin_svd

USABLE = 1e-10  # a direction that is not needed may still be a partner, down to this size
LEADING = 1e-2  # of the largest new part
WEAK = 3e-3  # the cosine between a direction's image and the other basis, below which it is unseen
SHORT = 1000  # rows, below which an SVD is faster than Gram matrices

# P(σ) at some σ in the region, or its adjoint, times a block.
Operator = Callable[[Array, bool], Array]


@dataclass(frozen=True)
class Bases:
    """Orthonormal columns. They are one array for as long as the problem is Hermitian."""

    right: Array
    left: Array

    @classmethod
    def empty(cls, rows: int) -> "Bases":
        none = np.empty((rows, 0))
        return cls(none, none)

    @property
    def size(self) -> int:
        return self.right.shape[1]

    @property
    def shared(self) -> bool:
        return self.left is self.right

    def extended(
        self, team: Team, right: Array, left: Array | None, needed: float, operator: Operator
    ) -> "Bases":
        """By the directions in which these blocks reach farther out of them than ``needed``.

        Without ``left``, both get those of ``right``. A side that gains too few is filled up
        from the operator's images of the other's, which keeps the projection regular.
        """
        if left is None and self.shared:
            directions, sizes = _new_directions(team, right, self.right)
            both = np.hstack([self.right, directions[:, : _count(sizes, needed)]])
            return Bases(both, both)
        blocks = right, right if left is None else left
        bases = [self.right, self.left]
        found = [_new_directions(team, *pair) for pair in zip(blocks, bases, strict=True)]
        count = max(_count(sizes, needed) for _, sizes in found)
        new = [directions[:, sizes > USABLE][:, :count] for directions, sizes in found]
        grown = [np.hstack(pair) for pair in zip(bases, new, strict=True)]
        for short, other in (0, 1), (1, 0):
            if lacking := count - new[short].shape[1]:
                images = operator(new[other], short == 0)
                directions, _ = _new_directions(team, unit(team, images), grown[short])
                grown[short] = np.hstack([grown[short], directions[:, :lacking]])
        size = min(basis.shape[1] for basis in grown)
        return Bases(grown[0][:, :size], grown[1][:, :size])

    def stabilized(self, team: Team, bordered: Array, operator: Operator) -> "Bases":
        """With a partner for each direction that the other basis hardly sees.

        Otherwise the projection is nearly singular, and magnifies the errors of all vectors.
        ``bordered`` is the projected operator, with a border that tells the lengths of its images.
        """
        right, left = team.share(partial(_weak_directions, bordered, self.size))
        if not right.shape[1]:
            return self
        new_right = unit(team, operator(combined(self.left, left), True))
        new_left = unit(team, operator(combined(self.right, right), False))
        return self.extended(team, new_right, new_left, WEAK, operator)


def _weak_directions(bordered: Array, size: int) -> tuple[Array, Array]:
    """The right and left singular vectors whose images lie almost wholly outside the bases."""
    left, sizes, right = thin_svd(bordered[:size, :size])
    right = right.conj().T
    images = np.linalg.norm(bordered[size:, :size] @ right, axis=0)
    coimages = np.linalg.norm(left.conj().T @ bordered[:size, size:], axis=1)
    weak = sizes < WEAK * np.sqrt(images * coimages)
    return right[:, weak], left[:, weak]


def _count(sizes: Array, needed: float) -> int:
    """The largest new parts count even if they are small: they are why an anchor was called for."""
    return int(np.sum(sizes > np.clip(LEADING * sizes.max(initial=0), USABLE, needed)))


def _new_directions(team: Team, block: Array, basis: Array) -> tuple[Array, Array]:
    """The singular vectors and values of the part of a block that lies outside a basis."""
    if not block.shape[1]:
        return block, np.empty(0)
    if team.size == 1 and not basis.shape[1] and len(block) < SHORT:
        return thin_svd(block)[:2]
    span = orthonormal(team, block.copy(), basis if basis.shape[1] else None)
    turn, sizes, _ = team.share(partial(np.linalg.svd, inner(team, span, block), False))
    return span @ turn, sizes
