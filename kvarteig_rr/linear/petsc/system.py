"""One linear system in a KSP."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

import numpy as np
import scipy.sparse as sp
from petsc4py import PETSc

from kvarteig_rr.core.errors import SingularShiftError
from kvarteig_rr.core.mpi import MpiTeam
from kvarteig_rr.core.types import Array
from kvarteig_rr.linear import mumps
from kvarteig_rr.linear.factors import sign_of
from kvarteig_rr.linear.petsc.mats import COMPLEX_BUILD, Smooth, aij, csr_arrays

HAS_MUMPS = PETSc.Sys.hasExternalPackage("mumps")
HAS_BLOCK_TRANSPOSE = PETSc.Sys.getVersion() >= (3, 24)
ITERATIVE_RTOL = 1e-13  # an iterative solve that is less accurate would have to be refined
UNKNOWN_FILL = 20  # factors over matrix, assumed where the solver does not report its memory
UNKNOWN_COST, ITERATIVE_COST = 40.0, 1.0  # solves that a factorization, or a set-up, is taken for
THIN = 4  # bandwidth² over order, up to which a grid is a line or a plane, and not a solid
SMALL = 50_000  # unknowns, up to which even a solid does not repay nested dissection
EXACT = ("lu", "cholesky", "qr", "svd", "redundant", "telescope")  # they need no iteration
OUT_OF_MEMORY = 55  # PETSC_ERR_MEM


class UnpivotedError(SingularShiftError):
    """A zero pivot in a solver that does not exchange rows, so the matrix may be regular."""


class System:
    """A Mat and its KSP. New entries on the same pattern reuse the symbolic analysis.

    Parameters
    ----------
    rows
        This rank's rows, with global column numbers.
    symmetric
        Whether the matrix equals its transpose, and every later one will.
    margin
        The percent of workspace that MUMPS gets for pivoting.
    smooth
        For a preconditioner.
    """

    def __init__(
        self,
        rows: sp.csr_array,
        team: MpiTeam,
        prefix: str,
        *,
        symmetric: bool,
        margin: int,
        smooth: Smooth | None,
    ) -> None:
        self._team, self._prefix, self._objects = team, prefix, ExitStack()
        self._matrix_bytes = rows.data.nbytes
        with ExitStack() as unfinished:
            unfinished.callback(self.close)
            self._mat = self._own(aij(rows, team.comm, smooth.block_size if smooth else 1))
            if smooth:
                self._set_near_null_space(smooth.vectors)
            self._x, self._b = map(self._own, self._mat.createVecs())
            self._ksp = self._own(PETSc.KSP().create(team.comm))
            self._pc = self._own(self._ksp.getPC())
            self._on_all_ranks(partial(self._configure, symmetric, margin, self._ordering(rows)))
            self._factor()
            unfinished.pop_all()

    def refactor(self, rows: sp.csr_array) -> None:
        self._mat.setValuesCSR(*csr_arrays(rows))
        self._mat.assemble()
        self._ksp.setOperators(self._mat)  # or setUp would take the old factors to be current
        self._factor()

    def solve(self, block: Array, *, transpose: bool) -> Array:
        """The solutions for a block of PETSc's scalar type."""
        result = np.zeros(block.shape, PETSc.ScalarType, order="F")
        whole = block.shape[1] > 1 and self._package and (HAS_BLOCK_TRANSPOSE or not transpose)
        solve = self._solve_block if whole else self._solve_columns
        if self._package == "mumps":  # it tells every rank of a failure itself
            self._translated(partial(solve, block, result, transpose))
        else:
            self._on_all_ranks(partial(solve, block, result, transpose))
        return result

    def bytes_held(self) -> int:
        """About how much memory the factors take on this rank."""
        if self._package == "mumps":
            return 10**6 * self._factors.getMumpsInfog(mumps.PEAK_MEGABYTES)
        return UNKNOWN_FILL * self._matrix_bytes

    def factor_cost(self) -> float:
        if self._package != "mumps":
            return UNKNOWN_COST if self._pc.getType() in EXACT else ITERATIVE_COST
        flops = self._factors.getMumpsRinfog(mumps.EXPECTED_FLOPS)
        return mumps.factor_cost(flops, self._factors.getMumpsInfog(mumps.EXPECTED_ENTRIES))

    def sign(self) -> int | None:
        """As `Factor.sign`. Only MUMPS's real LDLᵀ counts its negative pivots."""
        if COMPLEX_BUILD or self._package != "mumps" or self._pc.getType() != "cholesky":
            return None
        return sign_of(self._factors.getMumpsInfog(mumps.NEGATIVE_PIVOTS), self._mat.getSize()[0])

    def reusable(self) -> bool:
        """Whether its analysis is the one that any other entries would get."""
        if self._package != "mumps" or self._team.size > 1:  # only whole matrices are permuted
            return True
        return not mumps.depends_on_entries(self._factors.getMumpsInfog)

    def close(self) -> None:
        self._objects.close()

    def _own(self, wrapper: PETSc.Object) -> PETSc.Object:
        """Destroy it on closing. In parallel, petsc4py's collector would hold it until later."""
        self._objects.callback(wrapper.destroy)
        return wrapper

    def _set_near_null_space(self, vectors: Array) -> None:
        gram = np.linalg.cholesky(self._team.sum(vectors.conj().T @ vectors))
        vecs = [self._own(self._mat.createVecRight()) for _ in gram]
        for vec, unit in zip(vecs, np.linalg.solve(gram.conj(), vectors.T), strict=True):
            vec.setArray(unit)
        space = PETSc.NullSpace().create(vectors=vecs, comm=self._team.comm)
        self._mat.setNearNullSpace(self._own(space))

    def _ordering(self, rows: sp.csr_array) -> int:
        """Nested dissection, MUMPS's usual choice, costs more than it saves on a thin pattern.

        But minimum degree eats a strip from its two ends, which is work for two ranks only.
        """
        filled = np.flatnonzero(np.diff(rows.indptr))
        ends = rows.indices[[rows.indptr[filled], rows.indptr[filled + 1] - 1]]
        reach = abs(ends - filled - self._mat.getOwnershipRange()[0]).max(initial=0)
        thin = self._team.max(np.array([reach]))[0] ** 2 <= THIN * rows.shape[1]
        if self._team.size > 2:
            return mumps.AUTOMATIC
        if thin:
            return mumps.MINIMUM_DEGREE
        return mumps.MINIMUM_FILL if rows.shape[1] <= SMALL else mumps.AUTOMATIC

    def _configure(self, symmetric: bool, margin: int, ordering: int) -> None:
        """A direct solve by MUMPS, and then whatever the caller's options say."""
        options = PETSc.Options(self._prefix)
        chosen = options.hasName("pc_type") or options.hasName("pc_factor_mat_solver_type")
        if cholesky := symmetric and HAS_MUMPS and not chosen:
            self._mat.setOption(PETSc.Mat.Option.SYMMETRIC, True)
            self._mat.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        self._ksp.setOptionsPrefix(self._prefix)
        self._ksp.setOperators(self._mat)
        self._ksp.setType("gmres" if is_iterative(self._prefix) else "preonly")
        self._ksp.setTolerances(rtol=ITERATIVE_RTOL)
        self._pc.setType("cholesky" if cholesky else "lu")
        if HAS_MUMPS or self._team.size == 1:
            self._pc.setFactorSolverType("mumps" if HAS_MUMPS else "petsc")
        self._ksp.setFromOptions()
        self._package = None
        if self._pc.getType() in ("lu", "cholesky"):
            if HAS_MUMPS and not options.hasName("pc_factor_mat_solver_type"):
                self._pc.setFactorSolverType("mumps")  # a change of type has forgotten it
            self._pc.setFactorSetUpSolverType()
            self._factors = self._own(self._pc.getFactorMatrix())
            self._package = self._pc.getFactorSolverType()
        if self._package == "mumps":
            controls = {**mumps.CONTROLS, mumps.ORDERING: ordering, mumps.MARGIN: margin}
            for number, value in controls.items():
                self._factors.setMumpsIcntl(number, value)

    def _factor(self) -> None:
        self._on_all_ranks(self._ksp.setUp)
        self._on_all_ranks(self._pc.setUpOnBlocks)  # inside a solve, one rank's failure would hang
        self._team.together(self._require_factors)

    def _require_factors(self) -> None:
        reasons = PETSc.PC.FailedReason
        reason = self._pc.getFailedReason()
        if self._package == "mumps":
            mumps.require_success(self._factors.getMumpsInfog(mumps.STATUS))
        if reason in (reasons.FACTOR_STRUCT_ZEROPIVOT, reasons.FACTOR_NUMERIC_ZEROPIVOT):
            kind = UnpivotedError if self._package in (None, "petsc") else SingularShiftError
            raise kind("the factorization met a zero pivot")
        if reason == reasons.FACTOR_OUTMEMORY:
            raise MemoryError("the factorization ran out of memory")
        if reason:
            raise RuntimeError(f"the factorization failed; {advice(self._prefix)}")

    def _solve_block(self, block: Array, result: Array, transpose: bool) -> None:
        sizes = (self._mat.getSizes()[0], (None, block.shape[1]))
        with ExitStack() as stack:
            mats = []
            for entries in (np.asfortranarray(block), result):
                mats.append(PETSc.Mat().createDense(sizes, array=entries, comm=self._team.comm))
                stack.callback(mats[-1].destroy)
            (self._ksp.matSolveTranspose if transpose else self._ksp.matSolve)(*mats)
        self._require_convergence()

    def _solve_columns(self, block: Array, result: Array, transpose: bool) -> None:
        """A KSP's verdict is the same on all ranks, so all leave the loop at the same column."""
        for column, solution in zip(block.T, result.T, strict=True):
            self._b.setArray(column)
            (self._ksp.solveTranspose if transpose else self._ksp.solve)(self._b, self._x)
            self._require_convergence()
            solution[:] = self._x.getArray(readonly=True)

    def _require_convergence(self) -> None:
        if (reason := self._ksp.getConvergedReason()) < 0:
            names = {code: name for name, code in vars(PETSc.KSP.ConvergedReason).items()}
            raise RuntimeError(
                f"a linear solve failed with {names[reason]}; {advice(self._prefix)}"
            )

    def _on_all_ranks(self, call: Callable[[], object]) -> None:
        self._team.together(partial(self._translated, call))

    def _translated(self, call: Callable[[], object]) -> None:
        try:
            call()
        except PETSc.Error as error:
            if error.ierr == OUT_OF_MEMORY:
                raise MemoryError(f"PETSc ran out of memory: {error}") from error
            raise RuntimeError(
                f"PETSc's linear solver failed; {advice(self._prefix)}\n{error}"
            ) from error


def is_iterative(prefix: str) -> bool:
    """Whether the caller's options choose a preconditioner that is not an exact solver."""
    return PETSc.Options(prefix).getString("pc_type", "lu") not in EXACT


def advice(prefix: str) -> str:
    return f"choose the solver with PETSc options that start with -{prefix}"
