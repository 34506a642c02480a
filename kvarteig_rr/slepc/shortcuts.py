"""Which of JD's projections can do without the whole of kvarteig, and by which route."""

from functools import cached_property
from typing import Any

import numpy as np

from kvarteig_rr.core.types import Array
from kvarteig_rr.slepc.bases import monomial_basis
from kvarteig_rr.slepc.native import Storage, library
from kvarteig_rr.slepc.packing import INFINITY
from kvarteig_rr.slepc.regular import RegularSolver, are_parallel, suits_qz

RESTART_MARGIN = 3  # JD restarts once its basis and a conjugate pair reach ncv − 1 vectors


class Shortcuts:
    """For one solve by JD. Like SLEPc's own solver, they run on each rank with no messages."""

    def __init__(self, ds: Any, storage: Storage, target: complex) -> None:
        self._ds, self._storage, self._target = ds, storage, target
        self._real = library().scalar.kind == "f"

    def solved(self, transposes: Array, first: int, second: int | None) -> bool:
        """Whether the solution is now in the DS and in the two arrays of DSSolve."""
        terms, n, _ = transposes.shape
        lib, count = library(), n * (terms - 1)
        if suits_qz(transposes):
            lib.pass_to_qz(self._ds.handle, first, second)
            finite = INFINITY not in map(abs, lib.scalars(first, count).tolist())
            if finite and not self._is_led_by_real_vector(n, count, first, second):
                return True
        restart = n + RESTART_MARGIN >= len(self._storage.right)  # only then are left vectors read
        if not (pairs := self._regular(transposes, left=restart)):
            return False
        lib.store(pairs, self._storage, first, second)
        return not (restart and self._is_led_by_real_vector(n, count, first, second))

    def _is_led_by_real_vector(self, n: int, count: int, first: int, second: int | None) -> bool:
        """Whether, on a real build, the leading value is complex and its vector real.

        Proportional damping does that, and JD is fragile there: it divides by a part of the vector
        that QZ may leave zero, and stalls now and then after a restart from either shortcut.
        """
        if not (self._real and second and n > 1):
            return False
        if not np.count_nonzero(imaginary := library().scalars(second, count)):
            return False
        leader = np.hypot(library().scalars(first, count) - self._target, imaginary).argmin()
        parts = self._storage.right[:n, leader : leader + 2].T
        return bool(imaginary[leader]) and are_parallel(*parts)

    @cached_property
    def _regular(self) -> RegularSolver:
        return RegularSolver(monomial_basis(self._ds.getPEPCoefficients()), self._target)
