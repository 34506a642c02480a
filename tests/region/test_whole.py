"""Problems that are small enough to be solved whole."""

import warnings

import numpy as np
import pytest
import scipy.linalg as sla
import scipy.sparse as sp

import kvarteig_rr as kv
from benchmarks.stress_cases import eye, rotated
from kvarteig_rr.region import newton, search, whole
from kvarteig_rr.region.pairs import Pairs
from kvarteig_rr.region.projection import Projection
from tests.compare import assert_same_values
from tests.region.cases import beside_a_chain


def test_massless_directions_of_a_definite_pencil_give_no_value(rng):
    basis, stiffness = sla.orth(rng.standard_normal((6, 6))), np.diag(np.arange(1.0, 7))
    mass = np.diag([1.0, 1, 0, 0, 0, 0])
    mix = np.round(4 * basis) + 8 * np.eye(6)  # integers, so that the rank stays exact
    result = kv.solve([mix.T @ stiffness @ mix, -mix.T @ mass @ mix], kv.Nearest(0, 5))
    assert_same_values(result.values, [1, 2], 1e-12)
    assert (result.complete, result.miss_probability) == (True, None)


@pytest.mark.parametrize("check", [True, False])
def test_exact_structure_comes_from_the_entries(check):
    coeffs = [np.diag([0, 1e-20, 4]), None, -np.eye(3)]
    result = kv.solve(coeffs, kv.Disc(0, 1), check=check)
    assert_same_values(result.values, [0, 0, 1e-10, -1e-10], 1e-12)
    assert result.deflation.zero_blocks == (2,)
    assert result.complete is (check or None)


def pencil(values, rng):
    return rotated([sp.diags_array(values), -eye(len(values))], rng)


def test_a_small_problem_that_is_mostly_wanted_is_solved_whole(rng):
    values = np.arange(1.0, 41)
    result = kv.solve(pencil(values, rng), kv.Disc(0, 30.5))
    assert_same_values(result.values, values[:30], 1e-12)
    assert "dense" in [step.stage for step in result.history]


def test_a_small_problem_is_solved_whole_rather_than_in_patches(rng, monkeypatch):
    monkeypatch.setattr(search, "MOST_STEPS", 10)
    values = np.arange(1.0, 101)
    result = kv.solve(pencil(values, rng), kv.Disc(50, 12.5))
    assert_same_values(result.values, values[37:62], 1e-12)
    assert "dense" in [step.stage for step in result.history]


def test_the_whole_space_takes_over_when_the_search_loses_a_pair(rng, monkeypatch):
    def lost(self, expected, space):
        return Pairs.lost(expected.values, expected.radii, space.basis[:, :1])

    monkeypatch.setattr(Projection, "pairs", lost)
    result = kv.solve(pencil(np.arange(1.0, 41), rng), kv.Disc(0, 2.5))
    assert_same_values(result.values, [1, 2], 1e-12)


@pytest.mark.parametrize(
    ("guess", "region"),
    [
        pytest.param(5 + 1e-9, kv.Disc(5, 1.5), id="slightly off"),
        pytest.param(5.05, kv.Disc(5, 1.5), id="too far off for one step"),
        pytest.param(5.3, kv.Disc(5, 0.2), id="put outside"),
    ],
)
def test_a_value_of_the_companion_matrix_is_not_taken_on_trust(guess, region, rng, monkeypatch):
    values = np.arange(1.0, 41)
    monkeypatch.setattr(whole, "TINY", 40)
    monkeypatch.setattr(newton, "LEAST_ORDER", 0)
    monkeypatch.setattr(newton, "_values", lambda *_: np.where(values == 5, guess, values) + 0j)
    if guess < 5.01:  # Newton's method alone must mend it
        monkeypatch.delattr(whole, "_by_backend")
    result = kv.solve(pencil(values, rng), region)
    assert_same_values(result.values, values[region.contains(values)], 1e-12)
    assert result.backward_error.max() <= 1e-12


@pytest.mark.parametrize("seed", [3, 4, 22])
@pytest.mark.filterwarnings("ignore::kvarteig_rr.IncompleteWarning")
def test_a_value_whose_error_rivals_the_whole_spectrum_ties_with_nothing(seed):
    result = kv.solve(beside_a_chain(np.r_[1:10, 5e4], seed), kv.Nearest(1e5, 1))
    assert not result.complete or result.values == pytest.approx([5e4])


