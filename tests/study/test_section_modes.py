"""Finding a section's modes unaided, and all that comes with them."""

import numpy as np
import pytest

from kvarteig_rr import Disc, Nearest, solve
from kvarteig_rr.problems import Profile, Section, falkner_skan, orr_sommerfeld, rectangular_duct
from kvarteig_rr.study import section_model, section_survey, spatial_modes, temporal_modes
from kvarteig_rr.study.flows import model_of
from kvarteig_rr.study.model import Survey
from kvarteig_rr.study.waves import Spatial
from tests.compare import assert_same_values
from tests.problems.section.reference import SLOW, SQUARE, oblique, poiseuille, streaky

CHANNEL, PERIOD = (-1, 1), (0, 2 * np.pi)
BLASIUS = falkner_skan(0)
# By collocation and shooting.
JET = {"reynolds": 200, "omega": 0.02}
JET_ALPHA = 0.07887 - 0.09435j
STRONG = {"reynolds": 500, "alpha": 0.3}
STRONG_OMEGAS = [0.11344 + 0.00982j, 0.18223 + 0.00791j]


def jet(y, z=0):
    return np.cosh(y) ** -2


def streak(strength):
    def flow(y, z):
        return BLASIUS(y * (1 - strength * np.exp(-(y**2) / 16) * np.cos(np.pi * z / 4)))

    return Section((0, 8), (0, 8), flow)


@pytest.mark.parametrize("region", [None, "growing"])
@pytest.mark.parametrize("flow", [Section((-12, 12), (0, 1), jet), Profile((-12, 12), jet)])
def test_a_jets_long_wave_is_found(flow, region):
    modes = spatial_modes(flow, region=region, **JET)
    np.testing.assert_allclose(modes.values, [JET_ALPHA], atol=3e-5)
    assert (modes.grows[0], modes.resolved[0], modes.solution.complete) == (True, True, True)


def test_the_weak_streaks_leading_mode_is_told_from_false_values():
    modes = temporal_modes(streak(0.3), reynolds=500, alpha=0.6, check_resolution=False)
    np.testing.assert_allclose(modes.values, [0.27558 - 0.04071j], atol=3e-5)


def test_a_default_region_that_is_empty_says_so(monkeypatch):
    wrong = Survey(np.array([9 + 0j]), Disc(9, 0.1))
    monkeypatch.setattr(section_model.SectionModel, "survey", lambda *_: wrong)
    assert "no leading mode" in spatial_modes(rectangular_duct(1), n=(8, 8), **SQUARE).caveat


def test_the_default_names_a_second_growing_mode():
    modes = temporal_modes(streak(0.75), **STRONG, check_resolution=False)
    np.testing.assert_allclose(modes.values, STRONG_OMEGAS[:1], atol=3e-5)
    assert "near omega = 0.182" in modes.caveat


def test_both_growing_modes_of_the_strong_streak():
    modes = temporal_modes(streak(0.75), **STRONG, region="growing", check_resolution=False)
    np.testing.assert_allclose(modes.values, STRONG_OMEGAS, atol=3e-5)
    assert modes.solution.complete
    sinuous = np.abs(modes.u[:, 0]).max(axis=0) < 1e-9  # on the streak's axis
    assert sinuous.tolist() == [False, True]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_jet_has_two_growing_waves_whichever_way_it_runs(sign):
    # Both are neutral at c = 2/3 without viscosity: at α = 2 and at α = 1.
    flow = Profile((-12, 12), lambda y: sign * jet(y))
    spatial = spatial_modes(flow, reynolds=500, omega=0.4, region="growing")
    temporal = temporal_modes(flow, reynolds=500, alpha=0.5, region="growing")
    assert (len(spatial.values), len(temporal.values)) == (2, 2)
    assert (sign * spatial.values.imag < 0).all()
    assert "growing modes lie outside" in spatial_modes(flow, reynolds=500, omega=0.4).caveat


def test_a_stable_flow_has_no_growing_mode():
    modes = spatial_modes(rectangular_duct(1), region="growing", n=(16, 16), **SQUARE)
    assert (len(modes.values), modes.solution.complete, modes.caveat) == (0, True, "")
    assert modes.u.shape[2] == modes.pressure.shape[2] == 0


def test_the_default_basis_grows_until_it_resolves(monkeypatch):
    wish = {"reynolds": 500, "omega": 0.8, "region": Disc(0.977 + 0.146j, 0.01)}
    modes = spatial_modes(rectangular_duct(2), **wish)
    np.testing.assert_allclose(modes.values, [0.97720328 + 0.14570344j], atol=5e-7)
    assert modes.resolved.all()
    monkeypatch.setattr(section_model, "GROWN_COPIES", 1e9)
    assert not spatial_modes(rectangular_duct(2), **wish).resolved.any()


