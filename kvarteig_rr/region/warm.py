"""Start vectors from a nearby problem."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyroots

from kvarteig_rr.core.types import Array
from kvarteig_rr.region.blocks import dots, unit
from kvarteig_rr.region.shift import Shift


@dataclass(frozen=True)
class Start:
    """Approximate eigenvectors of the problem as given, in columns."""

    vectors: Array

    def __len__(self) -> int:
        return self.vectors.shape[1]

    def blocks(self, shift: Shift) -> Array:
        """A sum of the eigenvectors (x, zx, z²x, …) that they stand for, a block to a row."""
        problem, team = shift.problem, shift.problem.team
        vectors = unit(team, self.vectors / problem.column_scale[:, None])
        powers = np.arange(problem.degree)[:, None]
        steps = self._steps(shift, vectors) if problem.degree > 1 else np.ones(len(self))
        blocks = (steps**powers * np.exp(1j * np.arange(len(self)))) @ vectors.T
        return blocks.real + blocks.imag / np.pi if shift.real else blocks

    def _steps(self, shift: Shift, vectors: Array) -> Array:
        """(λ − σ)/unit for the root of xᴴP(λ)x that is nearest to σ; no longer than 1."""
        problem = shift.problem
        images = (problem.multiply(k, vectors) for k in range(problem.degree + 1))
        terms = np.array([dots(problem.team, vectors, image) for image in images])
        steps = [np.append((polyroots(c) - shift.point) / shift.unit, 1) for c in terms.T]
        return np.array([z[np.abs(z).argmin()] for z in steps])
