"""A Krylov decomposition of the shifted and inverted operator, in compact form."""

from collections.abc import Iterable

import numpy as np

from kvarteig_rr.core.errors import SingularShiftError
from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.region.basis import new_basis
from kvarteig_rr.region.blocks import lengths
from kvarteig_rr.region.shift import Shift

EXHAUSTED = 20 * EPS  # what is left of a vector that already lay in the span
NEW = 1e-4  # the least share of an included vector that must be new; errors grow by its inverse
GROWTH = 32  # vectors for which room is made at a time


class Krylov:
    """S·Q[:applied] = Q[:size]·H, with orthonormal Q.

    The first ``locked`` vectors span an invariant subspace. Those beyond ``applied`` are pending:
    S has not been applied to them, and every residual lies in their span. Start vectors can join
    at any time, which is how further copies of a multiple value appear.

    The d blocks of each vector are combinations of one shared ``basis``, so that a step stores
    n numbers, not d·n. A vector's coordinates have the shape (basis vectors, d).
    """

    def __init__(self, shift: Shift) -> None:
        self.shift, self._team, self._degree = shift, shift.problem.team, shift.problem.degree
        self.dtype = float if shift.real else complex
        self.basis = new_basis(shift.job, self.dtype)
        self.locked = self.applied = self.size = self.steps = 0
        self._q = np.zeros((0, 0, self._degree), self.dtype)
        self._h = np.zeros((0, 0), self.dtype)
        self._probes = np.zeros((0, 0), self.dtype)

    @property
    def h(self) -> Array:
        return self._h[: self.size, : self.applied]

    @property
    def probes(self) -> Array:
        """The latest start vectors as combinations of Q, in columns; none after a restart."""
        return self._probes[: self.size]

    @property
    def pending(self) -> int:
        return self.size - self.applied

    def coordinates(self, combinations: Array, first: int = 0) -> Array:
        """Those of each column's combination of Q[first:]."""
        q = self._q[first : first + len(combinations), : self.basis.rank]
        return np.tensordot(combinations.T, q, 1)

    def absorb(self, vector: Array) -> Array:
        """The coordinates of a long vector, which is overwritten; complex ones too if Q is real."""
        if np.iscomplexobj(vector) and self.shift.real:
            real, imag = self.absorb(vector.real.copy()), self.absorb(vector.imag.copy())
            return self.padded(real) + 1j * imag
        return self.basis.absorb(np.ascontiguousarray(vector, self.dtype))

    def absorb_blocks(self, blocks: Iterable[Array]) -> Array:
        """The coordinates of a start vector."""
        columns = []
        for block in blocks:
            block[self.shift.job.skipped] = 0
            columns.append(self.absorb(block))
        return _stacked(columns, self.basis.rank)

    def padded(self, coordinates: Array) -> Array:
        """Coordinates from before the basis grew."""
        longer = np.zeros((self.basis.rank, *coordinates.shape[1:]), coordinates.dtype)
        longer[: len(coordinates)] = coordinates
        return longer

    def start(self, vectors: list[Array]) -> None:
        """Add start vectors, given by their coordinates."""
        columns = [self._insert(self.padded(vector)) for vector in vectors]
        self._probes = _stacked(columns, len(self._h))

    def product(self, vectors: Array) -> Array:
        """−ΣPᵢxᵢ, a column for each of these vectors' coordinates."""
        shift, used = self.shift, np.flatnonzero(self.shift.problem.norms[1:])
        total = np.zeros((len(shift.problem.rows), len(vectors)), vectors.dtype)
        if len(used):
            weights = (vectors @ shift.taylor[used].T).transpose(2, 0, 1)
            operands = self.basis.rows(weights.reshape(-1, self.basis.rank))
            for k, operand in zip(used.tolist(), np.split(operands, len(used)), strict=True):
                total -= shift.multiply(k + 1, operand.T)
        return total

    def step(self, count: int = 1) -> list[Array]:
        """Apply S to the first pending vectors, in one solve; return the new columns of H."""
        vectors, columns = self._q[self.applied : self.size, : self.basis.rank][:count].copy(), []
        solved = self.shift.solve(self.product(vectors)).T if len(vectors) else ()
        for current, first_block in zip(vectors, solved, strict=True):
            head = self.absorb(first_block)
            image = np.zeros((len(head), self._degree), self.dtype)
            image[:, 0], image[: len(current), 1:] = head, current[:, :-1]
            columns.append(self._insert(image))
            self._h[: self.size, self.applied] = columns[-1]
            self.applied, self.steps = self.applied + 1, self.steps + 1
        return columns

    def include(self, vectors: list[Array], thetas: Array, rests: list[Array]) -> bool:
        """Take in vectors w with S·w = θw + Q·rest, and their conjugates if Q is real.

        They count as applied, unless they add too little, which the result says.
        """
        columns, images, k = list[Array](), list[Array](), self.applied
        before = self.size
        for vector, theta, rest in zip(vectors, thetas, rests, strict=True):
            split = self.shift.real and np.iscomplexobj(vector)
            parts = [self._insert(self.padded(p)) for p in (_parts(vector) if split else [vector])]
            w = _stacked([*parts, rest], self.size)
            image = theta * (w[:, 0] + 1j * w[:, 1] if split else w[:, 0]) + w[:, -1]
            columns += parts
            images += _parts(image) if split else [image.real if self.shift.real else image]
        w, count = _stacked(columns, self.size), len(columns)
        rotation, triangle = self._team.share(lambda: np.linalg.qr(w[k:], "complete"))
        if self.pending < count or (abs(triangle.diagonal()) < NEW * abs(w).max(axis=0)).any():
            self._q[before : self.size], self.size = 0, before
            return False
        image = _stacked(images, self.size) - self.h @ w[:k]
        image[k:] = rotation.conj().T @ image[k:]
        self.rotate(rotation, k)
        self._h[: self.size, k : k + count] = image @ np.linalg.inv(triangle[:count])
        self.applied += count
        return True

    def rotate(self, rotation: Array, first: int, square: Array | None = None) -> None:
        """Recombine pending vectors, or else applied ones, whose block of H becomes ``square``."""
        part, inverse = slice(first, first + len(rotation)), rotation.conj().T
        self._q[part, : self.basis.rank] = self.coordinates(rotation, first)
        self._probes[part] = inverse @ self._probes[part]
        if square is None:
            self._h[part, : self.applied] = inverse @ self._h[part, : self.applied]
            return
        self._h[: self.size, part] = self._h[: self.size, part] @ rotation
        self._h[part, part] = square

    def lock(self, count: int) -> None:
        """Declare the next Schur vectors invariant. That changes S by their residuals."""
        self.locked += count
        self._h[self.applied : self.size, : self.locked] = 0

    def restart(self, kept: int) -> None:
        """Purge the Schur vectors beyond the first ``kept``, and free their memory."""
        pending = np.arange(self.applied, self.size if kept > self.locked else self.applied)
        chosen = np.concatenate([np.arange(kept), pending])
        q, h = self._q[chosen, : self.basis.rank], self._h[chosen, :kept]
        blocks = q.transpose(0, 2, 1).reshape(-1, self.basis.rank)
        _, sizes, span = self._team.share(lambda: np.linalg.svd(blocks, full_matrices=False))
        span = span[sizes > EXHAUSTED * sizes.max(initial=0)]
        self.basis.compress(span)
        self.applied, self.size, self._probes = kept, len(chosen), self._probes[:, :0]
        self._q[:], self._h[:] = 0, 0
        self._q[: self.size, : len(span)], self._h[: self.size, :kept] = span.conj() @ q, h

    def pending_norm(self) -> float:
        """A bound on the true 2-norm of the pending vectors, which a sketch only approximates."""
        blocks = [
            self.basis.rows(q.T) for q in self._q[self.applied : self.size, : self.basis.rank]
        ]
        rows = np.array([block.ravel() for block in blocks])
        gram = self._team.sum(rows.conj() @ rows.T)
        return self._team.share(lambda: float(np.linalg.norm(gram, 2)) ** 0.5) if blocks else 0.0

    def defect(self, combination: Array) -> float:
        """‖S·Qx − Q·Hx‖, by one more solve: what rounding and inexact solves have left."""
        x, image = (self.coordinates(c[:, None])[0] for c in (combination, self.h @ combination))
        misfit = self.shift.solve(self.product(x[None])) - self.basis.rows(image.T[:1]).T
        return float(lengths(self._team, misfit)[0] + np.linalg.norm(image[:, 1:] - x[:, :-1]))

    def _insert(self, coordinates: Array) -> Array:
        """Add what is new in a vector as a pending one, and return it as a combination of Q."""
        rank, size = self.basis.rank, self.size
        if (lack := max(rank, size + 1) - len(self._h)) > 0:
            more = (0, lack + GROWTH)
            self._q, self._h = np.pad(self._q, (more, more, (0, 0))), np.pad(self._h, more)
            self._probes = np.pad(self._probes, (more, (0, 0)))
        vector = coordinates.ravel()
        q = self._q.reshape(len(self._q), -1)[:size, : len(vector)]
        column = np.zeros(size, self.dtype)
        for _ in range(2):
            overlap = (q @ vector.conj()).conj()
            vector, column = vector - overlap @ q, column + overlap
        length, whole = self._team.max(np.array([*map(np.linalg.norm, (vector, column))]))
        if not np.isfinite(length):
            raise SingularShiftError("a solve overflowed")
        if length <= EXHAUSTED * whole:
            return column
        self._q[size, :rank] = vector.reshape(rank, -1) / length
        self.size += 1
        return np.append(column, length)


def _parts(array: Array) -> list[Array]:
    return [array.real, array.imag]


def _stacked(columns: list[Array], height: int) -> Array:
    """Columns of unequal lengths, filled up with zeros."""
    block = np.zeros((height, len(columns)), np.result_type(*{c.dtype for c in columns}))
    for place, column in zip(block.T, columns, strict=True):
        place[: len(column)] = column
    return block
