"""The probe check: completeness from one factorization.

Let Z be the locked subspace, and v a Gaussian vector drawn after Z was fixed. An eigenvalue θ that
Z lacks, a further copy included, has a unit left vector y with yᴴZ = 0. So for any x and c,

    |yᴴv| ≤ ‖v − (S − θ)x − Zc‖,

while |yᴴv| < δ has a probability of at most δ². Take x from the Galerkin system on the unlocked
vectors. With no other Ritz value in the patch that residual is analytic there, and is largest on
the outline. If it is below δ all along the outline, a value is missing with that probability.
"""

import numpy as np

from kvarteig_rr.region.krylov import Krylov
from kvarteig_rr.region.patch import BEND, Patch
from kvarteig_rr.region.residuals import Residuals
from kvarteig_rr.region.survey import Survey

RISK = 1e-8  # the probability of a miss that a whole run may take
ROUNDING_SHARE = 0.25  # of δ, set aside for the defect of the decomposition
DEFECT_SAFETY = 4  # the defect is measured at one point of the outline only
LIKELY_DEFECT = 1e-11, 1e-3  # until it is measured, the shift's blur stands in, within these
MOST_PROBES = 16  # at a time; rounding that needs more leaves nothing to be learnt
SINGLE_ROUNDS = 12  # after so many, each round has one more probe, to bring copies sooner


def threshold(probes: int, earlier: int, real: bool) -> float:
    """The δ that each of several probes must reach, after ``earlier`` checks that did not pass.

    Check j may take the share 1/(j(j + 1)) of the risk, and these shares add up to 1. The real or
    the imaginary part of y has a norm of 1/√2 or more, so a real probe fails by 2δ/√π at most.
    """
    chance = (RISK / ((earlier + 1) * (earlier + 2))) ** (1 / probes)
    return float(chance * np.sqrt(np.pi) / 2 if real else np.sqrt(chance))


class Probes:
    """The random vectors of one decomposition. They are also its start vectors."""

    def __init__(self, krylov: Krylov, *, checking: bool) -> None:
        self._krylov, self._job, self._checking = krylov, krylov.shift.job, checking
        self._likely = float(np.clip(krylov.shift.blur, *LIKELY_DEFECT))
        self._locked, self._delta, self._defect, self._stretch = -1, 1.0, 0.0, 1.0
        self.rounds = 0

    @property
    def fresh(self) -> bool:
        """Whether they were drawn after the last value locked, and are still in the basis."""
        return self._locked == self._krylov.locked and self._krylov.probes.shape[1] > 0

    @property
    def passing(self) -> float:
        """The level at the samples that leaves the true residual below δ all along the outline."""
        return float((self._delta - self._defect) / (self._stretch * np.exp(BEND)))

    def enough(self) -> int | None:
        """The fewest probes whose δ leaves room for the likely defect."""
        earlier, real = self._job.open_probes, self._krylov.shift.real
        counts = range(1, MOST_PROBES + 1)
        fits = (k for k in counts if self._likely <= ROUNDING_SHARE * threshold(k, earlier, real))
        return next(fits, None)

    def draw(self, least: int = 1) -> None:
        job, krylov, real = self._job, self._krylov, self._krylov.shift.real
        count = max(least, min(self.rounds - SINGLE_ROUNDS, MOST_PROBES))
        if self._checking and (self.rounds or krylov.size):  # the first mostly serves as a start
            count = max(count, self.enough() or 1)
        blocks = range(job.problem.degree)
        krylov.start(
            [krylov.absorb_blocks(job.random.draw(real) for _ in blocks) for _ in range(count)]
        )
        self._delta = threshold(count, job.open_probes, real)
        self._stretch, self._defect = krylov.basis.stretch, ROUNDING_SHARE * self._delta
        self._locked, self.rounds = krylov.locked, self.rounds + 1
        job.open_probes += self._checking

    def discard(self) -> None:
        self._locked = -1

    def residuals(self, seen: Survey, patch: Patch) -> Residuals | None:
        krylov = self._krylov
        if not (self.rounds and krylov.probes.shape[1]):
            return None
        poles = seen.ritz.values[krylov.locked :]
        return Residuals(krylov, patch.samples(poles, krylov.shift.point), krylov.probes)

    def confirm(self, residuals: Residuals) -> bool:
        """Measure what the small residuals leave out, and say whether they still pass.

        If not, ``passing`` says how far they must fall; it is negative if that is hopeless.
        """
        defect = DEFECT_SAFETY * residuals.defect()
        self._stretch, self._defect = self._krylov.pending_norm() or 1.0, defect
        if residuals.level <= self.passing:
            self._job.open_probes -= 1
            return True
        if not defect < self._delta / 2:
            self._likely, self._defect = 2 * defect, np.inf
        return False
