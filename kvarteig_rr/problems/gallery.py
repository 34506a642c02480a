"""The quartic test problems of Drmač and Šain Glibić, built from their definitions.

They follow the NLEVP collection (Betcke, Higham, Mehrmann, Schröder and Tisseur, ACM TOMS 39,
2013), defaults included. Each function returns five dense coefficients in ascending order.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

__all__ = ["butterfly", "mirror", "orr_sommerfeld", "planar_waveguide"]

Array = NDArray[Any]


def butterfly(m: int = 8) -> list[Array]:
    """Mehrmann and Watkins's real T-even quartic on an m×m grid, of size m².

    Returns
    -------
    list of ndarray
        Five real matrices, in ascending powers.

    Raises
    ------
    ValueError
        If ``m`` is not a positive integer.

    Examples
    --------
    >>> butterfly()[0].shape
    (64, 64)
    """
    _require_size("m", m)
    eye, down, up = np.eye(m), np.eye(m, k=-1), np.eye(m, k=1)
    mass, skew, stiffness = (4 * eye + down + up) / 6, down - up, 2 * eye - down - up
    terms = [
        (mass, 0.6, 1.3),
        (skew, 1.3, 0.1),
        (-stiffness, 0.1, 1.2),
        (skew, 1.0, 1.0),
        (stiffness, 1.2, 1.0),
    ]
    return [a * np.kron(eye, factor) + b * np.kron(factor, eye) for factor, a, b in terms]


def orr_sommerfeld(n: int = 64, *, reynolds: float = 5772.0, omega: float = 0.26943) -> list[Array]:
    """Spatial modes of plane Poiseuille flow, collocated at n interior Chebyshev points.

    As in NLEVP, the eigenvalue is 1/α for the wavenumber α: reverse the list to get α.

    Returns
    -------
    list of ndarray
        Five complex n×n matrices, in ascending powers of 1/α.

    Raises
    ------
    ValueError
        If ``n`` is not a positive integer.

    Examples
    --------
    >>> orr_sommerfeld(16, reynolds=1e4)[4].shape
    (16, 16)
    """
    _require_size("n", n)
    y, second, fourth = _clamped_derivatives(n)
    eye, flow = np.eye(n, dtype=complex), 1 - y**2
    return [
        eye,
        1j * reynolds * np.diag(flow),
        -2 * second - 1j * omega * reynolds * eye,
        -1j * reynolds * (flow[:, None] * second + 2 * eye),
        fourth + 1j * omega * reynolds * second,
    ]


def planar_waveguide(elements: int = 32) -> list[Array]:
    """Stowell and Tausch's six-layer waveguide, with linear elements in its four inner layers.

    ``elements`` counts the elements per layer, so the size is ``4 * elements + 1``.

    Returns
    -------
    list of ndarray
        Five real symmetric matrices, in ascending powers.

    Raises
    ------
    ValueError
        If ``elements`` is not a positive integer.

    Examples
    --------
    >>> planar_waveguide()[0].shape
    (129, 129)
    """
    _require_size("elements", elements)
    squares = (9.92918 * np.array([1.5, 1.66, 1.6, 1.53, 1.66, 1.0])) ** 2  # wavenumber × index
    contrast = (squares[0] - squares[-1]) / 4
    potential = np.repeat(squares[1:-1] - (squares[0] + squares[-1]) / 2, elements)
    h = 0.5 / elements
    ones, inside = np.ones(4 * elements), np.zeros(4 * elements - 1)
    mass = _assemble(ones, h / 3, h / 6)
    return [
        contrast**2 * mass,
        contrast * np.diag(np.r_[-1, inside, 1]),
        _assemble(ones, 1 / h, -1 / h) - _assemble(potential, h / 3, h / 6),
        np.diag(np.r_[1, inside, 1]),
        mass,
    ]


def mirror(seed: int = 0) -> list[Array]:
    """Zhang and Li's 9×9 calibration of a camera with a parabolic mirror, on a random scene.

    Five coplanar points are seen from two poses. The scene differs from NLEVP's but the
    structure does not: nine eigenvalues are zero and nine infinite. The
    mirror's parameter, 3, is an eigenvalue, and its vector is the homography between the views.

    Returns
    -------
    list of ndarray
        Five real 9×9 matrices, in ascending powers.

    Raises
    ------
    ValueError
        If ``seed`` is negative.

    Examples
    --------
    >>> int(np.linalg.matrix_rank(mirror()[0]))
    2
    """
    rng = np.random.default_rng(seed)
    points = np.c_[rng.uniform(-1, 1, (5, 2)), np.ones(5)] @ rng.uniform(-1, 1, (3, 3))
    rotation = np.linalg.qr(rng.standard_normal((3, 3)))[0]
    moved = points @ rotation + rng.uniform(-1, 1, 3)
    rows = np.zeros((5, 5, 2, 3, 3))  # power, point, equation, entry of the homography H
    for point, (p, q) in enumerate(zip(_rays(points), _rays(moved), strict=True)):
        for i, j, axis in np.ndindex(3, 3, 2):  # two components of q × Hp = 0
            rows[i + j, point, axis, axis] -= q[i, 2] * p[j]
            rows[i + j, point, axis, 2] += q[i, axis] * p[j]
    return list(rows.reshape(5, 10, 9)[:, :9])


def _rays(points: Array) -> Array:
    """Directions (2ua, 2va, u² + v² − a²) of image points (u, v), as polynomials in a."""
    parameter = 3.0
    depth = np.linalg.norm(points, axis=1) - points[:, 2]
    image = parameter * points[:, :2] / depth[:, None]
    rays = np.zeros((len(points), 3, 3))
    rays[:, 0, 2], rays[:, 1, :2], rays[:, 2, 2] = (image**2).sum(axis=1), 2 * image, -1
    return rays


def _clamped_derivatives(n: int) -> tuple[Array, Array, Array]:
    """Interior Chebyshev points, D² for u(±1) = 0, and D⁴ for u(±1) = u′(±1) = 0."""
    y = np.cos(np.pi * np.arange(n + 2) / (n + 1))
    weights = (-1.0) ** np.arange(n + 2)  # barycentric
    weights[[0, -1]] /= 2
    first = weights / weights[:, None] / (y[:, None] - y + np.eye(n + 2))
    first -= np.diag(first.sum(axis=1))
    second = first @ first
    # With u = (1 − y²)q and q(±1) = 0: u⁗ = (1 − y²)q⁗ − 8yq‴ − 12q″.
    bubble = 1 - y**2
    fourth = bubble[:, None] * (second @ second) - 8 * y[:, None] * (second @ first) - 12 * second
    inner = slice(1, -1)
    return y[inner], second[inner, inner], fourth[inner, inner] / bubble[inner]


def _assemble(weights: Array, diagonal: float, coupling: float) -> Array:
    """The sum of the element matrices weight·[[diagonal, coupling], [coupling, diagonal]]."""
    nodes = np.r_[weights, 0] + np.r_[0, weights]
    return diagonal * np.diag(nodes) + coupling * (np.diag(weights, 1) + np.diag(weights, -1))


def _require_size(name: str, value: int) -> None:
    if not isinstance(value, int | np.integer) or value < 1:
        raise ValueError(f"{name} must be a positive integer, got {value!r}")
