"""Factorizations of P(z) on one communicator, for any z on either build of PETSc."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.core.mpi import MpiTeam
from kvarteig_rr.core.types import Array
from kvarteig_rr.linear.factors import by_parts
from kvarteig_rr.linear.mumps import MARGINS, WorkspaceError
from kvarteig_rr.linear.petsc.mats import COMPLEX_BUILD, Smooth
from kvarteig_rr.linear.petsc.system import UNKNOWN_COST, System, UnpivotedError, advice

MOST_BREAKDOWNS = 3  # zero pivots in a row that eigenvalues at the shifts can hardly explain


class KspFactor:
    """A `Factor`. A real build holds a complex P(z) as the real system of twice its order."""

    def __init__(self, system: System, *, real: bool, release: Callable[[System], None]) -> None:
        self._system, self._real, self._release = system, real, release
        self._open = True

    def solve(self, block: Array, *, adjoint: bool = False) -> Array:
        real = not np.iscomplexobj(block)

        def solve(columns: Array) -> Array:
            return self._system.solve(columns, transpose=adjoint)

        if COMPLEX_BUILD:
            block = block.astype(complex, copy=False)
            result = solve(block.conj()).conj() if adjoint else solve(block)
            return result.real.copy(order="F") if real and self._real else result
        if not self._real:
            return solve(np.array(block.T, complex, order="C").view(float).T).T.view(complex).T
        if real:
            return solve(block.astype(float, copy=False))
        return np.asfortranarray(by_parts(solve, block.astype(complex, copy=False)))

    def sign(self) -> int | None:
        return self._system.sign()

    def close(self) -> None:
        if self._open:
            self._open = False
            self._release(self._system)


class KspSolver:
    """A `LinearSolver`. A closed factor's analysis serves the next.

    Parameters
    ----------
    indptr, columns, size
        The CSR pattern of this rank's rows, with global column numbers, and the order.
    smooth
        Asked when a matrix is analysed.
    """

    uses_symmetry = True

    def __init__(
        self,
        indptr: Array,
        columns: Array,
        size: int,
        team: MpiTeam,
        prefix: str,
        smooth: Callable[[], Smooth] | None = None,
    ) -> None:
        self._pattern, self._shape = (columns, indptr), (len(indptr) - 1, size)
        self._team, self._prefix, self._smooth = team, prefix, smooth
        self._idle: dict[tuple[bool, bool], System] = {}
        self._margins = list(MARGINS)
        self._breakdowns = 0
        self.bytes_per_factor, self.factor_cost = 0, UNKNOWN_COST

    def factor(self, entries: Array, *, symmetric: bool = False) -> KspFactor:
        """Factor the matrix with these entries, which are real on all ranks or on none."""
        real = not np.iscomplexobj(entries)
        native = real or COMPLEX_BUILD
        symmetric = symmetric and native
        kind = native, symmetric
        rows = self._team.together(lambda: self._rows(entries))
        system = self._with_retries(
            lambda: self._factored(rows, self._idle.pop(kind, None), symmetric)
        )
        self.bytes_per_factor = max(self.bytes_per_factor, system.bytes_held())
        self.factor_cost = system.factor_cost()

        def release(system: System) -> None:
            if not system.reusable() or self._idle.setdefault(kind, system) is not system:
                system.close()

        return KspFactor(system, real=real, release=release)

    def close(self) -> None:
        while self._idle:
            self._idle.popitem()[1].close()

    def _with_retries(self, attempt: Callable[[], System]) -> System:
        """Widen MUMPS's workspace as it asks, and tell a want of pivoting from a singular P."""
        while True:
            try:
                system = attempt()
            except WorkspaceError:
                if len(self._margins) == 1:
                    raise
                del self._margins[0]
            except UnpivotedError as error:
                self._breakdowns += 1
                if self._breakdowns < MOST_BREAKDOWNS:
                    raise
                raise RuntimeError(
                    "the linear solver, which does not pivot, met a zero pivot at every z tried; "
                    f"unless the polynomial is singular, {advice(self._prefix)}"
                ) from error
            else:
                self._breakdowns = 0
                return system

    def _factored(self, rows: sp.csr_array, idle: System | None, symmetric: bool) -> System:
        if idle is None:
            doubled = rows.shape[1] != self._shape[1]
            smooth = self._smooth() if self._smooth and not doubled else None
            return System(
                rows,
                self._team,
                self._prefix,
                symmetric=symmetric,
                margin=self._margins[0],
                smooth=smooth,
            )
        try:
            idle.refactor(rows)
        except BaseException:
            idle.close()  # PETSc does not factor again after a failure
            raise
        return idle

    def _rows(self, entries: Array) -> sp.csr_array:
        if COMPLEX_BUILD or not np.iscomplexobj(entries):
            return sp.csr_array((entries, *self._pattern), self._shape)
        blocks = np.stack([entries.real, -entries.imag, entries.imag, entries.real], axis=1)
        shape = (2 * self._shape[0], 2 * self._shape[1])
        return sp.bsr_array(
            (blocks.reshape(-1, 2, 2), *self._pattern), shape, blocksize=(2, 2)
        ).tocsr()
