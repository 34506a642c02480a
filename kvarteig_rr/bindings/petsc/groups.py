"""Contour nodes dealt out to groups of ranks, each with its own copy of P(z)."""

from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from itertools import pairwise

import numpy as np

from kvarteig_rr.bindings.petsc.exchange import Exchange
from kvarteig_rr.bindings.petsc.shifts import KspFactor, Shifts
from kvarteig_rr.core.mpi import MpiTeam
from kvarteig_rr.core.types import Array


class Groups:
    """Works on as many nodes at once as there are groups. Collective on the whole team.

    Parameters
    ----------
    indptr, columns
        The CSR pattern of this rank's rows, with global column numbers.
    entries
        This rank's entries of P(z) on that pattern.
    budget
        The bytes that this rank may spend on kept factors.
    """

    def __init__(
        self,
        team: MpiTeam,
        count: int,
        indptr: Array,
        columns: Array,
        entries: Callable[[complex], Array],
        *,
        prefix: str,
        budget: float,
    ) -> None:
        self._team, self._entries, self._budget = team, entries, budget
        self._groups = _split(team.size, count)
        self._mine = next(g for g, ranks in enumerate(self._groups) if team.rank in ranks)
        members = self._groups[self._mine]
        # Each member takes over the rows of some consecutive ranks of the whole team.
        donors = _split(team.size, len(members))[team.rank - members.start]

        def exchange(offsets: Array) -> Exchange:
            return Exchange(team, offsets, np.arange(offsets[donors.start], offsets[donors.stop]))

        offsets = team.offsets(len(indptr) - 1)
        self._rows, self._nonzeros = exchange(offsets), exchange(team.offsets(len(columns)))
        lengths = self._rows.gather(np.diff(indptr).astype(np.int64)[:, None])[:, 0]
        columns = self._nonzeros.gather(columns.astype(np.int64)[:, None])[:, 0]
        self._group = MpiTeam(team.comm.Split(self._mine))
        starts = np.concatenate([[0], np.cumsum(lengths)])
        self._shifts = Shifts(starts, columns, int(offsets[-1]), self._group, prefix)
        self._kept: dict[complex, KspFactor] = {}

    def log_dets(self, nodes: Array) -> list[complex | None]:
        logs: list[complex | None] = []
        for batch in self._batches(nodes):
            entries = self._deal(batch)
            mine = self._team.together(partial(self._log_det, entries))
            found = self._team.comm.allgather(mine)
            logs += [found[ranks.start] for ranks in self._groups[: len(batch)]]
        return logs

    def solve_at(self, nodes: Array, block: Array, *, real: bool) -> Iterator[Array]:
        """As `Problem.solve_at`; ``real`` says whether the coefficients are."""
        for z in [z for z in self._kept if z not in nodes[self._mine :: len(self._groups)]]:
            self._kept.pop(z).close()
        copy = self._rows.gather(block)
        for batch in self._batches(nodes):
            entries = self._deal(batch)
            solution = self._team.together(partial(self._solve, batch, entries, copy))
            for z, ranks in zip(batch, self._groups, strict=False):
                dtype = float if real and z.imag == 0 and np.isrealobj(block) else complex
                nothing = np.empty((0, block.shape[1]), dtype)
                yield self._rows.scatter(solution if self._team.rank in ranks else nothing, ranks)

    def close(self) -> None:
        while self._kept:
            self._kept.popitem()[1].close()
        self._shifts.close()
        self._group.close()

    def _batches(self, nodes: Array) -> list[Array]:
        step = len(self._groups)
        return [nodes[start : start + step] for start in range(0, len(nodes), step)]

    def _deal(self, batch: Array) -> Array | None:
        """Send the entries of each node to its group alone, and return what this rank got."""
        dealt = [
            self._nonzeros.gather(self._entries(z)[:, None], ranks)[:, 0]
            for z, ranks in zip(batch, self._groups, strict=False)
        ]
        return dealt[self._mine] if self._mine < len(dealt) else None

    def _log_det(self, entries: Array | None) -> complex | None:
        return None if entries is None else self._shifts.log_det(entries)

    def _solve(self, batch: Array, entries: Array | None, block: Array) -> Array:
        if entries is None:
            return block
        z = batch[self._mine]
        if z not in self._kept and self._shifts.may_keep(len(self._kept) + 1, self._budget):
            self._kept[z] = self._shifts.factor(entries)
        if z in self._kept:
            return self._kept[z].solve(block)
        with closing(self._shifts.factor(entries)) as factor:
            return factor.solve(block)


def _split(total: int, parts: int) -> list[range]:
    return [range(a, b) for a, b in pairwise(total * k // parts for k in range(parts + 1))]
