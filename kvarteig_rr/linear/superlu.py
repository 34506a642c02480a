"""SuperLU, with an order that is found beforehand and pivots that keep to it."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import SuperLU, splu

from kvarteig_rr.core.errors import SingularShiftError
from kvarteig_rr.core.types import Array
from kvarteig_rr.linear import ordering
from kvarteig_rr.linear.factors import PIVOT_THRESHOLD, ReorderedFactor, sign_of
from kvarteig_rr.linear.memory import failing_for_memory

STRAY_SHARE = 0.02  # of the pivots may leave the diagonal before the fill gets out of hand
PANEL, SOLID_PANEL = 4, 12  # columns updated at once; the second where the fronts are large


class SuperLuSolver:
    """A `LinearSolver`. ``dissect`` chooses nested dissection over minimum degree.

    Both orders assume pivots on the diagonal. So an unknown whose diagonal entry is too small,
    as a pressure's is, follows a neighbour that fills it. If too many find none, the matrix gets
    COLAMD and partial pivoting, whose fill is larger but bounded whatever the pivots.

    The order is a function of who follows whom, and is found anew only when that changes.
    """

    uses_symmetry = False

    def __init__(self, pattern: sp.csr_array, *, dissect: bool) -> None:
        self._pattern, self._dissect = pattern, dissect
        self._order: Array | None = None
        self._follows: Array | None = None  # what the order was found for
        self._record(pattern.nnz, np.dtype(complex))

    def factor(self, entries: Array, *, symmetric: bool = False) -> "SuperLuFactor":
        self._analyse(entries)
        numbered, ordered = self._numbered, self._order is not None
        matrix = sp.csc_array((entries.take(numbered.data), numbered.indices, numbered.indptr))
        if not ordered:  # COLAMD would make room for the zeros on the diagonal
            matrix = matrix.copy()
            matrix.eliminate_zeros()
        with failing_for_memory("the factorization"):
            lu = self._decomposed(matrix, ordered)
        self._record(lu.nnz, entries.dtype)
        return SuperLuFactor(lu, self._order, not np.iscomplexobj(entries))

    def close(self) -> None:
        """It holds nothing but arrays."""

    def _decomposed(self, matrix: sp.csc_array, ordered: bool) -> SuperLU:
        try:
            return splu(
                matrix,
                permc_spec="NATURAL" if ordered else "COLAMD",
                diag_pivot_thresh=PIVOT_THRESHOLD if ordered else 1.0,
                panel_size=SOLID_PANEL if self._dissect else PANEL,
                relax=1,  # merged subtrees would store zeros, which every solve then reads
                options={"SymmetricMode": ordered, "Equil": False},
            )
        except RuntimeError as error:
            if "singular" in str(error):
                raise SingularShiftError(str(error)) from None
            raise

    def _analyse(self, entries: Array) -> None:
        follows = _leaders(self._pattern, entries)
        if self._follows is not None and np.array_equal(follows, self._follows):
            return
        order = None
        if len(follows):
            order = ordering.fill_reducing(self._pattern, follows, dissect=self._dissect)
        self._numbered = _numbered(self._pattern, order)
        self._order = order
        self._follows = follows

    def _record(self, stored: int, dtype: np.dtype[np.generic]) -> None:
        self.bytes_per_factor = stored * (dtype.itemsize + 4)
        self.factor_cost = 15 + stored / self._pattern.shape[0] / 8  # fitted on 2-D and 3-D meshes


class SuperLuFactor(ReorderedFactor):
    def __init__(self, lu: SuperLU, order: Array | None, real: bool) -> None:
        super().__init__(order, real)
        self._lu = lu

    def _solve(self, block: Array, adjoint: bool) -> Array:
        with failing_for_memory("a linear solve"):
            return self._lu.solve(block, "H" if adjoint else "N")

    def sign(self) -> int | None:
        if self._order is None:
            return None
        if (self._lu.perm_r != self._lu.perm_c).any():
            return 0
        return sign_of(int(np.sum(self._lu.U.diagonal().real < 0)), len(self._order))

    def close(self) -> None:
        self._lu = None


def _leaders(pattern: sp.csr_array, entries: Array) -> Array:
    """The unknown that each must follow, or else itself; empty if too many weak ones find none."""
    n = pattern.shape[0]
    moduli = sp.csr_array((np.abs(entries), pattern.indices, pattern.indptr))
    diagonal = moduli.diagonal()
    weak = diagonal < PIVOT_THRESHOLD * np.maximum.reduceat(moduli.data, pattern.indptr[:-1])
    if np.count_nonzero(weak) <= STRAY_SHARE * n:  # a few small ones come and go with the shift
        weak &= diagonal == 0
    follows = np.arange(n)
    if weak.any():
        found = ordering.partners(moduli, weak)
        if np.count_nonzero(found < 0) > STRAY_SHARE * n:
            return follows[:0]
        follows[weak] = np.where(found < 0, follows[weak], found)
    return follows


def _numbered(pattern: sp.csr_array, order: Array | None) -> sp.csc_array:
    """The reordered pattern by columns; each entry is its place among the given entries."""
    numbers = np.arange(pattern.nnz, dtype=pattern.indptr.dtype)
    numbered = sp.csr_array((numbers, pattern.indices, pattern.indptr))
    if order is not None:
        numbered = numbered[order]
        numbered.indices = ordering.inverse(order).astype(numbers.dtype).take(numbered.indices)
    return numbered.tocsc()
