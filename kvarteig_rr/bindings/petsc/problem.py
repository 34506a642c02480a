"""A polynomial whose rows are spread over the ranks of a communicator."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse as sp
from petsc4py import PETSc

from kvarteig_rr.bindings import structure
from kvarteig_rr.bindings.base import KEPT_SHARE
from kvarteig_rr.bindings.petsc.coefficients import lives_on, local_parts, smooth_of
from kvarteig_rr.bindings.petsc.exchange import Exchange
from kvarteig_rr.bindings.petsc.groups import Groups
from kvarteig_rr.bindings.petsc.layout import GhostedLayout
from kvarteig_rr.bindings.rows import RowProblem
from kvarteig_rr.bindings.sparse import Parts
from kvarteig_rr.core.mpi import MpiTeam
from kvarteig_rr.core.types import Array
from kvarteig_rr.linear.choice import serial_solver
from kvarteig_rr.linear.mumps import MumpsSolver
from kvarteig_rr.linear.mumps_library import MumpsUnavailableError
from kvarteig_rr.linear.petsc import system
from kvarteig_rr.linear.petsc.ksp import KspSolver
from kvarteig_rr.linear.petsc.mats import Smooth
from kvarteig_rr.linear.protocol import LinearSolver

DEFAULT_PREFIX = "kvarteig_"
BYTES_PER_GATHERED_ENTRY = 32  # a column number, and the copies that a matching makes of it


class PetscProblem(RowProblem):
    """A `Problem` for PETSc Mats or `LocalRows`. Collective, and checks its input.

    Parameters
    ----------
    team
        What `team_of` gives for these coefficients.
    options_prefix
        Of every KSP; by default "kvarteig_".
    partitions
        The number of groups of ranks that work on contour nodes side by side, each with its own
        copy of P(z) and of the block to solve for. By default there is one, and no copy.
    """

    def __init__(
        self,
        coeffs: Sequence[Any],
        *,
        team: MpiTeam,
        modulus: float,
        linear_solver: Any = None,
        options_prefix: str | None = None,
        partitions: int | None = None,
    ) -> None:
        if np.finfo(PETSc.RealType).bits < 64:
            raise TypeError(
                "this build of PETSc has single precision, and solve needs double; use such a "
                "build, or pass SciPy matrices"
            )
        self._prefix, self.partitions = _agreed_options(
            team, options_prefix, partitions, linear_solver
        )
        local = local_parts(coeffs, team)
        self._team, self._ghosted = team, GhostedLayout(team, list(chain(*local)))
        self._groups: Groups | None = None
        self._smooth = smooth_of(coeffs, len(self._ghosted.rows))
        local = self._renumbered(local)
        super().__init__(local, layout=self._ghosted, modulus=modulus, linear_solver=linear_solver)
        self.foreign_solver |= bool(PETSc.Options(self._prefix).getAll())

    def solve_each(self, nodes: Array, block: Array) -> Array:
        if self.partitions == 1:
            return super().solve_each(nodes, block)
        self._groups = self._groups or Groups(
            self._team,
            self.partitions,
            *self._global(self.pattern),
            lambda z: self.at(z).data,
            prefix=self._prefix,
            count_work=self._count,
        )
        real = self.real and not (np.iscomplexobj(block) or nodes.imag.any())
        block = block.astype(float if real else complex, copy=False)
        return self._groups.solve_each(nodes, block, KEPT_SHARE * self.free_memory)

    def close(self) -> None:
        super().close()
        if self._groups:
            self._groups.close()
            self._groups = None

    def release(self) -> None:
        super().release()
        if self._groups:
            self._groups.release()

    def _new_solver(
        self, pattern: sp.csr_array, name: str | None, *, constrained: bool
    ) -> LinearSolver:
        """One rank needs no KSP, unless the caller has options for it."""
        by_options = name is None and PETSc.Options(self._prefix).getAll()
        if self._team.size == 1 and not by_options:
            return serial_solver(
                pattern, name, constrained=constrained, real=self.real, mumps=self._mumps
            )
        return self._ksp(pattern, mumps=name == "mumps")

    def _mumps(self, pattern: sp.csr_array) -> LinearSolver:
        """MUMPS's own library has both arithmetics, but PETSc may hide it."""
        if not PETSc.Options(self._prefix).getAll():
            with suppress(MumpsUnavailableError):
                return MumpsSolver(pattern)
        return self._ksp(pattern, mumps=True)

    def _ksp(self, pattern: sp.csr_array, *, mumps: bool) -> LinearSolver:
        if mumps and not system.HAS_MUMPS:
            raise MumpsUnavailableError("this PETSc was built without MUMPS")
        smooth = self._scaled_smooth if system.is_iterative(self._prefix) else None
        return KspSolver(*self._global(pattern), self.size, self._team, self._prefix, smooth)

    def _scaled_smooth(self) -> Smooth:
        """Where P·v is small, so is L·P·R times R⁻¹v."""
        return self._smooth._replace(vectors=self._smooth.vectors / self.column_scale[:, None])

    def _read(self, coeffs: list[Any]) -> Sequence[Parts] | None:
        if self.layout.largest(not all(c is None or lives_on(c, self._team) for c in coeffs)):
            return None
        local = local_parts(coeffs, self._team)
        if self.layout.largest(not self._ghosted.holds(list(chain(*local)))):
            return None
        return self._renumbered(local)

    def _renumbered(self, local: list[Parts]) -> list[Parts]:
        return [list(map(self._ghosted.renumbered, parts)) for parts in local]

    def _structural_cause(self, pattern: sp.csr_array) -> str | None:
        """One rank looks at the whole pattern, if it has the memory."""
        team, (indptr, columns) = self._team, self._global(pattern)
        if team.offsets(len(columns))[-1] * BYTES_PER_GATHERED_ENTRY > self.free_memory:
            return None
        lengths, columns = (_on_first_rank(team, part) for part in (np.diff(indptr), columns))

        def cause() -> str | None:
            parts = np.ones(len(columns), bool), columns, np.r_[0, np.cumsum(lengths)]
            return structure.structural_cause(sp.csr_array(parts, (self.size, self.size)))

        return team.share(cause)

    def _global(self, pattern: sp.csr_array) -> tuple[Array, Array]:
        """Its row starts, and its columns in the global numbering."""
        return pattern.indptr, self._ghosted.columns[pattern.indices]


