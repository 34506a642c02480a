"""From eigenvectors to the velocity, the pressure and the adjoint mode on a grid in y."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy.sparse.linalg import spsolve
from scipy.special import roots_legendre

from kvarteig_rr.core.team import Team
from kvarteig_rr.core.types import Array
from kvarteig_rr.problems.basis import Basis
from kvarteig_rr.problems.checks import real_vector
from kvarteig_rr.problems.piecewise import MAX_DEGREE
from kvarteig_rr.problems.profiles import WALLS, Profile, crossflow_of, table_errors, velocity_of
from kvarteig_rr.problems.section.flow import clustered
from kvarteig_rr.study.waves import Wave

GRID, OUTER_GRID = 257, 64  # points across the profile, and in each free stream
NEGLIGIBLE = 1e-13  # a bubble that adds less than this to v is left out, so cost is free of n
TIE = 1e-9  # an odd mode has two peaks, and rounding must not choose its sign
COVERAGE = 2  # standard deviations in a table's error


def checked_grid(profile: Profile, y: object) -> Array:
    heights = real_vector("y", y)
    (low, high), (lower_wall, upper_wall) = profile.interval, WALLS[profile.walls]
    if (lower_wall and (heights < low).any()) or (upper_wall and (heights > high).any()):
        raise ValueError(f"y reaches beyond a wall of {profile}")
    return heights


def default_grid(profile: Profile) -> Array:
    """Clustered at the ends, where the thin layers are, and on into a free stream."""
    (low, high), (lower_wall, upper_wall) = profile.interval, WALLS[profile.walls]
    outer = np.linspace(0, high - low, OUTER_GRID + 1)[1:]
    below, above = (
        low - outer[: 0 if lower_wall else None],
        high + outer[: 0 if upper_wall else None],
    )
    return np.concatenate([below[::-1], clustered(low, high, GRID), above])


def shorten(basis: Basis, vectors: Array, first_row: int, team: Team) -> tuple[Basis, Array]:
    """The whole vectors, from each rank's rows, on a basis without the negligible bubbles."""
    rows = first_row + np.arange(len(vectors))
    owner = np.searchsorted(basis.starts, rows, side="right") - 1  # -1 for a joint
    place = rows - basis.starts[owner]
    halves = np.array([element.half for element in basis.elements])
    weight = np.where(owner < 0, 0, halves[owner] ** 1.5 / (1.0 + np.abs(place)) ** 2)
    sizes = np.abs(vectors) * weight[:, None]
    matters = (sizes > NEGLIGIBLE * team.max(sizes.max(axis=0, initial=0))).any(axis=1)
    counts = np.ones(len(halves))
    np.maximum.at(counts, owner[matters], place[matters] + 1)
    counts = team.max(counts).astype(int)

    short = Basis([replace(e, bubbles=int(c)) for e, c in zip(basis.elements, counts, strict=True)])
    kept = (owner < 0) | (place < counts[owner])
    whole = np.zeros((short.n, vectors.shape[1]), complex)
    whole[np.where(owner < 0, rows, short.starts[owner] + place)[kept]] = vectors[kept]
    return short, team.sum(whole)


def fields(
    profile: Profile, basis: Basis, wave: Wave, y: Array, right: Array, left: Array | None = None
) -> dict[str, Any]:
    """As `Modes` has them, but that ``table_error`` is always that of ω."""
    alpha, beta, k2 = wave.alpha, wave.beta, wave.alpha**2 + wave.beta**2
    v, slope, third = (basis.evaluate(right, y, order) for order in (0, 1, 3))
    # From continuity, and the wall-normal vorticity η = iβu - iαw.
    eta = _vorticity(basis, wave, right, y) if beta else 0
    u, w = 1j * (alpha * slope - beta * eta) / k2, 1j * (beta * slope + alpha * eta) / k2
    # From the momentum along the wave vector.
    carried, sheared = (_along(profile, wave, y, order) for order in (0, 1))
    inertia = 1j * (sheared * v - (carried - wave.omega) * slope)
    pressure = (inertia + (third - k2 * slope) / wave.reynolds) / k2
    scales = peaks(np.vstack([u, v, w]))
    result = {"u": u, "v": v, "w": w, "pressure": pressure}
    result = {name: part / scales for name, part in result.items()}
    if left is not None:
        result |= _adjoint(profile, basis, wave, y, right / scales, left.conj())
    crossflow = crossflow_of(profile)
    return result | {"y": y, "velocity": profile(y), "crossflow": crossflow and crossflow(y)}


