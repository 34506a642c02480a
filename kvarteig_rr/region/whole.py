"""The whole space as the basis, for problems that the dense solver can take in one piece."""

from dataclasses import replace

import numpy as np

from kvarteig_rr.core.regions import Disc, Nearest, Query
from kvarteig_rr.core.results import Iteration
from kvarteig_rr.core.types import EPS
from kvarteig_rr.dense.rank import DOUBTFUL
from kvarteig_rr.extraction.backend import NEAR
from kvarteig_rr.region.adjoint import left_vectors
from kvarteig_rr.region.census import census
from kvarteig_rr.region.fill import NO_PAIR, Filled
from kvarteig_rr.region.nearest import FAR
from kvarteig_rr.region.patch import Patch
from kvarteig_rr.region.projection import Extractor, project
from kvarteig_rr.region.sensitivity import with_sensitivity, within
from kvarteig_rr.region.settings import Job
from kvarteig_rr.region.shift import Shift, require_regular
from kvarteig_rr.region.status import Status

TINY = 16  # up to this n the whole space is taken at once
LAST_RESORT = 400, 1600  # up to this n and d·n, after a search has failed: about ten seconds
SAME = 1e4 * EPS  # relative; values this close are taken as copies, whatever their condition


def is_tiny(job: Job) -> bool:
    return job.problem.size <= min(TINY, job.settings.max_basis)


def is_affordable(job: Job) -> bool:
    size, most = job.problem.size, min(LAST_RESORT[0], job.settings.max_basis)
    return size <= most and job.problem.degree * size <= LAST_RESORT[1]


def whole_space(job: Job, query: Query) -> Filled:
    problem, settings, everything = job.problem, job.settings, isinstance(query, Nearest)
    disc = Disc(query.target, 1e100) if isinstance(query, Nearest) else query.hull
    require_regular(job, Disc(0, abs(disc.center) or 1.0) if everything else disc)
    if not isinstance(query, Nearest) and (counted := census(job, query)) is not None:
        return counted
    basis = np.eye(len(problem.rows), problem.size, problem.rows.start)
    shift = Shift(job, None, disc.center, disc.radius)  # type: ignore[arg-type]
    extractor = Extractor(job, disc)
    ritz = extractor.extract(project(shift, basis, basis))
    near = np.flatnonzero(disc.distance(ritz.values) <= NEAR * disc.radius)
    pairs = extractor.measure(basis, ritz, near)
    extractor.classify(ritz, near, pairs)
    if disc.contains(0):
        job.note_doubts(ritz.deflation, DOUBTFUL)
    pairs = replace(pairs, radii=np.where(pairs.blocks, pairs.radii, SAME * abs(pairs.values)))
    if everything:
        farthest = np.abs(pairs.values - disc.center).max(initial=abs(disc.center))
        disc = Disc(disc.center, FAR * (farthest or 1.0))
    if len(pairs):
        left = left_vectors(replace(shift, unit=disc.radius), pairs, basis)
        radius = 0.0 if everything else disc.radius
        pairs = with_sensitivity(problem, pairs, left, radius, extended=settings.extended)
        assert pairs.error_estimate is not None
        pairs = replace(pairs, radii=np.maximum(pairs.radii, pairs.error_estimate))
    region = disc if isinstance(query, Nearest) else query
    pairs = within(region, pairs)
    true = pairs.errors <= max(NO_PAIR, settings.tol)
    outside = ritz.values[~region.contains(ritz.values)]
    error = float(pairs.errors.max(initial=0))
    job.record(
        Iteration("dense", problem.size, pairs.values[true], pairs.values[~true], outside, error)
    )
    return Filled(
        pairs[true].as_given(problem),
        Patch.of(region),
        Status.WHOLE if true.all() else Status.STALLED,
    )