def _on_first_rank(team: MpiTeam, numbers: Array) -> Array:
    offsets = team.offsets(len(numbers))
    exchange = Exchange(team, offsets, np.arange(0 if team.rank else offsets[-1]))
    return exchange.gather(numbers.astype(np.int64)[:, None])[:, 0]


def _agreed_options(
    team: MpiTeam, prefix: object, partitions: object, solver: object
) -> tuple[str, int]:
    def checked() -> tuple[str, int]:
        name = DEFAULT_PREFIX if prefix is None else prefix
        count = 1 if partitions is None else partitions
        if not isinstance(name, str):
            raise TypeError(f"options_prefix must be a string, not {type(name).__name__}")
        if name.startswith("-") or any(map(str.isspace, name)):
            raise ValueError(f"options_prefix must have no leading hyphen and no space: {name!r}")
        if not isinstance(count, Integral) or isinstance(count, bool):
            raise TypeError(f"partitions must be an integer, not {type(count).__name__}")
        if not 1 <= int(count) <= team.size:
            raise ValueError(
                f"partitions must lie between 1 and the {team.size} ranks, not {count}"
            )
        if solver in ("banded", "superlu") and team.size > 1:
            raise ValueError(f"linear_solver={solver!r} runs on one rank only; use 'mumps'")
        if callable(solver) and count != 1:
            raise ValueError("partitions cannot be used with a function as linear_solver")
        return name, int(count)

    options = team.together(checked)
    if len(set(team.comm.allgather((options, callable(solver) or solver)))) > 1:
        raise ValueError(
            "options_prefix, partitions and linear_solver must be the same on every rank"
        )
    return options
