import numpy as np
import pytest

from kvarteig_rr import Disc, Rectangle
from kvarteig_rr.continuation.tracking import Tracker
from kvarteig_rr.problems import Profile
from kvarteig_rr.study import spatial_modes
from tests.problems import collocation

CRITICAL = {"reynolds": 5772.22, "omega": 0.26943}


def test_the_main_job():
    modes = spatial_modes(**CRITICAL, n=20_000)
    assert modes.solution.region == Disc(1, 0.2)
    assert modes.solution.complete
    assert abs(modes.values - (1.020561004059476 + 8.065516e-9j)) < 1e-12
    assert modes.resolved.tolist() == [True]
    assert abs(modes.phase_speed - 0.264) < 1e-5
    assert modes.y[[0, -1]].tolist() == [-1, 1]
    np.testing.assert_allclose(modes.velocity, 1 - modes.y**2, atol=1e-14)
    np.testing.assert_allclose(modes.v, modes.v[::-1], atol=1e-10)
    assert "1 resolved" in repr(modes)


@pytest.mark.parametrize(
    ("flow", "parameters", "grid"),
    [
        ("poiseuille", CRITICAL, (-1, 1)),
        ("couette", {"reynolds": 500, "omega": 0.5, "beta": 0.7}, (-1, 1)),
        ("blasius", {"reynolds": 1000, "omega": 0.08, "beta": 0.2}, (0, 70, 3)),
    ],
)
def test_shapes_agree_with_collocation(flow, parameters, grid):
    y, d = collocation.grid(100, *grid)
    modes = spatial_modes(flow, **parameters, y=y, n=2000, check_resolution=False)
    assert modes.resolved is None
    assert modes.drift is None
    _, expected = collocation.mode(y, d, modes.velocity, modes.values[0] + 1e-6, **parameters)
    found = np.array([modes.u, modes.v, modes.w])[:, :, 0]
    peak = np.abs(found - 1).argmin()
    assert (found.flat[peak], np.abs(found).max()) == pytest.approx((1, 1))
    np.testing.assert_allclose(found, expected / expected.flat[peak], atol=1e-6)


def test_too_small_an_n_is_marked():
    modes = spatial_modes(**CRITICAL, n=24, region=Disc(1, 0.1))
    assert modes.resolved.tolist() == [False]
    assert modes.drift == pytest.approx(abs(modes.values - 1.020561), rel=0.5)


def test_the_continuous_spectrum_is_marked():
    """It starts at α ≈ ω + iω²/Re and runs upward; the one discrete mode here is the TS wave."""
    region = Rectangle(0.1 - 0.01j, 0.32 + 0.00006j)
    modes = spatial_modes("blasius", reynolds=998, omega=0.1122, region=region)
    assert len(modes.values) > 10
    assert abs(modes.values[modes.resolved] - (0.30859144 - 0.00570842j)) < 1e-8


@pytest.mark.parametrize(
    ("flow", "reynolds", "omega", "grows"),
    [
        ("poiseuille", 0.1, 1, False),
        ("poiseuille", 2000, 0, False),
        ("poiseuille", 5000, 1e-3, False),
        ("poiseuille", 3000, 2, False),
        ("poiseuille", 1e4, 0.2375, True),
        ("poiseuille", 1e4, -0.2375, True),
        ("couette", 30, 0.01, False),
        ("blasius", 400, 0.2, False),
        ("blasius", 2000, 0.07, True),
    ],
)
def test_the_default_region_holds_the_leading_mode(flow, reynolds, omega, grows):
    modes = spatial_modes(flow, reynolds=reynolds, omega=omega)
    assert modes.solution.complete
    assert len(modes.values)
    assert modes.resolved.all()
    assert not modes.upstream.any()
    assert modes.grows.any() == grows


def test_a_flow_with_no_discrete_mode_gets_an_empty_region():
    modes = spatial_modes("blasius", reynolds=1, omega=0.1)
    assert modes.solution.complete
    assert modes.u.shape == (len(modes.y), 0)


def test_upstream_modes_are_no_instability():
    """Couette flow is stable at every Reynolds number (Romanov, 1973)."""
    modes = spatial_modes("couette", reynolds=30, omega=0.01, region=Disc(0.8 - 1.2j, 0.2))
    assert (modes.grows.tolist(), modes.upstream.tolist()) == ([False], [True])


def test_a_wave_that_cannot_be_followed_is_not_called_harmless(monkeypatch):
    monkeypatch.setattr(Tracker, "steps", lambda self, _: self.drop(self.modes >= 0) or ())
    assert spatial_modes(reynolds=1e4, omega=0.2375, region=Disc(1, 0.1)).grows.tolist() == [True]


def test_a_reversed_flow_grows_the_other_way():
    forward = spatial_modes(reynolds=1e4, omega=0.2375)
    backward = spatial_modes(Profile((-1, 1), lambda y: y**2 - 1), reynolds=1e4, omega=0.2375)
    np.testing.assert_allclose(backward.values, -forward.values, rtol=1e-10)
    assert backward.grows.tolist() == [True]


def test_the_mixing_layer_approaches_michalkes_inviscid_mode():
    flow = Profile((-12, 12), lambda y: (1 + np.tanh(y)) / 2)
    modes = spatial_modes(flow, reynolds=2e4, omega=0.20669, region=Disc(0.4 - 0.23j, 0.02))
    assert abs(modes.values - (0.40313 - 0.22843j)) < 2e-3
    assert (modes.walls, modes.grows.tolist()) == ("none", [True])


def test_options_reach_the_solver():
    assert spatial_modes(**CRITICAL, left=True).solution.error_estimate < 1e-10


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"y": [0, 1.5]}, ValueError, "beyond a wall"),
        ({"region": (1, 0.2)}, TypeError, "Disc"),
        ({"n": 10**12}, ValueError, "memory"),
    ],
)
def test_bad_input(options, error, cause):
    with pytest.raises(error, match=cause):
        spatial_modes(**CRITICAL, **options)
