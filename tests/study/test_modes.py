import numpy as np
import pytest

from kvarteig_rr import Disc, Nearest, Rectangle, kvarteig
from kvarteig_rr.continuation.tracking import Tracker
from kvarteig_rr.problems import Profile
from kvarteig_rr.study import spatial_modes, temporal_modes
from tests.problems import collocation

CRITICAL = {"reynolds": 5772.22, "omega": 0.26943}
CHANNEL = Profile((-1, 1), lambda y: 1 - y**2, w=lambda y: 0.3 * y * (1 - y**2))
SWEPT = Profile((0, 20), np.tanh, w=lambda y: 0.2 * np.tanh(y / 1.5))  # W∞ is not zero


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
    assert abs(modes.group_velocity - (0.383100 - 5e-6j)) < 1e-6
    assert "1 resolved" in repr(modes)


@pytest.mark.parametrize(
    ("flow", "parameters", "grid"),
    [
        ("poiseuille", CRITICAL, (-1, 1)),
        ("couette", {"reynolds": 500, "omega": 0.5, "beta": 0.7}, (-1, 1)),
        ("blasius", {"reynolds": 1000, "omega": 0.08, "beta": 0.2}, (0, 70, 3)),
        (CHANNEL, {"reynolds": 2000, "omega": 0.3, "beta": 0.4}, (-1, 1)),
        (SWEPT, {"reynolds": 400, "omega": 0.15, "beta": -0.25}, (0, 70, 3)),
    ],
)
def test_shapes_agree_with_collocation(flow, parameters, grid):
    y, d = collocation.grid(100, *grid)
    modes = spatial_modes(flow, **parameters, y=y, n=2000, check_resolution=False)
    assert modes.resolved is None
    assert modes.drift is None
    extras = {"crossflow": modes.crossflow, "pressure": True}
    guess = modes.values[0] + 1e-6
    alpha, expected = collocation.mode(y, d, modes.velocity, guess, **parameters, **extras)
    assert abs(modes.values[0] - alpha) < 1e-7
    found = np.array([modes.u, modes.v, modes.w, modes.pressure])[:, :, 0]
    peak = np.abs(found - 1).argmin()
    assert (found.flat[peak], np.abs(found[:3]).max()) == pytest.approx((1, 1))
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
    np.testing.assert_array_equal(modes.continuous, ~modes.resolved)


@pytest.mark.parametrize(
    ("parameters", "alpha"),
    [
        ({"reynolds": 100, "omega": 0.02}, 0.0385216 + 0.0790613j),
        (
            {"reynolds": 300, "omega": 0.008, "region": Disc(0.013 + 0.038j, 0.002)},
            0.0134398 + 0.0381959j,
        ),
    ],
)
def test_a_mode_beside_the_continuous_spectrum_is_found_and_resolved(parameters, alpha):
    """The references are from compound-matrix shooting."""
    modes = spatial_modes("blasius", **parameters)
    assert modes.values[modes.resolved] == pytest.approx([alpha], abs=1e-7)


def test_crossflow():
    modes = spatial_modes(CHANNEL, reynolds=2000, omega=0.3, beta=0.4, region=Nearest(0.94, 1))
    assert modes.values == pytest.approx([0.941387749 + 0.042095675j], abs=1e-9)


def test_a_stationary_crossflow_vortex_grows():
    flow = Profile((0, 20), np.tanh, w=lambda y: 0.3 * y * np.exp(-1.5 * y))
    parameters = {"reynolds": 2000, "omega": 0, "beta": 0.6}
    modes = spatial_modes(flow, **parameters)
    (alpha,), (y, d) = modes.values[modes.grows], collocation.grid(110, 0, 30, 2)
    found, _ = collocation.mode(
        y, d, flow(y), alpha + 1e-6, **parameters, crossflow=flow.crossflow(y)
    )
    assert alpha.imag < 0
    assert abs(alpha - found) < 1e-8


@pytest.mark.parametrize(
    ("flow", "reynolds", "alpha", "omega"),
    [
        ("poiseuille", 1e4, 1, 0.23752649 + 0.00373967j),
        ("blasius", 998, 0.308, 0.11214936 + 0.00245245j),
    ],
)
def test_temporal_modes(flow, reynolds, alpha, omega):
    """The first is Orszag's."""
    modes = temporal_modes(flow, reynolds=reynolds, alpha=alpha)
    assert modes.values == pytest.approx([omega], abs=1e-8)
    assert (modes.grows.tolist(), modes.resolved.tolist()) == ([True], [True])
    assert modes.phase_speed == pytest.approx([omega / alpha], abs=1e-7)
    assert f"alpha={alpha}" in repr(modes)


