"""Whether a mode that is larger downstream grows that way, or decays the other way."""

import numpy as np

from kvarteig_rr.continuation.solving import team_for, try_solve
from kvarteig_rr.continuation.tracking import Point, Tracker
from kvarteig_rr.core.types import Array
from kvarteig_rr.problems.profiles import largest_shear, top_speed
from kvarteig_rr.study.discretization import Discretization, Parameters, around

STEEPEST_WAVE = 2  # |Im α| over |Re α|; the most unstable flow, a vortex sheet, has 1
RUNGS = 1.5 ** np.arange(-12, 1)  # Im ω, over the energy bound on temporal growth, max |U′|/2


def damping(problem: Discretization, values: Array) -> Array:
    """The rate at which the amplitude falls in the direction of the flow."""
    return np.sign(top_speed(problem.profile)) * values.imag


def is_wave(problem: Discretization, values: Array, at: Parameters) -> Array:
    """Whether the crests run with the flow, and the amplitude changes slowly beside the phase."""
    forward = at.omega.real * values.real * top_speed(problem.profile) > 0
    return forward & (np.abs(values.imag) < STEEPEST_WAVE * np.abs(values.real))


def growing(problem: Discretization, values: Array, at: Parameters) -> Array:
    """Briggs's criterion: a growing wave crosses the real axis as Im ω rises."""
    result = (damping(problem, values) < 0) & is_wave(problem, values, at)
    result[result] = [_crosses(problem, value, at) for value in values[result]]
    return result


def _crosses(problem: Discretization, value: complex, at: Parameters) -> bool:
    def family(rate: float) -> object:
        return problem.coefficients(at._replace(omega=at.omega + 1j * rate))

    found = try_solve(family(0), disc := around(value))
    nearest = np.argsort(np.abs(found.values - value))[:1]
    start = Point.of(0, found).take(nearest)
    tracker = Tracker(family, [start], np.arange(len(nearest)), disc.radius, team_for(None))
    for rate in RUNGS * largest_shear(problem.profile) / 2:
        tracker.advance(rate)
        if (damping(problem, tracker.history[-1].values) > 0).any():
            return True
    return not len(tracker.modes)  # a wave that was lost has not been shown to be harmless
