"""Growing a subspace at one shift, until it holds every eigenvector of a patch."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kvarteig_rr.core.results import Iteration
from kvarteig_rr.core.spectrum import Deflation
from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.extraction import Event
from kvarteig_rr.extraction.partition import Aim, Partition, partition
from kvarteig_rr.krylov import contour
from kvarteig_rr.krylov.blocks import anywhere
from kvarteig_rr.krylov.copies import Copies
from kvarteig_rr.krylov.decomposition import Krylov
from kvarteig_rr.krylov.probe import MOST_PROBES, Starts, Verdict
from kvarteig_rr.krylov.residuals import Residuals
from kvarteig_rr.krylov.ritz import PLACED
from kvarteig_rr.krylov.shift import Shift
from kvarteig_rr.region.patch import Patch, clear_parts
from kvarteig_rr.region.settings import Record, Settings
from kvarteig_rr.region.status import Status

GOAL, LOOSEST_GOAL = 0.3, 1e-10  # of tol, for the Schur residuals; more would blur the check
STRIDE, WARM_STRIDE = 8, 3  # the fewest steps that a look is worth, and those from a warm start
UNDERSHOOT = 0.6  # of a residual's target, so that the next look's finer samples agree
PROBE_STRIDE = 4  # times the unlocked vectors: the most steps of a probe between two looks
PER_VALUE, SPARE = 3, 100  # basis vectors for each wanted value, and besides; then it is full
STEPS, MOST_STEPS = 150, 400  # for one probe, plus two factorizations' worth
OVERFLOW = 0.6  # a patch with a larger share of the Ritz values holds many more than those
STALL = 0.3  # of the steps: if no active value locks in these, they are too crowded for the shift
NEARLY = 100  # times its target: a residual that a few more steps would bring there
MOST_NARROWINGS = 6  # then the basis is too small for any patch
EXHAUSTED = 1e-6  # what the locked vectors leave of a start vector that holds nothing more
BLURRED = 0.3  # of the patch's extent: rounding that moves values so far leaves no count
FEAST_ITERATION = 8 * contour.NODES  # solves that count as one of ``max_iterations``


def fixed(patch: Patch, shift: Shift) -> Aim[Patch]:
    extent = patch.farthest(shift.point)
    return lambda ritz: (patch, extent)


@dataclass
class Budget:
    """The steps that one round of start vectors may take, before the patch narrows.

    ``allowance`` is a factor on them, for a patch that may be all that the query needs.
    """

    steps: int
    allowance: float = 1
    narrowings: int = MOST_NARROWINGS
    since: int = 0  # the step at which the present round began
    effort: float = 0  # the largest share of the steps that a round has taken

    @classmethod
    def at(cls, shift: Shift, allowance: float, narrowings: int = MOST_NARROWINGS) -> "Budget":
        steps = min(STEPS + int(2 * shift.problem.factor_cost), MOST_STEPS)
        return cls(steps, allowance, narrowings)


class Search:
    """One shift's search. After `run`, ``seen`` has its last look and ``krylov`` its vectors.

    Parameters
    ----------
    starts
        Makes the start vectors of a decomposition, which decide when the search is over.
    inspect
        Sees each look first, and may end the search by raising.
    """

    seen: Partition[Patch]

    def __init__(
        self,
        shift: Shift,
        settings: Settings,
        aim: Aim[Patch],
        starts: Callable[[Krylov], Starts],
        budget: Budget,
        inspect: Callable[[Partition[Patch]], object] = lambda seen: None,
        record: Record = lambda step: None,
    ) -> None:
        self.shift = shift
        self.budget = budget
        self.goal = float(np.clip(GOAL * settings.tol, 4 * EPS, LOOSEST_GOAL))
        self.copies = Copies(shift, settings.max_basis)
        self.purges: list[Event] = []
        self._settings = settings
        self._aim = aim
        self._new_starts = starts
        self._inspect = inspect
        self._record = record
        self._feast = settings.method == "feast" and shift.blur < contour.STIFF
        self._use(Krylov(shift, settings.max_basis))

    def run(self, warm_start: Array | None = None) -> Status:
        """Look and lock; converge what is active; probe for what is missing."""
        self._begin(warm_start)
        while True:
            seen = self._look()
            self._inspect(seen)
            if self.copies.gather(seen.ritz[seen.wanted]):
                self._use(self.copies.decomposition())
                continue
            if self.copies.too_many:
                return Status.MULTIPLE
            verdict = None if len(seen.split.active) else self._check(seen.region)
            self._record(self._iteration(verdict))
            if verdict is Verdict.PASSED:
                return Status.BLURRED if self._is_blurred() else Status.CHECKED
            if verdict is Verdict.HOPELESS:
                return Status.BLURRED
            if self._iterations() > self._settings.max_iterations:
                return Status.ITERATIONS
            try:
                failure = self._converge() if verdict is None else self._probe(verdict)
            except MemoryError:
                self._look()
                return Status.MEMORY
            if failure and not self._narrow():
                return failure

    def _use(self, krylov: Krylov) -> None:
        self.krylov = krylov
        self.budget.since = self._last_lock = 0
        self._starts = self._new_starts(krylov)
        self._contour = contour.Contour(krylov)
        self._deflation = Deflation()
        self._early_looks = 0  # since no value was active
        self._progressed = False  # whether the present round has brought values or evidence

    def _begin(self, warm_start: Array | None) -> None:
        krylov = self.krylov
        if warm_start is None:
            self._starts.draw(self.shift.problem.partitions if self._feast else 1)
            width = self._starts.width
        else:
            krylov.start(warm_start)
            width = 1
        for _ in range(max(1, min(self._stride, krylov.most - width) // width)):
            krylov.step(width)

    def _look(self) -> Partition[Patch]:
        locked = self.krylov.locked
        self.seen = seen = partition(self.krylov, self._aim, self.goal, self._deflation)
        self._deflation = seen.deflation
        if seen.chains:
            self._starts.account_for(seen.chains)
            self._last_lock = self.krylov.steps
            self._progressed = True
        if seen.deflation.infinite_blocks and self.krylov.locked > locked and self._is_exhausted():
            self.krylov.keep_only_locked()
            return self._look()
        return seen

    def _is_exhausted(self) -> bool:
        """Whether the unlocked vectors come from rounding, which keeps copying infinite chains."""
        krylov = self.krylov
        if krylov.applied == krylov.locked or not krylov.starts.shape[1]:
            return False
        return not anywhere(krylov.team, np.linalg.norm(krylov.starts[krylov.locked :]) > EXHAUSTED)

    def _check(self, patch: Patch) -> Verdict:
        fresh = self._starts.fresh
        verdict = self._starts.check(patch.outline, self._poles, len(self.seen.split.locked))
        self._progressed |= fresh and verdict is Verdict.SPENT
        return verdict

    def _converge(self) -> Status | None:
        """Work on the active values, or say why not."""
        seen = self.seen
        if self._is_over_budget():
            return Status.UNSETTLED
        if not (room := self._make_room()):
            return Status.BASIS
        residuals = Residuals.of_active(self.krylov, seen.ritz[seen.split.active])
        reduction = self.goal / seen.errors[seen.split.active].max(initial=self.goal)
        before = self.krylov.steps
        self._expand(residuals, reduction * residuals.level, room, 1)
        self._early_looks += self.krylov.steps - before <= STRIDE + self._least_steps
        return None

    def _probe(self, verdict: Verdict) -> Status | None:
        """Follow the start vectors, or draw others when they are spent; or say why not."""
        krylov, starts = self.krylov, self._starts
        self._early_looks = 0
        if verdict is Verdict.FALLING:
            room = krylov.most - krylov.size
            on_track = (
                starts.fresh and starts.residuals and starts.residuals.level**2 < starts.target
            )
            if room > 0 and starts.residuals and not self._is_over_budget(2 if on_track else 1):
                self._expand(starts.residuals, starts.target, room, PROBE_STRIDE)
                return None
            if starts.fresh:
                return Status.UNSETTLED if room > 0 else Status.BASIS
        starts.discard()
        cramped = krylov.pending > MOST_PROBES or krylov.most - krylov.size < SPARE / 3
        if cramped or self.seen.near_infinite:  # whose rounded copies would mislead new probes
            self._purge(guards=0)
        elif not self._make_room():
            return Status.BASIS
        if krylov.size + starts.width >= krylov.most:
            return Status.BASIS
        starts.draw()
        if self._progressed:
            self.budget.since = self._last_lock = krylov.steps
        self._progressed = False
        return None

    def _expand(self, residuals: Residuals, target: float, room: int, strides: int) -> None:
        """Step until the residuals reach their target, or so far that new values may show."""
        krylov, budget = self.krylov, self.budget
        if self._is_filtering:
            if not self._contour.filter(self.seen.region.outline, self.seen.extent, room):
                self._feast = False
                self._use(self.copies.decomposition())
                self._begin(None)
                return
        else:
            left = budget.steps - (krylov.steps - budget.since) % budget.steps
            steps = min(strides * (krylov.applied - krylov.locked), left)
            steps = min(room, max(self._stride, steps))
            residuals.reduce(UNDERSHOOT * target, steps, self._starts.width, self._least_steps)
        budget.effort = max(budget.effort, (krylov.steps - budget.since) / budget.steps)

    @property
    def effort(self) -> float:
        """The share that it took of its steps or of its basis, whichever is larger."""
        return max(self.budget.effort, PER_VALUE * len(self.seen.split.locked) / self.krylov.most)

    @property
    def narrowed(self) -> bool:
        return self.budget.narrowings < MOST_NARROWINGS

    def _make_room(self) -> int:
        """Restart if the basis is full, and return the steps that fit."""
        krylov = self.krylov
        wanted = int(self.seen.wanted.sum())
        needed = wanted + krylov.pending
        # A restart would lose the probes, which may be all that an empty patch needs.
        full = (
            krylov.most if self._starts.untouched else min(krylov.most, PER_VALUE * wanted + SPARE)
        )
        if krylov.size + min(STRIDE, krylov.most // 4) > full:
            if needed + self._starts.width >= krylov.most:
                return 0
            self._purge(guards=(full - needed) // 2)
        return max(full - krylov.size, 0)

    def _purge(self, guards: int) -> None:
        """Drop what the backend has purged, but for so many unlocked values nearest the shift."""
        seen = self.seen
        candidates = seen.split.purged[seen.split.purged >= self.krylov.locked]
        nearest = np.argsort(np.abs(seen.values[candidates] - self.shift.point))[:guards]
        purged = seen.mask(np.setdiff1d(seen.split.purged, candidates[nearest]))
        self.purges += seen.purges(self.krylov.purge(purged))

    def _narrow(self) -> bool:
        """Shrink the patch to a cell about the shift that can be finished, if there is one."""
        budget, starts = self.budget, self._starts
        if not budget.narrowings or self.krylov.most <= 2 * STRIDE:
            return False
        seen = self._look()
        # What has not converged is in the way, and so is what the basis cannot hold.
        locked = seen.values[seen.split.locked]
        surplus = locked[np.argsort(np.abs(locked - self.shift.point))][
            self.krylov.most // PER_VALUE :
        ]
        part = residuals = None
        obstacles = np.append(self._poles, surplus)
        for part in clear_parts(seen.region, self.shift.point, obstacles, again=self.narrowed):
            residuals = starts.follow(part.outline, self._poles)
            if residuals is None or residuals.level <= NEARLY * starts.target:
                break
        # Values that reach even the clear part, by their errors, are rounding: no part is clear.
        unlocked = seen.ritz[self.krylov.locked :]
        if part is None or unlocked.reaching(part).sum() > OVERFLOW * self.krylov.applied:
            return False
        starts.account_for_choice()
        if residuals and residuals.level > NEARLY * starts.target:  # new ones are quicker
            starts.discard()
        self._aim = fixed(part, self.shift)
        budget.narrowings -= 1
        budget.since = self._last_lock = self.krylov.steps
        budget.allowance = 1
        return True

    def _is_over_budget(self, leniency: float = 1) -> bool:
        krylov, budget = self.krylov, self.budget
        overflowing = budget.narrowings and self.seen.wanted.sum() > OVERFLOW * krylov.applied
        steps = budget.steps * (1 if overflowing else budget.allowance) * (2 if self._feast else 1)
        stalled = krylov.steps - self._last_lock >= STALL * budget.allowance * budget.steps
        crowded = budget.narrowings and stalled and self._is_crowded()
        return bool(crowded or krylov.steps - budget.since >= leniency * steps)

    def _is_crowded(self) -> bool:
        """Whether no active value is placed, or the boundary cuts what looks like one from here."""
        seen = self.seen
        active, outside = seen.ritz[seen.split.active], seen.values[seen.split.purged]
        gaps = np.abs(active.values[:, None] - outside).min(axis=1, initial=np.inf)
        if (gaps < PLACED * np.abs(active.values - self.shift.point)).any():
            return True
        return bool(active.located.any() and not active.placed.any())

    def _is_blurred(self) -> bool:
        nearest = np.abs(self.seen.values - self.shift.point).min(initial=self.seen.extent)
        return self._settings.check and self.shift.blur * nearest > BLURRED * self.seen.extent

    @property
    def _is_filtering(self) -> bool:
        """The contour fills the patch; the probes after that are solved at the shift."""
        return self._feast and self._starts.rounds <= 1

    @property
    def _poles(self) -> Array:
        return self.seen.values[self.krylov.locked :]

    @property
    def _stride(self) -> int:
        return STRIDE if self._starts.rounds else WARM_STRIDE

    @property
    def _least_steps(self) -> int:
        """Noise can make the residuals call for a look after every step, at a cubic cost each."""
        return int(2**self._early_looks // 4)

    def _iterations(self) -> int:
        return self._starts.rounds - 1 + self._feast * self.krylov.steps // FEAST_ITERATION

    def _iteration(self, verdict: Verdict | None) -> Iteration:
        seen, residuals = self.seen, self._starts.residuals
        stage, nodes, level = "contour" if self._is_filtering else "arnoldi", 0, None
        if verdict and residuals and self._settings.check and self._starts.fresh:
            stage, nodes, level = "probe", len(residuals.points), residuals.level
        purged = seen.values[seen.split.purged]
        return Iteration(
            stage,
            self.krylov.size,
            locked=seen.values[seen.split.locked],
            active=seen.values[seen.split.active],
            purged=purged[np.isfinite(purged)],
            error=float(np.maximum(seen.ritz.residuals[seen.wanted], EPS).max(initial=0)),
            count_nodes=nodes,
            count_residual=level,
        )
