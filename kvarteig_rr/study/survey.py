"""Choosing a region, from the whole spectrum of a coarse discretization."""

import math

import numpy as np

from kvarteig_rr.contour.protocol import Array
from kvarteig_rr.dense import kvarteig
from kvarteig_rr.extraction import Disc
from kvarteig_rr.problems.mesh import SLOWEST_WAVE, Scales
from kvarteig_rr.problems.profiles import Profile, top_speed
from kvarteig_rr.study.discretization import Discretization, Parameters, around
from kvarteig_rr.study.solving import quiet, try_solve

LARGEST_SURVEY = 300  # basis functions; the dense solve then takes a few seconds
CANDIDATES = 24  # coarse values that are tried on the full basis before giving up
# The steepest growth of a travelling wave, Im α over Re α: a vortex sheet has 1. What lies further
# below the real axis decays upstream.
STEEPEST_GROWTH = 1.5
RADIUS = 0.2  # of |α|
NEIGHBOURS = 8  # the radius shrinks to hold about this many modes
CLEARANCE = 0.6  # and to this part of the way to the continuous spectrum


def default_region(profile: Profile, at: Parameters) -> Disc:
    """A disc around the leading mode or, if the flow has no discrete one, where it would be."""
    full, values, leading = _survey(profile, at)
    wave = at.omega / (SLOWEST_WAVE * top_speed(profile))
    center = leading or wave or 1 / np.ptp(profile.interval)
    crowd = np.sort(np.abs(values - center))[NEIGHBOURS:][:1]
    radius = min(RADIUS * abs(center), *crowd, CLEARANCE * _to_continuum(full, at, center))
    return _rounded(center, radius)


def leading_mode(profile: Profile, at: Parameters) -> complex:
    """The downstream mode that grows fastest or, if none grows, loses least per wavelength."""
    if (leading := _survey(profile, at)[2]) is None:
        raise ValueError(
            f"found no discrete mode of {profile} at reynolds = {at.reynolds:g}, "
            f"omega = {at.omega.real:g}: start elsewhere"
        )
    return leading


def _survey(profile: Profile, at: Parameters) -> tuple[Discretization, Array, complex | None]:
    scales = Scales.of(*at)
    full, coarse = Discretization(profile, scales), Discretization(profile, scales, coarse=True)
    if coarse.n > LARGEST_SURVEY:
        coarse = Discretization(profile, scales, LARGEST_SURVEY, coarse=True)
    with quiet():
        dense = [c.toarray() for c in coarse.coefficients(at)]
        values = kvarteig(dense, left=False, right=False).values
    values = values[np.isfinite(values) & (values != 0)]
    values = values[coarse.decays(values, at)]
    return full, values, _confirmed(full, at, _ranked(values, at, top_speed(profile)))


def _ranked(values: Array, at: Parameters, speed: float) -> Array:
    """The downstream modes: growing ones by their rate, waves by damping per radian, the rest."""
    damping, phase_speed = np.sign(speed) * values.imag, (at.omega / values).real / speed
    wave = (np.abs(damping) < STEEPEST_GROWTH * np.abs(values.real)) & (phase_speed > 0)
    growing = wave & (damping < 0) & (phase_speed < 1)  # Howard's semicircle, viscosity aside
    kind = np.select([growing, wave & (damping >= 0), damping >= 0], [0, 1, 2], 3)
    order = np.lexsort((np.where(kind == 1, damping / np.abs(values), damping), kind))
    return values[order[kind[order] < 3]]


def _confirmed(full: Discretization, at: Parameters, candidates: Array) -> complex | None:
    coeffs = full.coefficients(at)
    for candidate in candidates[:CANDIDATES]:
        found = try_solve(coeffs, around(candidate)).values
        if len(found := found[full.decays(found, at)]):
            return complex(found[np.abs(found - candidate).argmin()])
    return None


def _to_continuum(full: Discretization, at: Parameters, value: complex) -> float:
    """The distance to the α at which a free stream carries a wave exp(iκy) of real κ."""
    distance = np.inf
    for speed, _ in full.free_streams():
        top = 2 * abs(value) + np.sqrt(2 * at.reynolds * (abs(value * speed) + abs(at.omega)))
        k2 = np.append(0, np.geomspace(1e-4 * top, top, 2000)) ** 2 + at.beta**2
        drift = 0.5j * at.reynolds * speed
        root = np.sqrt(drift**2 - k2 + 1j * at.reynolds * at.omega)
        branches = np.array([root - drift, -root - drift, 1j * np.sqrt(k2), -1j * np.sqrt(k2)])
        distance = min(distance, np.abs(branches - value).min())
    return distance


def _rounded(center: complex, radius: float) -> Disc:
    """A disc that is short to write; the center moves by at most 0.36 radii."""
    unit = 10.0 ** math.floor(math.log10(radius))
    radius = float(f"{unit * math.floor(radius / unit):.0e}")
    digits = -math.floor(math.log10(radius / 2))
    return Disc(complex(round(center.real, digits), round(center.imag, digits)) + 0, radius)
