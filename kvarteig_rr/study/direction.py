"""Whether a mode that is larger downstream grows that way, or decays the other way."""

import numpy as np

from kvarteig_rr.continuation.tracking import REACH, Tracker, locate
from kvarteig_rr.core.types import Array
from kvarteig_rr.study.model import FlowModel, Path
from kvarteig_rr.study.waves import Question, Spatial, Temporal

STEEPEST_WAVE = 2  # |Im α| over |Re α|; the most unstable flow, a vortex sheet, has 1
STEEPEST_VORTEX = 0.5  # |Im α| over the wavenumber; modes that decay upstream start from 1
# The values of Im ω to which a mode is followed, over the bound on temporal growth, max |U′|/2.
GROWTH_RATES = 4.0 ** np.array([-4, -2, -1, 0])


def damping(model: FlowModel, values: Array) -> Array:
    """The rate at which the amplitude falls in the direction of the flow."""
    return np.sign(model.speed) * values.imag


def is_wave(model: FlowModel, values: Array, at: Spatial) -> Array:
    """Whether the crests run with the flow, and the amplitude changes slowly beside the phase.

    On a crossflow or with backflow, crests may also stand still or run against the main stream.
    """
    forward = at.omega.real * values.real * model.speed > 0
    skewed = bool(model.skewed and at.beta)
    vortex = np.abs(values.imag) < STEEPEST_VORTEX * np.hypot(values.real, skewed * at.beta)
    wave = forward & (np.abs(values.imag) < STEEPEST_WAVE * np.abs(values.real))
    return wave | (vortex & (skewed or model.has_backflow))


def may_grow(model: FlowModel, at: Question, values: Array) -> Array:
    """In time; or downstream, unless it is a mode that decays upstream."""
    return values.imag > 0 if isinstance(at, Temporal) else damping(model, values) < 0


def growing(model: FlowModel, values: Array, at: Spatial) -> Array:
    """Briggs's criterion: a growing wave crosses the real axis as Im ω rises."""
    result = (damping(model, values) < 0) & is_wave(model, values, at)
    result[result] = [_crosses(model, value, at) for value in values[result]]
    return result


def _crosses(model: FlowModel, value: complex, at: Spatial) -> bool:
    path = Path(lambda rate: at._replace(omega=at.omega + 1j * rate), (0, model.shear / 2))
    with model.corrector(path) as corrector:
        start = locate(corrector, 0, np.array([value]), REACH * abs(value))
        tracker = Tracker.starting(corrector, start, REACH * abs(value))
        first = last = damping(model, np.array([value]))[0]
        for rate in GROWTH_RATES * model.shear / 2:
            for point in tracker.steps(rate):
                last = max(damping(model, point.values[np.isfinite(point.values)]), default=last)
                if last > 0:
                    return True
    # A wave that was lost on its way to the real axis has not been shown to be harmless.
    return not len(tracker.modes) and bool(last >= first)
