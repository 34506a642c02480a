"""From the outcomes of a plan to the pairs that are returned, and to a `Solution`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kvarteig_rr.core.regions import Nearest, Query, Region
from kvarteig_rr.core.results import Solution, Work
from kvarteig_rr.core.spectrum import RankDecision
from kvarteig_rr.core.types import Array
from kvarteig_rr.extraction import Event
from kvarteig_rr.krylov.probe import RISK
from kvarteig_rr.region.join import join, uncontested
from kvarteig_rr.region.journal import Journal
from kvarteig_rr.region.pairs import Pairs
from kvarteig_rr.region.patch import Patch
from kvarteig_rr.region.placement import sides_of, unplaced
from kvarteig_rr.region.plan import Plan
from kvarteig_rr.region.settings import Job
from kvarteig_rr.region.status import Finding, Status
from kvarteig_rr.region.tasks import Outcome, Task


class Answer:
    """The one place where a pair is accepted. Whatever it leaves out gives a finding."""

    def __init__(self, job: Job, query: Query, journal: Journal) -> None:
        self.findings: list[Finding] = []
        self._job = job
        self._query = query
        self._journal = journal
        self._parts: list[Pairs] = []
        self._doubts: tuple[RankDecision, ...] = ()
        self._pending: list[tuple[tuple[Event, ...], Pairs]] = []  # what the hooks are yet to hear
        self._announced: list[Array] = []  # for the first outcomes, masks of their pairs

    def announce(self, plan: Plan, todo: Sequence[Task]) -> None:
        """Tell the hooks of the new outcomes, as far as no other patch can change them."""
        done, region = plan.done, plan.region
        patches = [outcome.patch for outcome in done] + [task.part for task in todo]
        patches += [Patch(region, t.part.cell.conjugate()) for t in todo if t.part.mirrored]
        for outcome in done[len(self._announced) :]:
            wanted, _, sound = self._judged(outcome, plan)
            self._announced.append(wanted & sound & uncontested(outcome, patches))
            self._journal.purge(outcome.purges, region)
            self._journal.lock(outcome.pairs.without_vectors()[self._announced[-1]])

    def settle(self, plan: Plan) -> None:
        """Give each value one owner. The plan's outcomes are taken, to free their vectors."""
        done, region = plan.done, plan.region
        ownership = join(done, self._job.settings.tol)
        self.findings = [Finding(Status.SEAM, z) for z in ownership.seams if plan.may_want(z)]
        self._doubts = tuple(doubt for outcome in done for doubt in outcome.doubts)
        self._parts = []
        self._pending = []
        for number, owned in enumerate(ownership.masks):
            outcome = done.pop(0)
            if not (outcome.status.fails and replace(outcome.patch, region=region).empty):
                self.findings.append(outcome.finding)
            wanted, doubtful, sound = self._judged(outcome, plan)
            self.findings += _left_out(outcome, owned & wanted & ~sound)
            kept = owned & wanted & sound
            pairs = replace(outcome.pairs, near_boundary=doubtful)
            self._parts.append(pairs[kept])
            early = number < len(self._announced)
            untold = kept & ~self._announced[number] if early else kept
            self._pending.append((() if early else outcome.purges, pairs.without_vectors()[untold]))

    def add(self, pairs: Pairs, findings: list[Finding]) -> None:
        """Pairs that no patch searched for."""
        self._parts.append(pairs)
        self._pending.append(((), pairs.without_vectors()))
        self.findings += findings

    @property
    def finding(self) -> Finding:
        """The worst."""
        worst = max(self.findings, key=lambda finding: finding.status.rank)
        return (
            worst if worst.status.fails or self._job.settings.check else Finding(Status.UNCHECKED)
        )

    def solution(self, region: Region, work: Work) -> Solution:
        for purges, pairs in self._pending:
            self._journal.purge(purges, region)
            self._journal.lock(pairs)
        left, status = self._job.settings.left, self.finding.status
        light = [part.without_vectors() for part in self._parts]
        pairs = sum(light[1:], light[0])
        order = np.lexsort((-pairs.blocks, pairs.values.imag, np.abs(pairs.values)))
        pairs = pairs[order]
        self._journal.conclude(pairs.values, float(pairs.errors.max(initial=0)))

        def sensitivity(array: Array | None) -> Array | None:
            return None if not left else np.empty(0) if array is None else array

        return Solution(
            values=pairs.values,
            right=self._vectors("right", order),
            left=self._vectors("left", order) if left else None,
            backward_error=pairs.backward_error,
            left_backward_error=sensitivity(pairs.left_backward_error),
            condition=sensitivity(pairs.condition),
            error_estimate=sensitivity(pairs.error_estimate),
            near_boundary=pairs.near_boundary,
            complete=None if status is Status.UNCHECKED else not status.fails,
            message=self._message(len(pairs), region),
            deflation=replace(pairs.deflation, decisions=self._doubts),
            region=region,
            history=tuple(self._journal.history),
            work=work,
            miss_probability=RISK if status is Status.CHECKED else None,
        )

    def _judged(self, outcome: Outcome, plan: Plan) -> tuple[Array, Array, Array]:
        """Masks of the pairs that are wanted, that are near the boundary, and that are sound."""
        pairs = outcome.pairs
        sound = pairs.errors <= self._job.settings.largest_error
        sound &= ~unplaced(pairs, outcome.extent)
        # An unsound pair's radius must not tie the others into a cluster.
        wanted, doubtful = plan.sides(pairs.values, np.where(sound, pairs.radii, 0))
        if not sound.all():  # such a value may be anywhere within its radius
            wanted = np.where(sound, wanted, sides_of(plan.region, pairs.values, pairs.radii)[0])
        return wanted, doubtful, sound

    def _vectors(self, side: str, order: Array) -> Array:
        """In their final order; each part's own are freed on the way."""
        result = np.empty((len(self._job.problem.rows), len(order)), complex, order="F")
        places = np.argsort(order)
        for index, part in enumerate(self._parts):
            if len(part):
                result[:, places[: len(part)]] = getattr(part, side)
                places = places[len(part) :]
                self._parts[index] = replace(part, **{side: np.empty((0, len(part)))})
        return result

    def _message(self, count: int, region: Region) -> str:
        (status, where), settings = self.finding, self._job.settings
        radius = region.hull.radius
        where = 0 if abs(where) < 1e-9 * radius else where
        place = f"{where.real:.6g}" if abs(where.imag) <= 1e-9 * abs(where) else f"{where:.6g}"
        limit = "memory" if settings.short_of_memory else f"max_basis = {settings.max_basis}"
        text = status.value.format(where=place, limit=limit)
        if not (isinstance(self._query, Region) or count >= self._query.count or status.fails):
            extent = f"within {radius:.3g}" if isinstance(self._query, Nearest) else f"in {region}"
            some = f"only {count} values" if count else "no values"
            text += f"; there are {some} {extent}, and no sign of others"
        return text


def _left_out(outcome: Outcome, dropped: Array) -> list[Finding]:
    """A patch that has failed has a reason of its own for what it drops."""
    if outcome.status.fails:
        return [outcome.finding] * bool(dropped.any())
    adrift = unplaced(outcome.pairs, outcome.extent)
    return [
        Finding(Status.UNPLACED if adrift[j] else Status.STALLED, outcome.pairs.values[j])
        for j in np.flatnonzero(dropped)
    ]
