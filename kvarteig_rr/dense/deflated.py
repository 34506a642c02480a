"""The eigenpairs at 0 and ∞: null vectors of the end coefficients."""

import numpy as np

from kvarteig_rr.core.types import Array

from .arrays import lengths, unit
from .clusters import diagonalize
from .options import Options
from .pairs import Eigenpairs
from .polynomial import Polynomial
from .rank import default_rank_tol
from .refinement import ROUNDOFF
from .report import Part
from .structure import Structure, eigenvectors


def deflated_part(
    poly: Polynomial, structure: Structure, options: Options, *, at_infinity: bool
) -> Part:
    """One pair per deflated eigenvalue; a Jordan block repeats its eigenvector."""
    sides = options.sides
    order = slice(None, None, -1 if at_infinity else 1)
    end = structure.infinite if at_infinity else structure.zero
    blocks = np.array(end.blocks)
    vectors = np.array([eigenvectors(end, left=bool(k)) for k in range(sides)], complex)
    conditions = np.full(len(blocks), np.inf)
    if sides == 2 and (simple := blocks == 1).any():
        vectors[..., simple], conditions[simple] = _semisimple(poly[order], vectors[..., simple])
    values = np.full(len(blocks), np.inf if at_infinity else 0, complex)
    pairs = Eigenpairs.measure(poly, values, vectors, sides)
    if pairs.backward_error.max() > 2 * ROUNDOFF:
        pairs = _realigned(poly, pairs, poly.coeffs[order][0])
    # A null vector is no better than the data, whose noise the entrywise rule may have accepted.
    noise = default_rank_tol(poly.size) if options.rule.entrywise else options.rule.tol
    tol = max(options.tol, noise)
    index = np.repeat(np.arange(len(blocks)), blocks)
    return Part(pairs[index], conditions[index], np.full(len(index), tol), np.zeros(0))


def _realigned(poly: Polynomial, pairs: Eigenpairs, end: Array) -> Eigenpairs:
    """Project the vectors on the least singular vectors of the caller's ``end`` coefficient.

    In noisy data that gives the least backward error there is, which elimination does not.
    """
    vectors, rows, columns = pairs.vectors.copy(), poly.rows[:, None], poly.columns[:, None]
    u, _, vh = np.linalg.svd(end * (rows.min() / rows) * (columns.min() / columns.T))
    for k, (basis, scales) in enumerate([(vh.T, columns), (u, rows)][: pairs.sides]):
        null = basis[:, -len(pairs) :].conj()
        vectors[k] = unit(null @ (null.conj().T @ unit(scales * vectors[k])) / scales)
    new = Eigenpairs.measure(poly, pairs.values, vectors, pairs.sides)
    better = np.flatnonzero(new.backward_error < pairs.backward_error)
    return pairs.updated(better, new[better])


def _semisimple(poly: Polynomial, vectors: Array) -> tuple[Array, Array]:
    """Bases with YᵀA₁X diagonal, and the absolute condition numbers ‖A₀‖/|yᵀA₁x| at zero."""
    (x, y), slopes = diagonalize(vectors.real if poly.real else vectors, poly.coeffs[1])
    sizes = lengths(abs(x) * poly.columns[:, None]) * lengths(abs(y) * poly.rows[:, None])
    conditions = np.ldexp(
        poly.caller_norms[0] * sizes / slopes, poly.exponents[0] - poly.exponents[1]
    )
    return np.array([x, y]), np.fmin(conditions, np.inf)
