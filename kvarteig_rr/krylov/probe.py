"""The probe check: completeness from one factorization.

Let Z be the locked subspace, and v a Gaussian vector drawn after Z was fixed. An eigenvalue θ that
Z lacks, a further copy included, has a unit left vector y with yᴴZ = 0. So for any x and c,

    |yᴴv| ≤ ‖v − (S − θ)x − Zc‖,

while |yᴴv| < δ has a probability of at most δ². Take x from the Galerkin system on the unlocked
vectors. With no other Ritz value in the patch that residual is analytic there, and is largest on
the outline. If it is below δ all along the outline, a value is missing with that probability.

Z may also come from the probes themselves, if p of them have brought fewer than p Jordan chains
of any value. A further copy then needs a p×p matrix of products yᴴv with a singular value below
δ√p, and so one probe within pδ of the span of the others: p chances to stay below pδ.

The outline may come from the probes too, when a patch narrows to what they have cleared. Any of the
d·n eigenvalues may then be the one that they miss, and so the chance is d·n times as large.

Rounding may keep the residual from falling so far. Further probes then multiply the chances: for k
of them, the product is below t with the probability Q(k, −log t), the regularized gamma function.
"""

import math
from enum import Enum, auto

import numpy as np
from scipy.special import gammainccinv

from kvarteig_rr.core.types import Array
from kvarteig_rr.krylov.decomposition import Krylov
from kvarteig_rr.krylov.outline import BEND, samples
from kvarteig_rr.krylov.residuals import Residuals

RISK = 1e-8  # the probability of a miss that a whole run may take
FIRST_SHARES = 0.3, 0.5  # of a patch's risk; most are decided by their first or second check
DEFECT_SAFETY = 4  # the defect is measured at one point of the outline only
LEAST_DEFECT, MOST_DEFECT = 1e-11, 1e-3  # until it is measured, the blur stands in, within these
HOPELESS_DEFECT = 0.25  # a probe that cannot fall below this shows next to nothing
MOST_RELAPSES = 2  # residuals that reach their target, yet are above it at the next look
MOST_PROBES = 16  # for one verdict; rounding that needs more leaves nothing to be learnt
# Probes at a time. A solve is bound by memory traffic, so a second column is nearly free;
# but not on a narrow band, which a factorization that costs only so many solves betrays.
WIDTH, BAND = 2, 6
SINGLE_ROUNDS = 12  # after so many, each round has one more probe, to bring copies sooner
# The residual at which a start vector has shown all that it holds: if a check follows, and if not.
SPENT_LEVEL, UNCHECKED_LEVEL = 0.1, 1e-4


class Verdict(Enum):
    PASSED = auto()  # nothing more is to be found
    FALLING = auto()  # the residuals need more steps
    SPENT = auto()  # it takes new start vectors
    HOPELESS = auto()  # rounding leaves nothing to be learnt


class Risk:
    """The probability of a miss that the checks of one patch may take, in all."""

    def __init__(self, total: float) -> None:
        self._total = total
        self._checks = 0

    def spend(self) -> float:
        """The share of the next check."""
        earlier = self._checks
        self._checks += 1
        if earlier < len(FIRST_SHARES):
            return self._total * FIRST_SHARES[earlier]
        return self._total * (1 - sum(FIRST_SHARES)) / ((earlier - 1) * earlier)


class Starts:
    """The random start vectors of a decomposition that is not checked.

    They pass once they have shown all that they hold. If ``needed`` values are known to exist,
    they pass as soon as so many have locked, and are drawn again while each brings more.

    Attributes
    ----------
    residuals
        Theirs along the outline, at the last check.
    """

    residuals: Residuals | None = None
    width = 1

    def __init__(self, krylov: Krylov, needed: int = 0) -> None:
        self.rounds = 0
        self._krylov = krylov
        self._needed = needed
        self._valid = False  # whether they can still show that nothing more is missing
        self._shared = False  # whether values have locked that were found from them

    @property
    def fresh(self) -> bool:
        """Whether they are valid, and no restart has taken them out of the basis."""
        return self._valid and self._krylov.starts.shape[1] > 0

    @property
    def untouched(self) -> bool:
        """Whether, moreover, no value has locked since they were drawn."""
        return self.fresh and not self._shared

    @property
    def target(self) -> float:
        """The level of the residuals at which there is a verdict."""
        return UNCHECKED_LEVEL

    def draw(self, least: int = 1) -> None:
        krylov = self._krylov
        random = krylov.shift.factorizer.random
        count = max(least, self.width) * krylov.shift.problem.degree
        krylov.start(np.array([random.draw(krylov.shift.real) for _ in range(count)]))
        self._valid = True
        self._shared = False
        self.rounds += 1

    def discard(self) -> None:
        self._valid = False

    def account_for_choice(self) -> None:
        """They have chosen the outline on which they are judged next."""
        self.discard()

    def account_for(self, chains: int) -> None:
        """Values have locked, one of them with so many Jordan chains; each uses up a vector."""
        self._valid = self.fresh and chains < self._krylov.starts.shape[1]
        self._shared = True

    def follow(self, outline: Array, poles: Array) -> Residuals | None:
        """Their residuals along an outline. ``poles`` are the unlocked Ritz values."""
        krylov = self._krylov
        if not (self.rounds and krylov.starts.shape[1]):
            return None
        return Residuals(krylov, samples(outline, poles, krylov.shift.point), krylov.starts)

    def check(self, outline: Array, poles: Array, found: int) -> Verdict:
        """Judge an outline that holds ``found`` locked values, and none of the ``poles``."""
        if 0 < self._needed <= found:
            return Verdict.PASSED
        self.residuals = self.follow(outline, poles)
        if self.residuals and self.residuals.level > self.target:
            return Verdict.FALLING
        if self.fresh or (self.rounds and not self._needed):
            return Verdict.PASSED
        return Verdict.SPENT


