"""Stationary vortices on the Falkner–Skan–Cooke layer with m = 0.34207."""

import numpy as np
import pytest
from scipy.integrate import solve_bvp

from kvarteig_rr.problems import Profile
from kvarteig_rr.study import critical_point, neutral_curve, spatial_modes
from tests.problems import collocation

VORTEX = {"reynolds": 337.9, "omega": 0, "beta": 0.4}


@pytest.fixture(scope="module")
def swept():
    hartree, eta = 2 * 0.34207 / 1.34207, np.linspace(0, 12, 400)

    def slopes(_, f):
        return [f[1], f[2], -f[0] * f[2] - hartree * (1 - f[1] ** 2), f[4], -f[0] * f[4]]

    guess = [eta, *[1 - np.exp(-eta), np.exp(-eta)] * 2]
    f = solve_bvp(
        slopes, lambda a, b: [*a[[0, 1, 3]], *b[[1, 3]] - 1], eta, guess, tol=1e-10, max_nodes=1e5
    ).sol
    thickness = 12 - f(12)[0]
    return Profile((0, 8), lambda y: f(y * thickness)[1], w=lambda y: 1.442 * f(y * thickness)[3])


def test_the_growing_vortex_has_a_negative_alpha(swept):
    modes = spatial_modes(swept, region="growing", **VORTEX)
    np.testing.assert_allclose(modes.values, [-0.50888 - 0.00815j], atol=1e-5)


def test_the_critical_point_from_no_start_and_from_a_steady_one(swept):
    point, again = critical_point(swept, beta=0.4), critical_point(swept, **VORTEX)
    assert (point.reynolds, point.alpha) == pytest.approx((again.reynolds, again.alpha))
    y, d = collocation.grid(90, 0, 60, half_below=3)
    wave = {"reynolds": point.reynolds, "beta": 0.4, "crossflow": swept.crossflow(y)}
    below, at, above = (
        collocation.mode(y, d, swept(y), point.alpha + 1e-5, omega=omega, **wave)[0]
        for omega in point.omega + np.array([-1e-4, 0, 1e-4])
    )
    assert abs(at - point.alpha) < 1e-7
    assert below.imag == pytest.approx(above.imag, rel=0.05)


def test_the_neutral_curve_passes_through_omega_zero(swept):
    curve = neutral_curve(swept, max_reynolds=340, points=4, **VORTEX)
    assert curve.complete
    assert curve.omega[0] < 0 < curve.omega[-1]
