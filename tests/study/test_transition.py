import numpy as np
import pytest
from scipy.integrate import simpson

from kvarteig_rr import IncompleteWarning
from kvarteig_rr.problems import Profile, falkner_skan
from kvarteig_rr.study import n_factors
from kvarteig_rr.study.transition import amplification
from tests.problems import collocation

THICKNESS = 1.72078766  # the flat plate's δ* over √(νx/U)
NU, SPEED = 1.5e-5, 10.0


def plate(reynolds):
    """Places in metres, and tables in SI units on one grid."""
    x, y = (np.array(reynolds) / THICKNESS) ** 2 * NU / SPEED, np.linspace(0, 0.016, 160)
    shape = falkner_skan(0)
    return x, [Profile(y, SPEED * shape(y / (THICKNESS * np.sqrt(NU * s / SPEED)))) for s in x]


def test_the_flat_plate():
    """At F = 1e-4 the wave grows from Re = 728.6 to 1233.8, to N = 1.651."""
    stations = [600, 728.5, 728.7, 1233.7, 1233.9, 1600]
    result = n_factors("blasius", reynolds=stations, frequency=[1e-4, 5e-5, 4e-4])
    assert (result.alpha[0].imag < 0).tolist() == [False, False, True, True, False, False]
    np.testing.assert_allclose(result.n[0], [0, 0, 0, 1.651, 1.651, 0], atol=5e-4)
    assert not result.n[2].any()
    np.testing.assert_array_equal(result.envelope, result.n.max(axis=0))
    assert result.envelope[-1] > 2
    assert "3 waves at 6 stations" in repr(result)


def test_growth_before_the_first_station_counts():
    assert n_factors(reynolds=[1233.8, 1300], frequency=1e-4).n[0, 0] == pytest.approx(
        1.651, abs=5e-4
    )


def test_an_oblique_wave_on_a_wedge_agrees_with_collocation_in_physical_units():
    hartree, delta = -0.1, 1.44270  # δ* in units of η
    m, flow = hartree / (2 - hartree), falkner_skan(hartree)
    x = np.linspace(1, 2, 5) * 6e4  # in units of ν/U at the first station
    speed = (x / x[0]) ** m
    thickness = delta * np.sqrt(2 * x / ((m + 1) * speed))
    result = n_factors(flow, reynolds=speed * thickness, frequency=1.5e-4, spanwise=2e-4)
    (y, d), rates = collocation.grid(70, 0, 70, 3), []
    for alpha, u, h in zip(result.alpha[0], speed, thickness, strict=True):
        local = {"reynolds": u * h, "omega": 1.5e-4 * h / u, "beta": 2e-4 * h}
        rates.append(-collocation.mode(y, d, flow(y), alpha + 1e-5, **local)[0].imag / h)
    assert min(rates) > 0
    assert result.n[0, -1] - result.n[0, 0] == pytest.approx(simpson(rates, x=x), rel=1e-3)


def test_tables_in_si_units_give_the_flat_plates_n():
    x, profiles = plate([600, 700, 800, 900, 1000, 1120, 1233.8, 1350])
    result = n_factors(profiles, x=x, reynolds=1 / NU, frequency=1e-4 * SPEED**2 / NU)
    assert result.n[0, [0, 1, 6]] == pytest.approx([0, 0, 1.651], abs=3e-3)
    np.testing.assert_array_equal(result.x, x)


def test_stations_far_apart_keep_the_mode():
    """The second station is Jordinson's case."""
    x, profiles = plate([400, 998])
    result = n_factors(profiles, x=x, reynolds=1 / NU, frequency=0.1122 / 998 * SPEED**2 / NU)
    local = result.alpha[0] * np.array([400, 998]) * NU / SPEED
    y, d = collocation.grid(110, 0, 150, 4)
    first = {"reynolds": 400, "omega": 0.1122 / 998 * 400}
    assert abs(local[1] - (0.30859144 - 0.00570842j)) < 1e-6
    assert (
        abs(local[0] - collocation.mode(y, d, collocation.blasius(y), 0.13 + 0.02j, **first)[0])
        < 1e-5
    )


def test_a_wave_that_grows_at_the_first_profile_warns():
    """In a parallel flow N is -Im α times the distance."""
    with pytest.warns(IncompleteWarning, match="N is too low"):
        result = n_factors("blasius", x=[0, 100], reynolds=998, frequency=0.1122)
    np.testing.assert_allclose(result.n, [[0, 0.570842]], atol=1e-6)
    assert not result.complete


def test_too_small_an_n_warns():
    with pytest.warns(IncompleteWarning, match="n = 44 does not resolve"):
        n_factors(reynolds=[2000, 2100], frequency=4e-5, n=44)


def test_absolute_instability_warns():
    flow = Profile((-10, 10), lambda y: 1 + 2 * np.tanh(y))
    with pytest.warns(IncompleteWarning, match="absolutely unstable at x = 0"):
        n_factors(flow, x=[0, 1], reynolds=30, frequency=0.5)


def test_amplification_counts_from_the_least_amplitude_so_far():
    x = np.linspace(0, 10, 101)
    np.testing.assert_allclose(amplification(x, -np.sin(x))[32:], 1 + np.cos(x[32:]), atol=1e-6)
    rates = np.array([np.nan, -1, 1, np.nan])
    np.testing.assert_allclose(amplification(np.arange(4.0), rates), [0, 0, 0.25, np.nan])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"flow": "poiseuille"}, "give a profile at each station"),
        ({"reynolds": [900, 800]}, "strictly increasing"),
        ({"reynolds": [-1, 800]}, "positive"),
        ({"frequency": 100}, "about 1e-4"),
        ({"frequency": 0}, "must be positive"),
        ({"frequency": [1e-4] * 2, "spanwise": [0] * 3}, "one length"),
        ({"x": [0, 1]}, "one number"),
        ({"flow": ["blasius"] * 3, "x": [0, 1], "reynolds": 1}, "2 places x but 3 profiles"),
        ({"flow": Profile((0, 1), np.negative), "x": [0, 1], "reynolds": 1}, "other way"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises(ValueError, match=cause):
        n_factors(**{"reynolds": [800, 900], "frequency": 1e-4} | options)
