"""The options of one run, and what all its patches read."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from kvarteig_rr.bindings.decoupled import local_numbers
from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.core.regions import Region
from kvarteig_rr.core.results import Iteration
from kvarteig_rr.core.types import Array
from kvarteig_rr.dense import kvarteig
from kvarteig_rr.extraction.backend import TOL
from kvarteig_rr.extraction.events import Hook
from kvarteig_rr.extraction.solver import Solver
from kvarteig_rr.krylov.blocks import RandomVectors
from kvarteig_rr.krylov.decomposition import Krylov
from kvarteig_rr.krylov.shift import Factorizer
from kvarteig_rr.region.pairs import Pairs

Record = Callable[[Iteration], object]
# Sees a finished search while its factors are open, with its region and the count of its values.
Watch = Callable[[Krylov, Region, int], object]

NO_PAIR = 1e-7  # a backward error above both this and tol belongs to no eigenpair


@dataclass(frozen=True)
class Settings:
    """Validated options; ``solve`` documents them."""

    tol: float = TOL
    left: bool = False
    extended: bool = False
    method: str = "auto"
    check: bool = True
    max_iterations: int = 60
    max_basis: int = 600
    seed: int = 0
    solver: Solver = kvarteig
    short_of_memory: bool = False  # whether memory, and not the user, has set ``max_basis``

    @property
    def largest_error(self) -> float:
        """The backward error beyond which a pair is not returned."""
        return max(NO_PAIR, self.tol)


@dataclass(frozen=True)
class Hooks:
    """The caller's functions. They may differ among the ranks, and never reach a worker."""

    on_lock: Hook | None = None
    on_purge: Hook | None = None
    monitor: Record | None = None


@dataclass(frozen=True)
class Job:
    """One problem under one set of options.

    Attributes
    ----------
    start
        Approximate eigenvectors of the problem as given, in columns.
    split_off
        The global numbers of the decoupled rows, which no patch searches.
    watch, watch_whole
        See each search in this process, on P and on its transpose; and the pairs of a problem that
        is solved whole, wanted or not.
    reversed
        Whether the problem is the caller's reversed, so that the reciprocals are what counts.
    """

    problem: Problem
    settings: Settings
    start: Array | None = None
    split_off: Array = field(default_factory=lambda: np.empty(0, int))
    watch: Watch | None = None
    watch_whole: Callable[[Pairs], object] | None = None
    reversed: bool = False

    def factorizer(self, number: int) -> Factorizer:
        """With the random vectors of the task of this number."""
        random = RandomVectors(self.problem, self.settings.seed, number)
        skipped = local_numbers(self.problem, self.split_off)
        return Factorizer(self.problem, random, self.settings.tol, skipped)
