"""Groups of ranks that each hold a whole copy of the problem, to work on patches side by side."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from typing import Any

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.bindings.petsc.coefficients import LocalRows, local_parts, local_rows
from kvarteig_rr.bindings.petsc.groups import Grouping
from kvarteig_rr.bindings.petsc.problem import PetscProblem
from kvarteig_rr.core.mpi import MpiTeam
from kvarteig_rr.core.types import Array, T


class Copies:
    """Hands matrices and blocks from a team to its groups, and back. Collective on the team.

    ``held`` is the number of rows that this rank holds in the team.

    Attributes
    ----------
    count, mine
        The number of groups, and which of them this rank belongs to.
    """

    def __init__(self, team: MpiTeam, count: int, held: int) -> None:
        self.count = count
        self._team = team
        self._grouping = Grouping(team, count)
        self.mine = self._grouping.mine
        self._rows = self._grouping.exchange(held)

    def copy(self, coeffs: Sequence[Any]) -> list[LocalRows]:
        """Each group's own copy of distributed coefficients."""
        comm = self._grouping.group.comm
        return [LocalRows(self._copy(rows), comm) for rows in local_rows(coeffs, self._team)]

    def to_groups(self, block: Array) -> Array:
        """From the rows that a rank holds in the team, to those that it holds in its group."""
        return self._rows.gather(block)

    def from_group(self, block: Array, group: int) -> Array:
        """The other way, for one group's block; the other ranks' tell only its width and type."""
        return self._rows.scatter(block, self._grouping.groups[group])

    def collect(self, mine: T) -> list[T]:
        """What each group has, on every rank."""
        leaders = [ranks.start for ranks in self._grouping.groups]
        everything = self._team.comm.allgather(mine if self._team.rank in leaders else None)
        return [everything[rank] for rank in leaders]

    def close(self) -> None:
        self._grouping.close()

    def _copy(self, rows: sp.csr_array) -> sp.csr_array:
        entries = self._grouping.exchange(rows.nnz)
        imaginary = self._team.max(np.array([float(rows.dtype == complex)]))[0]
        data = entries.gather(rows.data.astype(complex if imaginary else float)[:, None])[:, 0]
        starts, columns = self._grouping.pattern(rows.indptr, rows.indices, self._rows, entries)
        return sp.csr_array((data, columns, starts), (len(starts) - 1, rows.shape[1]))


class Partition(Copies):
    """With ``problem``, this group's copy. ``options`` are those of a `PetscProblem`."""

    def __init__(self, coeffs: Sequence[Any], team: MpiTeam, count: int, **options: Any) -> None:
        super().__init__(team, count, local_parts(coeffs, team)[0][0].shape[0])
        with ExitStack() as stack:
            stack.callback(super().close)
            copies, group = self.copy(coeffs), self._grouping.group
            problem = team.together(lambda: PetscProblem(copies, team=group, **options))
            self.problem = stack.enter_context(closing(problem))
            self._stack = stack.pop_all()

    def close(self) -> None:
        self._stack.close()
