"""Choosing a region, from the whole spectrum of a coarse discretization."""

import math
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from kvarteig_rr.core.errors import quiet
from kvarteig_rr.core.regions import Disc
from kvarteig_rr.core.types import Array
from kvarteig_rr.dense import kvarteig
from kvarteig_rr.problems.mesh import SLOWEST_WAVE, Scales
from kvarteig_rr.problems.profiles import Profile, top_speed
from kvarteig_rr.study.direction import damping, growing, is_wave
from kvarteig_rr.study.discretization import MAX_DRIFT, Discretization, Parameters

LARGEST_SURVEY = 300  # basis functions; the dense solve then takes a few seconds
CANDIDATES, RUNNERS_UP = 120, 3  # coarse values tried on the full basis: in all, and after a hit
NEWTON_STEPS, STRAY = 6, 0.05  # a true mode converges within these, and this relative distance
RADIUS = 0.2  # of |α|
NEIGHBOURS = 5  # the radius shrinks to hold about this many modes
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
        values = kvarteig(dense, left=False, right=False, refine=False, tol=MAX_DRIFT).values
    values = values[np.isfinite(values) & (values != 0)]
    values = values[coarse.decays(values, at)]
    modes = _ranked(full, at, _confirmed(full, at, _ranked(full, at, values)))
    return full, values, complex(modes[0]) if len(modes) else None


def _ranked(full: Discretization, at: Parameters, values: Array) -> Array:
    """Waves that may grow, by their rate; others by damping per radian; then what else decays."""
    rate, wave = damping(full, values), is_wave(full, values, at)
    order = np.lexsort((np.where(wave & (rate > 0), rate / np.abs(values), rate), ~wave))
    return values[order[(wave | (rate >= 0))[order]]]


def _confirmed(full: Discretization, at: Parameters, candidates: Array) -> Array:
    """The first candidates that are resolved downstream modes, as the full basis gives them."""
    coeffs, finer = full.coefficients(at), full.finer.coefficients(at)
    modes: list[complex] = []
    left = RUNNERS_UP
    for candidate in candidates[:CANDIDATES]:
        if modes and (left := left - 1) < 0:
            break
        value = _polish(coeffs, candidate, STRAY)
        if value and full.decays(one := np.array([value]), at) and _polish(finer, value, MAX_DRIFT):
            modes.extend(one[(damping(full, one) >= 0) | growing(full, one, at)])
    return np.array(modes, complex)


def _polish(coeffs: list[Any], guess: complex, stray: float) -> complex | None:
    """Newton's method, which unlike a region solve gives up quickly on a spurious value."""
    z, x = guess, np.ones(coeffs[0].shape[0], complex)
    for step in range(NEWTON_STEPS):
        matrix: Any = sum(z**k * c for k, c in enumerate(coeffs))
        factor = splu(matrix.tocsc())
        slope = sum(k * z ** (k - 1) * c for k, c in enumerate(coeffs) if k)
        for _ in range(1 if step else 3):
            before = x / np.linalg.norm(x)
            x = factor.solve(slope @ before)
        z -= (change := complex(1 / np.vdot(before, x)))
        if abs(z - guess) > stray * abs(guess):
            break
        if abs(change) < MAX_DRIFT * abs(z):
            return z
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
    radius = float(f"{unit * max(1, math.floor(radius / unit)):.0e}")
    digits = -math.floor(math.log10(radius / 2))
    return Disc(complex(round(center.real, digits), round(center.imag, digits)) + 0, radius)
