"""The ranks that work on one problem, and the one way to raise on all of them."""

from collections.abc import Callable
from typing import Protocol

from kvarteig_rr.core.types import Array, T


class Team(Protocol):
    """The ranks that share a problem. What they return is bitwise equal on all of them."""

    size: int
    rank: int

    def sum(self, local: Array) -> Array:
        """The entrywise sum over ranks."""

    def max(self, local: Array) -> Array:
        """The entrywise maximum over ranks, of real data."""

    def share(self, task: Callable[[], T]) -> T:
        """Run a task that does not communicate on one rank; all get its result or exception."""

    def together(self, task: Callable[[], T]) -> T:
        """Run a local task on every rank; if it raises on one, it raises on all."""


class Solo:
    """A team of one."""

    size = 1
    rank = 0

    def sum(self, local: Array) -> Array:
        return local

    def max(self, local: Array) -> Array:
        return local

    def share(self, task: Callable[[], T]) -> T:
        return task()

    def together(self, task: Callable[[], T]) -> T:
        return task()
