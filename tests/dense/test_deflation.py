"""Deflation never lies: no false zero, no invented value, and a warning where it cannot tell."""

import numpy as np
import pytest
import scipy.linalg as la

from kvarteig_rr import AccuracyWarning, kvarteig
from tests.cases import small, structure
from tests.compare import assert_same_values
from tests.dense.builders import blocks, finite, mixed, normal, planted, worst_error

EPS = np.finfo(float).eps


def check(case, **options):
    s = kvarteig(case.coeffs, **options)
    assert blocks(s) == (case.zero, case.infinite or ())
    assert_same_values(finite(s), case.values, case.error)
    return s


def rotated_pencil(*diagonal_blocks):
    a = la.block_diag(*diagonal_blocks)
    return mixed(np.random.default_rng(0), True, np.array([a, -np.eye(len(a))]))


@pytest.mark.parametrize("name", structure.DENSE_FIXED)
def test_fixed_cases(name):
    check(structure.DENSE_FIXED[name]())


@pytest.mark.parametrize("name", small.FAMILIES)
def test_seeded_families(name):
    verdicts = {seed: structure.verdict(small.FAMILIES[name](seed)) for seed in range(25)}
    assert verdicts == dict.fromkeys(verdicts, "right")


@pytest.mark.parametrize("name", ["invented-cubic", "invented-quartic", "short-chain"])
def test_a_stated_accuracy_invents_no_value(name):
    check(structure.DENSE_FIXED[name](), rank_tol=1e-12)


@pytest.mark.parametrize("name", ["invented-quartic", "short-chain"])
@pytest.mark.parametrize("size", [0, 1e-30])
def test_a_row_of_a_vanishing_coefficient_is_not_judged_against_its_own_noise(name, size):
    case = structure.DENSE_FIXED[name]()
    coeffs = mixed(np.random.default_rng(0), True, np.array(case.coeffs))
    coeffs[2] = size * np.eye(2)
    assert blocks(kvarteig(coeffs, rank_tol=1e-12)) == (case.zero, case.infinite)


@pytest.mark.parametrize("least", [1e-3, 1e-5, 1e-10, 1e-15])
@pytest.mark.parametrize("degree", [1, 2, 4, 6])
def test_small_and_large_values_that_the_entries_fix_are_kept(degree, least):
    case = structure.small(degree, least, None, n=3)
    assert_same_values(check(case).values, case.values, 1e-13)
    assert_same_values(kvarteig(case.coeffs[::-1]).values, 1 / case.values, 1e-13)


@pytest.mark.parametrize("seed", [43, 64, 143])
def test_the_rounding_of_the_elimination_counts_beside_that_of_the_data(seed):
    check(small.integer_rounded(seed))


def test_a_constraint_beside_a_stiffness_is_balanced():
    assert "balance" in check(structure.constrained_bar(30), rank_tol=1e-13).route


def test_a_true_zero_beside_a_far_smaller_entry():
    singular = np.outer([0.1, 0.3], [0.7, 0.9])  # only up to rounding
    with pytest.warns(AccuracyWarning, match="in doubt"):  # which of the two is the smaller
        s = kvarteig([la.block_diag(singular, 1e-30), -np.eye(3)])
    assert_same_values(s.values, [0, 1e-30, 0.34], 1e-13)


@pytest.mark.parametrize("options", [{"rank_tol": 1e-12}, {"norms": [81, 0, 0, 0, 1]}])
def test_a_stated_accuracy_may_deflate_small_values_and_the_radius_holds_them(options):
    s = kvarteig(structure.small(4, 5e-4, None, n=3).coeffs, balance=False, **options)
    assert s.deflation.zero_blocks == (4,)
    assert 5e-4 <= s.deflation.zero_radius < 6e-4


