"""From a problem and a query to a solution."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.core.progress import Progress
from kvarteig_rr.core.regions import Disc, Nearest, Query, Region
from kvarteig_rr.core.results import Solution
from kvarteig_rr.core.types import Array
from kvarteig_rr.core.validation import typical_modulus
from kvarteig_rr.extraction import Event
from kvarteig_rr.extraction.tracking import partners
from kvarteig_rr.region import probe, whole
from kvarteig_rr.region.blocks import RandomVectors
from kvarteig_rr.region.cover import cover
from kvarteig_rr.region.fill import Filled
from kvarteig_rr.region.lone import LoneRows
from kvarteig_rr.region.nearest import cut, nearest
from kvarteig_rr.region.pairs import Pairs
from kvarteig_rr.region.sensitivity import tie_radii
from kvarteig_rr.region.settings import Job, Settings
from kvarteig_rr.region.status import Status
from kvarteig_rr.region.warm import Start


def solve_query(
    problem: Problem, query: Query, settings: Settings, vectors: Array | None, progress: Progress
) -> Solution:
    """Fill patches until the query is answered; a small problem falls back on the whole space."""
    job = Job(
        problem,
        settings,
        RandomVectors(problem, settings.seed),
        progress,
        typical_modulus(query, problem.degree),
    )
    start, ledger = None if vectors is None else Start(vectors), _Ledger(job, query)
    job.has_fallback = whole.is_affordable(job)
    if not whole.is_tiny(job):
        known, unlisted = LoneRows(job).pairs(query)
        if isinstance(query, Nearest):
            ledger.enter(nearest(job, query, known, start), known, unlisted)
        else:
            ledger.enter(cover(job, query, start), known, unlisted)
    if whole.is_tiny(job) or (ledger.verdict.status.curable and job.has_fallback):
        job.skipped, job.doubts = job.skipped[:0], []
        ledger.enter([whole.whole_space(job, query)], Pairs.none(problem), None)
    return ledger.solution()


class _Ledger:
    """The pairs so far, each once, and the worst outcome among the patches."""

    def __init__(self, job: Job, query: Query) -> None:
        self._job, self._query = job, query
        self._announced = np.empty(0, complex), np.empty(0)

    def enter(self, patches: Iterable[Filled], known: Pairs, unlisted: complex | None) -> None:
        """Replace the contents. Neighbouring patches both find the values on their cut."""
        self._parts: list[Pairs] = []
        seen, outcomes = (np.empty(0, complex), np.empty(0)), []
        early = not isinstance(self._query, Nearest)
        for filled in patches:
            pairs = filled.pairs[_new(filled.pairs, *seen)]
            seen = np.append(seen[0], pairs.values), np.append(seen[1], pairs.radii)
            self._parts.append(pairs)
            self._job.found = len(seen[0])
            outcomes.append(replace(filled, pairs=Pairs.none(self._job.problem)))
            if early:
                self._announce(pairs)
        self._parts.append(known)
        self.verdict = max(outcomes, key=lambda filled: filled.status.rank)
        self._region = self.verdict.patch.region
        if isinstance(self._query, Nearest):
            self._trim(self._query)
        if unlisted is not None and self._region.contains(unlisted):
            self.verdict = replace(self.verdict, status=Status.MULTIPLE, multiple=unlisted)
        self._announce(*(self._parts[-1:] if early else self._parts))

    def solution(self) -> Solution:
        job, problem, status = self._job, self._job.problem, self.verdict.status
        if not (job.settings.check or status.fails):
            status, self.verdict = Status.UNCHECKED, replace(self.verdict, status=Status.UNCHECKED)
        light = [replace(part, right=part.right[:0], left=None) for part in self._parts]
        pairs = sum(light[1:], light[0])
        order = np.lexsort((-pairs.blocks, pairs.values.imag, np.abs(pairs.values)))
        pairs, left = pairs[order], job.settings.left
        job.conclude(pairs.values, float(pairs.errors.max(initial=0)))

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
            message=self._message(pairs),
            deflation=replace(pairs.deflation, decisions=tuple(job.doubts)),
            region=self._region,
            history=tuple(job.history),
            work=problem.work,
            miss_probability=probe.RISK if status is Status.CHECKED else None,
        )

    def _trim(self, query: Nearest) -> None:
        """Keep the nearest, and the disc around them."""
        values = np.concatenate([part.values for part in self._parts])
        radii = np.concatenate([tie_radii(part) for part in self._parts])
        radius = self._region.hull.radius
        if len(values) >= query.count:
            radius = min(radius, cut(np.abs(values - query.target), radii, query.count, radius))
        region: Region = Disc(query.target, max(radius, 4 * np.spacing(abs(query.target))))
        kept = (part[region.contains(part.values)] for part in self._parts)
        self._parts = [replace(part, near_boundary=part.near_boundary & False) for part in kept]
        self._region = region

    def _announce(self, *parts: Pairs) -> None:
        hooked = self._job.problem.team.max(np.array([float(bool(self._job.settings.on_lock))]))[0]
        for part in parts if hooked else ():
            pairs = part[_new(part, *self._announced)]
            self._announced = (
                np.append(self._announced[0], pairs.values),
                np.append(self._announced[1], pairs.radii),
            )
            for reason, mask in (("zero", pairs.blocks > 0), ("converged", pairs.blocks == 0)):
                if mask.any():
                    blocks = pairs.deflation.zero_blocks if reason == "zero" else ()
                    event = Event(reason, pairs.values[mask], pairs.errors[mask], blocks)
                    self._job.call(self._job.settings.on_lock, event)

    def _vectors(self, side: str, order: Array) -> Array:
        """In their final order; each part's own are freed on the way."""
        result = np.empty((len(self._job.problem.rows), len(order)), complex, order="F")
        places = np.argsort(order)
        for index, part in enumerate(self._parts):
            if len(part):
                result[:, places[: len(part)]], places = getattr(part, side), places[len(part) :]
                self._parts[index] = replace(part, **{side: np.empty((0, len(part)))})
        return result

    def _message(self, pairs: Pairs) -> str:
        verdict, settings, query = self.verdict, self._job.settings, self._query
        value, center = verdict.multiple, verdict.patch.box.center
        value = 0 if np.abs(value) < 1e-9 * self._region.hull.radius else value
        limit = "memory" if settings.short_of_memory else f"max_basis = {settings.max_basis}"
        text = verdict.status.value.format(value=_text(value), center=_text(center), limit=limit)
        if isinstance(query, Nearest) and len(pairs) < query.count and not verdict.status.fails:
            text += f"; there are only {len(pairs)} values within {self._region.hull.radius:.3g}"
        return text


def _new(pairs: Pairs, values: Array, radii: Array) -> Array:
    """Which pairs have no partner among earlier values; each of those serves only one."""
    reach = np.minimum(pairs.radii[:, None], radii) * 4 + 1e-14 * np.abs(values)
    close = np.abs(pairs.values[:, None] - values) <= reach
    rows, columns = np.flatnonzero(close.any(axis=1)), close.any(axis=0)
    matched = partners(pairs.values[rows], values[columns], reach[close].max(initial=0))[0]
    return ~np.isin(np.arange(len(pairs)), rows[matched])


def _text(z: complex) -> str:
    return f"{z.real:.6g}" if abs(z.imag) <= 1e-9 * abs(z) else f"{z:.6g}"
