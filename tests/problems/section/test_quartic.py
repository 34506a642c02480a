import numpy as np
import pytest
import scipy.sparse as sp

from kvarteig_rr import Disc, kvarteig, solve
from kvarteig_rr.problems import Section, orr_sommerfeld, rectangular_duct
from tests.problems import collocation
from tests.problems.section.reference import (
    SLOW,
    SQUARE,
    SQUARE_ALPHA,
    WIDE,
    WIDE_ALPHA,
    oblique,
    periodic_mode,
    poiseuille,
    streaky,
)

CHANNEL, PERIOD = (-1, 1), (0, 2 * np.pi)
CLOSE = 2e-6


def near(section, value, radius=1e-4, **parameters):
    result = solve(orr_sommerfeld(section, **parameters), Disc(value + radius / 3, radius))
    assert result.complete
    return result.values


def test_the_wide_duct_at_the_default_resolution():
    values = near(rectangular_duct(5), WIDE_ALPHA, **WIDE)
    np.testing.assert_allclose(values, [WIDE_ALPHA], rtol=0, atol=CLOSE)


def test_a_symmetry_plane_keeps_both_parities_and_even_or_odd_keeps_one():
    def copies(y, z):
        sides = {"y_sides": (y, "wall"), "z_sides": ("wall", z)}
        corner = Section((0, 1), (-1, 0), rectangular_duct(1), **sides)
        n = [24 if side == "symmetry" else 14 for side in (y, z)]
        values = near(corner, SQUARE_ALPHA, n=n, **SQUARE)
        np.testing.assert_allclose(values, SQUARE_ALPHA, rtol=0, atol=CLOSE)
        return len(values)

    # A quarter turn maps one copy to the other, so each is even one way and odd the other.
    assert copies("symmetry", "symmetry") == 2
    assert [copies(y, z) for y in ("even", "odd") for z in ("even", "odd")] == [0, 1, 1, 0]


@pytest.mark.parametrize(
    ("sides", "width", "beta", "copies"),
    [
        ("periodic", 4 * np.pi, 0, {0: 1, 0.5: 2, 0.25: 0}),
        ("periodic", 4 * np.pi, 0.2, {0.2: 1, 0.3: 1, 0: 0}),
        ("symmetry", 2 * np.pi, 0, {0: 1, 0.5: 2}),
        ("even", 2 * np.pi, 0, {0: 1, 0.5: 1}),
        ("odd", 2 * np.pi, 0, {0: 0, 0.5: 1}),
        (("even", "odd"), 2 * np.pi, 0, {0.25: 1, 0.5: 0}),
    ],
)
def test_a_uniform_span_has_the_oblique_waves_that_fit_into_it(sides, width, beta, copies):
    section = Section(CHANNEL, (0, width), poiseuille, z_sides=sides)
    coeffs = orr_sommerfeld(section, beta=beta, n=(26, 10), **SLOW)
    values = solve(coeffs, Disc(oblique(0.3), 0.06)).values
    found = {k: np.count_nonzero(np.abs(values - oblique(k)) < CLOSE) for k in copies}
    assert found == copies


def test_y_and_z_may_change_places():
    section = Section((0, 4 * np.pi), CHANNEL, lambda y, z: 1 - z**2)
    alpha = oblique(0.5)
    values = near(section, alpha, n=(14, 26), **SLOW)
    np.testing.assert_allclose(values, [alpha] * 2, rtol=0, atol=CLOSE)


def test_a_free_stream_gives_the_mode_of_the_blasius_layer():
    y = np.linspace(0, 10, 201)
    section = Section(y, (0, 1), np.outer(collocation.blasius(y), [1, 1]))
    values = near(section, 0.3086 - 0.0057j, reynolds=998, omega=0.1122, n=(70, 3))
    y, d = collocation.grid(90, 0, 120, half_below=3)
    alpha, _ = collocation.mode(y, d, collocation.blasius(y), values[0], reynolds=998, omega=0.1122)
    np.testing.assert_allclose(values, [alpha], rtol=0, atol=CLOSE)


@pytest.mark.parametrize("metres", [1, 1e-3])
def test_streaks_agree_with_collocation_in_any_units(metres):
    speed = 30 if metres < 1 else 1
    y, z = np.multiply([CHANNEL, PERIOD], metres)
    section = Section(y, z, lambda y, z: speed * streaky(y / metres, z / metres))
    parameters = {"reynolds": 200 / (speed * metres), "omega": 0.5 * speed / metres}
    values = metres * near(section, oblique(0) / metres, 0.05 / metres, n=(26, 18), **parameters)
    np.testing.assert_allclose(values, [periodic_mode(streaky, values[0], **SLOW)[0]], atol=CLOSE)


@pytest.mark.parametrize(
    ("y_sides", "z_sides"),
    [
        ("wall", "wall"),
        ("wall", "periodic"),
        ("even", "odd"),
        ("odd", "wall"),
        ("periodic", "periodic"),
        (("even", "odd"), "even"),
    ],
)
def test_no_eigenvalue_lies_at_zero(y_sides, z_sides):
    section = Section(CHANNEL, CHANNEL, rectangular_duct(1), y_sides=y_sides, z_sides=z_sides)
    coeffs = orr_sommerfeld(section, n=(5, 6), **SQUARE)
    assert np.linalg.cond(coeffs[0].toarray()) < 1e6


def test_the_blocks_of_the_solenoidal_fields_lie_at_infinity():
    coeffs = orr_sommerfeld(rectangular_duct(1), n=(3, 4), **SQUARE)
    values = kvarteig([c.toarray() for c in coeffs]).values
    assert coeffs[0].shape == (3 * 5 + 4 * 4,) * 2
    assert np.isinf(values).sum() == 2 * 3 * 4  # two for each stream function


def test_rows_are_those_of_the_whole(monkeypatch):
    section, settings = Section(CHANNEL, PERIOD, streaky), {"n": (9, 21), "beta": 0.3, **SLOW}
    whole = orr_sommerfeld(section, **settings)
    monkeypatch.setattr("kvarteig_rr.problems.section.forms.CHUNK", 150)
    cuts = [0, 0, 7, 200, whole[0].shape[0]]
    parts = [orr_sommerfeld(section, rows=range(*cuts[k : k + 2]), **settings) for k in range(4)]
    for matrix, rows in zip(whole, zip(*parts, strict=True), strict=True):
        assert abs(sp.vstack(rows) - matrix).max() < 1e-13 * abs(matrix).max()


def test_a_row_does_not_grow_with_the_resolution():
    duct = rectangular_duct(1)
    for n in 40, 200:
        coeffs = orr_sommerfeld(duct, n=(n, n), rows=range(n**2, n**2 + 20 * n), **SQUARE)
        assert sum(c.nnz for c in coeffs) < 20 * n * (1200 if n == 40 else 600)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"n": 40}, TypeError, r"a pair \(ny, nz\)"),
        ({"n": (10, 0)}, ValueError, "nz must be at least 1"),
        ({"n": (10.5, 10)}, TypeError, "ny must be an integer"),
        ({"n": (10**6, 10**6)}, ValueError, "GB of memory"),
        ({"reynolds": 1e9}, ValueError, "give n if that much memory is meant"),
        ({"beta": 1}, ValueError, "only a periodic span"),
        ({"n": (3, 3), "rows": range(25)}, ValueError, r"within range\(24\)"),
    ],
)
def test_bad_input_is_named(changes, error, message):
    with pytest.raises(error, match=message):
        orr_sommerfeld(rectangular_duct(1), **(SQUARE | changes))