def test_the_radius_of_coefficients_that_are_all_noise():
    s = kvarteig([[[-9e-14]], [[0.0]], [[1.0]]], norms=[1, 0, 1])
    assert s.deflation.zero_radius == pytest.approx(3e-7, rel=1e-2)


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
@pytest.mark.parametrize("size", [1, 2, 5])
def test_the_radius_of_a_rounded_block_is_a_root_of_eps(size, unit):
    a, b = rotated_pencil(np.eye(size, k=1), np.diag([1, 2]))
    radius = kvarteig([a, b / unit]).deflation.zero_radius / unit
    assert 0.05 * EPS < radius**size < 100 * EPS


def test_zeros_that_the_pattern_forces_have_no_radius():
    deflation = kvarteig([np.eye(3, k=1), np.eye(3)]).deflation
    assert (deflation.zero_blocks, deflation.zero_radius) == ((3,), 0)


def test_a_lone_pivot_just_above_rounding_is_kept_with_a_warning():
    a, b = rotated_pencil(np.diag([1e-14, 1, 2]))
    with pytest.warns(AccuracyWarning, match="structure at 0 or ∞ is in doubt") as caught:
        s = kvarteig([a, None, b])
    assert caught[0].filename == __file__
    assert_same_values(s.values[:2], [1e-7, -1e-7], 0.05)
    assert blocks(kvarteig([a, None, b], rank_tol=1e-12)) == ((2,), ())


def test_pivots_just_above_rounding_in_several_steps_are_noise():
    coeffs, _ = planted(0, zero=(2, 2), infinite=(1, 1))
    coeffs = coeffs * (1 + 2e-14 * normal(np.random.default_rng(0), False, *coeffs.shape))
    assert blocks(kvarteig(coeffs)) == ((2, 2), (1, 1))


def test_pivots_that_slide_into_rounding_are_kept_with_a_warning():
    with pytest.warns(AccuracyWarning, match="in doubt"):
        assert blocks(kvarteig([np.eye(16), -la.hilbert(16)])) == ((), ())


@pytest.mark.parametrize("order", [1, -1])
def test_a_value_within_the_radius_of_a_chain_warns(order):
    with pytest.warns(AccuracyWarning, match="in doubt"):
        kvarteig(rotated_pencil(np.eye(10, k=1), np.diag([0.03, 0.7, 1]))[::order])


def test_rounding_that_a_long_chain_amplifies_does_not_end_it():
    s = kvarteig(rotated_pencil(np.eye(10, k=1), np.diag([0.1, 0.7, 1])))
    assert blocks(s) == ((10,), ())
    assert_same_values(finite(s), [0.1, 0.7, 1], 1e-6)


def test_a_triangular_pencil_is_regular_however_large_its_inverse():
    values = np.linspace(0.1, 2, 40)
    a = np.diag(values) + 100 * np.tril(normal(np.random.default_rng(0), True, 40, 40), -1)
    s = kvarteig([a, -np.eye(40)])
    assert_same_values(s.values, values, 1e-12)
    assert worst_error([a, -np.eye(40)], s) <= 1e-14


def drifting(n):
    """Tridiagonal (4, 1, 1), which a diagonal similarity makes symmetric, in a shuffled order."""
    order = np.random.default_rng(0).permutation(n)
    a = 4 * np.eye(n, k=-1) + np.eye(n) + np.eye(n, k=1)
    values = 1 + 4 * np.cos(np.pi * np.arange(1, n + 1) / (n + 1))
    return [a[np.ix_(order, order)], -np.eye(n)], values


def test_a_drift_along_the_band_is_scaled_away():
    coeffs, values = drifting(70)
    assert_same_values(kvarteig(coeffs).values, values, 1e-12)


def test_values_that_stay_misplaced_warn_although_their_backward_errors_are_tiny():
    with pytest.warns(AccuracyWarning, match="more than rounding the entries explains"):
        s = kvarteig(drifting(70)[0], balance=False)
    assert s.backward_error.max() <= 1e-14


def test_a_pivot_that_cancels_exactly_does_not_vouch_for_a_wrong_value():
    assert structure.verdict(small.non_normal(1003667)) == "right"
