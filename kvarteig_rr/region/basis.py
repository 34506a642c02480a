"""The long vectors of a search: a growing basis, stored as rows."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.region.blocks import combined
from kvarteig_rr.region.settings import Job

FIRST_BYTES, FIRST_VECTORS = 2**30, 128  # of address space that a basis reserves at first
FEW_ROWS = 3  # beyond these, one matrix product is the quicker
SLAB = 2048  # entries of every vector that stay in the second-level cache together
COPIES = 4  # of each entry in a sketch; with fewer, vectors of small support can collide
SKETCH, SKETCH_PER_VECTOR = 1024, 2  # a sketch's least length, and that per basis vector
SKETCH_FROM = 4  # sketch lengths: shorter vectors stay in the cache, where reading is cheap
ORTHOGONAL = 1e-6  # the overlap that a new vector may keep; two passes in the sketch square it


class SharedBasis:
    """Orthonormal vectors, by Gram–Schmidt done twice."""

    stretch = 1.0  # about the most by which a combination is longer than its coordinates

    def __init__(self, job: Job, dtype: Any) -> None:
        self._team, self._order, self.rank = job.problem.team, job.problem.size, 0
        self._vectors = _reserved(job, len(job.problem.rows), dtype)

    def rows(self, coordinates: Array) -> Array:
        """One long row for each of a few rows of coordinates."""
        if np.iscomplexobj(coordinates) and not np.iscomplexobj(self._vectors):
            real, imag = np.split(self.rows(np.vstack([coordinates.real, coordinates.imag])), 2)
            return real + 1j * imag
        sizes = np.abs(coordinates)  # a pencil's pending vectors are among the last ones
        first = np.argmax((sizes > EPS * sizes.max(axis=1, keepdims=True)).any(axis=0))
        coordinates, vectors = coordinates[:, first:], self._vectors[first : self.rank]
        if not 1 < len(coordinates) <= FEW_ROWS:
            return coordinates @ vectors
        # For a few rows, matrix-vector products on a slab in cache beat one matrix product.
        result = np.empty((len(coordinates), 1, vectors.shape[1]), vectors.dtype)
        for start in range(0, vectors.shape[1], SLAB):
            slab = slice(start, start + SLAB)
            np.matmul(coordinates[:, None], vectors[:, slab], out=result[..., slab])
        return result[:, 0]

    def columns(self, coordinates: Array) -> Array:
        """One long column for each column of coordinates."""
        return combined(self._vectors[: self.rank].T, coordinates)

    def absorb(self, vector: Array) -> Array:
        """Extend the basis to hold this vector, which is overwritten; return its coordinates."""
        coordinates = np.zeros(self.rank, vector.dtype)
        for _ in range(3):
            overlap = self._team.sum(_overlap(self._vectors[: self.rank], vector))
            vector -= overlap @ self._vectors[: self.rank]
            coordinates += overlap
            length = np.sqrt(self._team.sum(np.array([np.vdot(vector, vector).real]))[0])
            if length > np.linalg.norm(overlap) and self.rank < self._order:
                return self._extend(coordinates, vector, length)
        return coordinates

    def compress(self, coordinates: Array) -> None:
        """Keep only the combinations that these orthonormal rows give, in place."""
        _recombine(self._vectors[: self.rank], coordinates)
        self.rank = len(coordinates)

    def _extend(self, coordinates: Array, vector: Array, length: float) -> Array:
        if length <= EPS * np.linalg.norm(coordinates):
            return coordinates
        if self.rank == len(self._vectors):
            self._team.together(self._grow)
        np.multiply(vector, 1 / length, out=self._vectors[self.rank])
        self.rank += 1
        return np.append(coordinates, length)

    def _grow(self) -> None:
        self._vectors = _doubled(self._vectors)


class SketchedBasis(SharedBasis):
    """Vectors whose short random sketches are orthonormal.

    Gram–Schmidt on long vectors is bound by memory traffic: done twice, it reads the basis four
    times. Inner products of sketches leave one read, and the condition number is still a few.
    """

    stretch = 1.25

    def __init__(self, job: Job, dtype: Any, length: int) -> None:
        super().__init__(job, dtype)
        self._sketcher = _sketcher(job, length)
        self._sketches = _reserved(job, length, dtype)

    def absorb(self, vector: Array) -> Array:
        coordinates, sketches = np.zeros(self.rank, vector.dtype), self._sketches[: self.rank]
        for _ in range(4):
            parts = self._sketcher @ vector[:, None].view(float)
            sketch = self._team.sum(parts.view(vector.dtype)[:, 0])
            overlap = _overlap(sketches, sketch)
            length, along = self._team.max(np.array([*map(np.linalg.norm, (sketch, overlap))]))
            if length <= EPS * np.linalg.norm(coordinates):
                break
            if along <= ORTHOGONAL * length:
                coordinates = self._extend(coordinates, vector, length)
                self._sketches[self.rank - 1] = sketch / length
                break
            overlap += _overlap(sketches, sketch - overlap @ sketches)
            vector -= overlap @ self._vectors[: self.rank]
            coordinates += overlap
        return coordinates

    def compress(self, coordinates: Array) -> None:
        _recombine(self._sketches[: self.rank], coordinates)
        super().compress(coordinates)

    def _grow(self) -> None:
        super()._grow()
        self._sketches = _doubled(self._sketches)


def new_basis(job: Job, dtype: Any) -> SharedBasis:
    length = COPIES * (max(SKETCH, SKETCH_PER_VECTOR * job.settings.max_basis) // COPIES)
    if job.problem.size < SKETCH_FROM * length:
        return SharedBasis(job, dtype)
    return SketchedBasis(job, dtype, length)


def _reserved(job: Job, length: int, dtype: Any) -> Array:
    """Room for the rows at once. Untouched pages cost nothing, and growing costs many faults."""
    most = min(job.settings.max_basis + 2 * job.problem.degree, job.problem.size)
    count = min(most, max(FIRST_VECTORS, FIRST_BYTES // (16 * job.problem.size)))
    return job.problem.team.together(lambda: np.empty((count, length), dtype))


def _doubled(rows: Array) -> Array:
    larger = np.empty((2 * len(rows), rows.shape[1]), rows.dtype)
    larger[: len(rows)] = rows
    return larger


def _overlap(rows: Array, vector: Array) -> Array:
    return (rows @ vector.conj()).conj()


def _recombine(rows: Array, coordinates: Array) -> None:
    for start in range(0, rows.shape[1], SLAB):
        slab = rows[:, start : start + SLAB]
        slab[: len(coordinates)] = coordinates @ slab


def _sketcher(job: Job, length: int) -> sp.csc_array:
    """This rank's columns of a sparse sign matrix."""
    rows, share = job.problem.rows, length // COPIES
    stream = np.random.PCG64(job.settings.seed).advance(rows.start)
    bits = stream.random_raw(len(rows)).view(np.uint16).reshape(-1, COPIES)
    places = (bits >> 1).astype(np.int32) % share + share * np.arange(COPIES, dtype=np.int32)
    starts = np.arange(0, bits.size + 1, COPIES, dtype=sp.get_index_dtype(maxval=bits.size))
    signs = np.array([1, -1])[bits.ravel() & 1] / np.sqrt(COPIES)
    return sp.csc_array((signs, places.ravel(), starts), (length, len(rows)))
