import numpy as np
import pytest

from kvarteig_rr import Disc, IncompleteWarning
from kvarteig_rr.problems import Profile
from kvarteig_rr.study import pinch_point, spatial_modes
from kvarteig_rr.study.pinch import may_be_absolute
from tests.problems import collocation


def mixing_layer(ratio):
    return Profile((-12, 12), lambda y: 1 + ratio * np.tanh(y))


def wake(deficit):
    return Profile((-10, 10), lambda y: 1 - deficit / np.cosh(y) ** 2)


def test_spatial_modes_say_that_a_flow_is_absolutely_unstable():
    with pytest.warns(UserWarning, match="absolutely unstable"):
        modes = spatial_modes(mixing_layer(2), reynolds=200, omega=0.15, region=Disc(1 - 1j, 0.1))
    assert "absolutely unstable" in repr(modes)
    assert modes.pinch.absolute
    assert abs(modes.pinch.alpha - (0.363778 - 0.326567j)) < 1e-6
    assert abs(modes.pinch.omega - (0.414737 + 0.206275j)) < 1e-6


def test_just_below_the_threshold_a_mixing_layer_is_convectively_unstable():
    point = pinch_point(mixing_layer(1.315), reynolds=200)
    assert abs(point.omega - (0.378453 - 0.003621j)) < 1e-6
    assert (point.absolute, point.complete) == (False, True)
    assert "convectively" in point.message


def test_two_spatial_branches_of_a_wake_meet_at_its_pinch_point():
    """Beside a saddle, α - α₀ = ±c·√(ω - ω₀)."""
    point, (y, d) = pinch_point(wake(1), reynolds=100), collocation.grid(170, -12, 12)
    options = {"reynolds": 100, "omega": point.omega + 1e-4j}
    first = collocation.mode(y, d, wake(1)(y), point.alpha + 0.02j, **options)[0]
    second = collocation.mode(y, d, wake(1)(y), 2 * point.alpha - first, **options)[0]
    assert 0.01 < abs(first - second) < 0.1
    assert abs((first + second) / 2 - point.alpha) < 1e-3
    assert point.absolute


@pytest.mark.parametrize(
    ("flow", "verdict"), [("couette", "is stable"), ("blasius", "convectively")]
)
def test_wall_flows_are_not_absolutely_unstable(flow, verdict):
    point = pinch_point(flow, reynolds=1000)
    assert (point.absolute, point.complete) == (False, True)
    assert verdict in point.message


def test_too_small_an_n_warns():
    with pytest.warns(IncompleteWarning, match="n = 60 does not resolve"):
        assert not pinch_point(mixing_layer(2), reynolds=200, n=60).complete


def test_backflow_and_deep_wakes_are_suspect():
    flows = mixing_layer(1.1), wake(0.95), mixing_layer(1), wake(0.5), Profile((0, 9), np.tanh)
    assert [may_be_absolute(flow) for flow in flows] == [True, True, False, False, False]
