"""Where a scan's anchors and readings are done: here, on local processes, or on ranks."""

import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from functools import partial
from typing import Any

from kvarteig_rr.api import Workspace, checked_workers
from kvarteig_rr.continuation.scans.anchor import Anchor, Order, solve_anchor
from kvarteig_rr.continuation.scans.projection import Projection, Request
from kvarteig_rr.continuation.scans.reading import Reading
from kvarteig_rr.core.team import Solo, Team
from kvarteig_rr.core.validation import require_count
from kvarteig_rr.region.workers import new_pool, reporting_deaths, usable_cores

# The ``workspace`` of one of our own worker processes, which keeps the pattern's analysis.
_worker = threading.local()


class Crew:
    """Does all in this process. ``width`` anchors can be solved at the same time.

    ``threads`` may work in this process while the others rest.
    """

    width = threads = 1

    def __init__(self) -> None:
        self.workspace = Workspace()

    def solve(self, orders: list[Order]) -> list[Anchor]:
        return [solve_anchor(self.workspace, order)[0] for order in orders]

    def read(self, projection: Projection, requests: list[Request]) -> list[Reading]:
        return projection.read_all(requests)

    def close(self) -> None:
        """Free what is kept. The crew can work again afterwards."""
        self.workspace.close()


class WorkerCrew(Crew):
    """``workers`` is a count of processes or a map. They get only arrays, never a function of p."""

    def __init__(self, workers: int | Callable[..., Iterable[Any]]) -> None:
        super().__init__()
        self._workers = workers
        self._pool: ProcessPoolExecutor | None = None
        self.width = max(usable_cores(), 2) if callable(workers) else workers
        self.threads = 1 if callable(workers) else workers

    def solve(self, orders: list[Order]) -> list[Anchor]:
        if len(orders) < 2:
            return super().solve(orders)
        return self._map(_solve_once if callable(self._workers) else _solve_in_worker, orders)

    def read(self, projection: Projection, requests: list[Request]) -> list[Reading]:
        if len(requests) < 2 * self.width:
            return super().read(projection, requests)
        return _joined(self._map(projection.read_all, _shares(requests, self.width)))

    def close(self) -> None:
        super().close()
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
            self._pool = None

    def _map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        with reporting_deaths():
            if callable(self._workers):
                return list(self._workers(function, items))
            self._pool = self._pool or new_pool(self._workers)
            return list(self._pool.map(function, items))


class RankCrew(Crew):
    """The ranks share the readings, and so many groups of them each solve an anchor. Collective."""

    def __init__(self, team: Any, partitions: int) -> None:
        super().__init__()
        self._team = team
        self._groups: Any = None
        self.width = partitions

    def solve(self, orders: list[Order]) -> list[Anchor]:
        if self.width == 1 or len(orders) < 2:
            return super().solve(orders)
        turns = range(0, len(orders), self.width)
        return [a for first in turns for a in self._side_by_side(orders[first:][: self.width])]

    def read(self, projection: Projection, requests: list[Request]) -> list[Reading]:
        mine = _shares(requests, self._team.size)[self._team.rank]
        readings = self._team.together(partial(projection.read_all, mine))
        return _joined(self._team.comm.allgather(readings))

    def close(self) -> None:
        super().close()
        if self._groups:
            self._group_workspace.close()
            self._groups.close()
            self._groups = None

    def _side_by_side(self, orders: list[Order]) -> list[Anchor]:
        from kvarteig_rr.bindings.petsc.partition import Copies

        if not self._groups:
            self._groups = Copies(self._team, self.width, orders[0].scales.shape[1])
            self._group_workspace = Workspace()
        groups = self._groups
        scales = groups.to_groups(orders[0].scales.T.copy()).T
        copies = [groups.copy(order.coeffs) for order in orders]

        def solve() -> Anchor | None:
            if groups.mine >= len(orders):
                return None
            order = orders[groups.mine]._replace(coeffs=copies[groups.mine], scales=scales)
            return solve_anchor(self._group_workspace, order)[0]

        own = self._team.together(solve)
        outlines = groups.collect(own and own.with_rows(lambda block: block[:0].copy()))
        return [
            (own if group == groups.mine else outlines[group]).with_rows(
                partial(groups.from_group, group=group)
            )
            for group in range(len(orders))
        ]


def crew_for(team: Team, workers: object, partitions: object = None) -> Crew:
    checked = checked_workers(workers, team)
    if isinstance(team, Solo):
        if partitions is not None:
            raise ValueError("partitions applies to PETSc matrices only; pass workers")
        return Crew() if checked == 1 else WorkerCrew(checked)
    count = 1 if partitions is None else require_count("partitions", partitions, 1)
    if count > team.size:
        raise ValueError(f"partitions must lie between 1 and the {team.size} ranks, not {count}")
    return RankCrew(team, count)


def _solve_once(order: Order) -> Anchor:
    with closing(Workspace()) as workspace:
        return solve_anchor(workspace, order)[0]


def _solve_in_worker(order: Order) -> Anchor:
    return solve_anchor(vars(_worker).setdefault("workspace", Workspace()), order)[0]


def _shares(requests: list[Request], count: int) -> list[list[Request]]:
    """Dealt out in turn, since neighbours cost alike."""
    return [requests[first::count] for first in range(count)]


def _joined(shares: list[list[Reading]]) -> list[Reading]:
    total = sum(map(len, shares))
    return [shares[j % len(shares)][j // len(shares)] for j in range(total)]
