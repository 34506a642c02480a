"""MUMPS on one process: LDLᵀ for a symmetric matrix, and LU otherwise."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.core.errors import SingularShiftError
from kvarteig_rr.core.machine import free_memory
from kvarteig_rr.core.types import Array
from kvarteig_rr.linear.factors import COMPLEX_WORK, ReorderedFactor, sign_of
from kvarteig_rr.linear.mumps_library import Instance, load
from kvarteig_rr.linear.ordering import has_dense_row

# Jobs, controls (ICNTL), their values, reports (INFOG, RINFOG) and errors, by MUMPS's numbers.
ANALYSE, FACTOR, SOLVE = 1, 2, 3
ORDERING, SCALING, PLAIN_SOLVE, SYMMETRIC_ORDERING, MARGIN = 7, 8, 9, 12, 14
MINIMUM_DEGREE, GIVEN, MINIMUM_FILL, METIS, DENSE_ROWS, AUTOMATIC = 0, 1, 2, 5, 6, 7
STATUS, EXPECTED_ENTRIES, PEAK_MEGABYTES, EXPECTED_FLOPS = 1, 20, 21, 1
SYMMETRY_PERCENT, NEGATIVE_PIVOTS, COLUMN_PERMUTATION = 8, 12, 23
SINGULAR, NO_MEMORY = (-2, -6, -10), (-5, -7, -13, -19)
WORKSPACE_TOO_SMALL = (-8, -9, -14, -15, -17, -20)

# P is equilibrated already, and pairing the pivots of a symmetric matrix beforehand adds fill.
CONTROLS = {SCALING: 0, SYMMETRIC_ORDERING: 1}
MARGINS = (35, 200, 1000, 10000)  # percent of workspace that MUMPS gets for pivoting, in turn
# METIS repays its time where a minimum-fill order needs this many real flops for each entry of the
# matrix and ten more per row.
METIS_FLOPS = 4000
# Below this percent of structural symmetry, MUMPS permutes columns to put large entries on the
# diagonal, and orders the permuted matrix.
LOPSIDED = 50


class WorkspaceError(MemoryError):
    """MUMPS needs a wider margin."""


class MatrixKind(NamedTuple):
    real: bool
    symmetric: bool


class Order(NamedTuple):
    """One of MUMPS's orderings; with GIVEN, the place of each unknown, counted from 1."""

    ordering: int
    places: Array | None = None


class MumpsSolver:
    """A `LinearSolver`. A closed factor's analysis serves the next, and its order serves all.

    Neither is kept where the entries had a say in it, so no factor depends on an earlier one.
    """

    uses_symmetry = True

    def __init__(self, pattern: sp.csr_array) -> None:
        load(real=True)  # or raise now
        self._pattern, self._margins = pattern, list(MARGINS)
        self._orders: dict[MatrixKind, Order] = {}
        self._coordinates: dict[bool, tuple[Array | slice, Array, Array]] = {}
        self._idle: dict[MatrixKind, Instance] = {}
        self.bytes_per_factor, self.factor_cost = 20 * pattern.nnz, factor_cost(0, 1)

    def factor(self, entries: Array, *, symmetric: bool = False) -> "MumpsFactor":
        kind = MatrixKind(not np.iscomplexobj(entries), symmetric)
        wanted, rows, columns = self._triplets(symmetric)
        values = np.ascontiguousarray(entries[wanted])
        analysed = self._idle.pop(kind, None)
        self.close()  # other idle instances still hold their factors
        instance = analysed or Instance(load(real=kind.real), symmetric=symmetric)
        data = instance.data
        data.n, data.nnz = self._pattern.shape[0], len(values)
        data.irn, data.jcn, data.a = rows.ctypes.data, columns.ctypes.data, values.ctypes.data
        try:
            if not analysed:
                self._analyse(instance, kind)
                _require_room(_count(data.infog[EXPECTED_ENTRIES - 1]), values.itemsize)
            self._factor(instance)
        except BaseException:
            instance.close()
            raise
        self.bytes_per_factor = 10**6 * data.infog[PEAK_MEGABYTES - 1]
        self.factor_cost = factor_cost(_flops(instance), data.infog[EXPECTED_ENTRIES - 1])

        def release() -> None:
            if kind not in self._orders or self._idle.setdefault(kind, instance) is not instance:
                instance.close()

        return MumpsFactor(instance, kind, release)

    def close(self) -> None:
        while self._idle:
            self._idle.popitem()[1].close()

    def _triplets(self, symmetric: bool) -> tuple[Array | slice, Array, Array]:
        """Which entries MUMPS is given, and their rows and columns, counted from 1."""
        if symmetric not in self._coordinates:
            counts = np.diff(self._pattern.indptr)
            rows = np.repeat(np.arange(1, len(counts) + 1, dtype=np.intc), counts)
            columns = (self._pattern.indices + 1).astype(np.intc, copy=False)
            wanted = rows >= columns if symmetric else slice(None)
            self._coordinates[symmetric] = wanted, rows[wanted], columns[wanted]
        return self._coordinates[symmetric]

    def _analyse(self, instance: Instance, kind: MatrixKind) -> None:
        for number, value in CONTROLS.items():
            instance.data.icntl[number - 1] = value
        if kind in self._orders:
            _analyse_in(instance, self._orders[kind])
            return
        order = Order(DENSE_ROWS if has_dense_row(self._pattern) else MINIMUM_FILL)
        flops = _analyse_in(instance, order)
        reusable = not depends_on_entries(lambda number: instance.data.infog[number - 1])
        metis_cost = METIS_FLOPS * (self._pattern.nnz + 10 * instance.data.n)
        if flops * (1 if kind.real else COMPLEX_WORK) >= metis_cost:
            if _analyse_in(instance, Order(METIS)) <= flops:
                if not reusable:
                    return
                places = np.ctypeslib.as_array(instance.data.sym_perm, (instance.data.n,))
                order = Order(GIVEN, places.copy())
            _analyse_in(instance, order)  # as every later instance will be
        if reusable:
            self._orders[kind] = order

    def _factor(self, instance: Instance) -> None:
        while True:
            instance.data.icntl[MARGIN - 1] = self._margins[0]
            status = instance.run(FACTOR)
            if status not in WORKSPACE_TOO_SMALL or len(self._margins) == 1:
                return require_success(status)
            del self._margins[0]


