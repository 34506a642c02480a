import numpy as np
import pytest
import scipy.sparse as sp

import kvarteig_rr as kv
from benchmarks import stress, trust
from benchmarks.stress_cases import banded, exactly_mixed, eye, windy
from kvarteig_rr.region.shifts import OFFSETS
from tests.compare import assert_same_values
from tests.region.cases import FOURTH_ROOTS, beside_a_chain


def test_a_shift_that_falls_beside_a_jordan_block_moves_off(rng):
    values = np.r_[[OFFSETS[0] + 1e-6] * 3, -0.5, 0.7, 2:100]
    chain = sp.diags_array([values, np.arange(len(values) - 1) < 2], offsets=[0, 1], dtype=float)
    result = kv.solve(exactly_mixed([chain, -eye(len(values))], rng), kv.Disc(0, 1))
    assert_same_values(result.values, values[:5], 1e-2)
    assert result.work.factorizations < 6


@pytest.mark.parametrize("seed", [2, 3])
def test_values_that_drift_at_a_good_shift_call_for_balancing(seed):
    case = windy(seed)
    result = kv.solve(case.coeffs, case.query)
    assert not stress.faults(case, result)
    assert result.work.solves < 200


def test_a_target_on_an_eigenvalue_is_left_before_any_search():
    question = trust.draw(1169, "on_the_edge")
    result = trust.solve(question)
    assert trust.judge(question, result)[0] == "right"
    assert result.work.factorizations < 6


def test_a_value_near_the_shift_is_reason_enough_to_move():
    question = trust.draw(1726, "defective")
    result = trust.solve(question)
    assert trust.judge(question, result)[0] == "right"
    assert result.work.factorizations <= 4


def test_the_unit_at_a_target_follows_the_wanted_values():
    moduli, mix = np.r_[0.03, 1:60], banded(60, 0.25, 1, 0)
    coeffs = [mix @ sp.diags_array(moduli**4), None, None, None, -mix]
    result = kv.solve(coeffs, kv.Nearest(0, 12))
    assert_same_values(result.values, np.outer(moduli[:3], FOURTH_ROOTS).ravel(), 1e-6)
    assert result.work.solves < 250


def test_a_strong_wind_is_taken_out_by_one_balancing_after_another():
    n, wind = 600, 0.5
    values = 2 - 2 * np.sqrt(1 - wind**2) * np.cos(np.arange(1, 6) * np.pi / (n + 1))
    result = kv.solve([banded(n, -1 - wind, 2, wind - 1), -eye(n)], kv.Nearest(0, 5))
    assert_same_values(result.values, values, 1e-8)


def test_a_long_chain_at_infinity_is_not_called_singular(rng):
    stiffness = sp.diags_array(np.r_[1:61, np.ones(10)])
    mass = sp.block_diag([eye(60), sp.eye_array(10, k=1)])
    with pytest.warns(kv.IncompleteWarning, match="rounding hides the count"):
        kv.solve(exactly_mixed([stiffness, -mass], rng), kv.Nearest(700, 3))


@pytest.mark.parametrize("seed", [5, 8, 9])
def test_a_shift_beyond_a_long_chain_at_infinity_gives_no_values_of_its_own(seed):
    coeffs = beside_a_chain(np.r_[1:450, 5e4], seed)
    with pytest.warns(kv.IncompleteWarning, match="rounding hides the count"):
        result = kv.solve(coeffs, kv.Nearest(1e5, 1))
    assert not len(result.values)
