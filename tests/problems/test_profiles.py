import math

import numpy as np
import pytest

from kvarteig_rr import Disc, solve
from kvarteig_rr.problems import Profile, falkner_skan, orr_sommerfeld
from tests.problems import collocation

BLASIUS = 0.30859144 - 0.00570842j


def only_mode(flow, guess, radius=0.01, **parameters):
    (alpha,) = solve(orr_sommerfeld(flow, **parameters), Disc(guess, radius)).values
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


CENTRES = (np.arange(40) + 0.5) / 40


@pytest.mark.parametrize("sense", [1, -1])
def test_a_table_of_cell_centres_warns_and_can_be_given_its_wall(sense):
    y, u = sense * 8 * CENTRES, collocation.blasius(8 * CENTRES)
    with pytest.warns(UserWarning, match=r"y = -?0.1 with U = 0.057.*sliding wall.*wall_at"):
        Profile(y, u)
    flow = Profile(y, u, wall_at=0)
    assert abs(only_mode(flow, 0.31, reynolds=998, omega=0.1122) - BLASIUS) < 1e-5


def test_two_walls_can_be_placed():
    y = 2 * CENTRES - 1
    flow = Profile(y, 1 - y**2, w=y * (1 - y**2), wall_at=(1, -1))
    assert (flow.interval, flow.walls) == ((-1, 1), "both")
    np.testing.assert_allclose(flow([-1, 0.5]), [0, 0.75], atol=1e-12)
    np.testing.assert_allclose(flow.crossflow([1, 0.5]), [0, 0.375], atol=1e-12)


def test_a_wall_that_is_meant_to_move_gives_no_warning():
    assert Profile(CENTRES, 2 * CENTRES - 1).walls == "both"
    assert Profile(CENTRES, CENTRES, wall_at=CENTRES[0])(CENTRES[0]) == pytest.approx(CENTRES[0])


def test_smoothing_removes_most_of_the_noise_and_keeps_the_walls_at_rest():
    y, errors = np.linspace(-1, 1, 100), []
    for seed in range(3):
        u = 1 - y**2 + 1e-3 * np.random.default_rng(seed).standard_normal(len(y))
        flows = Profile(y, u), Profile(y, u, smooth=True)
        alphas = [only_mode(f, 1.02, 0.03, reynolds=5772.22, omega=0.26943) for f in flows]
        errors.append(np.abs(np.array(alphas) - 1.020561))
        np.testing.assert_allclose(flows[1]([-1, 1]), 0, atol=1e-8)
    raw, smooth = np.linalg.norm(errors, axis=0)
    assert smooth < raw / 5


def test_smoothing_leaves_an_exact_table_alone():
    y = np.linspace(0, 7, 150)
    flow = Profile(y, collocation.blasius(y), smooth=True)
    assert abs(only_mode(flow, 0.31, reynolds=998, omega=0.1122) - BLASIUS) < 1e-6


def test_a_long_noisy_table_is_accepted_and_its_free_stream_recognized():
    y = np.linspace(0, 8, 2000)
    flow = Profile(y, np.tanh(y) + 3e-3 * np.random.default_rng(0).standard_normal(len(y)))
    assert flow.walls == "lower"
    assert np.abs(flow(y) - np.tanh(y)).mean() < 3e-3


@pytest.mark.parametrize(
    ("hartree", "wall_shear", "thickness"),
    [(-0.18, 0.12864, 1.87157), (0, 0.46960, 1.21678), (1, 1.23259, 0.64790)],
)
def test_falkner_skan_layers_have_the_tabulated_wall_shear(hartree, wall_shear, thickness):
    """f″(0), and the displacement thickness in η."""
    flow, y = falkner_skan(hartree), np.linspace(0, 20, 20_001)
    assert flow(1e-6) / 1e-6 == pytest.approx(wall_shear * thickness, abs=3e-5)
    assert np.trapezoid(1 - flow(y), y) == pytest.approx(1, abs=1e-6)


def test_a_separated_layer_is_refused():
    with pytest.raises(ValueError, match="separation"):
        falkner_skan(-0.2)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"wall_at": 0.5}, "at or below the table's first"),
        ({"wall_at": (-1, -2)}, "at most one"),
        ({"wall_at": 2, "walls": "lower"}, "leaves open"),
        ({"smooth": True}, "at least 14 rows"),
        ({"smooth": True, "u": np.sin}, "apply to a table"),
        ({"w": [0, 1]}, "3 heights y but 2 velocities w"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(ValueError, match=cause):
        Profile(**{"y": [0, 0.5, 1], "u": [0, 0.5, 1]} | options)
