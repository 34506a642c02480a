import math

import numpy as np
import pytest

from kvarteig_rr import Disc, solve
from kvarteig_rr.problems import Profile, orr_sommerfeld
from tests.problems import collocation

BLASIUS = 0.30859144 - 0.00570842j


def only_mode(flow, guess, **parameters):
    (alpha,) = solve(orr_sommerfeld(flow, **parameters), Disc(guess, 0.01)).values
    return alpha


@pytest.mark.parametrize(
    ("interval", "function", "walls"),
    [
        ((-1, 1), lambda y: 1 - y**2, "both"),
        ((0, 30), lambda y: 1 - math.exp(-y), "lower"),
        ((-30, 0), lambda y: 1 - math.exp(y), "upper"),
        ((-20, 20), math.tanh, "none"),
        ((0, 1), lambda y: 2, "both"),
    ],
)
def test_functions_are_reproduced_and_their_walls_found(interval, function, walls):
    profile, y = Profile(interval, function), np.linspace(*interval, 778)
    assert profile.walls == walls
    np.testing.assert_allclose(profile(y), [function(h) for h in y], atol=1e-8)


def test_a_kink_spoils_only_its_neighbourhood():
    profile = Profile((-1, 1), lambda y: 1.1 - y if y > 0.1 else 0.9 + y)
    y = np.linspace(-1, 1, 2001)
    error = np.abs(profile(y) - (1 - np.abs(y - 0.1)))
    assert error[np.abs(y - 0.1) > 0.01].max() < 1e-12
    assert error.mean() < 1e-7


def test_a_doubtful_end_needs_walls():
    with pytest.raises(ValueError, match="wall or a free stream at y = 0"):
        Profile((0, 1), np.square)
    assert Profile((0, 1), np.square, walls="both").walls == "both"


@pytest.mark.parametrize(
    ("size", "top", "decimals", "tol"), [(200, 8, 15, 1e-8), (41, 5, 5, 3e-5), (2000, 8, 4, 1e-4)]
)
def test_blasius_from_a_table(size, top, decimals, tol):
    y = np.linspace(top, 0, size)
    flow = Profile(y, collocation.blasius(y).round(decimals))
    assert abs(only_mode(flow, 0.31, reynolds=998, omega=0.1122) - BLASIUS) < tol


def test_a_short_polynomial_table_is_exact_and_left_intact():
    y = np.array([1, -1, 0.5, 0, 0.5])
    flow = Profile(y, (1 - y**2).tolist())
    alpha = only_mode(flow, 1.02, reynolds=5772.22, omega=0.26943)
    assert abs(alpha - (1.020561004059476 + 8.065516e-9j)) < 1e-12
    assert y.tolist() == [1, -1, 0.5, 0, 0.5]


def test_noise_in_a_table_is_not_differentiated():
    y = np.linspace(-1, 1, 400)
    flow = Profile(y, 1 - y**2 + 1e-5 * np.random.default_rng(0).standard_normal(len(y)))
    assert abs(only_mode(flow, 1.02, reynolds=5772.22, omega=0.26943) - 1.020561) < 2e-4


def test_a_wall_above_mirrors_a_wall_below():
    y = np.linspace(0, 8, 200)
    flow = Profile(-y, collocation.blasius(y))
    assert abs(only_mode(flow, 0.31, reynolds=998, omega=0.1122) - BLASIUS) < 1e-8


def test_an_asymmetric_channel_agrees_with_collocation():
    def velocity(y):
        return 1.5 + np.tanh(6 * (y - 0.2))

    parameters = {"reynolds": 300, "omega": 3.0, "beta": 0.5}
    coeffs = orr_sommerfeld(Profile((-1, 1), velocity, walls="both"), **parameters)
    (alpha,) = solve(coeffs, Disc(2 - 0.7j, 0.4)).values
    y, d = collocation.grid(130, -1, 1)
    assert abs(alpha - collocation.mode(y, d, velocity(y), alpha + 1e-6, **parameters)[0]) < 1e-9


@pytest.mark.parametrize(
    ("y", "u", "error", "cause"),
    [
        ([0], [1], ValueError, "two different heights"),
        ([0, 1], [1, 2, 3], ValueError, "2 heights y but 3"),
        ([0, 1, 1], [0, 1, 2], ValueError, "two different velocities at y = 1"),
        ([0, np.inf], np.tanh, ValueError, "y must be finite"),
        ([0, 1], [0, np.nan], ValueError, "u must be finite"),
        ([0, 1], lambda y: 1j * y, TypeError, "real numbers"),
        ([[0, 1]], [0, 1], ValueError, "one-dimensional"),
        ([-1, 1], lambda y: float(y > 0.1), ValueError, "too rough"),
    ],
)
def test_bad_input(y, u, error, cause):
    with pytest.raises(error, match=cause):
        Profile(y, u)


def test_unknown_walls():
    with pytest.raises(ValueError, match="walls must be one of"):
        Profile([0, 1], [0, 1], walls="left")
