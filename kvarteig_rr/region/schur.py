"""Small Schur forms, real or complex: their order, and how well they fix each eigenvalue."""

import numpy as np
from scipy.linalg import get_lapack_funcs
from scipy.sparse.csgraph import connected_components

from kvarteig_rr.core.types import EPS, Array


def triangular(schur: Array) -> tuple[Array, Array]:
    """The complex form UᴴTU of a real one, with the eigenvalues in their places, and U."""
    rotation = np.eye(len(schur), dtype=schur.dtype)
    if not len(i := np.flatnonzero(schur.diagonal(-1))):
        return schur, rotation
    # LAPACK's 2×2 blocks are [[a, b], [c, a]] with bc < 0.
    b, c = schur[i, i + 1], schur[i + 1, i]
    length = np.sqrt(np.abs(b) + np.abs(c))
    x, y = np.sign(b) * np.sqrt(np.abs(b)) / length, 1j * np.sqrt(np.abs(c)) / length
    rotation = rotation.astype(complex)
    rotation[i, i] = rotation[i + 1, i + 1] = x
    rotation[i, i + 1] = rotation[i + 1, i] = y
    result = np.triu(rotation.conj().T @ schur @ rotation)
    result[i + 1, i + 1] = result[i, i].conj()
    return result, rotation


def whole_pairs(schur: Array, chosen: Array) -> Array:
    """The mask, with both values of a 2×2 block if it has one."""
    i, chosen = np.flatnonzero(schur.diagonal(-1)), chosen.copy()
    chosen[i] = chosen[i + 1] = chosen[i] | chosen[i + 1]
    return chosen


def to_front(schur: Array, vectors: Array, chosen: Array) -> tuple[Array, Array]:
    """The form and its vectors with the chosen values first; each group keeps its order."""
    if chosen[: chosen.sum()].all():
        return schur, vectors
    *result, info = get_lapack_funcs("trsen", (schur,))(chosen, schur, vectors, job="N")
    if info:
        raise np.linalg.LinAlgError("two Ritz values are too close to be exchanged")
    return result[0], result[1]


def eigenvectors(triangle: Array) -> tuple[Array, Array]:
    """Unit right vectors and condition numbers, in the order of the diagonal."""
    if not len(triangle):
        return triangle, np.empty(0)
    vectors = np.linalg.eig(triangle).eigenvectors
    inverse, info = get_lapack_funcs("trtri", (vectors,))(vectors)
    with np.errstate(all="ignore"):
        conditions = np.nan_to_num(np.linalg.norm(inverse, axis=1), nan=np.inf)
    return vectors, np.full(len(triangle), np.inf) if info else conditions


def scatter(values: Array, noise: Array, conditions: Array) -> Array:
    """How far a perturbation of size ``noise`` can move each value.

    To first order it is noise·condition. Once that passes m − 1 neighbours, at distances dⱼ, they
    move together like a Jordan block, by (noise·condition·Πdⱼ)^(1/m).
    """
    gaps = np.sort(np.abs(values[:, None] - values), axis=1)
    logs = np.log(np.maximum(gaps, np.maximum(EPS * np.abs(values)[:, None], np.finfo(float).tiny)))
    logs[:, :1] = np.log(noise * np.minimum(conditions, np.finfo(float).max / 2**64))[:, None]
    roots = np.cumsum(logs, axis=1) / np.arange(1, len(values) + 1)
    return np.maximum(np.exp(roots.min(axis=1, initial=np.inf)), noise)


def clusters(values: Array, radii: Array) -> Array:
    """A label for each value; those whose discs touch, directly or through others, share one."""
    touching = np.abs(values[:, None] - values) <= radii[:, None] + radii
    if touching.sum() <= len(values):
        return np.arange(len(values))
    return connected_components(touching, directed=False)[1]


def with_mates(chosen: Array, labels: Array) -> Array:
    return np.isin(labels, labels[chosen])


def resolved(rows: Array, triangle: Array, points: Array) -> Array:
    """rows·(T − θ)⁻¹ for each θ, of shape (points, rows, columns), by substitution."""
    result = np.empty((len(triangle), len(points), len(rows)), complex)
    flat, columns = (
        result.reshape(len(triangle), len(points) * len(rows)),
        triangle.T.astype(complex),
    )
    pivots = 1 / (triangle.diagonal()[:, None] - points)
    for j, column in enumerate(columns):
        above = (column[:j] @ flat[:j]).reshape(result.shape[1:])
        np.multiply(rows[:, j] - above, pivots[j, :, None], out=result[j])
    return result.transpose(1, 2, 0)
