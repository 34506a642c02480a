"""A crowded region of a small problem: all values from one dense matrix, then a vector for each.

LAPACK's values alone cost a third of values with vectors, and a tenth of the dense solver's refined
pairs. Inverse iteration on the sparse P then treats only those that are wanted.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import scipy.linalg as sla

from kvarteig_rr.core.regions import Region
from kvarteig_rr.core.results import Iteration
from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.dense import kvarteig
from kvarteig_rr.region.blocks import dots, inner, unit
from kvarteig_rr.region.cover import OFFSETS
from kvarteig_rr.region.fill import Filled
from kvarteig_rr.region.pairs import Pairs
from kvarteig_rr.region.patch import Patch
from kvarteig_rr.region.polynomial import derivative, evaluate
from kvarteig_rr.region.sensitivity import SAFE_STEP, with_sensitivity, within
from kvarteig_rr.region.settings import Job
from kvarteig_rr.region.shift import TURN, factored
from kvarteig_rr.region.status import Status

LEAST_ORDER = 200  # of the companion matrix; below it the dense solver takes no time either
MARGIN = 0.02  # of the radius; values this far outside may yet be corrected to inside
NUDGES = 0.0, 64 * EPS, -256 * EPS  # relative; at an exact value P may not factor
SETTLED = 1e-14  # relative; a Newton step this short is not worth another factorization


def census(job: Job, region: Region) -> Filled | None:
    """None unless each value is simple and nonzero, and Newton's method confirms it."""
    problem, disc = job.problem, region.hull
    small = problem.degree * problem.size < LEAST_ORDER
    if small or job.settings.solver is not kvarteig or (problem.hermitian and not problem.real):
        return None
    job.rescale(abs(disc.center) + disc.radius)
    eye = np.eye(len(problem.rows), problem.size, problem.rows.start)
    coeffs = [inner(problem.team, eye, problem.multiply(k, eye)) for k in range(problem.degree + 1)]
    shift = disc.center + OFFSETS[0] * disc.radius * TURN
    values = problem.team.share(partial(_values, coeffs, shift.real if problem.real else shift))
    if values is None:
        return None
    distances = region.distance(values)
    # The nearest value outside must hold up too, or an empty region would rest on no evidence.
    beyond = distances[distances > 0].min(initial=disc.radius)
    wanted = distances <= max(MARGIN * disc.radius, beyond)
    if problem.real:  # each conjugate pair is confirmed once
        wanted |= np.isin(values.conj(), values[wanted])
        wanted &= values.imag >= 0
    found = Pairs.none(problem)
    for j in np.flatnonzero(wanted):
        gap = np.abs(np.append(np.delete(values, j), 0) - values[j]).min(initial=disc.radius)
        if (pair := _confirmed(job, values[j], SAFE_STEP * gap, disc.radius)) is None:
            return None
        found += pair + pair.conjugate() if problem.real and values[j].imag else pair
    if len(found):
        assert found.left is not None
        extended = job.settings.extended
        found = with_sensitivity(problem, found, found.left, disc.radius, extended=extended)
        assert found.error_estimate is not None
        if (found.error_estimate > found.radii).any():
            return None
        found = within(region, replace(found, radii=found.error_estimate))
    outside, error = values[~region.contains(values)], float(found.errors.max(initial=0))
    job.record(Iteration("dense", problem.size, found.values, values[:0], outside, error))
    return Filled(found.as_given(problem), Patch.of(region), Status.WHOLE)


def _values(coeffs: list[Array], shift: complex) -> Array | None:
    """The finite ones, from the shifted inverse of the companion pencil."""
    n, size = len(coeffs[0]), len(coeffs[0]) * (len(coeffs) - 1)
    dtype = np.result_type(shift, *coeffs)
    a, b = np.eye(size, k=n, dtype=dtype), np.eye(size, dtype=dtype)
    a[-n:], b[-n:, -n:] = -np.hstack(coeffs[:-1]), coeffs[-1]
    try:
        inverses = sla.eigvals(np.linalg.solve(a - shift * b, b), overwrite_a=True)
    except (np.linalg.LinAlgError, ValueError):
        return None
    return shift + 1 / inverses[np.abs(inverses) > np.finfo(float).tiny]


def _confirmed(job: Job, guess: complex, reach: float, scale: float) -> Pairs | None:
    """The pair within ``reach``, which becomes its radius, with its left vector."""
    problem, team = job.problem, job.problem.team
    value, right = np.array([guess]), job.random.block(1)
    if problem.real and not guess.imag:
        value, right = value.real, right.real
    for corrected in False, True:
        for nudge in NUDGES:
            with factored(job, value.item() * (1 + nudge), scale) as shift:
                if shift is not None:
                    right = unit(team, shift.solve(right))
                    left = unit(team, replace(shift, transposed=True).solve(right.conj()).conj())
                    right = unit(team, shift.solve(left))
                    break
        else:
            return None
        misfit, slope = (dots(team, left, f(problem, value, right)) for f in (evaluate, derivative))
        if not (step := abs(misfit / slope)[0]) < reach:
            return None
        if corrected or step <= SETTLED * abs(guess):
            break
        value = value - misfit / slope
    pair = Pairs.measured(problem, value + 0j, right + 0j, np.array([reach]), np.zeros(1, int))
    return replace(pair, left=left + 0j) if pair.errors[0] <= job.settings.tol else None
