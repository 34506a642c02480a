"""A Krylov decomposition of the shifted and inverted operator, in compact form."""

from functools import partial
from typing import NamedTuple

import numpy as np

from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.krylov import schur
from kvarteig_rr.krylov.basis import SETTLED, new_basis
from kvarteig_rr.krylov.blocks import anywhere, lengths
from kvarteig_rr.krylov.shift import Shift

EXHAUSTED = 20 * EPS  # what is left of a vector that already lay in the span
BREAKDOWN = 1e-10  # of the last column of H
NEW = 1e-4  # the least share of an included vector that must be new; errors grow by its inverse
GROWTH = 32  # vectors for which room is made at a time


class Subspace(NamedTuple):
    """A nearly orthonormal basis for the eigenvectors and chains of P at some values.

    ``coordinates`` give their Ritz vectors, and ``error`` is the largest direction left out.
    """

    basis: Array
    coordinates: Array
    error: float


class Krylov:
    """S·Q[:applied] = Q[:size]·H, with orthonormal Q of at most about ``most`` vectors.

    The first ``locked`` vectors span an invariant subspace. Those beyond ``applied`` are pending:
    S has not been applied to them, and every residual lies in their span. Start vectors can join
    at any time, which is how further copies of a multiple value appear.

    The d blocks of each vector are combinations of one shared ``basis``, so that a step stores
    n numbers, not d·n. A vector's coordinates have the shape (basis vectors, d).
    """

    def __init__(self, shift: Shift, most: int) -> None:
        self.shift = shift
        self.most = most
        self.team = shift.problem.team
        self.dtype = float if shift.real else complex
        self.basis = new_basis(shift.problem, self.dtype, most, shift.factorizer.random.seed)
        self.locked = self.applied = self.size = self.steps = 0
        self._degree = shift.problem.degree
        self._q = np.zeros((0, 0, self._degree), self.dtype)
        self._h = np.zeros((0, 0), self.dtype)
        self._starts = np.zeros((0, 0), self.dtype)
        self._spanned = 0  # the basis vectors that Q has used so far

    @property
    def h(self) -> Array:
        return self._h[: self.size, : self.applied]

    @property
    def starts(self) -> Array:
        """The latest start vectors as combinations of Q, in columns; none after a restart."""
        return self._starts[: self.size]

    @property
    def pending(self) -> int:
        return self.size - self.applied

    @property
    def is_invariant(self) -> bool:
        """Whether all residuals are so small that a further step would mostly follow rounding."""
        rows = np.abs(self.h[self.applied :])
        return bool(rows.max(initial=0) < BREAKDOWN * np.abs(self.h[:, -1:]).max(initial=0))

    def coordinates(self, combinations: Array, first: int = 0) -> Array:
        """Those of each column's combination of Q[first:]."""
        q = self._q[first : first + len(combinations), : self.basis.rank]
        return np.tensordot(combinations.T, q, 1)

    def absorb(self, rows: Array) -> Array:
        """The coordinates of long rows, which are overwritten; of complex ones too if Q is real."""
        if np.iscomplexobj(rows) and self.shift.real:
            real, imag = np.split(self.absorb(np.vstack([rows.real, rows.imag])), 2)
            return real + 1j * imag
        return self.basis.absorb(np.ascontiguousarray(rows, self.dtype))

    def padded(self, coordinates: Array) -> Array:
        """A vector's coordinates from before the basis grew."""
        longer = np.zeros((self.basis.rank, *coordinates.shape[1:]), coordinates.dtype)
        longer[: len(coordinates)] = coordinates
        return longer

    def start(self, blocks: Array) -> None:
        """Add start vectors, each given as d long rows. They are overwritten."""
        blocks[:, self.shift.factorizer.skipped] = 0
        vectors = np.split(self.absorb(blocks), len(blocks) // self._degree)
        columns = [self._insert(vector.T) for vector in vectors]
        self._starts = _stacked(columns, len(self._h))

    def product(self, vectors: Array) -> Array:
        """−ΣPᵢxᵢ, a column for each of these vectors' coordinates."""
        problem = self.shift.problem
        powers = np.flatnonzero(problem.norms[1:]) + 1
        if not len(powers):
            return np.zeros((len(problem.rows), len(vectors)), vectors.dtype)
        weights = (vectors @ -self.shift.taylor[powers - 1].T).transpose(2, 0, 1)
        rows = self.basis.rows(weights.reshape(-1, self.basis.rank))
        operands = (block.T for block in np.split(rows, len(powers)))
        return problem.multiply_each(dict(zip(powers.tolist(), operands, strict=True)))

    def step(self, count: int = 1) -> list[Array]:
        """Apply S to the first pending vectors, in one solve; return the new columns of H."""
        vectors = self._q[self.applied : self.size, : self.basis.rank][:count].copy()
        if not len(vectors):
            return []
        heads = self.absorb(self.shift.solve(self.product(vectors)).T)
        columns = []
        for vector, head in zip(vectors, heads, strict=True):
            image = np.zeros((len(head), self._degree), self.dtype)
            image[:, 0] = head
            image[: len(vector), 1:] = vector[:, :-1]
            columns.append(self._insert(image))
            self._h[: self.size, self.applied] = columns[-1]
            self.applied += 1
        self.steps += len(vectors)
        return columns

    def include(self, vectors: list[Array], thetas: Array, rests: list[Array]) -> bool:
        """Take in vectors w with S·w = θw + Q·rest, and their conjugates if Q is real.

        They count as applied, unless they add too little, which the result says.
        """
        before, k = self.size, self.applied
        columns, images = list[Array](), list[Array]()
        for vector, theta, rest in zip(vectors, thetas, rests, strict=True):
            split = self.shift.real and np.iscomplexobj(vector)
            parts = [self._insert(self.padded(p)) for p in (_parts(vector) if split else [vector])]
            w = _stacked([*parts, rest], self.size)
            image = theta * (w[:, 0] + 1j * w[:, 1] if split else w[:, 0]) + w[:, -1]
            columns += parts
            images += _parts(image) if split else [image.real if self.shift.real else image]
        w = _stacked(columns, self.size)
        count = len(columns)
        rotation, triangle = self.team.share(partial(np.linalg.qr, w[k:], "complete"))
        if self.pending < count or (abs(triangle.diagonal()) < NEW * abs(w).max(axis=0)).any():
            self._q[before : self.size] = 0
            self.size = before
            return False
        image = _stacked(images, self.size) - self.h @ w[:k]
        image[k:] = rotation.conj().T @ image[k:]
        self.rotate_pending(rotation)
        self._h[: self.size, k : k + count] = image @ np.linalg.inv(triangle[:count])
        self.applied += count
        return True

    def rotate_pending(self, rotation: Array) -> None:
        """Recombine the pending vectors."""
        self._rotate(rotation, self.applied)
        rows = self._h[self.applied : self.size, : self.applied]
        rows[:] = rotation.conj().T @ rows

    def rotate_unlocked(self, rotation: Array, h: Array) -> None:
        """Recombine the applied vectors that are not locked, which turns H into ``h``."""
        self._rotate(rotation, self.locked)
        self.h[:] = h

    def lock(self, count: int) -> None:
        """Declare so many leading Schur vectors invariant. That changes S by their residuals."""
        self.locked = count
        self._h[self.applied : self.size, :count] = 0

    def purge(self, purged: Array) -> Array:
        """Restart without the Schur vectors that this mask marks, and free their memory.

        One that cannot be parted from a kept one stays. The result marks those that went.
        """
        square, rotation, kept = self._to_front(~purged)
        count, locked = int(kept.sum()), int(kept[: self.locked].sum())
        pending = slice(self.applied, self.size if count > locked else self.applied)
        q = np.concatenate([self.coordinates(rotation), self._q[pending, : self.basis.rank]])
        h = np.vstack([square, self.h[pending] @ rotation])
        blocks = q.transpose(0, 2, 1).reshape(-1, self.basis.rank)
        _, sizes, span = self.team.share(partial(schur.thin_svd, blocks))
        span = span[sizes > EXHAUSTED * sizes.max(initial=0)]
        self.basis.compress(span)
        self.applied, self.size, self._spanned = count, len(q), len(span)
        self._starts = self._starts[:, :0]
        self._q[:] = 0
        self._h[:] = 0
        self._q[: self.size, : len(span)] = span.conj() @ q
        self.h[:] = h
        self.lock(locked)
        return ~kept

    def keep_only_locked(self) -> None:
        """Restart from what the locked vectors leave of the start vectors."""
        locked = self.locked
        rotation, remainder = self.team.share(partial(np.linalg.qr, self.starts[locked:]))
        pending = self.coordinates(rotation, locked)
        self._q[locked:] = 0
        self._h[locked:] = self._h[:, locked:] = self._starts[locked:] = 0
        self.applied, self.size = locked, locked + len(pending)
        self._q[locked : self.size, : self.basis.rank] = pending
        self._starts[locked : self.size] = remainder

    def subspace(self, chosen: Array, floor: float) -> Subspace:
        """That of the chosen locked values, without the directions below ``floor``."""
        square, rotation, moved = self._to_front(chosen[: self.locked])
        heads = self.coordinates(rotation)[:, :, 0].T
        span, sizes, _ = self.team.share(partial(schur.thin_svd, heads))
        kept = sizes > floor * sizes[0]
        span = span[:, kept]
        vectors = self.team.share(partial(_eigenvectors, square))[:, chosen[: self.locked][moved]]
        coordinates = span.conj().T @ heads @ vectors
        return Subspace(self.basis.columns(span), coordinates, sizes[~kept].max(initial=0))

    def pending_norm(self) -> float:
        """A bound on the true 2-norm of the pending vectors, which a sketch only approximates."""
        if not self.pending:
            return 0.0
        pending = self._q[self.applied : self.size, : self.basis.rank]
        rows = np.array([self.basis.rows(q.T).ravel() for q in pending])
        gram = self.team.sum(rows.conj() @ rows.T)
        return self.team.share(lambda: float(np.linalg.norm(gram, 2)) ** 0.5)

    def defect(self, combination: Array) -> float:
        """‖S·Qx − Q·Hx‖, by one more solve: what rounding and inexact solves have left.

        Much of that lies along the nearest eigenvectors. The part in the locked ones is harmless.
        """
        x, image = (self.coordinates(c[:, None])[0] for c in (combination, self.h @ combination))
        head = self.shift.solve(self.product(x[None])).T - self.basis.rows(image.T[:1])
        misfit = np.column_stack([self.basis.nearest(head)[0], x[:, :-1] - image[:, 1:]])
        locked = self._q[: self.locked, : self.basis.rank]
        harmless = np.tensordot(np.tensordot(locked.conj(), misfit), locked, 1)
        if self.locked:
            head -= self.basis.rows(harmless.T[:1])
        return float(lengths(self.team, head.T)[0] + np.linalg.norm((misfit - harmless)[:, 1:]))

    def _to_front(self, chosen: Array) -> tuple[Array, Array, Array]:
        """As `schur.to_front` for the leading values, cut down to those that went first."""
        square = self.h[: len(chosen), : len(chosen)]
        square, rotation, moved = self.team.share(partial(schur.to_front, square, chosen))
        count = moved.sum()
        return square[:count, :count].copy(), rotation[:, :count], moved

    def _rotate(self, rotation: Array, first: int) -> None:
        part = slice(first, first + len(rotation))
        self._q[part, : self.basis.rank] = self.coordinates(rotation, first)
        self._starts[part] = rotation.conj().T @ self._starts[part]

    def _insert(self, coordinates: Array) -> Array:
        """Add what is new in a vector as a pending one, and return it as a combination of Q."""
        rank, size = self.basis.rank, self.size
        self._make_room(max(rank, size + 1))
        vector = coordinates.ravel()
        q = self._q.reshape(len(self._q), -1)[:size, : len(vector)]
        column = np.zeros(size, self.dtype)
        length = whole = np.linalg.norm(vector)
        for _ in range(2):
            overlap = (q @ vector.conj()).conj()
            vector = vector - overlap @ q
            column += overlap
            before, length = length, np.linalg.norm(vector)
            if np.abs(overlap).sum() < SETTLED * before:
                break
        noise = EXHAUSTED * whole
        # A part along a new basis vector settles the matter, and spares the ranks a vote.
        surely_new = np.linalg.norm(coordinates[self._spanned :]) > noise
        if not (surely_new or anywhere(self.team, length > noise)):
            return column
        self._q[size, :rank] = vector.reshape(rank, -1) / length
        self._spanned = max(self._spanned, int(np.flatnonzero(coordinates.any(axis=1))[-1]) + 1)
        self.size += 1
        return np.append(column, length)

    def _make_room(self, count: int) -> None:
        if count > len(self._h):
            more = (0, count - len(self._h) + max(GROWTH, count // 4))
            self._q = np.pad(self._q, (more, more, (0, 0)))
            self._h = np.pad(self._h, more)
            self._starts = np.pad(self._starts, (more, (0, 0)))


def _eigenvectors(square: Array) -> Array:
    triangle, turn = schur.triangular(square)
    return turn @ schur.eigenvectors(triangle)[0]


def _parts(array: Array) -> list[Array]:
    return [array.real, array.imag]


def _stacked(columns: list[Array], height: int) -> Array:
    """Columns of unequal lengths, filled up with zeros."""
    block = np.zeros((height, len(columns)), np.result_type(*{c.dtype for c in columns}))
    for place, column in zip(block.T, columns, strict=True):
        place[: len(column)] = column
    return block