class Probes(Starts):
    """Start vectors that pass only with the check.

    A probe stays below δ with a chance of δ² if it is complex, and of 2δ/√π at most if it is real:
    the real or the imaginary part of y has a norm of 1/√2 or more.
    """

    def __init__(self, krylov: Krylov, risk: Risk) -> None:
        super().__init__(krylov)
        shift = krylov.shift
        self.width = WIDTH if shift.problem.factor_cost > BAND else 1
        self._risk = risk
        self._factor = 2 / math.sqrt(math.pi) if shift.real else 1.0
        self._power = 1 if shift.real else 2
        self._defect = float(np.clip(shift.blur, LEAST_DEFECT, MOST_DEFECT))
        self._stretch = krylov.basis.stretch
        self._delta = 1.0
        self._relapses = 0
        self._candidates = 1  # the eigenvalues whose chances of being missed add up
        self._chances: list[float] = []  # of the earlier probes of this verdict
        self._evidence_within = 0.0  # the length of the outline that those were for

    @property
    def target(self) -> float:
        """The level at the samples that passes, or else that at which rounding takes over."""
        if not self.fresh:
            return SPENT_LEVEL
        return max(self._delta - self._defect, self._defect) / (self._stretch * math.exp(BEND))

    def draw(self, least: int = 1) -> None:
        many = 0 if self._chances else min(self.rounds - SINGLE_ROUNDS, MOST_PROBES)
        super().draw(max(least, many))
        self.residuals = None
        self._relapses = 0
        self._candidates = 1
        self._open_check()

    def account_for_choice(self) -> None:
        problem = self._krylov.shift.problem
        self.residuals = None
        self._candidates = problem.degree * problem.size
        if self.fresh:
            self._open_check()

    def account_for(self, chains: int) -> None:
        untouched = self.untouched
        super().account_for(chains)
        self._chances = []
        if untouched and self.fresh:
            self._open_check()

    def check(self, outline: Array, poles: Array, found: int) -> Verdict:
        reached = bool(self.residuals and self.residuals.level <= self.target)
        self.residuals = self.follow(outline, poles)
        if self.residuals and self.residuals.level > self.target:
            self._relapses += reached and self.fresh
            if self._relapses <= MOST_RELAPSES or self.residuals.level > MOST_DEFECT:
                return Verdict.FALLING
        if not (self.residuals and self.fresh):
            return Verdict.SPENT
        return self._measured(self.residuals, float(np.abs(np.diff(outline)).sum()))

    def _weight(self) -> tuple[int, float]:
        """How many chances these probes count as, and each one's factor on a power of δ."""
        count = self._krylov.starts.shape[1]
        if self._shared:
            return 1, self._factor * self._candidates * count ** (1 + self._power)
        return count, self._factor * self._candidates ** (1 / count)

    def _open_check(self) -> None:
        """Spend a share of the risk, and set the δ at which these probes pass."""
        count, factor = self._weight()
        product = np.exp(-gammainccinv(len(self._chances) + count, self._risk.spend()))
        chance = (product / np.prod(self._chances)) ** (1 / count)
        self._delta = min(float(chance / factor) ** (1 / self._power), 1.0)

    def _measured(self, residuals: Residuals, length: float) -> Verdict:
        """Measure what the small residuals leave out, and judge the true ones.

        If they fail, they may have to fall further; or these probes are spent, and are evidence.
        """
        if self._chances and length > self._evidence_within:  # the patch has grown since
            self._chances = []
            self.discard()
            return Verdict.SPENT
        self._defect = DEFECT_SAFETY * residuals.defect()
        self._stretch = self._krylov.pending_norm() or 1.0
        bound = residuals.level * self._stretch * math.exp(BEND) + self._defect
        if bound <= self._delta:
            return Verdict.PASSED
        if residuals.level > self.target and self._relapses <= MOST_RELAPSES:
            return Verdict.FALLING
        count, factor = self._weight()
        self._chances += [factor * bound**self._power] * count
        self._evidence_within = length
        self.discard()
        hopeless = len(self._chances) >= MOST_PROBES or not self._defect <= HOPELESS_DEFECT
        return Verdict.HOPELESS if hopeless else Verdict.SPENT
