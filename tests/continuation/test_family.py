"""What a formula may do with its matrices."""

import math

import numpy as np
import pytest
import scipy.sparse as sp

import kvarteig_rr as kv
from kvarteig_rr.continuation.family import StandIns
from tests.continuation.families import POINTS, Windy, assert_branches

WINDY = Windy(100)
QUERY = kv.Nearest(0, 3)


def test_the_weights_are_read_without_rounding():
    def formula(p, K, C, M):
        return [1e20 * K + C / 3, None, 1j * p * M]

    weights = StandIns(formula, [True] * 3, np.array([3e9, 1, 1e-7]), 2).weights(0.1)
    assert weights.tolist() == [[1e20, 1 / 3, 0], [0, 0, 0], [0, 0, 0.1j]]


def test_a_formula_may_call_sparse_methods_and_work_in_place():
    def formula(p, K, C, M):
        K = K.tocsc()
        K += 8 * p * C
        return K, -sp.csr_matrix(M)

    assert_branches(kv.scan(kv.Family(formula, *WINDY.matrices), POINTS, QUERY), WINDY.values)


def test_a_family_serves_solve_and_sweep():
    family = kv.Family(WINDY.formula, *WINDY.matrices)
    np.testing.assert_allclose(kv.solve(family(0.5), QUERY).values, WINDY.values(0.5))
    np.testing.assert_allclose(kv.study.sweep(family, [0, 1], QUERY).values[1], WINDY.values(1))


@pytest.mark.parametrize(
    ("constant", "cause"),
    [
        (lambda p, K, C: K @ C, "0 is no such sum"),
        (lambda p, K, C: K + 1e-14 * K @ K, "0 is no such sum"),
        (lambda p, K, C: K * C, "0 is no such sum"),
        (lambda p, K, C: K + p * C.T, "0 is no such sum"),
        (lambda p, K, C: K + p * abs(C), "0 is no such sum"),
        (lambda p, K, C: K + (C @ C if 0.3 < p < 0.33 else C), "0 is no such sum"),
        (lambda p, K, C: K + p * sp.eye_array(K.shape[0]), "0 is no such sum"),
        (lambda p, K, C: K + p * sp.eye_array(100), "on small ones it raised"),
        (lambda p, K, C: WINDY.matrices[0], "0 does not have the shape"),
        (lambda p, K, C: K / abs(K).max(), "0 has factors that depend on the matrices"),
    ],
)
def test_a_formula_that_is_not_linear_is_refused_with_the_cause(constant, cause):
    family = kv.Family(lambda p, K, C, M: [constant(p, K, C), -M], *WINDY.matrices)
    with pytest.raises(ValueError, match=f"linear in them.*{cause}"):
        kv.scan(family, POINTS, QUERY)


def test_terms_may_cancel():
    def formula(p, K, C, M):
        return [K + 8 * p * C, -M, (p * K - 0.1 * K) - 0.4 * K]

    scan = kv.scan(kv.Family(formula, *WINDY.matrices), POINTS[19:22], QUERY)
    np.testing.assert_allclose(np.nanmin(abs(scan.values[1])), WINDY.values(0.5)[0])


@pytest.mark.parametrize(
    ("formula", "error", "cause"),
    [
        (lambda p, K, C, M: [math.sqrt(p - 0.5) * K, M], ValueError, "^math domain|^expected a"),
        (lambda p, K, C, M: [p[1] * K, M], TypeError, "^'float' object"),
        (lambda p, K, C, M: [K, 0, M], ValueError, "^coefficient 1 is not a square matrix"),
        (lambda p, K, C, M: K + M, TypeError, "^coeffs must be a sequence"),
    ],
)
def test_a_plain_mistake_is_not_blamed_on_linearity(formula, error, cause):
    with pytest.raises(error, match=cause):
        kv.scan(kv.Family(formula, *WINDY.matrices), POINTS, QUERY)


def test_only_a_real_matrix_may_be_conjugated():
    def formula(p, K, C, M):
        return [K + 8 * p * C.conj(), -M]

    K, C, M = WINDY.matrices
    assert_branches(kv.scan(kv.Family(formula, K, C, M), POINTS, QUERY), WINDY.values)
    with pytest.raises(ValueError, match="is no such sum"):
        kv.scan(kv.Family(formula, K, 1j * C, M), POINTS, QUERY)


@pytest.mark.parametrize("arguments", [(None, np.eye(2)), (print,), (print, np.eye(2), None)])
def test_a_family_needs_a_formula_and_matrices(arguments):
    with pytest.raises(TypeError):
        kv.Family(*arguments)
