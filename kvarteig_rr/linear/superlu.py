"""SuperLU, with the fill-reducing ordering found once."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from kvarteig_rr.core.errors import SingularShiftError
from kvarteig_rr.core.types import Array
from kvarteig_rr.linear.factors import ReorderedFactor, log_product

PIVOT_THRESHOLD = 0.01  # on an equilibrated matrix this is stable enough, and keeps the ordering
PANEL = 2  # columns: a quarter faster than the default on 2-D grids, and no slower on 3-D ones


class SuperLuSolver:
    """The first factorization chooses the ordering, and later ones are handed the matrix in it."""

    uses_symmetry = False
    factor_cost = 40.0

    def __init__(self, pattern: sp.csr_array) -> None:
        self._numbered = sp.csr_array(
            (np.arange(1, pattern.nnz + 1), pattern.indices, pattern.indptr), pattern.shape
        ).tocsc()
        self._order: Array | None = None
        self.bytes_per_factor = 20 * pattern.nnz

    def factor(self, entries: Array, *, symmetric: bool = False) -> "SparseFactor":
        numbered, order = self._numbered, self._order
        matrix = sp.csc_array(
            (entries[numbered.data - 1], numbered.indices, numbered.indptr), numbered.shape
        )
        try:
            lu = splu(
                matrix,
                permc_spec="MMD_AT_PLUS_A" if order is None else "NATURAL",
                diag_pivot_thresh=PIVOT_THRESHOLD,
                panel_size=PANEL,
                relax=PANEL,
                options={"SymmetricMode": True, "Equil": False},
            )
        except RuntimeError as error:
            if "singular" in str(error):
                raise SingularShiftError(str(error)) from None
            raise MemoryError(str(error)) from None  # SuperLU's other failures are of malloc
        if order is None:
            self._order, self.bytes_per_factor = np.argsort(lu.perm_c), 20 * lu.nnz
            self._numbered = numbered[self._order][:, self._order].sorted_indices()
        return SparseFactor(lu, order, not np.iscomplexobj(entries))

    def close(self) -> None:
        """It holds nothing but arrays."""


class SparseFactor(ReorderedFactor):
    def __init__(self, lu: SuperLU, order: Array | None, real: bool) -> None:
        super().__init__(order, real)
        self._lu = lu

    def _solve(self, block: Array, adjoint: bool) -> Array:
        return self._lu.solve(block, "H" if adjoint else "N")

    def log_det(self) -> complex:
        return self._log_det

    @cached_property
    def _log_det(self) -> complex:
        rows, columns = self._lu.perm_r, self._lu.perm_c
        graph = sp.csr_array((np.ones(len(rows)), (rows, columns)))
        cycles = connected_components(graph, directed=False, return_labels=False)
        pivots = self._lu.U.diagonal()
        for copy in (self._lu.L, self._lu.U):  # SciPy keeps these, which doubles the memory
            copy.data, copy.indices = np.empty(0), np.empty(0, int)
        return log_product(pivots, len(rows) - cycles)

    def close(self) -> None:
        self._lu = None
