"""A growing basis that is orthonormal in a random sketch (Balabanov and Grigori, 2022).

Gram–Schmidt on long vectors is bound by memory traffic: done twice, it reads the basis four times.
Taking the inner products on short sketches leaves one read, and the basis still has a condition
number of a few, which is all that Arnoldi needs.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.contour.blocks import RandomVectors
from kvarteig_rr.core.types import EPS, Array

COPIES = 4  # of each entry in a sketch; with fewer, vectors of small support can collide
OVERSAMPLING, SHORTEST = 2, 1024  # a sketch's length: this many per basis vector, and at least
ORTHOGONAL = 1e-6  # the overlap that a new vector may keep; two passes in the sketch square it
SLAB = 1024  # entries of every vector that stay in the second-level cache together
FIRST_BYTES, FIRST_VECTORS = 2**28, 32  # room reserved at first; untouched pages cost nothing


class SketchedBasis:
    """Up to about ``most`` vectors, stored as rows."""

    def __init__(self, problem: Problem, random: RandomVectors, dtype: Any, most: int) -> None:
        self._team, self._limit, self.rank = problem.team, problem.size, 0
        length = max(OVERSAMPLING * most, SHORTEST)
        self._sketcher = _sketcher(problem, random, length).astype(dtype)
        room = min(most + 1, max(FIRST_BYTES // (16 * problem.size), FIRST_VECTORS))
        self._vectors = self._allocate((room, len(problem.rows)))
        self._sketches = self._allocate((room, self._sketcher.shape[0]))

    def combine(self, coordinates: Array) -> Array:
        """One full-size row for each row of coordinates."""
        vectors = self._vectors[: self.rank]
        if coordinates.ndim == 1:
            return coordinates @ vectors
        # For a few rows, matrix-vector products on a slab in cache beat one matrix product.
        result = np.empty((len(coordinates), 1, vectors.shape[1]), vectors.dtype)
        for start in range(0, vectors.shape[1], SLAB):
            slab = slice(start, start + SLAB)
            np.matmul(coordinates[:, None], vectors[:, slab], out=result[..., slab])
        return result[:, 0]

    def block(self, coordinates: Array) -> Array:
        """One full-size column for each column of coordinates."""
        return self._vectors[: self.rank].T @ coordinates

    def absorb(self, vector: Array) -> Array:
        """Extend the basis to hold this vector, which is overwritten; return its coordinates."""
        coordinates = np.zeros(self.rank, vector.dtype)
        for attempt in range(4):
            sketch = self._team.sum(self._sketcher @ vector)
            overlap = self._overlap(sketch)
            length, along = self._team.max(np.array([*map(np.linalg.norm, (sketch, overlap))]))
            if length <= EPS * np.linalg.norm(coordinates) or (
                attempt and self.rank == self._limit
            ):
                break
            if along <= ORTHOGONAL * length:
                self._append(vector, sketch, length)
                return np.append(coordinates, length)
            overlap += self._overlap(sketch - overlap @ self._sketches[: self.rank])
            vector -= self.combine(overlap)
            coordinates += overlap
        return coordinates

    def _overlap(self, sketch: Array) -> Array:
        return (self._sketches[: self.rank] @ sketch.conj()).conj()

    def _append(self, vector: Array, sketch: Array, length: float) -> None:
        if self.rank == len(self._vectors):
            self._vectors, self._sketches = map(self._doubled, (self._vectors, self._sketches))
        np.multiply(vector, 1 / length, out=self._vectors[self.rank])
        self._sketches[self.rank] = sketch / length
        self.rank += 1

    def _doubled(self, rows: Array) -> Array:
        larger = self._allocate((2 * len(rows), rows.shape[1]))
        larger[: len(rows)] = rows
        return larger

    def _allocate(self, shape: tuple[int, int]) -> Array:
        return self._team.together(lambda: np.empty(shape, self._sketcher.dtype))


def _sketcher(problem: Problem, random: RandomVectors, length: int) -> sp.csc_array:
    """This rank's columns of a sparse sign matrix, or of the identity if that is no longer."""
    rows = problem.rows
    if problem.size <= length:
        return sp.eye_array(problem.size, format="csc")[:, rows.start : rows.stop]
    draws, share = random.draw(COPIES), length // COPIES
    places = (np.abs(draws) * share).astype(np.int32) % share + share * np.arange(COPIES, dtype="i")
    starts = np.arange(0, draws.size + 1, COPIES, dtype=sp.get_index_dtype(maxval=draws.size))
    signs = np.copysign(COPIES**-0.5, draws)
    return sp.csc_array((signs.ravel(), places.ravel(), starts), (length, len(rows)))
