"""Finding every eigenvalue in one disc."""

from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.contour.blocks import RandomVectors
from kvarteig_rr.contour.circle import (
    OFFSETS,
    SINGULAR_CONDITION,
    Circle,
    Shift,
    condition,
    is_regular,
    probe,
)
from kvarteig_rr.contour.count import CountCheck, NoDeterminantError, Outside, Verdict
from kvarteig_rr.contour.filter import GUARDED, improve
from kvarteig_rr.contour.pairs import Extractor, Pairs
from kvarteig_rr.contour.schedule import Schedule
from kvarteig_rr.contour.seeds import FILTER_NODES, Seed
from kvarteig_rr.contour.settings import Report, Settings
from kvarteig_rr.core.errors import SingularPolynomialError, SingularShiftError
from kvarteig_rr.core.regions import Disc
from kvarteig_rr.core.results import Iteration
from kvarteig_rr.core.spectrum import Deflation
from kvarteig_rr.core.types import Array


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
        self._random = RandomVectors(problem, settings.seed)
        self._plan = partial(
            Schedule,
            problem,
            random=self._random,
            settings=settings,
            report=report,
            start=start,
            may_split=may_split,
        )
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
                    if condition(problem, circle.shift, shift.inverse_norm) > SINGULAR_CONDITION:
                        self._require_regular()
                    schedule = self._plan(shift, may_move=offset != offsets[-1])
                    return self._iterate(shift, schedule)
            except SingularShiftError:
                continue
            except MemoryError:
                return self._found(False, "memory ran out: use a smaller region, or more ranks")
        self._require_regular()
        return self._found(
            False, "P(z) is singular to working precision all over the region: enlarge it"
        )

    def _iterate(self, shift: Shift, schedule: Schedule) -> Found:
        problem, settings = self._problem, self._settings
        extract = partial(self._extract, Extractor(problem, shift, self._random, settings))
        count = CountCheck(problem, shift, FILTER_NODES if settings.method == "feast" else None)
        for seed in schedule:
            stage, pairs = seed.stage, extract(seed.basis, seed)
            while not (schedule.is_spent(pairs) or self._is_last_iteration()):
                self._record(stage, pairs, None)
                basis = improve(problem, shift, pairs, settings, schedule.correction)
                stage, pairs = "filter", extract(basis, seed)
            verdict = self._check(count, pairs, seed)
            self._record(stage, pairs, verdict)
            if verdict is not None and verdict.passed:
                return self._found(True, "the count check passed", pairs)
            if verdict is None and schedule.looks_whole(pairs):
                reason = (
                    "the linear solver gives no determinant" if settings.check else "check=False"
                )
                return self._found(None, f"the count is unchecked: {reason}", pairs)
            if verdict is not None and verdict.blurred:
                break
            if self._is_last_iteration():
                return self._found(False, "the iterations ran out: raise max_iterations")
        return self._found(False, _diagnosis(pairs, verdict, settings))

    def _extract(self, extractor: Extractor, basis: Array, seed: Seed) -> Pairs:
        pairs = extractor(basis, seed)
        self._iterations += 1
        if self._best is None or len(pairs.split.locked) >= len(self._best.split.locked):
            self._best = pairs
        return pairs

    def _is_last_iteration(self) -> bool:
        return self._iterations >= self._settings.max_iterations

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

    def _record(self, stage: str, pairs: Pairs, verdict: Verdict | None) -> None:
        split, values = pairs.split, pairs.ritz.values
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


def _diagnosis(pairs: Pairs, verdict: Verdict | None, settings: Settings) -> str:
    if verdict is not None and verdict.blurred:
        return (
            "rounding in det P(z) hides the count: P is too ill conditioned, as on a very fine "
            "finite-difference grid; use a coarser one or a larger region, and left=True"
        )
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
