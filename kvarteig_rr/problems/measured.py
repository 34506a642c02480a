"""A velocity that is known at a list of heights: a curve through it, and that curve's error."""

from typing import Any, NamedTuple

import numpy as np
import scipy.linalg as sla
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import legendre
from scipy.ndimage import uniform_filter1d

from kvarteig_rr.core.types import Array

from .piecewise import FAITHFUL, Function

DEGREE = 5  # of the splines; U″, which drives the instability, is then smooth
STENCIL = DEGREE + 2  # rows in a difference that such a spline cannot explain
WINDOW = 15  # differences over which the noise is averaged; its level may vary with y
DRAWS = 48  # of the noise; they give its effect to a tenth
SIGNIFICANT = 4  # standard deviations, beyond which a difference is no noise
MEDIAN = 0.6745  # of the modulus of normal noise, in standard deviations
MAX_KNOTS = 40  # of a smoothing spline; the penalty, not their number, sets its stiffness
PENALIZED = 4  # the derivative that smoothing keeps small; a lower one would flatten U″ at a wall
# A table seems to stop short of a wall if U heads for zero more than this part of its first
# interval beyond the end, and less than this part of its whole height.
LEAST_GAP, WIDEST_GAP = 0.02, 0.25


class Curve(NamedTuple):
    """A function of y, and what is known of its error.

    ``doubt`` bounds how closely it is worth reproducing. ``errors`` gives a column for each of
    several likely errors, whose squares sum to the variance. ``noise`` is that of the rows.
    """

    function: Function
    doubt: Function = np.zeros_like
    errors: Function | None = None
    noise: float = 0.0


def interpolated(y: Array, values: Array) -> Curve:
    """The doubt is the rounding, and the distance from a cruder interpolant."""
    from scipy.interpolate import make_interp_spline

    fine, crude = (make_interp_spline(y, values, k=min(k, len(y) - 1)) for k in (DEGREE, 3))
    rounding = _last_place(values) / 8
    curve = Curve(fine, lambda heights: np.abs(fine(heights) - crude(heights)) + rounding)
    if len(y) < STENCIL:
        return curve
    noise = _noise(y, values[:, None])
    errors = make_interp_spline(y, noise[:, None] * _draws(len(y)), k=DEGREE)
    return curve._replace(errors=errors, noise=float(np.median(noise)))


def smoothed(y: Array, values: Array) -> Curve:
    """A penalized spline, as stiff as makes the table most likely (restricted likelihood).

    An end at which the velocity is zero within the noise stays exactly zero.
    """
    from scipy.interpolate import BSpline

    splines, fit, errors, noise = _smoother(y, values[:, None])
    best = fit @ values
    spread = BSpline(splines.t, splines.c @ errors @ _draws(len(best)), DEGREE)
    function = BSpline(splines.t, splines.c @ best, DEGREE)
    return Curve(function, lambda h: np.linalg.norm(spread(h), axis=1) / DRAWS, spread, noise)


def smoothing_matrix(y: Array, table: Array) -> Array:
    """What smooths each column of the table as `smoothed` does, with one stiffness for all."""
    splines, fit, _, _ = _smoother(y, table)
    return splines(y) @ fit