def test_a_temporal_mode_and_its_group_velocity_agree_with_collocation():
    modes = temporal_modes(SWEPT, reynolds=400, alpha=0.3, beta=0.2)
    (y, d), first = collocation.grid(90, 0, 70, 3), modes.values.imag.argmax()
    options = {"reynolds": 400, "beta": 0.2, "crossflow": SWEPT.crossflow(y)}
    below, above = (
        collocation.mode(y, d, SWEPT(y), 0.3, omega=modes.values[first] + h, **options)[0]
        for h in (-1e-5, 1e-5)
    )
    assert abs((below + above) / 2 - 0.3) < 1e-7
    assert abs(2e-5 / (above - below) - modes.group_velocity[first]) < 1e-6


def test_temporal_modes_and_their_adjoints_are_biorthogonal():
    y, weights = np.polynomial.legendre.leggauss(120)
    modes = temporal_modes(CHANNEL, reynolds=300, alpha=1, beta=0.7, region=Disc(0.5, 0.6), y=y)
    products = sum(
        (weights * getattr(modes, f"adjoint_{name}").conj().T) @ getattr(modes, name)
        for name in "uvw"
    )
    assert len(modes.values) > 3
    np.testing.assert_allclose(products, np.eye(len(modes.values)), atol=1e-8)


def test_a_tables_error_is_estimated():
    """As two standard deviations: the true errors' mean square is about a quarter of its square."""
    y, ratios = np.linspace(-1, 1, 60), []
    for seed in range(12):
        u = 1 - y**2 + 1e-4 * np.random.default_rng(seed).standard_normal(len(y))
        flow = Profile(y, u, smooth=seed > 7)
        modes = spatial_modes(
            flow, **CRITICAL, region=Disc(1.02, 0.02), check_resolution=False, n=90
        )
        ratios.append(abs(modes.values[0] - 1.020561004) / modes.table_error[0])
    assert 0.25 < np.sqrt(np.mean(np.square(ratios[:8]))) < 1
    assert 0.1 < np.sqrt(np.mean(np.square(ratios[8:]))) < 1
    assert spatial_modes(Profile(y, 1 - y**2), **CRITICAL).table_error < 1e-10
    assert spatial_modes(**CRITICAL).table_error is None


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
    assert "no leading mode was found" in repr(modes)


def test_upstream_modes_are_no_instability():
    """Couette flow is stable at every Reynolds number (Romanov, 1973)."""
    modes = spatial_modes("couette", reynolds=30, omega=0.01, region=Disc(0.8 - 1.2j, 0.2))
    assert (modes.grows.tolist(), modes.upstream.tolist()) == ([False], [True])


def test_the_upstream_partner_of_a_pinch_point_does_not_grow():
    """The wake is convectively unstable, so only one of the two that pinch runs downstream."""
    wake = Profile((-8, 8), lambda y: 1 - 0.95 / np.cosh(y) ** 2)
    modes = spatial_modes(wake, reynolds=60, omega=0.5, region=Rectangle(0.5 - 2j, 1.3 - 0.2j))
    assert modes.grows.tolist() == [True, False]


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


def test_options_reach_the_solver_and_the_resolution_check():
    rows, locked = [], []

    def solver(coeffs, **options):
        rows.append(len(coeffs[0]))
        return kvarteig(coeffs, **options)

    options = {"region": Disc(1, 0.1), "solver": solver, "on_lock": locked.append, "left": False}
    modes = spatial_modes(**CRITICAL, **options, method="feast", check_resolution=False)
    assert (modes.solution.left, modes.group_velocity, modes.adjoint_v) == (None, None, None)
    once = len(rows), len(locked)
    spatial_modes(**CRITICAL, **options, method="feast")
    assert len(rows) > 2 * once[0]
    assert len(locked) == 2 * once[1]


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"y": [0, 1.5]}, ValueError, "beyond a wall"),
        ({"z": [0]}, ValueError, "applies to a Section"),
        ({"region": (1, 0.2)}, TypeError, "Disc"),
        ({"n": 10**12}, ValueError, "memory"),
        ({"tolerance": 1e-8}, TypeError, "no option 'tolerance'"),
    ],
)
def test_bad_input(options, error, cause):
    with pytest.raises(error, match=cause):
        spatial_modes(**CRITICAL, **options)


def test_a_temporal_mode_needs_a_wavenumber():
    with pytest.raises(ValueError, match="both be zero"):
        temporal_modes(reynolds=100, alpha=0)


@pytest.mark.parametrize("region", [None, "growing"])
def test_with_backflow_a_growing_waves_crests_may_run_backward(region):
    # Poiseuille flow, seen from a frame that just outruns the crests.
    flow, wave = Profile((-1, 1), lambda y: 0.75 - y**2), {"reynolds": 1e4, "omega": -0.0125}
    modes = spatial_modes(flow, region=region, **wave)
    y, d = collocation.grid(90, -1, 1)
    exact, _ = collocation.mode(y, d, 0.75 - y**2, 1.01 - 0.042j, **wave)
    np.testing.assert_allclose(modes.values[modes.grows], [exact], atol=1e-7)