@pytest.mark.parametrize(
    ("section", "n", "beta", "classes"),
    [
        (rectangular_duct(1), (14, 13), 0, 4),
        (rectangular_duct(1), (21, 14), 0, 2),
        (Section(CHANNEL, (0, 1), rectangular_duct(1)), (12, 12), 0, 4),
        (Section(CHANNEL, PERIOD, poiseuille), (12, 8), 0, 4),
        (Section(CHANNEL, PERIOD, poiseuille), (12, 8), 0.3, 2),
        (Section(PERIOD, CHANNEL, lambda y, z: (1 - z**2) * (5 + np.cos(y)) / 6), (8, 12), 0, 4),
        (Section(CHANNEL, PERIOD, streaky), (12, 8), 0, 1),
    ],
)
def test_the_classes_of_parity_make_up_the_whole_problem(section, n, beta, classes):
    coeffs, query = orr_sommerfeld(section, n=n, beta=beta, **SLOW), Nearest(0.8 + 0.2j, 7)
    whole = solve(coeffs, query)
    modes = spatial_modes(section, n=n, beta=beta, region=query, check_resolution=False, **SLOW)
    assert_same_values(modes.values, whole.values, 1e-9)
    assert classes <= modes.solution.work.factorizations <= 3 * classes
    for alpha, x, y in zip(
        modes.values, modes.solution.right.T, modes.solution.left.T, strict=True
    ):
        matrix = sum(alpha**k * c for k, c in enumerate(coeffs))
        assert max(np.linalg.norm(matrix @ x), np.linalg.norm(y.conj() @ matrix)) < 1e-9


def test_a_duct_at_alpha_zero_only_diffuses():
    region = Nearest(0, 4)
    modes = temporal_modes(rectangular_duct(1), reynolds=100, alpha=0, region=region, n=(20, 20))
    # Laplace's for u; and Stokes's 52.344691 on the unit square, by Bjørstad and Tjøstheim.
    rates = np.append(np.pi**2 * np.array([2, 5, 5]), 52.344691) / 4
    np.testing.assert_allclose(modes.values, -1j * rates / 100, atol=1e-8)
    shape = np.outer(np.cos(np.pi * modes.y / 2), np.cos(np.pi * modes.z / 2))
    np.testing.assert_allclose(modes.u[..., 0], shape, atol=1e-6)
    assert np.abs(modes.v[..., 0]).max() < 1e-9 < 1e-3 < np.abs(modes.v[..., 3]).max()


def test_rolls_at_alpha_zero_lift_the_profiles_streaks():
    grid = {"y": np.linspace(-0.9, 0.8, 7), "beta": 2, "reynolds": 50, "alpha": 0}
    planar = temporal_modes(**grid)
    section = Section(CHANNEL, (0, 0.5), poiseuille)
    modes = temporal_modes(section, z=[0], region=Disc(planar.values[0], 1e-3), n=(20, 10), **grid)
    np.testing.assert_allclose(modes.values, planar.values[:1], atol=1e-8)
    for name in "u", "v", "w", "pressure":
        own, expected = getattr(modes, name)[:, 0, 0], getattr(planar, name)[:, 0]
        np.testing.assert_allclose(own, expected, atol=1e-5)


def test_alpha_zero_is_refused_beside_a_free_stream():
    with pytest.raises(ValueError, match="beside a free stream"):
        temporal_modes(streak(0.3), reynolds=100, alpha=0)


@pytest.mark.parametrize("beta", [0, 0.4])
def test_the_pressure_and_the_adjoint_of_an_oblique_wave_are_the_profiles(beta):
    width, y = 0.5, np.linspace(-1, 0.9, 12)
    wave = {"y": y, "beta": beta, "region": Disc(oblique(beta), 1e-3), **SLOW}
    planar = spatial_modes(**wave)
    modes = spatial_modes(Section(CHANNEL, (0, width), poiseuille), z=[0], n=(36, 8), **wave)
    np.testing.assert_allclose(modes.pressure[:, 0], planar.pressure, atol=1e-4)
    for name in "adjoint_u", "adjoint_v", "adjoint_w":
        np.testing.assert_allclose(
            width * getattr(modes, name)[:, 0], getattr(planar, name), atol=1e-3
        )


def test_the_adjoints_of_a_double_mode_are_biorthogonal_and_feel_the_flow():
    nodes, weights = np.polynomial.legendre.leggauss(40)
    duct, wish = rectangular_duct(1), {"reynolds": 100, "alpha": 1, "n": (21, 21)}
    modes = temporal_modes(duct, y=nodes, z=nodes, region=Nearest(0.6, 3), **wish)
    own = np.array([modes.u, modes.v, modes.w]) * np.outer(weights, weights)[:, :, None]
    tests = np.array([modes.adjoint_u, modes.adjoint_v, modes.adjoint_w]).conj()
    products = np.einsum("cyzj,cyzk->jk", tests, own)
    assert np.abs(np.diff(modes.values)).min() < 1e-9
    np.testing.assert_allclose(products, np.eye(len(products)), atol=1e-4)


