"""Problems that are small enough to be solved whole."""

import numpy as np
import pytest
import scipy.linalg as sla

import kvarteig_rr as kv
from tests.compare import assert_same_values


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
