"""Finding every eigenvalue in one disc."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from kvarteig_rr.contour import seeds
from kvarteig_rr.contour.blocks import RandomVectors
from kvarteig_rr.contour.circle import OFFSETS, Circle, Shift, is_regular, looks_singular, probe
from kvarteig_rr.contour.count import CountCheck, NoDeterminantError, Outside, Verdict
from kvarteig_rr.contour.filter import GUARDED, improve
from kvarteig_rr.contour.krylov_seeds import krylov_seeds
from kvarteig_rr.contour.pairs import Extractor, Pairs
from kvarteig_rr.contour.protocol import Array, Problem, SingularShiftError
from kvarteig_rr.contour.result import Iteration
from kvarteig_rr.contour.seeds import CrowdedError, Seed
from kvarteig_rr.contour.settings import Settings
from kvarteig_rr.extraction import Deflation, Disc, Event, SingularPolynomialError

# The whole space is the basis: at once up to this n; instead of a split, or as a last resort, up
# to these d·n. The dense solver then takes milliseconds, a second, and ten seconds.
TINY, SMALL, LAST_RESORT = 16, 600, 1600
PATIENCE = 5  # extractions without progress; the backend needs four to give up a false zero
FAST = 0.2  # solves at the shift go on while they cut the error by this; then the contour's begin
FRUITLESS_SEEDS = 3  # richer subspaces in a row that may add no value

Report = Callable[[Iteration, list[Event]], None]


@dataclass(frozen=True)
class Found:
    """The converged pairs of one disc, with equilibrated vectors."""

    values: Array
    vectors: Array
    backward_error: Array
    deflation: Deflation
    complete: bool | None
    message: str


class Search:
    """The iteration in one disc.

    Raises ``CrowdedError`` if the disc is better split and ``may_split`` allows it.
    """

    def __init__(
        self,
        problem: Problem,
        disc: Disc,
        settings: Settings,
        report: Report,
        *,
        start: Array | None,
        may_split: bool,
    ) -> None:
        self._problem, self._disc, self._settings, self._report = problem, disc, settings, report
        self._start, self._may_split = start, may_split
        self._random = RandomVectors(problem, settings.seed)
        self._iterations = 0
        self._best: Pairs | None = None  # the most pairs that ever converged together

    def run(self) -> Found:
        """Factor at a shift near the center, and at others while that meets an eigenvalue."""
        problem = self._problem
        offsets = OFFSETS[1:] if self._settings.method == "feast" else OFFSETS
        for offset in offsets:
            circle = Circle.around(self._disc, offset, problem.real)
            try:
                with closing(problem.factor(circle.shift)) as factor:
                    shift = Shift(circle, factor, *probe(problem, factor, self._random))
                    if looks_singular(problem, circle.shift, shift.inverse_norm):
                        self._require_regular()
                    return self._iterate(shift, may_move=offset != offsets[-1])
            except SingularShiftError:
                continue
            except MemoryError:
                return self._found(False, "memory ran out: use a smaller region, or more ranks")
        self._require_regular()
        return self._found(
            False, "P(z) is singular to working precision all over the region: enlarge it"
        )

    def _iterate(self, shift: Shift, may_move: bool) -> Found:
        problem, settings = self._problem, self._settings
        extract = Extractor(problem, shift, self._random, settings)
        count = CountCheck(problem, shift, seeds.FILTER_NODES if settings.method == "feast" else 0)
        for seed in self._seeds(shift, may_move):
            basis, stage, progress = seed.basis, seed.stage, _Progress(seed.stage == "moments")
            while True:
                pairs = extract(basis, seed)
                self._iterations += 1
                out_of_time = self._iterations >= settings.max_iterations
                progress.record(pairs)
                if out_of_time or self._is_final(pairs, seed, progress, shift.circle):
                    break
                self._record(stage, pairs, None)
                basis = improve(problem, shift, pairs, settings, contour=progress.slow)
                stage = "filter"
            verdict = self._check(count, pairs, seed)
            self._record(stage, pairs, verdict)
            if verdict is not None and verdict.passed:
                return self._found(True, "the count check passed", pairs)
            if verdict is None and self._looks_whole(pairs, seed):
                reason = (
                    "the linear solver gives no determinant" if settings.check else "check=False"
                )
                return self._found(None, f"the count is unchecked: {reason}", pairs)
            if out_of_time:
                return self._found(False, "the iterations ran out: raise max_iterations")
        return self._found(False, _diagnosis(pairs, verdict, settings))

    def _seeds(self, shift: Shift, may_move: bool) -> Iterator[Seed]:
        problem, settings = self._problem, self._settings
        order = problem.degree * problem.size if problem.size <= settings.max_basis else np.inf
        if problem.size > min(TINY, settings.max_basis):
            if self._start is not None:
                yield seeds.given_vectors(problem, shift.circle, self._start)
            try:
                yield from self._while_fruitful(self._source(shift, may_move))
            except CrowdedError:
                if order > SMALL:
                    raise
        if order <= LAST_RESORT or problem.size <= min(TINY, settings.max_basis):
            yield seeds.whole_space(problem)

    def _source(self, shift: Shift, may_move: bool) -> Iterator[Seed]:
        problem, random, settings = self._problem, self._random, self._settings
        if settings.method == "feast":
            return seeds.moment_seeds(problem, shift.circle, random, settings)
        return krylov_seeds(
            problem, shift, random, settings, may_move=may_move, may_split=self._may_split
        )

    def _while_fruitful(self, source: Iterator[Seed]) -> Iterator[Seed]:
        fruitless = 0
        for seed in source:
            before = _count(self._best)
            yield seed
            fruitless = 0 if _count(self._best) > before else fruitless + 1
            if fruitless == FRUITLESS_SEEDS:
                return

    def _is_final(self, pairs: Pairs, seed: Seed, progress: "_Progress", circle: Circle) -> bool:
        """Whether further corrections of this basis are pointless."""
        if seed.stage == "dense":
            return pairs.split.done or progress.waited >= PATIENCE
        if seed.stage == "moments" and self._may_split and seeds.is_crowd(_inside(pairs), circle):
            raise CrowdedError
        lacking = len(pairs.split.locked) < (seed.expected or 0) and len(pairs.measured) > 0
        hopeless = seed.stage == "start" and progress.slow and self._settings.method == "auto"
        return (pairs.split.done and not lacking) or hopeless or progress.waited >= PATIENCE

    def _check(self, count: CountCheck, pairs: Pairs, seed: Seed) -> Verdict | None:
        values = pairs.ritz.values
        if not self._settings.check or (seed.stage == "start" and not pairs.split.done):
            return None
        guards = (pairs.errors <= GUARDED * self._settings.tol) & ~self._disc.contains(values)
        try:
            outside = seed.outside or Outside(values[guards], values[:0])
            return count.run(values[pairs.split.locked], outside, seed.look_further)
        except NoDeterminantError:
            return None

    def _looks_whole(self, pairs: Pairs, seed: Seed) -> bool:
        """With no count to go by: whether nothing suggests that a value is missing."""
        locked = len(pairs.split.locked)
        if seed.stage == "start":
            return pairs.split.done and locked > 0 and not self._settings.check
        if seed.stage == "krylov":
            return seed.expected is not None and locked >= seed.expected
        if seed.stage == "moments":
            return pairs.split.done and (locked == 0 or 2 * locked <= seed.basis.shape[1])
        return pairs.split.done

    def _record(self, stage: str, pairs: Pairs, verdict: Verdict | None) -> None:
        split, values = pairs.split, pairs.ritz.values
        if len(split.locked) >= _count(self._best):
            self._best = pairs
        iteration = Iteration(
            stage,
            pairs.basis.shape[1],
            values[split.locked],
            values[split.active],
            values[split.purged],
            float(pairs.errors[np.concatenate([split.locked, split.active])].max(initial=0)),
            *((verdict.nodes, verdict.residual) if verdict else ()),
        )
        self._report(iteration, pairs.events)

    def _found(self, complete: bool | None, message: str, accepted: Pairs | None = None) -> Found:
        if (pairs := accepted or self._best) is None:
            nothing = np.empty((len(self._problem.rows), 0), complex)
            return Found(np.empty(0, complex), nothing, np.empty(0), Deflation(), complete, message)
        locked, blocks = pairs.split.locked, pairs.ritz.deflation.zero_blocks
        values, errors = pairs.ritz.values[locked], pairs.backward_error[locked]
        deflation = Deflation(blocks if np.sum(values == 0) == sum(blocks) else ())
        return Found(values, pairs.vectors(locked), errors, deflation, complete, message)

    def _require_regular(self) -> None:
        if not is_regular(self._problem, self._disc, self._random):
            raise SingularPolynomialError(
                "the polynomial is singular: det P(z) vanishes to working precision at every z "
                "tried, as when the coefficients share a zero row or a null vector"
            )


class _Progress:
    """Whether the corrections of one seed still pay."""

    def __init__(self, slow: bool) -> None:
        self.slow, self.waited = slow, 0
        self._locked, self._last, self._least = -1, np.inf, np.inf

    def record(self, pairs: Pairs) -> None:
        locked = len(pairs.split.locked)
        error = pairs.errors[pairs.split.active].min(initial=np.inf)
        if locked > self._locked:
            self._locked, self._least, self.waited = locked, error, 0
        else:
            self.slow = self.slow or not error < FAST * self._last
            self.waited = 0 if error < self._least / 2 else self.waited + 1
            self._least = error if self.waited == 0 else self._least
        self._last = error


def _count(pairs: Pairs | None) -> int:
    return 0 if pairs is None else len(pairs.split.locked)


def _inside(pairs: Pairs) -> Array:
    return pairs.ritz.values[np.concatenate([pairs.split.locked, pairs.split.active])]


def _diagnosis(pairs: Pairs, verdict: Verdict | None, settings: Settings) -> str:
    if len(active := pairs.split.active):
        return (
            f"{len(active)} Ritz pairs stalled, the best at an error of "
            f"{pairs.errors[active].min():.1e}: raise tol above {settings.tol:.1e}, or max_basis"
        )
    cause = "the search did not settle"
    if verdict is not None:
        cause = f"the count check left {verdict.residual:.2g} unexplained at {verdict.nodes} nodes"
    return (
        f"{cause}: raise max_basis above {settings.max_basis} if an eigenvalue is of high "
        "multiplicity, or move the boundary away from where eigenvalues are dense"
    )
