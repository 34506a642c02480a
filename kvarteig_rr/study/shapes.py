"""From eigenvectors to the three velocity components on a grid."""

from dataclasses import replace

import numpy as np
from numpy.polynomial import legendre
from scipy.sparse.linalg import spsolve

from kvarteig_rr.core.team import Team
from kvarteig_rr.core.types import Array
from kvarteig_rr.problems.basis import Basis
from kvarteig_rr.problems.checks import real_vector
from kvarteig_rr.problems.profiles import WALLS, Profile
from kvarteig_rr.study.discretization import Parameters

GRID, OUTER_GRID = 257, 64  # points across the profile, and in each free stream
NEGLIGIBLE = 1e-13  # a bubble that adds less than this to v is left out, so cost is free of n
TIE = 1e-9  # an odd mode has two peaks, and rounding must not choose its sign


def checked_grid(profile: Profile, y: object) -> Array:
    heights = real_vector("y", y)
    (low, high), (lower_wall, upper_wall) = profile.interval, WALLS[profile.walls]
    if (lower_wall and (heights < low).any()) or (upper_wall and (heights > high).any()):
        raise ValueError(f"y reaches beyond a wall of {profile}")
    return heights


def default_grid(profile: Profile) -> Array:
    """Clustered at the ends, where the thin layers are, and on into a free stream."""
    (low, high), (lower_wall, upper_wall) = profile.interval, WALLS[profile.walls]
    inner = low + (high - low) * (1 + np.sin(np.linspace(-np.pi / 2, np.pi / 2, GRID))) / 2
    outer = np.linspace(0, high - low, OUTER_GRID + 1)[1:]
    below, above = (
        low - outer[: 0 if lower_wall else None],
        high + outer[: 0 if upper_wall else None],
    )
    return np.concatenate([below[::-1], np.clip(inner, low, high), above])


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


def velocities(basis: Basis, values: Array, vectors: Array, at: Parameters, y: Array) -> Array:
    """u, v and w from continuity and the wall-normal vorticity η = iβu - iαw."""
    v, slope = basis.evaluate(vectors, y), basis.evaluate(vectors, y, 1)
    eta = _vorticity(basis, values, vectors, at, y) if at.beta else 0
    factor = 1j / (values**2 + at.beta**2)
    u, w = factor * (values * slope - at.beta * eta), factor * (at.beta * slope + values * eta)
    stacked = np.vstack([u, v, w])
    if len(y):
        sizes = np.abs(stacked)
        first = (sizes >= (1 - TIE) * sizes.max(axis=0)).argmax(axis=0)
        peaks = stacked[first, np.arange(len(values))]
        stacked /= np.where(peaks == 0, 1, peaks)
    return stacked.reshape(3, len(y), len(values))


def _vorticity(basis: Basis, values: Array, vectors: Array, at: Parameters, y: Array) -> Array:
    """Solve Squire's equation [i·Re·(αU - ω) - D² + k²]η = -i·Re·βU′v, with η = 0 at the ends."""
    roomy = [replace(e, bubbles=2 * e.size + len(e.velocity)) for e in basis.elements]
    pinned = Basis(roomy, clamped=False)
    load = np.zeros((pinned.n, len(values)), complex)
    for k, element in enumerate(roomy):
        nodes, weights = legendre.leggauss(element.size)
        table = legendre.legvander(nodes, element.size - 1)
        v = table[:, : basis.elements[k].size] @ (basis.synthesis(k) @ vectors)
        shear = legendre.legval(nodes, legendre.legder(element.velocity))  # U′ dy, over dξ
        load += pinned.synthesis(k).T @ (table.T @ ((weights * shear)[:, None] * v))
    mass, stiffness, _, advection, _ = pinned.operators()
    eta = np.empty_like(load)
    for j, alpha in enumerate(values):
        shift = alpha**2 + at.beta**2 - 1j * at.reynolds * at.omega
        matrix = stiffness + shift * mass + 1j * at.reynolds * alpha * advection
        eta[:, j] = spsolve(matrix, -1j * at.reynolds * at.beta * load[:, j])
    return pinned.evaluate(eta, y)
