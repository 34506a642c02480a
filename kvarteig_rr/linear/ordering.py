"""Orders of the unknowns that keep factors small. An order lists the old numbers, first to last.

Every pattern here holds its whole diagonal.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph
from scipy.sparse.linalg import spilu

from kvarteig_rr.core.matching import matched_columns
from kvarteig_rr.core.types import Array
from kvarteig_rr.linear.memory import failing_for_memory

FULL = 1.3  # a band at most this much wider than the average row cannot be narrowed much
DENSE_ROW = 10  # times √n entries: Cuthill–McKee and minimum degree take quadratic time on it
# A partner's coupling must be at least this share of the row's best, to give a good pivot.
GOOD_PARTNER = 0.1


class Band(NamedTuple):
    """The diagonals below and above the main one, in ``order``; None is the given order.

    ``front`` is the typical reach of a row: about the unknowns in a cut through the mesh.
    """

    order: Array | None
    below: int
    above: int
    front: float

    @property
    def diagonals(self) -> int:
        return self.below + 1 + self.above


def narrowest_band(pattern: sp.csr_array) -> Band:
    best = _band(pattern, None)
    orders = _band_orders(pattern)
    while best.diagonals * pattern.shape[0] > FULL * pattern.nnz:
        if (order := next(orders, None)) is None:
            break
        best = min(best, _band(pattern, order), key=lambda band: band.diagonals)
    return best


def has_dense_row(pattern: sp.csr_array) -> bool:
    """As a constraint on the mean has, for instance."""
    return bool(_dense_rows(pattern).any())


def inverse(order: Array) -> Array:
    """The new number of each unknown."""
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return places


def partners(moduli: sp.csr_array, weak: Array) -> Array:
    """For each row that the mask ``weak`` marks, a neighbour of its own that is not weak, or −1.

    Eliminating the neighbour first fills the weak diagonal entry with −aᵢⱼaⱼᵢ/aⱼⱼ.
    """
    rows = np.flatnonzero(weak)
    coupling = moduli[rows] * moduli[:, rows].T.tocsr()
    coupling.data[weak[coupling.indices]] = 0
    best = coupling.max(axis=1).toarray().ravel()
    coupling.data[coupling.data < GOOD_PARTNER * np.repeat(best, np.diff(coupling.indptr))] = 0
    coupling.eliminate_zeros()
    return matched_columns(coupling)


def fill_reducing(pattern: sp.csr_array, follows: Array, *, dissect: bool) -> Array:
    """Nested dissection or minimum degree. Unknown i comes right after ``follows[i]``, if not i."""
    n = pattern.shape[0]
    leads = follows == np.arange(n)
    groups = (np.cumsum(leads) - 1)[follows]
    if not leads.all():
        merge = sp.csr_array((np.ones(n, bool), groups, np.arange(n + 1)))
        pattern = merge.T.tocsr() @ pattern @ merge
    graph = pattern + pattern.T
    method = _nested_dissection if dissect or has_dense_row(graph) else _minimum_degree
    with failing_for_memory("the ordering"):
        places = method(graph)
    return np.lexsort((~leads, places[groups]))


def _dense_rows(pattern: sp.csr_array) -> Array:
    return np.diff(pattern.indptr) > DENSE_ROW * np.sqrt(pattern.shape[0])


def _band_orders(pattern: sp.csr_array) -> Iterator[Array]:
    """Uncoupled parts one after another, as a mirror symmetry makes them; then Cuthill–McKee."""
    graph = pattern + pattern.T
    count, labels = csgraph.connected_components(graph, connection="strong")
    if count > 1:
        yield np.argsort(labels, kind="stable")
    if not has_dense_row(graph):
        yield csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True).astype(np.intp)


def _band(pattern: sp.csr_array, order: Array | None) -> Band:
    starts, places = pattern.indptr[:-1], np.arange(pattern.shape[0])
    if order is None:
        first, last = pattern.indices[starts], pattern.indices[pattern.indptr[1:] - 1]
    else:
        places = inverse(order)
        columns = places.astype(pattern.indices.dtype)[pattern.indices]  # take would widen them
        first, last = np.minimum.reduceat(columns, starts), np.maximum.reduceat(columns, starts)
    below, above = places - first, last - places
    front = float(np.sqrt(np.mean(np.square(below, dtype=float))))
    return Band(order, int(below.max()), int(above.max()), front)


def _nested_dissection(graph: sp.csr_array) -> Array:
    """The place of each vertex."""
    try:
        import pymetis
    except ImportError:  # it is required only where it has wheels
        return _dense_rows_last(graph)
    edges = graph > sp.eye_array(graph.shape[0], dtype=bool, format="csr")
    arrays = (part.astype(pymetis.zero_copy_dtype()) for part in (edges.indptr, edges.indices))
    return np.asarray(pymetis.nested_dissection(pymetis.CSRAdjacency(*arrays))[1])


def _dense_rows_last(graph: sp.csr_array) -> Array:
    """The place of each vertex, by minimum degree on the other rows."""
    dense = _dense_rows(graph)
    others = np.flatnonzero(~dense)
    places = np.empty(len(dense), np.intp)
    places[dense] = np.arange(len(others), len(dense))
    if len(others):
        places[others] = _minimum_degree(graph[others][:, others])
    return places


def _minimum_degree(graph: sp.csr_array) -> Array:
    """SciPy offers it only within a factorization: here an incomplete one that keeps nothing."""
    n = graph.shape[0]
    rows = np.repeat(np.arange(n, dtype=graph.indices.dtype), np.diff(graph.indptr))
    unit = sp.csc_array(((rows == graph.indices) * 1.0, graph.indices, graph.indptr))
    return spilu(
        unit,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        panel_size=1,
        relax=1,
        options={"SymmetricMode": True, "Equil": False, "RowPerm": "NOROWPERM"},
    ).perm_c
