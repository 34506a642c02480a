"""Growing a subspace until it holds every eigenvector of a patch."""

import numpy as np

from kvarteig_rr.core.results import Iteration
from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.region import contour
from kvarteig_rr.region.copies import Copies
from kvarteig_rr.region.krylov import Krylov
from kvarteig_rr.region.probe import MOST_PROBES, Probes
from kvarteig_rr.region.residuals import Residuals
from kvarteig_rr.region.shift import SINGULAR, Shift, require_regular
from kvarteig_rr.region.status import Status
from kvarteig_rr.region.survey import Aim, Survey, fixed

GOAL, LOOSEST_GOAL = 0.3, 1e-10  # of tol, for the Schur residuals; more would blur the check
STRIDE, WARM_STRIDE = 8, 3  # the fewest steps that a survey is worth, and those from a warm start
AIM = 0.7  # of a residual's target, so that the next survey's finer samples agree
FAR = 4  # times the unlocked vectors: the most steps of a probe between two surveys
SPARE = 100  # basis vectors beyond three for each wanted value; then a restart purges
PATIENCE, MOST_PATIENCE = 120, 400  # steps for one probe, plus two factorizations' worth
OVERFLOW = 0.6  # a patch with a larger share of the Ritz values holds many more than those
NARROWER, TRIED_SQUARES = 0.85, 30  # the squares that a narrowing tries span two decades
MOST_NARROWINGS = 6  # then the basis is too small for any patch
SPENT, SPENT_UNCHECKED = 0.1, 1e-4  # the residual at which a probe has shown all that it can
SWAMP, NEAR_SHIFT = 1e4, 20  # ‖S‖ and θ from which a value near the shift costs others digits
LOPSIDED = 1e6  # ‖S‖ that calls for another shift or scaling, whatever the cause
BLURRED = 0.3  # of the patch's extent: rounding that moves values so far leaves no count
FEAST_ITERATION = 8 * contour.NODES  # solves that count as one of ``max_iterations``


def patience(shift: Shift) -> float:
    return min(PATIENCE + 2 * shift.problem.factor_cost, MOST_PATIENCE)