def test_the_pressure_of_a_duct_balances_the_shear_on_its_wall():
    y = -1 + 1e-3 * np.arange(4)
    wish = {"region": Disc(2.2 + 0.64j, 0.05), "n": (30, 30), "check_resolution": False}
    modes = spatial_modes(rectangular_duct(1), y=y, z=[-0.4, 0.3], **wish, **SQUARE)
    bending = np.tensordot([2, -5, 4, -1], modes.u, 1) / 1e-6
    force = 1j * modes.values * modes.pressure[0]
    np.testing.assert_allclose(force, bending / 100, atol=0.01 * np.abs(force).max())


@pytest.mark.parametrize("smooth", [False, True])
def test_a_tables_error_is_twice_the_scatter_that_its_noise_causes(smooth):
    y, z = np.linspace(-1, 1, 31)[1:-1], np.arange(16) * np.pi / 8
    wish = {"n": (20, 8), "check_resolution": False, "y": [0], "z": [0], **SLOW}
    options = {"period": 2 * np.pi, "wall_at": (-1, 1), "smooth": smooth}
    rng, values, errors = np.random.default_rng(0), [], []
    for _ in range(12):
        table = poiseuille(y[:, None], z) + 1e-3 * rng.standard_normal((len(y), len(z)))
        modes = spatial_modes(
            Section(y, z, table, **options), region=Disc(oblique(0), 0.02), **wish
        )
        values.append(modes.values.item())
        errors.append(modes.table_error.item())
    assert 0.6 < np.mean(errors) / (2 * np.std(values, ddof=1)) < 1.6


def thin_wake(y, z=0):
    """On the slow side of a mixing layer."""
    return 0.575 + 0.425 * np.tanh(y) - 0.05 * np.exp(-(((y + 2.5) / 0.15) ** 2))


def test_the_short_slow_wave_of_a_thin_wake_is_found():
    wave = {"reynolds": 4000, "omega": 0.7, "check_resolution": False}
    planar = spatial_modes(Profile((-8, 8), thin_wake), region="growing", **wave)
    modes = spatial_modes(Section((-8, 8), (0, 0.1), thin_wake), **wave)
    (alpha,) = modes.values[modes.grows]
    assert thin_wake(-2.5) < (0.7 / alpha).real < thin_wake(-2.2)
    assert np.abs(planar.values - alpha).min() < 1e-4


def test_a_subharmonic_wave_needs_no_region():
    section = Section(CHANNEL, (0, np.pi), lambda y, z: (1 - y**2) * (1 + 0.3 * np.cos(2 * z)))
    modes = spatial_modes(section, reynolds=200, omega=1, beta=1)
    assert (len(modes.values) > 0, modes.resolved.all(), modes.caveat) == (True, True, "")


def test_a_long_wave_in_a_duct_is_led_by_the_slowest_diffusion():
    modes = temporal_modes(rectangular_duct(1), reynolds=100, alpha=1e-3, n=(12, 12))
    # However long, a wave carries no flux, and so cannot have the first mode of α = 0.
    np.testing.assert_allclose(modes.values.imag.max(), -5 * np.pi**2 / 400, rtol=1e-3)


def test_backflow_gets_a_caveat():
    section = Section(CHANNEL, (0, 1), lambda y, z: (1 - y**2) * (y + 0.5))
    wave = {"region": Disc(1, 0.1), "n": (12, 4), **SLOW}
    assert "absolutely unstable" in spatial_modes(section, **wave).caveat


def test_a_survey_looks_for_slow_steep_waves_only_where_u_has_an_inflection():
    def slowest_crest(section):
        at = Spatial(10_000, 0.1, 0.0)
        shifts = section_survey._shifts(model_of(section, [at], (8, 8)), at)
        return at.omega / shifts.real.max()

    assert slowest_crest(Section((-12, 12), (0, 1), jet)) < 0.1 < slowest_crest(rectangular_duct(1))


@pytest.mark.parametrize(("alpha", "asked"), [(1 - 1e-4j, False), (1 - 1e-2j, True)])
def test_a_survey_spares_a_nearly_neutral_wave_briggss_test(monkeypatch, alpha, asked):
    calls, at = [], Spatial(10_000, 0.25, 0.0)
    monkeypatch.setattr(section_survey, "growing", lambda *given: calls.append(given))
    model = model_of(rectangular_duct(1), [at], (8, 8))
    section_survey._runs_downstream(model, np.array([alpha]), at)
    assert bool(calls) == asked
