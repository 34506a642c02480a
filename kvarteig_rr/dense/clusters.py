"""Groups of eigenvalues too close to be told apart, and their invariant subspaces."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from kvarteig_rr.core.types import Array

from .arrays import TINY, unit
from .pairs import Eigenpairs
from .polynomial import Polynomial

# Values this close, relatively, form a cluster: P is linear across it to roundoff.
CLUSTER = 1e-9
# Unit vectors of a cluster with a singular value below this are worth choosing again.
WELL_SPREAD = 0.1


def clusters(values: Array, wanted: Array) -> Iterator[Array]:
    """The indices of each group that holds a wanted value, be it a group of one."""
    angles = np.angle(values)
    logs = np.log(np.clip(abs(values), TINY, 1 / TINY))
    points = np.column_stack([logs, np.cos(angles), np.sin(angles)])
    links = KDTree(points).query_pairs(CLUSTER, output_type="ndarray")
    labels = np.arange(len(values))
    if len(links):
        graph = coo_array((np.ones(len(links)), tuple(links.T)), shape=(len(values),) * 2)
        labels = connected_components(graph, directed=False)[1]
    return (np.flatnonzero(labels == label) for label in np.unique(labels[wanted]))


def crowded(values: Array, real: bool) -> Array:
    """A quick superset of the values that share a cluster, if only with their conjugate."""
    moduli = abs(values)
    order = np.argsort(moduli)
    close = np.diff(moduli[order]) < CLUSTER * moduli[order[1:]]
    mask = real & (values.imag > 0) & (2 * values.imag < CLUSTER * moduli)
    mask[order[1:][close]] = mask[order[:-1][close]] = True
    return mask


def span(pairs: Eigenpairs, real: bool) -> tuple[Array, Array]:
    """A cluster's center, and vectors that span it: real ones if it holds its own conjugates."""
    values, vectors = pairs.values, pairs.vectors
    if not real or (2 * values.imag > CLUSTER * abs(values)).all():
        return values.mean(keepdims=True), vectors
    paired = values.imag != 0
    center = np.average(values.real, weights=1 + paired, keepdims=True)
    return center, unit(np.concatenate([vectors.real, vectors.imag[..., paired]], axis=2))


def spread(poly: Polynomial, pairs: Eigenpairs, wanted: Array, goal: float) -> Eigenpairs:
    """Give each semisimple multiple eigenvalue orthonormal vectors, if its own are not far apart.

    LAPACK's vectors for it are those of a triangular matrix of rounding errors, which can be
    all but dependent. A defective eigenvalue has too few null vectors, fails ``goal`` and stays.
    """
    replaced, blocks = np.zeros(len(pairs), bool), []
    for index in clusters(pairs.values, wanted):
        center, vectors = span(pairs[index], poly.real)
        if not 1 < (count := vectors.shape[2]) <= poly.size:
            continue
        with suppress(np.linalg.LinAlgError):
            if np.linalg.svd(vectors[: pairs.sides], compute_uv=False).min() < WELL_SPREAD:
                bases = _null_bases(poly, center, count)[: len(vectors)]
                new = Eigenpairs.measure(poly, center.repeat(count) + 0j, bases + 0j, pairs.sides)
                if new.shortfall.max() <= max(goal, pairs.shortfall[index].max()):
                    blocks.append(new)
                    replaced[index] = True
    return Eigenpairs.concatenate(pairs[~replaced], *blocks) if blocks else pairs


def diagonalize(bases: Array, slope: Array) -> tuple[Array, Array]:
    """Rotate orthonormal X and Y so that Yᵀ·slope·X is diagonal; also returns that diagonal."""
    u, diagonal, vh = np.linalg.svd(bases[1].T @ slope @ bases[0])
    return np.array([bases[0] @ vh.conj().T, bases[1] @ u.conj()]), diagonal


def _null_bases(poly: Polynomial, center: Array, count: int) -> Array:
    weights = poly.weights(center)[0][:, 0]
    u, _, vh = np.linalg.svd(poly.combine(weights))
    bases = np.array([vh[-count:].T, u[:, -count:]]).conj()
    return diagonalize(bases, poly.slope(weights))[0]
