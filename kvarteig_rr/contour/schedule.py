"""Which subspace the driver tries next, and when it has got all it can from one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.contour import seeds
from kvarteig_rr.contour.adjoint import SAME_VALUE
from kvarteig_rr.contour.blocks import RandomVectors
from kvarteig_rr.contour.circle import Shift
from kvarteig_rr.contour.filter import Correction
from kvarteig_rr.contour.krylov_seeds import krylov_seeds
from kvarteig_rr.contour.pairs import Pairs
from kvarteig_rr.contour.seeds import CrowdedError, Seed
from kvarteig_rr.contour.settings import Report, Settings
from kvarteig_rr.contour.warm import FEW, start_seed
from kvarteig_rr.core.types import Array

# The whole space is the basis: at once up to this n; instead of a split, or as a last resort, up
# to these d·n. The dense solver then takes milliseconds, three seconds, and ten.
TINY, SMALL, LAST_RESORT = 16, 1000, 1600
PATIENCE = 5  # extractions without progress; the backend needs four to give up a false zero
MOST_PER_SEED = 12  # extractions; pairs that hover about tol would otherwise pass for progress
FAST = 0.2  # a cheap correction goes on while it cuts the error by this
MANY_COPIES = 4  # from here a solve on the value finds the rest faster than more start vectors
FRUITLESS_SEEDS = 3  # richer subspaces in a row that may add no value


class Schedule:
    """Iterating yields the start vectors, then the method's own subspaces, then the whole space.

    Raises ``CrowdedError`` if the disc is better split and ``may_split`` allows it.
    """

    def __init__(
        self,
        problem: Problem,
        shift: Shift,
        random: RandomVectors,
        settings: Settings,
        report: Report,
        *,
        start: Array | None,
        may_move: bool,
        may_split: bool,
    ) -> None:
        self._problem, self._circle, self._settings = problem, shift.circle, settings
        self._shift = shift
        fits = problem.size <= settings.max_basis
        self._order = problem.degree * problem.size if fits else np.inf
        self._start, self._may_split, self._random = start, may_split, random
        if settings.method == "feast":
            self._source = seeds.moment_seeds(problem, shift.circle, random, settings)
        else:
            self._source = krylov_seeds(
                problem, shift, random, settings, report, may_move=may_move, may_split=may_split
            )
        self._most_locked = 0

    def __iter__(self) -> Iterator[Seed]:
        tiny = self._problem.size <= min(TINY, self._settings.max_basis)
        if not tiny:
            if self._start is not None:
                yield self._begin(
                    start_seed(self._problem, self._shift, self._start, self._settings)
                )
            try:
                yield from self._while_fruitful()
            except CrowdedError:
                if self._order > SMALL:
                    raise
        if tiny or self._order <= LAST_RESORT:
            yield self._begin(seeds.whole_space(self._problem))

    @property
    def correction(self) -> Correction:
        """The cheapest correction that still works for this seed."""
        if self._settings.method == "feast":
            return Correction.CONTOUR
        if self._seed.stage == "start":
            return Correction.VALUES
        return Correction.CONTOUR if self._slow else Correction.SHIFT

    def is_spent(self, pairs: Pairs) -> bool:
        """Record an extraction, and say whether further corrections of this seed are pointless."""
        split, seed, self._pairs = pairs.split, self._seed, pairs
        self._track(len(split.locked), pairs.errors[split.active])
        if seed.stage == "moments" and self._may_split:
            inside = pairs.ritz.values[np.concatenate([split.locked, split.active])]
            if seeds.is_crowd(inside, self._circle, self._settings) and self._order > SMALL:
                raise CrowdedError
        lacking = seed.stage == "krylov" and len(split.locked) < (seed.expected or 0)
        lacking = lacking and len(pairs.measured) > 0
        cold = self.correction is Correction.VALUES and (len(split.active) > FEW or self._slow)
        tired = self._waited >= PATIENCE or self._extractions >= MOST_PER_SEED
        multiple = seed.stage == "moments" and len(self._repeated_values()) > 0
        return (split.done and not lacking) or cold or multiple or tired

    def looks_whole(self, pairs: Pairs) -> bool:
        """With no count to go by: whether nothing suggests that a value is missing."""
        seed, locked = self._seed, len(pairs.split.locked)
        if seed.stage == "start":
            return pairs.split.done and locked > 0 and not self._settings.check
        if seed.stage == "krylov":
            return seed.expected is not None and locked >= seed.expected
        if seed.stage == "moments":
            return pairs.split.done and 2 * locked <= seed.basis.shape[1]
        return pairs.split.done

    def _while_fruitful(self) -> Iterator[Seed]:
        fruitless = 0
        for seed in self._source:
            before = self._most_locked
            yield self._begin(seed)
            if len(repeated := self._repeated_values()):
                yield self._begin(self._with_copies(seed, repeated))
            fruitless = 0 if self._most_locked > before else fruitless + 1
            if fruitless == FRUITLESS_SEEDS:
                return

    def _repeated_values(self) -> Array:
        """One of each group of locked values that has come so often that more are likely."""
        values = self._pairs.ritz.values[self._pairs.split.locked]
        same = np.abs(values[:, None] - values) <= SAME_VALUE * self._circle.disc.radius
        return values[(same.sum(axis=1) >= MANY_COPIES) & ~np.tril(same, -1).any(axis=1)]

    def _with_copies(self, seed: Seed, values: Array) -> Seed:
        basis, most = self._pairs.basis, self._settings.max_basis
        for value in values:
            basis = seeds.further_copies(
                self._problem, self._circle, self._random, basis, value, most
            )
        return replace(seed, stage="copies", basis=basis, expected=None)

    def _begin(self, seed: Seed) -> Seed:
        self._seed, self._slow, self._extractions = seed, False, 0
        self._locked, self._waited, self._last, self._mark = -1, 0, np.inf, np.inf
        return seed

    def _track(self, locked: int, errors: Array) -> None:
        """Progress is one more locked pair, or half the error in the best active one."""
        self._extractions += 1
        error, worst = errors.min(initial=np.inf), errors.max(initial=0)
        self._slow = self._slow or (locked <= self._locked and not worst < FAST * self._last)
        if locked > self._locked or error < self._mark / 2:
            self._waited, self._mark = 0, error
        else:
            self._waited += 1
        self._locked, self._last = max(locked, self._locked), worst
        self._most_locked = max(locked, self._most_locked)
