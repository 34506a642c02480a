"""The whole space as the basis, for problems that the dense solver can take in one piece."""

from contextlib import nullcontext, suppress
from dataclasses import replace

import numpy as np

from kvarteig_rr.core.errors import NoAdjointError
from kvarteig_rr.core.regions import Disc, Nearest, Region
from kvarteig_rr.core.results import Iteration
from kvarteig_rr.core.spectrum import Deflation
from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.core.validation import typical_modulus
from kvarteig_rr.dense.rank import DOUBTFUL
from kvarteig_rr.extraction import Ritz
from kvarteig_rr.extraction.backend import NEAR
from kvarteig_rr.krylov.shift import Factorizer
from kvarteig_rr.region.adjoint import left_vectors
from kvarteig_rr.region.definite import definite_pairs
from kvarteig_rr.region.newton import confirmed_pairs
from kvarteig_rr.region.patch import Patch
from kvarteig_rr.region.placement import RIVAL
from kvarteig_rr.region.projection import close_calls, extract, measure, project, purges
from kvarteig_rr.region.sensitivity import with_sensitivity
from kvarteig_rr.region.settings import Job, Record
from kvarteig_rr.region.status import Status
from kvarteig_rr.region.tasks import Outcome, Task

TINY = 16  # up to this n the whole space is taken at once
LAST_RESORT = 400, 1600  # up to this n and d·n, after a search has failed: about ten seconds
SAME = 1e4 * EPS  # relative; values this close may be copies, whatever their condition
EVERYTHING = 1e100  # a radius that holds every finite value
BEYOND = 100  # times the farthest value: the disc that is reported if all are wanted


def is_tiny(job: Job) -> bool:
    return job.problem.size <= min(TINY, job.settings.max_basis)


def is_affordable(job: Job) -> bool:
    size, most = job.problem.size, min(LAST_RESORT[0], job.settings.max_basis)
    return size <= most and job.problem.degree * size <= LAST_RESORT[1]


def is_mostly_wanted(job: Job, wanted: int) -> bool:
    """Whether so many vectors make a projection that is hardly smaller than the problem."""
    size = job.problem.size
    return (
        size <= min(2 * wanted, job.settings.max_basis)
        and job.problem.degree * size <= LAST_RESORT[1]
    )


def whole_space(job: Job, query: Region | Nearest, task: Task, record: Record) -> Outcome:
    """The outcome of a plan's first task, with no search."""
    problem = job.problem
    factorizer = job.factorizer(task.number)
    disc = task.patch.region.hull
    problem.rescale(typical_modulus(query, problem.degree))
    factorizer.require_regular(abs(disc.center) + disc.radius)
    basis = np.eye(len(problem.rows), problem.size, problem.rows.start)
    coeffs = project(problem, basis, basis)
    found = None if isinstance(query, Nearest) else confirmed_pairs(job, coeffs, query)
    if found is None:
        outcome, values = _by_backend(job, factorizer, query, task, basis, coeffs)
    else:
        outcome, values = Outcome(task, task.patch, Status.WHOLE, found[0]), found[1]
    region = outcome.patch.region
    inside = outcome.pairs.without_vectors()[region.contains(outcome.pairs.values)]
    error = float(inside.errors.max(initial=0))
    outside = values[~region.contains(values)]
    record(Iteration("dense", problem.size, inside.values, values[:0], outside, error))
    pairs = outcome.pairs.as_given(problem, left=job.settings.left)
    if job.watch_whole:
        job.watch_whole(pairs)
    return replace(outcome, pairs=pairs)


def _by_backend(
    job: Job,
    factorizer: Factorizer,
    query: Region | Nearest,
    task: Task,
    basis: Array,
    coeffs: Array,
) -> tuple[Outcome, Array]:
    """Also all finite values."""
    problem, settings = job.problem, job.settings
    disc = Disc(query.target, EVERYTHING) if isinstance(query, Nearest) else query.hull
    ritz = extract(problem, settings, disc, coeffs, definite=_sound_definite(job, basis, coeffs))
    near = disc.distance(ritz.values) <= NEAR * disc.radius
    pairs = measure(problem, basis, ritz, np.flatnonzero(near))
    pairs = replace(pairs, radii=np.where(pairs.blocks, pairs.radii, SAME * abs(pairs.values)))
    doubts = close_calls(ritz.deflation, DOUBTFUL) if disc.contains(0) else []
    patch, radius = task.patch, disc.radius
    extent = radius
    if isinstance(query, Nearest):
        extent = np.abs(pairs.values - disc.center).max(initial=abs(disc.center)) or 1.0
        patch, radius = Patch(Disc(disc.center, BEYOND * extent)), 0.0
    if len(pairs):
        needed = settings.left or settings.extended
        with nullcontext() if needed else suppress(NoAdjointError):
            left = left_vectors(factorizer, pairs, basis, disc.center, patch.reach)
            pairs = with_sensitivity(problem, pairs, left, radius, extended=settings.extended)
    events = purges(ritz, np.full(len(near), np.nan), ~near, near)
    # No value can be missing here, so only an error beyond the whole extent makes one no answer.
    outcome = Outcome(task, patch, Status.WHOLE, pairs, extent / RIVAL)
    return replace(outcome, doubts=tuple(doubts), purges=tuple(events)), ritz.values


def _sound_definite(job: Job, basis: Array, coeffs: Array) -> tuple[Array, Array] | None:
    """`definite_pairs`, unless a penalty's value has drowned others, which may lie anywhere."""
    if (definite := definite_pairs(job.problem, basis, coeffs)) is None:
        return None
    finite = np.isfinite(definite[0])
    ritz = Ritz(definite[0][finite] + 0j, definite[1][:, finite], Deflation())
    pairs = measure(job.problem, basis, ritz, np.arange(finite.sum()))
    return definite if (pairs.errors <= job.settings.largest_error).all() else None
