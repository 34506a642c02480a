"""The options of one run."""

from collections.abc import Callable
from dataclasses import dataclass

from kvarteig_rr.core.results import Iteration
from kvarteig_rr.extraction.events import Event, Hook
from kvarteig_rr.extraction.solver import Solver

Report = Callable[[Iteration, list[Event]], None]  # takes a record, and the hooks' events


@dataclass(frozen=True)
class Settings:
    """Validated options; ``solve`` documents them."""

    tol: float
    left: bool
    extended: bool
    method: str
    check: bool
    max_iterations: int
    max_basis: int
    seed: int
    solver: Solver
    on_lock: Hook | None
    on_purge: Hook | None
    monitor: Callable[[Iteration], object] | None
    # Off only in the ablation benchmark: such pairs then go through the filter like active ones.
    locking: bool = True
    purging: bool = True
