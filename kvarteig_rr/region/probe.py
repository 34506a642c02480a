"""The probe check: completeness from one factorization.

Let Z be the locked subspace, and v a Gaussian vector drawn after Z was fixed. An eigenvalue θ that
Z lacks, a further copy included, has a unit left vector y with yᴴZ = 0. So for any x and c,

    |yᴴv| ≤ ‖v − (S − θ)x − Zc‖,

while |yᴴv| < δ has a probability of at most δ². Take x from the Galerkin system on the unlocked
vectors. With no other Ritz value in the patch that residual is analytic there, and is largest on
the outline. If it is below δ all along the outline, a value is missing with that probability.

Z may also come from the probes themselves, if p of them have brought fewer than p copies of any
value. A further copy then needs a p×p matrix of products yᴴv with a singular value below δ√p, and
so one probe within pδ of the span of the others: p chances to stay below pδ.

Rounding may keep the residual from falling so far. Further probes then multiply the chances: for k
of them, the product is below t with the probability Q(k, −log t), the regularized gamma function.
"""

import math
from itertools import islice

import numpy as np
from scipy.special import gammainccinv

from kvarteig_rr.region import schur
from kvarteig_rr.region.krylov import Krylov
from kvarteig_rr.region.patch import BEND, Patch
from kvarteig_rr.region.residuals import Residuals
from kvarteig_rr.region.survey import Survey

RISK = 1e-8  # the probability of a miss that a whole run may take
FIRST_SHARES = 0.3, 0.5  # of the risk; most runs are decided by their first or second check
DEFECT_SAFETY = 4  # the defect is measured at one point of the outline only
LEAST_DEFECT, MOST_DEFECT = 1e-11, 1e-3  # until it is measured, the blur stands in, within these
MOST_PROBES = 16  # for one verdict; rounding that needs more leaves nothing to be learnt
# Probes at a time. A solve is bound by memory traffic, so a second column is nearly free;
# but not on a narrow band, which a factorization that costs only so many solves betrays.
WIDTH, BAND = 2, 6
COPY = 100  # radii within which values count as copies, to be safe
SINGLE_ROUNDS = 12  # after so many, each round has one more probe, to bring copies sooner


def share(earlier: int) -> float:
    """The risk that a check may take after so many that did not pass. These add up to ``RISK``."""
    if earlier < len(FIRST_SHARES):
        return RISK * FIRST_SHARES[earlier]
    return RISK * (1 - sum(FIRST_SHARES)) / ((earlier - 1) * earlier)


class Probes:
    """The random vectors of one decomposition. They are also its start vectors.

    A probe stays below δ with a chance of δ² if it is complex, and of 2δ/√π at most if it is real:
    the real or the imaginary part of y has a norm of 1/√2 or more.
    """

    def __init__(self, krylov: Krylov, *, checking: bool) -> None:
        self._krylov, self._job, self._checking = krylov, krylov.shift.job, checking
        self._factor, self._power = (2 / math.sqrt(math.pi), 1) if krylov.shift.real else (1.0, 2)
        self._defect = float(np.clip(krylov.shift.blur, LEAST_DEFECT, MOST_DEFECT))
        self._stretch, self._delta, self._locked = krylov.basis.stretch, 1.0, 0
        self._chances: list[float] = []  # of the earlier probes of this verdict
        self._evidence_for = -1, 0.0  # the locked values and the reach that those were for
        self._valid = self._shared = False
        self.rounds, self.width = (
            0,
            WIDTH if checking and krylov.shift.problem.factor_cost > BAND else 1,
        )

    @property
    def fresh(self) -> bool:
        """Whether they are still in the basis, and can show that nothing more is missing."""
        return self._valid and self._krylov.probes.shape[1] > 0

    @property
    def untouched(self) -> bool:
        """Whether, moreover, no value has locked since they were drawn."""
        return self.fresh and not self._shared

    def review(self, seen: Survey) -> None:
        """Values that lock were found from the probes, which uses up one for each copy."""
        krylov = self._krylov
        if not self.fresh or krylov.locked == self._locked:
            return
        new = seen.ritz[self._locked : krylov.locked]
        copies = np.bincount(schur.clusters(new.values, COPY * new.radii)).max()
        self._valid = copies < (count := krylov.probes.shape[1])
        if self._valid and not self._shared:
            self._shared, self._chances = True, []
            self._delta = self._threshold(1, count) / count

    @property
    def target(self) -> float:
        """The level at the samples that passes, or else that at which rounding takes over."""
        return float(max(self._delta - self._defect, self._defect) / (self._stretch * np.exp(BEND)))

    @property
    def hopeless(self) -> bool:
        return len(self._chances) >= MOST_PROBES or self._defect > 0.25

    def draw(self, least: int = 1) -> None:
        job, krylov = self._job, self._krylov
        if self._evidence_for[0] != krylov.locked:
            self._chances = []
        many = min(self.rounds - SINGLE_ROUNDS, MOST_PROBES) * (not self._chances)
        count, blocks = max(least, many, self.width), range(job.problem.degree)
        vectors = (job.random.draw(krylov.shift.real) for _ in range(count) for _ in blocks)
        krylov.start([krylov.absorb_blocks(islice(vectors, len(blocks))) for _ in range(count)])
        self._delta, self._valid, self._shared = self._threshold(count), True, False
        self._locked, self.rounds = krylov.locked, self.rounds + 1

    def discard(self) -> None:
        self._valid = False

    def _threshold(self, count: int, ways: int = 1) -> float:
        """Open a check: the δ for so many more probes, if it can go wrong in so many ways."""
        risk = share(self._job.open_probes)
        self._job.open_probes += self._checking
        product = np.exp(-gammainccinv(len(self._chances) + count, risk))
        chance = (product / np.prod(self._chances)) ** (1 / count) / ways
        return min(float(chance / self._factor) ** (1 / self._power), 1.0)

    def residuals(self, seen: Survey, patch: Patch) -> Residuals | None:
        krylov = self._krylov
        if not (self.rounds and krylov.probes.shape[1]):
            return None
        poles = seen.ritz.values[krylov.locked :]
        return Residuals(krylov, patch.samples(poles, krylov.shift.point), krylov.probes)

    def passes(self, residuals: Residuals, reach: float) -> bool:
        """Measure what the small residuals leave out, and say whether the true ones pass.

        If not, they may have to fall further; or these probes are spent, and count as evidence.
        """
        krylov, level = self._krylov, residuals.level
        self._defect = DEFECT_SAFETY * residuals.defect()
        self._stretch = krylov.pending_norm() or 1.0
        bound = level * self._stretch * np.exp(BEND) + self._defect
        if self._chances and reach > self._evidence_for[1]:  # the patch has grown since
            self._chances = []
            self.discard()
        elif bound <= self._delta:
            self._job.open_probes -= 1
            return True
        elif not level > self.target:
            count, chance = krylov.probes.shape[1], self._factor * bound**self._power
            self._chances += (
                [count ** (1 + self._power) * chance] if self._shared else [chance] * count
            )
            self._evidence_for = krylov.locked, reach
            self.discard()
        return False