class MumpsFactor(ReorderedFactor):
    def __init__(self, instance: Instance, kind: MatrixKind, release: Callable[[], None]) -> None:
        super().__init__(None, kind.real)
        self._kind = kind
        self._instance: Instance | None = instance
        self._release = release

    def _solve(self, block: Array, adjoint: bool) -> Array:
        assert self._instance, "the factor is closed"
        block = block.conj() if adjoint else block  # MUMPS offers only the transpose
        data = self._instance.data
        data.icntl[PLAIN_SOLVE - 1] = int(not adjoint)
        data.rhs, (data.lrhs, data.nrhs) = block.ctypes.data, block.shape
        require_success(self._instance.run(SOLVE))
        return block.conj() if adjoint else block

    def sign(self) -> int | None:
        assert self._instance, "the factor is closed"
        data = self._instance.data
        if not (self._kind.real and self._kind.symmetric):
            return None
        return sign_of(data.infog[NEGATIVE_PIVOTS - 1], data.n)

    def close(self) -> None:
        if self._instance:
            self._instance = None
            self._release()


def require_success(status: int) -> None:
    """Raise what MUMPS's status stands for."""
    if status in SINGULAR:
        raise SingularShiftError(f"the factorization met a zero pivot (MUMPS error {status})")
    if status in WORKSPACE_TOO_SMALL:
        raise WorkspaceError(f"the factorization ran out of workspace (MUMPS error {status})")
    if status in NO_MEMORY:
        raise MemoryError(f"the factorization ran out of memory (MUMPS error {status})")
    if status < 0:
        raise RuntimeError(f"the linear solver failed with MUMPS error {status}")


def depends_on_entries(report: Callable[[int], int]) -> bool:
    """Whether an analysis suits only the entries that it saw. ``report`` reads its INFOG."""
    return report(COLUMN_PERMUTATION) != 0 or 0 <= report(SYMMETRY_PERCENT) < LOPSIDED


def factor_cost(flops: float, entries: int) -> float:
    """From MUMPS's counts. Fitted on 2-D and 3-D meshes."""
    return 8 + flops / (40 * max(_count(entries), 1))


def _analyse_in(instance: Instance, order: Order) -> float:
    """Returns the flops that a factorization will take."""
    instance.data.icntl[ORDERING - 1] = order.ordering
    if order.places is not None:
        instance.data.perm_in = order.places.ctypes.data
    require_success(instance.run(ANALYSE))
    return _flops(instance)


def _require_room(entries: int, itemsize: int) -> None:
    """Refuse factors that the system would grant, and then kill the process for using."""
    if (needed := entries * itemsize) > (free := free_memory()):
        raise MemoryError(
            f"the factors need {needed / 1e9:.1f} GB, and {free / 1e9:.1f} GB are free; "
            "use an iterative linear_solver, or PETSc on more machines"
        )


def _count(reported: int) -> int:
    return reported if reported >= 0 else -reported * 10**6


def _flops(instance: Instance) -> float:
    return instance.data.rinfog[EXPECTED_FLOPS - 1]
