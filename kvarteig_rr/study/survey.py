"""Which mode leads, and a region around it."""

import math

import numpy as np

from kvarteig_rr.core.errors import quiet
from kvarteig_rr.core.regions import Disc, Region
from kvarteig_rr.core.types import Array
from kvarteig_rr.dense import kvarteig
from kvarteig_rr.study.direction import damping, is_wave
from kvarteig_rr.study.model import FlowModel
from kvarteig_rr.study.resolution import MAX_DRIFT
from kvarteig_rr.study.waves import Question, Spatial, Temporal

RADIUS = 0.2  # of the leading value's modulus
NEIGHBOURS = 5  # the radius shrinks to hold about this many modes
CLEARANCE = 0.6  # and to this part of the way to the continuous spectrum


def leading_mode(model: FlowModel, at: Spatial) -> tuple[complex, Region]:
    """The model's survey, for a study that cannot start without a mode."""
    modes, region = model.survey(at)
    if not len(modes):
        raise ValueError(
            f"no leading mode was found in {model.name} at reynolds = {at.reynolds:g}, "
            f"omega = {at.omega.real:g}: start elsewhere"
        )
    return complex(modes[0]), region


def rough_spectrum(coeffs: list[Array]) -> Array:
    """The finite, nonzero eigenvalues of small dense coefficients, to a few digits."""
    with quiet():
        values = kvarteig(coeffs, left=False, right=False, refine=False, tol=MAX_DRIFT).values
    return values[np.isfinite(values) & (values != 0)]


def ranked(model: FlowModel, at: Question, values: Array) -> Array:
    return values[ranking(model, at, values)]


def ranking(model: FlowModel, at: Question, values: Array) -> Array:
    """Waves that may grow, by their rate; others by damping per radian; then what else decays."""
    if isinstance(at, Temporal):
        return np.argsort(-values.imag)
    rate, wave = damping(model, values), is_wave(model, values, at)
    order = np.lexsort((np.where(wave & (rate > 0), rate / np.abs(values), rate), ~wave))
    return order[(wave | (rate >= 0))[order]]


def default_disc(
    center: complex, others: Array, to_continuum: float = np.inf, widest: float = RADIUS
) -> Disc:
    """A disc that holds few ``others`` and is short to write; the center moves by 0.36 radii."""
    crowd = np.sort(np.abs(others - center))[NEIGHBOURS:][:1]
    radius = min(widest * abs(center), *crowd, CLEARANCE * to_continuum or np.inf)
    unit = 10.0 ** math.floor(math.log10(radius))
    radius = float(f"{unit * max(1, math.floor(radius / unit)):.0e}")
    digits = -math.floor(math.log10(radius / 2))
    return Disc(complex(round(center.real, digits), round(center.imag, digits)) + 0, radius)
