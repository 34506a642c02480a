"""Shift-and-invert Arnoldi on the companion matrix, in compact form."""

from math import comb

import numpy as np

from kvarteig_rr.contour.blocks import EPS
from kvarteig_rr.contour.circle import Shift
from kvarteig_rr.contour.protocol import Array, Problem

FIRST_CAPACITY = 64
EXHAUSTED = 100 * EPS  # what is left of a vector that already lay in the basis
KEPT = 0.7  # a Gram–Schmidt pass that keeps this much of a vector has left it orthogonal


class CompactArnoldi:
    """S·Q[:steps] = Q·H, where S has the eigenvalues radius / (λ − σ).

    Each of the d blocks of a Krylov vector is a combination of the same orthonormal vectors, as in
    TOAR (Lu, Su and Bai, 2016), so a step stores n numbers rather than d·n. Start vectors can join
    at any time (Ruhe's band form), which is how further copies of a multiple eigenvalue appear.
    """

    def __init__(self, problem: Problem, shift: Shift) -> None:
        self._problem, self._team, self._factor = problem, problem.team, shift.factor
        circle, d = shift.circle, problem.degree
        sigma = circle.shift.real if circle.real else circle.shift
        # Taylor coefficient i of P at σ, in units of the radius, is Σₖ taylor[k − 1, i − 1]·Aₖ.
        self._taylor = np.zeros((d, d), type(sigma))
        for k, i in zip(*np.tril_indices(d), strict=True):
            self._taylor[k, i] = (
                comb(k + 1, i + 1) * sigma ** (k - i) * circle.disc.radius ** (i + 1)
            )
        self._vectors = np.empty((0, len(problem.rows)), self._taylor.dtype)  # one per row
        self._blocks = np.zeros((0, 0, d), self._taylor.dtype)  # [Krylov vector, vector, block]
        self._hessenberg = np.zeros((0, 0), self._taylor.dtype)
        self._rank = self.size = self.steps = 0

    @property
    def hessenberg(self) -> Array:
        """H; the rows beyond ``steps`` give the residuals."""
        return self._hessenberg[: self.size, : self.steps]

    def add(self, vector: Array) -> None:
        """Queue the start vector (vector, 0, …, 0), unless the space holds it already."""
        self._reserve()
        blocks = np.zeros_like(self._blocks[0])
        blocks[:, 0] = self._absorb(vector.astype(blocks.dtype))
        self._append(blocks)

    def step(self) -> None:
        """Apply S to the next vector in the queue."""
        self._reserve()
        current, problem = self._blocks[self.steps], self._problem
        operands = (self._taylor @ current[: self._rank].T) @ self._vectors[: self._rank]
        total = np.zeros((len(problem.rows), 1), current.dtype)
        for k in np.flatnonzero(problem.norms[1:]):
            total -= problem.multiply(k + 1, operands[k, :, None])
        blocks = np.roll(current, 1, axis=1)
        blocks[:, 0] = self._absorb(self._factor.solve(total)[:, 0])
        self._hessenberg[:, self.steps] = self._append(blocks)
        self.steps += 1

    def first_blocks(self, combinations: Array) -> Array:
        """The first blocks of these combinations of Krylov vectors, in compact coordinates."""
        return self._blocks[: self.steps, : self._rank, 0].T @ combinations

    def expand(self, coordinates: Array) -> Array:
        """The full-size vectors with these compact coordinates."""
        return self._vectors[: self._rank].T @ coordinates

    def _absorb(self, vector: Array) -> Array:
        """Extend the shared vectors to hold this one, and return its coordinates."""
        coordinates = np.zeros(len(self._vectors), vector.dtype)
        basis = self._vectors[: self._rank]
        first = length = self._length(vector)
        for _ in range(3):
            overlap = self._team.sum(basis @ vector.conj()).conj()
            vector -= overlap @ basis
            coordinates[: self._rank] += overlap
            length, before = self._length(vector), length
            if length >= KEPT * before:
                break
        if length > EPS * first and length >= KEPT * before and self._rank < self._problem.size:
            np.multiply(vector, 1 / length, out=self._vectors[self._rank])
            coordinates[self._rank] = length
            self._rank += 1
        return coordinates

    def _append(self, blocks: Array) -> Array:
        """Orthogonalize a new Krylov vector, queue it if anything is left, and return H's column."""
        column = np.zeros(len(self._blocks), blocks.dtype)
        vector = blocks[: self._rank].ravel()
        basis = self._blocks[: self.size, : self._rank].reshape(self.size, len(vector))
        first = np.linalg.norm(vector)
        for _ in range(2):
            overlap = (basis @ vector.conj()).conj()
            vector = vector - overlap @ basis
            column[: self.size] += overlap
        length = self._team.max(np.array([np.linalg.norm(vector)]))[0]
        if length > EXHAUSTED * first:
            self._blocks[self.size, : self._rank] = vector.reshape(self._rank, -1) / length
            column[self.size] = length
            self.size += 1
        return column

    def _length(self, vector: Array) -> float:
        return float(np.sqrt(self._team.sum(np.array([np.vdot(vector, vector).real]))[0]))

    def _reserve(self) -> None:
        old = len(self._vectors)
        if max(self._rank, self.size) < old:
            return
        extra = max(old, FIRST_CAPACITY)
        shape = (old + extra, self._vectors.shape[1])
        vectors = self._team.together(lambda: np.empty(shape, self._vectors.dtype))
        vectors[: self._rank] = self._vectors[: self._rank]
        self._vectors = vectors
        self._blocks = np.pad(self._blocks, ((0, extra), (0, extra), (0, 0)))
        self._hessenberg = np.pad(self._hessenberg, (0, extra))
