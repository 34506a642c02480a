"""A problem held whole in one process."""

from collections.abc import Sequence

import scipy.sparse as sp

from kvarteig_rr.bindings.protocol import Factor
from kvarteig_rr.bindings.rows import RowProblem
from kvarteig_rr.bindings.scipy.banded import BandedPlan
from kvarteig_rr.bindings.scipy.superlu import SparsePlan
from kvarteig_rr.core.machine import free_memory, map_on_threads, thread_count
from kvarteig_rr.core.team import Solo
from kvarteig_rr.core.types import Array

BYTES_PER_ENTRY = 20  # a complex number and an index
MEMORY_SHARE = 0.3  # of the free memory, for factorizations that are held at one time
THREADED_ENTRIES = 100_000  # a smaller factorization is over before a thread has started


class ScipyProblem(RowProblem):
    """Banded LU where the pattern allows it, and SuperLU otherwise."""

    def __init__(self, coeffs: Sequence[sp.csr_array], *, modulus: float) -> None:
        n = coeffs[0].shape[0]
        super().__init__(coeffs, team=Solo(), rows=range(n), size=n, modulus=modulus)
        banded = BandedPlan(self.pattern)
        self._plan = banded if banded.pays else SparsePlan(self.pattern)
        self._budget = MEMORY_SHARE * free_memory()

    def factor(self, z: complex) -> Factor:
        return self._plan.factor(self.entries(z))

    def may_keep(self, count: int) -> bool:
        return count * self._plan.entries * BYTES_PER_ENTRY <= self._budget

    def log_dets(self, nodes: Array) -> list[complex | None]:
        threads = min(thread_count(), len(nodes))
        while threads > 1 and not self.may_keep(threads):
            threads -= 1
        if threads < 2 or self._plan.entries < THREADED_ENTRIES:
            return super().log_dets(nodes)
        return map_on_threads(self._log_det, nodes, threads)
