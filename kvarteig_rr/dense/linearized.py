"""One solve of the linearized problem, at one scale: deflate the pencil, solve it, recover."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from kvarteig_rr.core.types import Array

from . import kernels, recovery
from .arrays import equilibration, unit
from .kernels import Decomposition
from .options import Options
from .pairs import NORMWISE, Eigenpairs, upper_half
from .pencil import Pencil
from .polynomial import Polynomial
from .scaling import scaled_coefficients
from .structure import Structure

KERNELS = {"shift-invert": kernels.shift_invert, "qz": kernels.qz, "plain qz": kernels.plain_qz}
# A right vector with a backward error below this is not worth trying to better.
GOOD_VECTOR = 1e-15


def solve_linearized(
    poly: Polynomial,
    structure: Structure,
    options: Options,
    kernel: str,
    radius: float,
    *,
    rebalance: bool,
) -> Eigenpairs:
    """The pairs that are not deflated, from the pencil in λ/radius.

    With ``rebalance``, rows and columns are scaled for this modulus alone, which brings out those
    whose eigenvalues lie there although their entries are small in every coefficient's norm.
    """
    coeffs = scaled_coefficients(poly[structure.core], radius if options.scale else None)
    rows = columns = np.ones(poly.size)
    if rebalance:
        rows, columns = equilibration(abs(coeffs).max(axis=0))
        coeffs = coeffs / rows[:, None] / columns
    if structure.reversed:
        coeffs = coeffs[::-1]
    if options.plain:
        pencil = Pencil(coeffs)
        whole = KERNELS[kernel](pencil, left=options.carries_left)
        if options.estimates is None:
            first, second = structure.ends
            roots, z, w = _between(whole, poly.real, first.deflated, second.deflated)
        else:
            estimates = (options.estimates / radius) ** (-1 if structure.reversed else 1)
            roots, z, w = _nearest(whole, poly.real, estimates, structure.remaining)
    else:
        pencil = Pencil.deflated(coeffs, structure, radius, rows)
        roots, z, w = KERNELS[kernel](pencil, left=options.carries_left)
    values = radius / roots if structure.reversed else radius * roots
    values[~np.isfinite(values)] = np.inf
    left = None
    if w is not None:
        left = recovery.left_vectors(roots, pencil.lift_left(roots, w)) / rows[:, None]
    blocks = pencil.lift_right(z)
    found = _Found(poly, options.sides, values, left, columns)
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


def _between(whole: Decomposition, real: bool, least: int, largest: int) -> Decomposition:
    """All but the ``least`` and the ``largest`` few values, conjugates counted."""
    roots, z, w = whole
    order = np.argsort(abs(roots))
    ends = np.cumsum(1 + (real & (roots[order].imag != 0)))
    cuts = least, ends[-1] - largest
    if not np.isin(cuts, [0, *ends]).all():
        raise np.linalg.LinAlgError("the deflated values do not stand apart")
    kept = order[(ends > cuts[0]) & (ends <= cuts[1])]
    return roots[kept], z[:, kept], None if w is None else w[:, kept]


def _nearest(whole: Decomposition, real: bool, estimates: Array, count: int) -> Decomposition:
    """A value for each estimate. They must be ``count``, conjugates counted."""
    roots, z, w = whole
    points = roots
    if real:
        points, estimates = roots.real + 1j * abs(roots.imag), estimates[estimates.imag >= 0]
    distances = np.fmin(abs(points[:, None] / estimates - 1), 1)
    kept = linear_sum_assignment(distances)[0]
    if np.sum(1 + (real & (roots[kept].imag != 0))) != count:
        raise np.linalg.LinAlgError("the deflated values do not stand apart")
    return roots[kept], z[:, kept], None if w is None else w[:, kept]


@dataclass(frozen=True)
class _Found:
    """Values and left vectors, for which several right vectors may be tried."""

    poly: Polynomial
    sides: int
    values: Array
    left: Array | None
    columns: Array

    def with_right(self, right: Array, index: Array | slice = slice(None)) -> Eigenpairs:
        values, right = self.values[index], right / self.columns[:, None]
        vectors = unit(np.array([right] if self.left is None else [right, self.left[:, index]]))
        # A vector that was lost to overflow is replaced, so that its pair is measured as wrong.
        finite = np.isfinite(vectors).all(axis=1, keepdims=True)
        lost = ~finite | ~vectors.any(axis=1, keepdims=True)
        vectors = np.where(lost, self.poly.size**-0.5, vectors)
        if self.poly.real:
            values, vectors = upper_half(values, vectors)
        return Eigenpairs.measure(self.poly, values, vectors, self.sides)