def _along(profile: Profile, wave: Wave, y: Array, order: int) -> Array:
    """A derivative of αU + βW, with a column for each mode."""
    total = velocity_of(profile)(y, order)[:, None] * wave.alpha
    if (crossflow := crossflow_of(profile)) is not None:
        total = total + wave.beta * crossflow(y, order)[:, None]
    return total


def peaks(stacked: Array) -> Array:
    """The entry of each column by which to divide it."""
    sizes = np.abs(stacked)
    if not len(sizes):
        return np.ones(sizes.shape[1])
    first = (sizes >= (1 - TIE) * sizes.max(axis=0)).argmax(axis=0)
    largest = stacked[first, np.arange(len(first))]
    return np.where(largest == 0, 1, largest)


def _adjoint(
    profile: Profile, basis: Basis, wave: Wave, y: Array, right: Array, test: Array
) -> dict[str, Any]:
    """The test function ψ annihilates the equation; the adjoint mode is its conjugate, with η = 0.

    A change δU moves ω by α∫δU(k²ψv + 2ψ′v′ + ψ″v)dy over ∫(k²ψv + ψ′v′)dy, and δW does so with β.
    """
    nodes, weights = _quadrature(basis)
    k2 = wave.alpha**2 + wave.beta**2
    v, dv = (weights[:, None] * basis.evaluate(right, nodes, order) for order in range(2))
    psi, dpsi, ddpsi = (basis.evaluate(test, nodes, order) for order in range(3))
    product = (k2 * psi * v + dpsi * dv).sum(axis=0)
    influence = (k2 * psi * v + 2 * dpsi * dv + ddpsi * v) / product
    changes = [
        wavenumber * (errors(nodes).T @ influence)
        for errors, wavenumber in zip(table_errors(profile), (wave.alpha, wave.beta), strict=False)
        if errors is not None
    ]
    psi, dpsi = (basis.evaluate(test, y, order) / product for order in range(2))
    return {
        "adjoint_u": (-1j * wave.alpha * dpsi).conj(),
        "adjoint_v": (k2 * psi).conj(),
        "adjoint_w": (-1j * wave.beta * dpsi).conj(),
        "table_error": COVERAGE * np.linalg.norm(np.vstack(changes), axis=0) if changes else None,
    }


def _quadrature(basis: Basis) -> tuple[Array, Array]:
    """Nodes and weights that are exact for two functions of the basis times a velocity."""
    rules = [(e, *roots_legendre(e.size + MAX_DEGREE // 2)) for e in basis.elements]
    nodes = np.concatenate([e.low + e.half * (x + 1) for e, x, _ in rules])
    return nodes, np.concatenate([e.half * w for e, _, w in rules])


def _vorticity(basis: Basis, wave: Wave, vectors: Array, y: Array) -> Array:
    """Solve Squire's equation, with η = 0 at the ends:

    [i·Re·(αU + βW - ω) - D² + k²]η = i·Re·(αW′ - βU′)v.
    """
    roomy = [replace(e, bubbles=2 * e.size + MAX_DEGREE) for e in basis.elements]
    pinned = Basis(roomy, clamped=False)
    load = np.zeros((pinned.n, vectors.shape[1]), complex)
    for k, element in enumerate(roomy):
        nodes, weights = roots_legendre(element.size)
        table = legendre.legvander(nodes, element.size - 1)
        v = table[:, : basis.elements[k].size] @ (basis.synthesis(k) @ vectors)
        du, dw = (  # U′ dy and W′ dy, over dξ
            (weights * legendre.legval(nodes, legendre.legder(0 if s is None else s)))[:, None]
            for s in (element.velocity, element.crossflow)
        )
        load += pinned.synthesis(k).T @ (table.T @ ((wave.alpha * dw - wave.beta * du) * v))
    mass, stiffness, _, advection, _ = pinned.operators()
    inertia, spanwise = 1j * wave.reynolds, pinned.spanwise
    if spanwise is not None:
        stiffness = stiffness + inertia * wave.beta * spanwise.operators().advection
    eta = np.empty_like(load)
    for j, (alpha, omega) in enumerate(np.broadcast(wave.alpha, wave.omega)):
        shift = alpha**2 + wave.beta**2 - inertia * omega
        eta[:, j] = spsolve(
            stiffness + shift * mass + inertia * alpha * advection, inertia * load[:, j]
        )
    return pinned.evaluate(eta, y)