class Search:
    """One shift's search.

    Parameters
    ----------
    needed
        Stop unchecked once so many values have converged; None runs the check.
    start
        The blocks of a start vector.
    may_move, may_narrow
        Whether it may ask for another shift, and shrink its patch to what it can finish.
    stamina
        A factor on the steps after which it narrows or gives up.
    widest
        The extent, in the shift's units, at which it asks for another unit.
    """

    def __init__(
        self,
        shift: Shift,
        aim: Aim,
        *,
        needed: int | None,
        start: Array | None = None,
        may_move: bool = False,
        may_narrow: bool = False,
        stamina: float = 1,
        widest: float = np.inf,
    ) -> None:
        self._shift, self._aim, self._job, self._needed = shift, aim, shift.job, needed
        self._start, self._may_move, self._stamina, self._widest = start, may_move, stamina, widest
        self._narrowings = (
            MOST_NARROWINGS if may_narrow and shift.job.settings.max_basis > 2 * STRIDE else 0
        )
        self._feast = shift.job.settings.method == "feast" and not shift.transposed
        self._nodes: Array | None = None
        self._sound = shift.blur < contour.STIFF
        self._since = self._locked_since = 0  # when the last probe that found something came
        self.goal = float(np.clip(GOAL * shift.job.settings.tol, 4 * EPS, LOOSEST_GOAL))
        self.krylov, self.copies = Krylov(shift), Copies(shift)
        self.probes = Probes(self.krylov, checking=needed is None)
        self.effort = 0  # the most steps that one probe took

    def run(self) -> Status:
        """Survey and lock; converge what is active; probe for what is missing."""
        self._begin()
        status = None
        while status is None:
            self._look()
            try:
                status = self._trouble() or (
                    self._converge() if self.seen.active else self._check()
                )
            except MemoryError:
                self._look()
                status = Status.MEMORY
        self.seen.lock(self.goal)
        return status

    def _begin(self) -> None:
        krylov = self.krylov
        if self._start is None:
            self.probes.draw(self._job.problem.partitions if self._feast else 1)
        else:
            krylov.start([krylov.absorb_blocks(self._start)])
        width = self.probes.width if self._start is None else 1
        for _ in range(max(1, min(self._stride, self._job.settings.max_basis - width) // width)):
            krylov.step(width)

    def _look(self) -> None:
        self.seen = Survey(self.krylov, self._aim, self.goal)
        self.seen.lock_early(self.goal)
        self.probes.review(self.seen)

    def _trouble(self) -> Status | None:
        shift, seen = self._shift, self.seen
        near = NEAR_SHIFT * seen.nearest < seen.extent
        if self._may_move and (seen.norm > (SWAMP if near else LOPSIDED) or shift.blur > BLURRED):
            return Status.SWAMPED
        if seen.extent > self._widest * shift.unit:
            return Status.OUTGROWN
        if shift.blur > SINGULAR:
            require_regular(self._job, seen.patch.region.hull)
        iterations = self.probes.rounds - 1 + self._feast * self.krylov.steps // FEAST_ITERATION
        if iterations > self._job.settings.max_iterations:
            return Status.ITERATIONS
        if self.copies.gather(seen.ritz[seen.wanted]):
            self.krylov, self._since, self._locked_since = self.copies.deflated(), 0, 0
            self.probes = Probes(self.krylov, checking=self._needed is None)
            self._look()
        return None if self.copies.too_many is None else Status.MULTIPLE

    def _converge(self) -> Status | None:
        """Work on the active values."""
        self._record("contour" if self._filtering else "arnoldi")
        if self._is_tired():
            return self._narrow(Status.UNSETTLED)
        if not (room := self._make_room()):
            return self._narrow(Status.BASIS)
        if self._filtering:
            self._filter(room)
        else:
            watch = Residuals.of_active(self.seen)
            self._advance(watch, watch.level * self.goal / self.seen.residuals().max() / 2, room)
        return None

    def _check(self) -> Status | None:
        """With no active value: follow the probes, and draw others when they are spent."""
        probes, checking = self.probes, self._needed is None
        if self._needed and len(self.seen.found) >= self._needed:
            self._record("arnoldi")
            return Status.UNCHECKED
        watch = probes.residuals(self.seen, self.seen.patch)
        self._record("probe" if checking and probes.fresh else "arnoldi", watch)
        target = (probes.target if probes.fresh else SPENT) if checking else SPENT_UNCHECKED
        if watch is not None and watch.level > target:
            room = self._job.settings.max_basis - self.krylov.size
            if room > 0 and not self._is_tired():
                if self._filtering:
                    self._filter(room)
                else:
                    self._advance(watch, AIM * target, room, far=True)
                return None
            if probes.fresh:
                return self._narrow(Status.UNSETTLED if room > 0 else Status.BASIS)
        elif not checking and (probes.fresh or (probes.rounds and not self._needed)):
            return Status.UNCHECKED
        elif watch is not None and probes.fresh:
            return self._verdict(watch)
        return self._draw()

    def _verdict(self, watch: Residuals) -> Status | None:
        """The small residual has passed; so must the true one."""
        probes = self.probes
        if self._shift.blur * self.seen.nearest > BLURRED * self.seen.extent:
            return Status.BLURRED
        if probes.passes(watch, self.seen.patch.reach):
            return Status.CHECKED
        if probes.fresh:
            if (room := self._job.settings.max_basis - self.krylov.size) < 1:
                return self._draw()
            self._advance(watch, AIM * probes.target, min(room, STRIDE))
            return None
        self._since = self.krylov.steps
        return Status.BLURRED if probes.hopeless else self._draw()

    def _draw(self) -> Status | None:
        self.probes.discard()
        if not self._make_room():
            return self._narrow(Status.BASIS)
        krylov = self.krylov
        if krylov.pending > MOST_PROBES or self._job.settings.max_basis - krylov.size < SPARE / 3:
            self.seen.restart(self.seen.wanted)
        self.probes.draw()
        if self.krylov.locked > self._locked_since:
            self._since = self.krylov.steps
        self._locked_since = self.krylov.locked
        return None

    @property
    def _filtering(self) -> bool:
        """The contour fills the patch; the probes after that are solved at the shift."""
        return self._feast and self.probes.rounds <= 1 and self._sound

    @property
    def _stride(self) -> int:
        return STRIDE if self.probes.rounds else WARM_STRIDE

    def _advance(self, watch: Residuals, target: float, room: int, *, far: bool = False) -> None:
        """Step until the residuals reach their target, or so far that new values may show.

        Those of probes may be followed ``far``, since they fall only as new values converge too.
        """
        krylov = self.krylov
        left = self._since + patience(self._shift) - krylov.steps
        stride = (krylov.applied - krylov.locked) * (FAR if far else 1)
        steps = min(room, max(self._stride, min(left if left > 0 else np.inf, stride)))
        while steps > 0 and krylov.pending:
            taken = watch.step(min(self.probes.width, room), target)
            steps, room = steps - taken, room - taken
            if watch.level <= target:
                break
        self.effort = max(self.effort, krylov.steps - self._since)

    def _filter(self, room: int) -> None:
        self._nodes = contour.nodes(self._shift, self.seen.patch, self.seen.extent, self._nodes)
        for _ in range(max(1, min(room, self.krylov.applied // 4) // contour.NODES)):
            contour.go_round(self.krylov, self._nodes)
        self._sound = contour.is_sound(self.krylov, self.seen.extent)
        self.effort = max(self.effort, self.krylov.steps - self._since)

    def _is_tired(self) -> bool:
        krylov = self.krylov
        overflowing = self._narrowings and self.seen.wanted.sum() > OVERFLOW * krylov.applied
        stamina = (1 if overflowing else self._stamina) * (2 if self._feast else 1)
        return bool(krylov.steps - self._since >= stamina * patience(self._shift))

    def _make_room(self) -> int:
        """Restart if the basis is full, and return the steps that fit.

        The wanted values stay, locked or active, and the others that are nearest to the shift.
        """
        krylov, seen, most = self.krylov, self.seen, self._job.settings.max_basis
        held = int(seen.wanted.sum())
        # A restart would lose the probes, which may be all that an empty patch needs.
        full = most if self.probes.untouched else min(most, 3 * held + SPARE + krylov.pending)
        if krylov.size + min(STRIDE, most // 4) > full:
            if held + krylov.pending + self.probes.width >= most:
                return 0
            distances = np.where(seen.wanted, np.inf, np.abs(seen.ritz.values - self._shift.point))
            distances[: krylov.locked], kept = np.inf, seen.wanted.copy()
            kept[np.argsort(distances)[: (full - held - krylov.pending) // 2]] = True
            seen.restart(kept)
        return max(full - krylov.size, 0)

    def _narrow(self, failure: Status) -> Status | None:
        """Keep what has converged, and shrink the patch to a square that can be finished."""
        if not self._narrowings:
            return failure
        seen, point = self.seen, complex(self._shift.point)
        seen.lock(self.goal)
        sizes = _half_widths(seen.ritz.values - point)
        active = sizes[self.krylov.locked :][: seen.active]
        surplus = np.sort(sizes[seen.wanted])[self._job.settings.max_basis // 2 :]
        half = min([_half_widths(seen.patch.outline - point).max(), *active, *surplus])
        # The squares are nested, so a probe that chooses among them risks one miss only.
        for size in half * NARROWER ** np.arange(1, TRIED_SQUARES + 1):
            if not len((part := seen.patch.around(point, size * (1 + 1j))).outline):
                return failure
            watch = self.probes.residuals(seen, part)
            if watch is None or watch.level <= self.probes.target:
                break
            if size < half / 2 and self.krylov.pending > 1:  # steered for the old outline
                self.probes.discard()
                break
        self._aim, self._narrowings = fixed(part, point), self._narrowings - 1
        self._since, self._stamina = self.krylov.steps, 1
        return None

    def _record(self, stage: str, watch: Residuals | None = None) -> None:
        if self._shift.transposed:
            return
        ritz, wanted = self.seen.ritz, self.seen.wanted
        active = wanted & (np.arange(len(ritz)) >= self.krylov.locked)
        values = ritz.values[wanted & ~active], ritz.values[active], ritz.values[~wanted]
        check = (len(watch.points), watch.level) if watch and stage == "probe" else (0, None)
        error = float(np.maximum(ritz.errors[wanted], EPS).max(initial=0))
        self._job.record(Iteration(stage, self.krylov.size, *values, error, *check))


def _half_widths(offsets: Array) -> Array:
    return np.maximum(np.abs(offsets.real), np.abs(offsets.imag))
