"""Transformations of a polynomial whose effect on the spectrum is known."""

import numpy as np
import pytest

from kvarteig_rr.dense import kvarteig
from tests.compare import assert_same_values
from tests.dense.builders import blocks, finite, graded, mixed, planted, worst_error

STRUCTURES = [((), ()), ((2, 1), ()), ((1,), (3,)), ((2,), (2, 1))]


@pytest.fixture(params=range(12))
def case(request):
    seed = request.param
    zero, infinite = STRUCTURES[seed % 4]
    real = seed % 3 == 0
    coeffs, values = planted(seed, zero=zero, infinite=infinite, degree=1 + seed % 5, real=real)
    return np.random.default_rng(seed), coeffs, values, (zero, infinite)


def check(coeffs, values, structure):
    s = kvarteig(coeffs)
    assert blocks(s) == structure
    assert_same_values(finite(s), values, 1e-9)
    assert (abs(s.values[:-1]) <= abs(s.values[1:])).all()
    assert worst_error(coeffs, s) <= 1e-14


def test_equivalence_changes_nothing(case):
    rng, coeffs, values, structure = case
    skewed = mixed(rng, True, coeffs * rng.uniform(0.1, 1, coeffs.shape[1]))
    check(graded(skewed, 0, 100), values, structure)


def test_transposition_changes_nothing(case):
    _, coeffs, values, structure = case
    check(coeffs.transpose(0, 2, 1), values, structure)


def test_a_change_of_units_scales_the_values(case):
    rng, coeffs, values, structure = case
    size, unit = 10 ** rng.uniform(-25, 25, 2)
    check(size * coeffs * unit ** np.arange(len(coeffs))[:, None, None], values / unit, structure)


def test_reversal_inverts_the_values(case):
    _, coeffs, values, structure = case
    check(coeffs[::-1], 1 / values, structure[::-1])
