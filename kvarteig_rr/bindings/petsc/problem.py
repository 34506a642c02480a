"""A polynomial whose rows are spread over the ranks of a communicator."""

from collections.abc import Iterator, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.bindings.petsc.coefficients import local_rows
from kvarteig_rr.bindings.petsc.exchange import Exchange
from kvarteig_rr.bindings.petsc.groups import Groups
from kvarteig_rr.bindings.petsc.shifts import Shifts, memory_budget
from kvarteig_rr.bindings.protocol import Factor
from kvarteig_rr.bindings.rows import RowProblem
from kvarteig_rr.core.mpi import MpiTeam
from kvarteig_rr.core.types import Array

DEFAULT_PREFIX = "kvarteig_"


class PetscProblem(RowProblem):
    """The driver's `Problem` for PETSc Mats or `LocalRows`. Collective, and checks its input.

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
        options_prefix: str | None = None,
        partitions: int | None = None,
    ) -> None:
        prefix, count = _agreed_options(team, options_prefix, partitions)
        local = local_rows(coeffs, team)
        offsets = team.offsets(local[0].shape[0])
        rows, size = range(offsets[team.rank], offsets[team.rank + 1]), int(offsets[-1])
        columns = _needed_columns(local, rows)
        self._ghosts = Exchange(team, offsets, columns) if team.size > 1 else None
        local = [_renumbered(part, rows, columns) for part in local]
        super().__init__(local, team=team, rows=rows, size=size, modulus=modulus)

        pattern = self.pattern.indptr, columns[self.pattern.indices]
        self._shifts = Shifts(*pattern, size, team, prefix)
        self._budget = memory_budget(team)
        self._groups = None
        if count > 1:
            self._groups = Groups(
                team, count, *pattern, self.entries, prefix=prefix, budget=self._budget
            )

    def gather(self, block: Array) -> Array:
        return self._ghosts.gather(block) if self._ghosts else block

    def scatter(self, block: Array) -> Array:
        return self._ghosts.scatter(block) if self._ghosts else block

    def factor(self, z: complex) -> Factor:
        return self._shifts.factor(self.entries(z))

    def log_dets(self, nodes: Array) -> list[complex | None]:
        if self._groups:
            return self._groups.log_dets(nodes)
        return [self._shifts.log_det(self.entries(z)) for z in nodes]

    def solve_at(self, nodes: Array, block: Array) -> Iterator[Array]:
        if self._groups:
            return self._groups.solve_at(nodes, block, real=self.real)
        return super().solve_at(nodes, block)

    def may_keep(self, count: int) -> bool:
        return self._shifts.may_keep(count, self._budget)

    def close(self) -> None:
        super().close()
        self._shifts.close()
        if self._groups:
            self._groups.close()
            self._groups = None


def _agreed_options(team: MpiTeam, prefix: object, partitions: object) -> tuple[str, int]:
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
        return name, int(count)

    options = team.together(checked)
    if len(set(team.comm.allgather(options))) > 1:
        raise ValueError("options_prefix and partitions must be the same on every rank")
    return options


def _needed_columns(local: list[sp.csr_array], rows: range) -> Array:
    """This rank's own columns and its ghosts, ascending."""
    foreign = [c.indices[(c.indices < rows.start) | (c.indices >= rows.stop)] for c in local]
    ghosts = np.unique(np.concatenate(foreign))
    below = np.searchsorted(ghosts, rows.start)
    own = np.arange(rows.start, rows.stop, dtype=ghosts.dtype)
    return np.concatenate([ghosts[:below], own, ghosts[below:]])


def _renumbered(part: sp.csr_array, rows: range, columns: Array) -> sp.csr_array:
    indices = part.indices - rows.start + int(np.searchsorted(columns, rows.start))
    foreign = (part.indices < rows.start) | (part.indices >= rows.stop)
    indices[foreign] = np.searchsorted(columns, part.indices[foreign])
    return sp.csr_array((part.data, indices, part.indptr), (len(rows), len(columns)))
