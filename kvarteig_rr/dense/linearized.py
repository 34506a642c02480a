"""One solve of the linearized problem, at one scale: the paper's decision tree."""

from dataclasses import dataclass

import numpy as np

from kvarteig_rr.core.types import Array

from . import kernels, recovery
from .arrays import unit
from .options import Options
from .pairs import NORMWISE, Pairs, upper_half
from .pencil import Pencil
from .polynomial import Polynomial
from .scaling import scaled_coefficients
from .structure import Structure

KERNELS = {"shift-invert": kernels.shift_invert, "qz": kernels.qz}
# A right vector with a backward error below this is not worth trying to better.
GOOD_VECTOR = 1e-15


def solve_linearized(
    poly: Polynomial, structure: Structure, options: Options, kernel: str, radius: float
) -> Pairs:
    """The pairs that are not deflated, from the pencil in λ/radius."""
    coeffs = scaled_coefficients(poly[structure.core], radius if options.scale else None)
    first, second, stretch = structure.zero, structure.infinite, radius
    if structure.reversed:
        coeffs, first, second, stretch = coeffs[::-1], second, first, 1 / radius
    pencil = Pencil(coeffs)
    pencil.deflate(first, stretch, at_infinity=False)
    pencil.deflate(second, 1 / stretch, at_infinity=True)
    roots, z, w = KERNELS[kernel](pencil, left=options.carries_left)
    values = radius / roots if structure.reversed else radius * roots
    values[~np.isfinite(values)] = np.inf
    left = None if w is None else recovery.left_vectors(roots, pencil.lift_left(roots, w))
    blocks = pencil.lift_right(z)
    found = _Found(poly, options.sides, values, left)
    if options.recovery == "least_squares":
        return found.with_right(recovery.least_squares_vectors(coeffs, roots, blocks))
    pairs = found.with_right(blocks[-1])
    if kernel == "qz":
        short = (pairs.errors[0, NORMWISE] > GOOD_VECTOR) & options.selected(values, poly.real)
        index = np.flatnonzero(short)
        for right in recovery.other_right_vectors(coeffs, roots[index], blocks[..., index]):
            other = found.with_right(right, index)
            better = other.errors[0, NORMWISE] < pairs.errors[0, NORMWISE, index]
            pairs = pairs.updated(index[better], other[better])
    return pairs


@dataclass(frozen=True)
class _Found:
    """Values and left vectors, for which several right vectors may be tried."""

    poly: Polynomial
    sides: int
    values: Array
    left: Array | None

    def with_right(self, right: Array, index: Array | slice = slice(None)) -> Pairs:
        values = self.values[index]
        vectors = unit(np.array([right] if self.left is None else [right, self.left[:, index]]))
        # A vector that was lost to overflow is replaced, so that its pair is measured as wrong.
        lost = ~np.isfinite(vectors).all(axis=1, keepdims=True) | ~vectors.any(
            axis=1, keepdims=True
        )
        vectors = np.where(lost, self.poly.size**-0.5, vectors)
        if self.poly.real:
            values, vectors = upper_half(values, vectors)
        return Pairs.measure(self.poly, values, vectors, self.sides)