def differences(y: Array, table: Array, stencil: int = STENCIL) -> Array:
    """High divided differences down each column, scaled so that white noise keeps its size."""
    places = sliding_window_view(y, stencil)
    gaps = (places[:, :, None] - places[:, None]) / np.ptp(places, axis=1)[:, None, None]
    weights = 1 / (gaps + np.eye(stencil)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    return np.einsum("ik,ijk->ij", weights, sliding_window_view(table, stencil, axis=0))


def missing_wall(y: Array, values: Array, noise: float) -> float | None:
    """Where the velocity would vanish just beyond the first row, if it does not vanish there."""
    rise = values - values[0]
    row = int(np.argmax(np.abs(rise) > SIGNIFICANT**2 * noise))  # far enough to give a slope
    if not row or abs(values[0]) <= SIGNIFICANT * noise:
        return None
    gap = values[0] / rise[row] * abs(y[row] - y[0])
    if LEAST_GAP * abs(y[1] - y[0]) < gap < WIDEST_GAP * np.ptp(y):
        return float(y[0] - gap * np.sign(y[1] - y[0]))
    return None


def _smoother(y: Array, table: Array) -> tuple[Any, Array, Array, float]:
    """The splines, and after them what `_penalized` gives."""
    from scipy.interpolate import BSpline

    if len(y) < 2 * STENCIL:
        raise ValueError(f"smoothing needs at least {2 * STENCIL} rows, not {len(y)}")
    breaks = np.quantile(y, np.linspace(0, 1, min(len(y) // 3, MAX_KNOTS)))
    knots = np.pad(breaks, DEGREE, mode="edge")
    functions = np.eye(len(knots) - DEGREE - 1)
    moving = np.sqrt(np.mean(table**2, axis=1)) > SIGNIFICANT * _noise(y, table)
    functions = functions[:, int(not moving[0]) : len(functions) - int(not moving[-1])]
    splines = BSpline(knots, functions, DEGREE)

    nodes, weights = legendre.leggauss(DEGREE - PENALIZED + 1)
    halves = np.diff(breaks)[:, None] / 2
    bends = splines((breaks[:-1, None] + halves * (nodes + 1)).ravel(), PENALIZED)
    bends *= np.sqrt(halves * weights).reshape(-1, 1)
    free = PENALIZED - int((~moving[[0, -1]]).sum())
    return splines, *_penalized(splines(y), table, bends, free)


def _penalized(
    design: Array, table: Array, penalty: Array, free: int
) -> tuple[Array, Array, float]:
    """The matrix that gives a column's coefficients, a root of their covariance, and the noise.

    ``free`` combinations of the coefficients escape the penalty.
    """
    q, r = np.linalg.qr(design)
    # In the columns of ``rotation`` both the misfit and the penalty are sums of squares.
    _, singular, vt = sla.svd(sla.solve_triangular(r, penalty.T, trans="T").T)
    rotation, squares = sla.solve_triangular(r, vt.T), np.mean((vt @ (q.T @ table)) ** 2, axis=1)
    roughness, freedom = singular[: len(squares) - free] ** 2, len(table) - free
    weights = np.geomspace(1e-3 / roughness[0], 1e3 / roughness[-1], 200)
    removed = 1 / (1 + 1 / np.outer(weights, roughness))
    misfits = removed @ squares[: len(roughness)] + np.finfo(float).tiny
    misfits += np.linalg.norm(table - q @ (q.T @ table)) ** 2 / table.shape[1]
    best = np.argmin(freedom * np.log(misfits) - np.log(removed).sum(axis=1))
    kept, noise = np.append(1 - removed[best], np.ones(free)), np.sqrt(misfits[best] / freedom)
    return (rotation * kept) @ vt @ q.T, noise * rotation * np.sqrt(kept), float(noise)


def _noise(y: Array, table: Array) -> Array:
    """Each row's standard deviation; too few rows count as noise."""
    variances = uniform_filter1d(np.mean(differences(y, table) ** 2, axis=1), WINDOW)
    return np.pad(np.sqrt(np.abs(variances)), STENCIL // 2, mode="edge")


def _draws(rows: int) -> Array:
    return np.random.default_rng(0).standard_normal((rows, DRAWS)) / np.sqrt(DRAWS)


def _last_place(values: Array) -> float:
    """The decimal place, from the third digit on, to which the large entries are rounded, or 0."""
    top = np.abs(values).max() or 1.0
    large = values[np.abs(values) > top / 2]
    for place in 10.0 ** np.arange(np.floor(np.log10(top / 1000)), np.log10(FAITHFUL * top), -1):
        if np.allclose(large / place, np.rint(large / place), rtol=0, atol=1e-3):
            return float(place)
    return 0.0
