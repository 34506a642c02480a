"""Left eigenvectors, from a subspace that holds them."""

from functools import partial

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.linalg import get_lapack_funcs

from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.krylov.blocks import combined, inner, lengths, unit
from kvarteig_rr.krylov.clusters import clusters
from kvarteig_rr.krylov.polynomial import derivative, evaluate, given_errors, relative
from kvarteig_rr.krylov.shift import Factorizer
from kvarteig_rr.krylov.transpose import TransposedProblem
from kvarteig_rr.region.pairs import Pairs
from kvarteig_rr.region.projection import harmonic, project

INDEPENDENT = 1e-4  # the smallest singular value of unit vectors that count as independent


def left_vectors(
    factorizer: Factorizer, pairs: Pairs, basis: Array, point: complex, scale: float
) -> Array:
    """Unit columns y with yᴴP(λ) = 0; for a semisimple value, dual to the right vectors.

    ``basis`` spans their conjugates, the right vectors of Pᵀ. The values lie within about ``scale``
    of ``point``.
    """
    problem = factorizer.problem
    team = problem.team
    transposed = TransposedProblem(problem)
    projected = project(transposed, basis, harmonic(transposed, point, basis))
    gram = inner(team, pairs.right, pairs.right)
    groups = team.share(partial(_groups, pairs, gram))
    coordinates = team.share(partial(_null_vectors, projected, pairs.values, gram, groups))
    left = unit(team, combined(basis, coordinates).conj())
    residuals = evaluate(problem, pairs.values, left, adjoint=True)
    errors = np.maximum(
        relative(lengths(team, residuals), pairs.values, problem.norms),
        given_errors(problem, pairs.values, left, residuals, adjoint=True),
    )
    poor = errors > np.maximum(factorizer.tol, 10 * pairs.errors)
    for group, independent in groups:
        if independent and poor[group].any():
            left[:, group] = _inverse_iteration(factorizer, pairs[group], left[:, group], scale)
        for j in group[poor[group] & (not independent)]:
            left[:, [j]] = _inverse_iteration(factorizer, pairs[np.array([j])], left[:, [j]], scale)
        if independent and len(group) > 1:
            slopes = unit(team, derivative(problem, pairs.values[group], pairs.right[:, group]))
            inverse = team.share(partial(_safe_inverse, inner(team, left[:, group], slopes)))
            if inverse is not None:
                left[:, group] = unit(team, left[:, group] @ inverse.conj().T)
    return left


def _groups(pairs: Pairs, gram: Array) -> list[tuple[Array, bool]]:
    """Values that share a null space, and whether their right vectors are independent."""
    labels, groups = clusters(pairs.values, np.where(pairs.blocks, 0, pairs.radii)), []
    for label in np.unique(labels):
        group = np.flatnonzero(labels == label)
        values = pairs.values[group]
        tight = np.abs(values - values[0]).max() <= EPS**0.5 * np.abs(values[0])
        parts = [group] if tight else [group[values == value] for value in np.unique(values)]
        groups += [(part, _rank(gram[np.ix_(part, part)]) == len(part)) for part in parts]
    return groups


def _null_vectors(
    projected: Array, values: Array, gram: Array, groups: list[tuple[Array, bool]]
) -> Array:
    coordinates = np.zeros((projected.shape[2], len(values)), complex)
    for group, _ in groups:
        value = values[group].mean()
        matrix = np.asarray(polyval(value if value.imag else value.real, projected))
        null = _null_vector(matrix) if len(group) == 1 else np.linalg.svd(matrix).Vh[::-1].conj().T
        # A Jordan block repeats its eigenvector, so the left vector changes where the right does.
        changes = np.abs(gram[group[:-1], group[1:]]) < 1 - INDEPENDENT**2
        coordinates[:, group] = null[:, np.minimum(np.cumsum([0, *changes]), null.shape[1] - 1)]
    return coordinates


def _null_vector(matrix: Array) -> Array:
    """The last right singular vector in a column, by inverse iteration: a tenth of an SVD."""
    getrf, getrs = get_lapack_funcs(("getrf", "getrs"), (matrix,))
    factors, pivots, _ = getrf(matrix / (np.abs(matrix).max() or 1))
    weak = np.flatnonzero(np.abs(factors.diagonal()) < EPS**2)
    factors[weak, weak] = EPS**2
    vector = np.random.default_rng(0).standard_normal((len(matrix), 1))
    for trans in 2, 0:
        vector = getrs(factors, pivots, vector, trans=trans)[0]
        if not np.isfinite(vector).all():
            return np.linalg.svd(matrix).Vh[-1:].conj().T
        vector /= np.abs(vector).max()
    return vector


def _inverse_iteration(factorizer: Factorizer, pairs: Pairs, left: Array, scale: float) -> Array:
    """For a value so ill conditioned that its left vector depends on its rounding.

    x is the last right singular vector of P(λ), so P(λ)⁻ᴴx is the last left one.
    """
    with factorizer.beside(pairs.values.mean(), scale) as beside:
        if beside is None:
            return left
        return unit(factorizer.problem.team, beside.transposed().solve(pairs.right.conj()).conj())


def _safe_inverse(products: Array) -> Array | None:
    """Of the products of unit vectors; None if they are nearly singular, as at a Jordan block."""
    try:
        inverse = np.linalg.inv(products)
    except np.linalg.LinAlgError:
        return None
    return inverse if np.abs(inverse).max() <= 1 / EPS**0.5 else None


def _rank(gram: Array) -> int:
    return int(np.sum(np.linalg.eigvalsh(gram) > INDEPENDENT**2))
