"""The long vectors of a decomposition: a growing basis, stored as rows."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.core.errors import SingularShiftError
from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.krylov.blocks import combined

FIRST_BYTES, FIRST_VECTORS = 2**30, 128  # of address space that a basis reserves at first
FEW_ROWS = 4  # beyond these, one matrix product is the quicker
SLAB = 2048  # entries of every vector that stay in the second-level cache together
MOST_PASSES = 4  # of Gram–Schmidt; what still shrinks after these is rounding
# A pass whose overlaps add up to less than this share of a vector needs no second. If only their
# 2-norm does, a long run can lose orthogonality step by step (Giraud and Langou, 2003).
SETTLED = 0.7
LEAST_PIVOT = 0.1  # new vectors that differ by less than this angle are taken one by one
COPIES = 4  # of each entry in a sketch; with fewer, vectors of small support can collide
SKETCH, SKETCH_PER_VECTOR = 1024, 2  # a sketch's least length, and that per basis vector
SKETCH_FROM = 4  # sketch lengths: shorter vectors stay in the cache, where reading is cheap


class Basis:
    """Orthonormal vectors, by block Gram–Schmidt with one reduction to a pass.

    ``most`` is about the largest number that it will have to hold.
    """

    stretch = 1.0  # about the most by which a combination is longer than its coordinates
    _neglected = 0.0  # the share of a new vector that may stay in the span of the others
    _settled = SETTLED

    def __init__(self, problem: Problem, dtype: Any, most: int) -> None:
        self.rank = 0
        self._team = problem.team
        self._order = problem.size
        self._vectors = _reserved(problem, most, len(problem.rows), dtype)

    def rows(self, coordinates: Array) -> Array:
        """One long row for each of a few rows of coordinates."""
        if np.iscomplexobj(coordinates) and not np.iscomplexobj(self._vectors):
            real, imag = np.split(self.rows(np.vstack([coordinates.real, coordinates.imag])), 2)
            return real + 1j * imag
        sizes = np.abs(coordinates)  # a pencil's pending vectors are among the last ones
        first = np.argmax((sizes > EPS * sizes.max(axis=1, keepdims=True)).any(axis=0))
        return _product(coordinates[:, first:], self._vectors[first : self.rank])

    def columns(self, coordinates: Array) -> Array:
        """One long column for each column of coordinates."""
        return combined(self._vectors[: self.rank].T, coordinates)

    def nearest(self, block: Array) -> Array:
        """The coordinates of these rows' projections on the basis."""
        return self._inner_products(block)[0]

    def absorb(self, block: Array) -> Array:
        """Extend the basis to hold these rows, which are overwritten; return their coordinates."""
        coordinates = np.zeros((len(block), self.rank), block.dtype)
        for _ in range(MOST_PASSES):
            overlaps, gram = self._inner_products(block)
            if not np.isfinite(gram).all():
                raise SingularShiftError("a solve overflowed")
            whole = np.sqrt(gram.diagonal().real)
            along = np.linalg.norm(overlaps, axis=1)
            rounding = whole <= EPS * np.linalg.norm(coordinates, axis=1)
            if (along > self._neglected * whole).any():
                block -= _product(overlaps, self._vectors[: self.rank])
                coordinates += overlaps
                gram = gram - overlaps @ overlaps.conj().T
                settled = np.abs(overlaps).sum(axis=1) < self._settled * whole
            else:
                settled = along < whole
            if (settled | rounding).all():
                break
        new = settled & ~rounding
        if new.all() and self.rank + len(block) <= self._order:
            triangle = _cholesky(gram)
            if triangle is not None:
                self._append(block, np.linalg.inv(triangle))
                return np.hstack([coordinates, triangle])
        if len(block) == 1:
            return coordinates
        further = {j: self.absorb(block[j : j + 1])[0] for j in np.flatnonzero(new)}
        coordinates = np.pad(coordinates, ((0, 0), (0, self.rank - coordinates.shape[1])))
        for j, row in further.items():
            coordinates[j, : len(row)] += row
        return coordinates

    def compress(self, coordinates: Array) -> None:
        """Keep only the combinations that these orthonormal rows give, in place."""
        _recombine(self._vectors[: self.rank], coordinates)
        self.rank = len(coordinates)

    def _inner_products(self, block: Array) -> tuple[Array, Array]:
        """Of the block's rows with the basis, and with each other."""
        conjugate = block.conj()
        overlaps = [(self._vectors[: self.rank] @ row).conj() for row in conjugate]
        both = self._team.sum(np.hstack([overlaps, block @ conjugate.T]))
        return both[:, : self.rank], both[:, self.rank :]

    def _append(self, block: Array, mixing: Array) -> None:
        end = self.rank + len(block)
        if end > len(self._vectors):
            self._team.together(lambda: self._grow(end))
        _product(mixing, block, out=self._vectors[self.rank : end])
        self.rank = end

    def _grow(self, count: int) -> None:
        self._vectors = _enlarged(self._vectors, count)


