"""Shift-and-invert Arnoldi on the companion matrix, in compact form."""

from math import comb

import numpy as np

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.contour.blocks import RandomVectors
from kvarteig_rr.contour.circle import Shift
from kvarteig_rr.contour.sketch import SketchedBasis
from kvarteig_rr.core.types import EPS, Array

EXHAUSTED = 100 * EPS  # what is left of a vector that already lay in the basis
GROWTH = 64  # Krylov vectors for which room is made at a time


class CompactArnoldi:
    """S·Q[:steps] = Q·H, where S has the eigenvalues radius / (λ − σ).

    Each of the d blocks of a Krylov vector is a combination of the same few vectors, as in
    TOAR (Lu, Su and Bai, 2016), so a step stores n numbers rather than d·n. Start vectors can join
    at any time (Ruhe's band form), which is how further copies of a multiple eigenvalue appear.
    """

    def __init__(self, problem: Problem, shift: Shift, random: RandomVectors, most: int) -> None:
        self._problem, self._team, self._factor = problem, problem.team, shift.factor
        circle, d = shift.circle, problem.degree
        sigma = circle.shift
        # Taylor coefficient i of P at σ, in units of the radius, is Σₖ taylor[k − 1, i − 1]·Aₖ.
        self._taylor = np.zeros((d, d), float if circle.real else complex)
        for k, i in zip(*np.tril_indices(d), strict=True):
            self._taylor[k, i] = (
                comb(k + 1, i + 1) * sigma ** (k - i) * circle.disc.radius ** (i + 1)
            )
        self.shared = SketchedBasis(problem, random, self._taylor.dtype, most)
        self._blocks = np.zeros((0, 0, d), self._taylor.dtype)  # [Krylov vector, vector, block]
        self._hessenberg = np.zeros((0, 0), self._taylor.dtype)
        self.size = self.steps = 0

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
        operands = self.shared.combine(self._taylor @ current[: self.shared.rank].T)
        total = np.zeros((len(problem.rows), 1), current.dtype)
        for k in np.flatnonzero(problem.norms[1:]).tolist():
            total -= problem.multiply(k + 1, operands[k, :, None])
        blocks = np.roll(current, 1, axis=1)
        blocks[:, 0] = self._absorb(self._factor.solve(total)[:, 0])
        self._hessenberg[:, self.steps] = self._append(blocks)
        self.steps += 1

    def first_blocks(self, combinations: Array) -> Array:
        """The first blocks of these combinations of Krylov vectors, in compact coordinates."""
        return self._blocks[: self.steps, : self.shared.rank, 0].T @ combinations

    def _absorb(self, vector: Array) -> Array:
        coordinates = self.shared.absorb(vector)
        return np.pad(coordinates, (0, len(self._blocks) - len(coordinates)))

    def _append(self, blocks: Array) -> Array:
        """Orthogonalize a new Krylov vector, queue what is left of it, and return its column."""
        column = np.zeros(len(self._blocks), blocks.dtype)
        vector = blocks[: self.shared.rank].ravel()
        basis = self._blocks[: self.size, : self.shared.rank].reshape(self.size, len(vector))
        first = np.linalg.norm(vector)
        for _ in range(2):
            overlap = (basis @ vector.conj()).conj()
            vector = vector - overlap @ basis
            column[: self.size] += overlap
        length = self._team.max(np.array([np.linalg.norm(vector)]))[0]
        if length > EXHAUSTED * first:
            self._blocks[self.size, : self.shared.rank] = (
                vector.reshape(self.shared.rank, -1) / length
            )
            column[self.size] = length
            self.size += 1
        return column

    def _reserve(self) -> None:
        if max(self.shared.rank, self.size) == len(self._blocks):
            self._blocks = np.pad(self._blocks, ((0, GROWTH), (0, GROWTH), (0, 0)))
            self._hessenberg = np.pad(self._hessenberg, (0, GROWTH))
