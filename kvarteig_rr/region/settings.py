"""The options of one run, and what all its patches share."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.core.progress import Progress
from kvarteig_rr.core.results import Iteration
from kvarteig_rr.core.spectrum import Deflation, RankDecision
from kvarteig_rr.core.types import Array
from kvarteig_rr.dense import kvarteig
from kvarteig_rr.extraction.backend import TOL
from kvarteig_rr.extraction.events import Hook
from kvarteig_rr.extraction.solver import Solver
from kvarteig_rr.region.blocks import RandomVectors

SAME_SCALING = 16  # one equilibration serves while |z|ᵈ stays within this factor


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
    on_lock: Hook | None = None
    on_purge: Hook | None = None
    monitor: Callable[[Iteration], object] | None = None
    short_of_memory: bool = False  # whether memory, and not the user, has set ``max_basis``


@dataclass
class Job:
    """One problem under one set of options."""

    problem: Problem
    settings: Settings
    random: RandomVectors
    progress: Progress = field(default_factory=lambda: Progress(False))
    modulus: float = 0.0  # the |z| for which the problem is equilibrated
    found: int = 0  # values in the patches that are done
    doubts: list[RankDecision] = field(default_factory=list)  # close calls at zero
    history: list[Iteration] = field(default_factory=list)
    skipped: Array = field(default_factory=lambda: np.empty(0, int))  # rows that were split off
    has_fallback: bool = False  # whether the whole space can take over from a hard search
    regular: bool = False  # whether P has been shown to be regular
    open_probes: int = 0  # probe checks that did not pass; each spends a share of the risk

    def rescale(self, modulus: float) -> None:
        """Equilibrate again, if the terms of P weigh quite differently at this |z|."""
        ratio = min(modulus, self.modulus) / max(modulus, self.modulus)
        if ratio**self.problem.degree < 1 / SAME_SCALING:
            self.problem.rescale(modulus)
            self.modulus = modulus

    def note_doubts(self, deflation: Deflation, clear: float) -> None:
        """Keep the rank decisions at zero whose smallest kept pivot is below ``clear``."""
        self.doubts += [d for d in deflation.decisions if d.at == "zero" and d.kept < clear]

    def record(self, step: Iteration) -> None:
        self.history.append(step)
        count, work = self.found + len(step.locked), self.problem.work
        self.progress.note(
            f"{count} values, {len(step.active)} converging; "
            f"{work.factorizations} factorizations, {work.solves} solves"
        )
        self.call(self.settings.monitor, step)

    def conclude(self, values: Array, error: float) -> None:
        """A last record, with the values as they are returned."""
        last = (
            self.history[-1]
            if self.history
            else Iteration("", 0, values, values[:0], values[:0], 0)
        )
        self.found = 0
        if last.stage != "dense":
            self.record(replace(last, stage="extraction", locked=values, error=error))

    def call(self, hook: Callable[..., object] | None, argument: object) -> None:
        """Call the user's function on every rank; if it raises on one, it raises on all."""
        self.problem.team.together(lambda: hook(argument) if hook else None)