class SketchedBasis(Basis):
    """Vectors whose short random sketches are orthonormal.

    Gram–Schmidt on long vectors is bound by memory traffic: done twice, it reads the basis four
    times. Inner products of sketches leave one read, and the condition number is still a few.
    """

    stretch = 1.25
    _neglected = 1e-6  # two passes in the sketch square it
    _settled = 0.0  # a vector that has changed is sketched again

    def __init__(self, problem: Problem, dtype: Any, most: int, length: int, seed: Any) -> None:
        super().__init__(problem, dtype, most)
        self._sketcher = _sketcher(problem.rows, length, seed)
        self._sketches = _reserved(problem, most, length, dtype)

    def compress(self, coordinates: Array) -> None:
        _recombine(self._sketches[: self.rank], coordinates)
        super().compress(coordinates)

    def _inner_products(self, block: Array) -> tuple[Array, Array]:
        parts = np.array([self._sketcher @ row[:, None].view(float) for row in block])
        self._latest = self._team.sum(parts.view(block.dtype)[:, :, 0])
        sketches = self._sketches[: self.rank]
        overlaps = (self._latest.conj() @ sketches.T).conj()
        overlaps += ((self._latest - overlaps @ sketches).conj() @ sketches.T).conj()
        return overlaps, self._latest @ self._latest.conj().T

    def _append(self, block: Array, mixing: Array) -> None:
        super()._append(block, mixing)
        self._sketches[self.rank - len(block) : self.rank] = mixing @ self._latest

    def _grow(self, count: int) -> None:
        super()._grow(count)
        self._sketches = _enlarged(self._sketches, count)


def new_basis(problem: Problem, dtype: Any, most: int, seed: Any) -> Basis:
    length = COPIES * (max(SKETCH, SKETCH_PER_VECTOR * most) // COPIES)
    if problem.size < SKETCH_FROM * length:
        return Basis(problem, dtype, most)
    return SketchedBasis(problem, dtype, most, length, seed)


def _cholesky(gram: Array) -> Array | None:
    """The lower factor; None if the vectors are too nearly dependent for it to be accurate."""
    try:
        triangle = np.linalg.cholesky(gram)
    except np.linalg.LinAlgError:
        return None
    sines = triangle.diagonal().real / np.sqrt(gram.diagonal().real)
    return triangle if sines.min() >= LEAST_PIVOT else None


def _product(small: Array, rows: Array, out: Array | None = None) -> Array:
    """small @ rows. For a few, matrix-vector products on a slab in cache beat one large product."""
    if small.shape == (1, 1):
        return np.multiply(small, rows, out=out)
    if not 1 < len(small) <= FEW_ROWS:
        return np.matmul(small, rows, out=out)
    if out is None:
        out = np.empty((len(small), rows.shape[1]), rows.dtype)
    for start in range(0, rows.shape[1], SLAB):
        slab = slice(start, start + SLAB)
        np.matmul(small[:, None], rows[:, slab], out=out[:, None, slab])
    return out


def _reserved(problem: Problem, most: int, length: int, dtype: Any) -> Array:
    """Room for the rows at once. Untouched pages cost nothing, and growing costs many faults."""
    most = min(most + 2 * problem.degree, problem.size)
    count = min(most, max(FIRST_VECTORS, FIRST_BYTES // (16 * problem.size)))
    return problem.team.together(lambda: np.empty((count, length), dtype))


def _enlarged(rows: Array, count: int) -> Array:
    larger = np.empty((max(count, 2 * len(rows)), rows.shape[1]), rows.dtype)
    larger[: len(rows)] = rows
    return larger


def _recombine(rows: Array, coordinates: Array) -> None:
    for start in range(0, rows.shape[1], SLAB):
        slab = rows[:, start : start + SLAB]
        slab[: len(coordinates)] = coordinates @ slab


def _sketcher(rows: range, length: int, seed: Any) -> sp.csc_array:
    """This rank's columns of a sparse sign matrix."""
    share = length // COPIES
    stream = np.random.PCG64(seed).advance(rows.start)
    bits = stream.random_raw(len(rows)).view(np.uint16).reshape(-1, COPIES)
    places = (bits >> 1).astype(np.int32) % share + share * np.arange(COPIES, dtype=np.int32)
    starts = np.arange(0, bits.size + 1, COPIES, dtype=sp.get_index_dtype(maxval=bits.size))
    signs = np.array([1, -1])[bits.ravel() & 1] / np.sqrt(COPIES)
    return sp.csc_array((signs, places.ravel(), starts), (length, len(rows)))
