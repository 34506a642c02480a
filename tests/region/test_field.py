"""Problems as users bring them."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp

import kvarteig_rr as kv
from benchmarks import field_cases
from benchmarks.cases import CASES
from benchmarks.field_models import clamped_square, constrain, maxwell
from benchmarks.trust_families import bar
from tests.cases import structure
from tests.compare import assert_same_values

SMALLER = {
    "spring-narrow-band": {"n": 20_000},
    "nothing-unstable": {"n": 150},
    "black-hole": {"cells": 600},
    "wake-unstable": {"r": 2},
}
ONE_SHIFT = {"maxwell-near-zero", "loaded-string", "multiple-outside", "wake-unstable"}


@pytest.mark.parametrize("name", field_cases.AWKWARD)
def test_an_awkward_case(name):
    coeffs, region, expected = field_cases.AWKWARD[name](**SMALLER.get(name, {}))
    result = kv.solve(coeffs, region)
    assert result.complete
    assert_same_values(result.values, expected, 1e-7)
    assert name not in ONE_SHIFT or result.work.factorizations == 1


@pytest.mark.parametrize("name", field_cases.SINGULAR)
def test_a_singular_case_is_refused_with_its_cause(name):
    coeffs, region, _ = field_cases.SINGULAR[name]()
    cause = {"free": "pinning", "forgotten": "rows", "repeated": "repeated"}[name.split("-")[0]]
    with pytest.raises(kv.SingularPolynomialError, match=cause):
        kv.solve(coeffs, region)


@pytest.mark.parametrize("region", [kv.Disc(0, 4.5), kv.Interval(-1, 4.5)], ids=repr)
def test_a_null_space_too_large_to_list_is_named(region):
    stiffness, mass, fixed = maxwell(30)
    stiffness, mass = constrain([stiffness, mass], fixed)
    with pytest.warns(kv.IncompleteWarning, match="the value 0 has more copies"):
        result = kv.solve([stiffness, -mass], region)
    assert_same_values(result.values[abs(result.values) > 1e-9], [1, 1, 2, 4, 4], 0.02)
    assert result.work.solves < 841  # the null space's dimension


@pytest.mark.parametrize("how", ["ones", "rows"])
def test_boundary_rows_with_a_value_inside(how):
    """Decoupled ones cost no solve. Those whose columns stay are found by solves at the value."""
    stiffness, mass, edge, exact = clamped_square(20)
    coeffs = constrain([stiffness, -mass], edge, how)
    coeffs[1] = coeffs[1] - sp.diags_array(1.0 * edge * (how == "rows"))
    result = kv.solve(coeffs, kv.Disc(30, 30), left=True)
    assert_same_values(result.values, np.r_[exact[exact < 60], np.ones(80)], 1e-9)
    assert result.complete
    assert max(result.backward_error.max(), result.left_backward_error.max()) < 1e-12
    assert np.linalg.matrix_rank(result.right, tol=1e-6) == len(result.values)
    assert how == "rows" or result.work.solves < 80


def test_many_values_take_little_more_memory_than_their_vectors():
    stiffness, mass, spectrum = bar(2000)
    locks, region = [], kv.Interval(2, 4.5)
    tracemalloc.start()
    try:
        result = kv.solve([stiffness, -mass], region, on_lock=locks.append, max_basis=200)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_same_values(result.values, spectrum[region.contains(spectrum)], 1e-11)
    assert_same_values(np.concatenate([event.values for event in locks]), result.values, 1e-15)
    assert peak < 3 * result.right.nbytes
    assert result.work.solves < 6 * len(result.values)


def test_a_restart_purges_and_keeps_what_is_locked():
    stiffness, mass, spectrum = bar(1000)
    region = kv.Disc(spectrum[500], 8.4 * (spectrum[501] - spectrum[500]))
    result = kv.solve([stiffness, -mass], region, check=False, max_basis=32)
    assert_same_values(result.values, spectrum[492:509], 1e-12)
    assert result.work.factorizations == 1
    assert max(step.basis_size for step in result.history) <= 32 < result.work.solves / 1.5


def test_left_vectors_take_no_further_factorization():
    coeffs, region, expected = CASES["graded-2k"]()
    result = kv.solve(coeffs, region, left=True)
    assert (len(result.values), result.work.factorizations) == (len(expected), 1)
    assert result.left_backward_error.max() < 1e-12


@pytest.mark.parametrize("name", structure.SPARSE_FIXED)
def test_small_values_are_not_zeros(name):
    assert structure.verdict(structure.SPARSE_FIXED[name]()) == "right"


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", structure.SPARSE_FAMILIES)
def test_structure_at_zero_and_at_the_edge(name, seed):
    assert structure.verdict(structure.SPARSE_FAMILIES[name](seed)) == "right"


def test_a_zero_block_that_may_reach_across_the_boundary_is_flagged(rng):
    block = sp.block_diag([np.eye(4, k=1), sp.diags_array(rng.uniform(3, 30, 300))])
    coeffs = structure.rotated([block, -sp.eye_array(304)], rng)
    with pytest.warns(kv.BoundaryWarning):
        result = kv.solve(coeffs, kv.Rectangle(1e-6 - 1j, 1 + 1j))
    assert result.values.tolist() == [0] * 4
    assert 1e-6 < result.deflation.zero_radius < 1e-2


def test_a_value_that_rounding_barely_tells_from_zero_warns(rng):
    values = np.r_[1.5e-15, 0.5, rng.uniform(3, 4, 300)]
    coeffs = structure.rotated([sp.diags_array(values), -sp.eye_array(302)], rng)
    with pytest.warns(kv.AccuracyWarning, match="structure at 0 is in doubt"):
        result = kv.solve(coeffs, kv.Disc(0, 1))
    assert_same_values(result.values, values[:2], 0.2)