@pytest.mark.parametrize(
    ("rows", "query"),
    [
        (
            [[-3.5, -3.5, 2], [-3.5, -3.5, 0], [-3.5, -2.5, 3.5], [1.5, 2.5, 3], [-2, -1.5, 1]],
            kv.Nearest(-3.4, 7),
        ),
        ([[-3.5, -3.5], [-1, -1], [-1, 4], [-1, 3.5]], kv.Nearest(-3.5, 7)),
    ],
)
def test_a_simple_copy_beside_a_jordan_block_is_as_well_placed_as_the_block(rows, query):
    coeffs = [np.diag(column) for column in np.array([np.poly(row)[::-1] for row in rows]).T]
    roots = np.ravel(rows)
    result = kv.solve(coeffs, query)
    assert_same_values(result.values, roots[np.argsort(abs(roots - query.target))[:7]], 1e-6)


def test_a_long_jordan_block_well_inside_the_region_is_returned(rng):
    turn = np.linalg.qr(rng.standard_normal((30, 30)))[0]
    matrix = np.diag(np.r_[[0.7] * 16, 2:16]) + np.diag(np.arange(29) < 15, 1)
    with warnings.catch_warnings(action="ignore", category=kv.BoundaryWarning):
        result = kv.solve([turn @ matrix @ turn.T, -np.eye(30)], kv.Disc(0.7, 1.8))
    assert_same_values(result.values, np.r_[[0.7] * 16, 2], 0.25)


@pytest.mark.parametrize("within", [None, kv.Disc(0, 5)])
def test_an_end_of_a_small_problem_with_penalty_rows(within):
    n, turn = 120, 1 + 0.2j
    chain = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n + 2, n + 2))
    held = sp.diags_array(1e14 * np.isin(np.arange(n + 2), [0, n + 1]))
    values = 4 * np.sin(np.arange(1, n + 1) * np.pi / (2 * n + 2)) ** 2
    which, expected = (
        ("largest_magnitude", values[-2:]) if within else ("smallest_real", values[:2])
    )
    result = kv.solve([turn * chain + held, -sp.eye_array(n + 2)], kv.Extreme(2, which, within))
    np.testing.assert_allclose(result.values, turn * expected, rtol=1e-8)


def test_a_rough_cluster_of_small_moduli_does_not_tie_with_the_largest():
    """A damped string in a wind. Its creeping modes have condition numbers of 1e13."""
    n = 200
    second = (n + 1) ** 2 * sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n))
    wind = 3 * (n + 1) * sp.diags_array([-1.0, 1], offsets=[-1, 1], shape=(n, n))
    damping, eye = sp.diags_array(np.linspace(0.5, -0.5, n)) + second / 100, sp.eye_array(n)
    stiffness = second + wind - 60 * eye
    result = kv.solve([stiffness, damping, eye], kv.Extreme(3, "largest_magnitude"))
    exact = sla.eigvals(sp.block_array([[-damping, -stiffness], [eye, None]]).toarray())
    assert_same_values(result.values, exact[np.argsort(-abs(exact))[:3]], 1e-9)


@pytest.mark.parametrize("penalty", [1e20, 1e30])
@pytest.mark.parametrize("query", [kv.Interval(-1, 0.4), kv.Disc(0, 20), kv.Nearest(0, 3)])
def test_a_penalty_with_a_consistent_mass_drowns_no_value(penalty, query):
    """The held node divides the bar into two of 3 and 4 free nodes."""
    stiffness = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(8, 8))
    held = sp.diags_array(penalty * (np.arange(8) == 3))
    angles = np.pi * np.r_[np.arange(1, 4) / 4, np.arange(1, 5) / 5]
    values = np.sort((2 - 2 * np.cos(angles)) / (4 + 2 * np.cos(angles)))
    result = kv.solve([stiffness + held, stiffness - 6 * sp.eye_array(8)], query)
    wanted = values[:3] if isinstance(query, kv.Nearest) else values[query.contains(values)]
    assert result.complete
    assert_same_values(result.values, wanted, 1e-10)
