"""Tasks on local processes, or through the caller's own map."""

import multiprocessing
import os
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.core.types import Array
from kvarteig_rr.region.runners import Report, Runner, report_on
from kvarteig_rr.region.settings import Job, Record, Settings
from kvarteig_rr.region.tasks import Outcome, Task

Map = Callable[[Callable[[Task], Report], Sequence[Task]], Iterable[Report]]

# ``key`` and ``job`` of the last order that a thread has served.
_prepared = threading.local()


@dataclass(frozen=True)
class Order:
    """A job in a form that can be sent: ``prepare`` makes its problem again.

    A forked worker does so too, since a solver's analysis holds for the parent's threads only.
    """

    prepare: Callable[[], Problem]
    settings: Settings
    split_off: Array
    key: uuid.UUID = field(default_factory=uuid.uuid4)

    def serve(self, task: Task) -> Report:
        if getattr(_prepared, "key", None) != self.key:
            _forget()
            _prepared.job = Job(self.prepare(), self.settings, split_off=self.split_off)
            _prepared.key = self.key
        return report_on(_prepared.job, task)


class Workers(Runner):
    """``workers`` is a count of processes or a map. A task that comes alone runs here."""

    def __init__(self, workers: int | Map, prepare: Callable[[], Problem]) -> None:
        super().__init__()
        self._workers = workers
        self._prepare = prepare
        self._order: Order | None = None
        self._pool: ProcessPoolExecutor | None = None

    def map(self, job: Job, tasks: Sequence[Task], record: Record) -> list[Outcome]:
        if len(tasks) == 1:
            return super().map(job, tasks, record)
        self._order = self._order or Order(self._prepare, job.settings, job.split_off)
        with reporting_deaths():
            return [self._received(report, record) for report in self._reports(tasks)]

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
        if self._order and getattr(_prepared, "key", None) == self._order.key:
            _forget()

    def _reports(self, tasks: Sequence[Task]) -> Iterable[Report]:
        assert self._order
        if callable(self._workers):
            return self._workers(self._order.serve, tasks)
        self._pool = self._pool or new_pool(self._workers, self._order)
        return self._pool.map(_serve_order, tasks)


def new_pool(count: int, order: Order | None = None) -> ProcessPoolExecutor:
    """Processes that share the cores, and end with this one."""
    threads = max(usable_cores() // count, 1)
    return ProcessPoolExecutor(count, initializer=partial(_start_worker, order, threads))


@contextmanager
def reporting_deaths() -> Iterator[None]:
    try:
        yield
    except BrokenProcessPool as error:
        raise RuntimeError(
            "a worker process died before it finished its task. It may have run out of "
            "memory, since each holds its own factors and basis; try fewer workers"
        ) from error


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _forget() -> None:
    vars(_prepared).pop("key", None)
    vars(_prepared).pop("job", None)


def _start_worker(order: Order | None, threads: int) -> None:
    """Keep the order, so that it is sent once; share the cores; and end when the parent does."""
    _prepared.order = order
    with suppress(ImportError):
        from threadpoolctl import threadpool_info, threadpool_limits

        threadpool_limits(min([threads, *(pool["num_threads"] for pool in threadpool_info())]))
    threading.Thread(target=_end_with, args=[multiprocessing.parent_process()], daemon=True).start()


def _end_with(parent: Any) -> None:
    parent.join()
    os._exit(1)


def _serve_order(task: Task) -> Report:
    return _prepared.order.serve(task)
