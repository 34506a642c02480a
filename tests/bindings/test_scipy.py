import numpy as np
import pytest
import scipy.sparse as sp

from kvarteig_rr.bindings.scipy import ScipyProblem
from kvarteig_rr.core.errors import SingularShiftError
from kvarteig_rr.linear import banded
from kvarteig_rr.linear.banded import BandedSolver


@pytest.fixture(params=["banded", "superlu"])
def route(request, monkeypatch):
    if request.param == "superlu":
        monkeypatch.setattr(banded, "DIAGONALS_PER_ENTRY", 0)
        monkeypatch.setattr(banded, "SMALL_BAND", 0)


def shuffled_band(n, real, rng):
    """Three coefficients with different, unsymmetric patterns, and small diagonals to pivot off."""
    order = rng.permutation(n)
    coeffs = []
    for offsets in ([-2, 0, 1], [-1, 1], [0, 3]):
        entries = rng.standard_normal((len(offsets), n, 2)) @ ([1, 0] if real else [1, 1j])
        entries[np.equal(offsets, 0)] *= 1e-3
        coeffs.append(sp.dia_array((entries, offsets), (n, n)).tocsr()[order][:, order])
    return [c.sorted_indices() for c in coeffs]


@pytest.mark.parametrize("real", [True, False])
def test_products_solves_and_determinants_match_dense_ones(real, route, monkeypatch):
    rng = np.random.default_rng(0)
    coeffs = shuffled_band(40, real, rng)
    bound = ScipyProblem(coeffs, modulus=1.0)
    scaled = [bound.row_scale[:, None] * c.toarray() * bound.column_scale for c in coeffs]
    block = rng.standard_normal((40, 3, 2)) @ [1, 1j]
    np.testing.assert_allclose(bound.multiply(2, block, adjoint=True), scaled[2].conj().T @ block)

    nodes = np.array([0.7, 0.3 + 0.8j, -1.1, -0.9j])
    for z, log_det in zip(nodes, bound.log_dets(nodes), strict=True):
        matrix, factor = np.polynomial.polynomial.polyval(z, scaled), bound.factor(z)
        assert factor.log_det() == factor.log_det()  # and the factors still solve afterwards
        np.testing.assert_allclose(bound.multiply_at(z, block), matrix @ block)
        np.testing.assert_allclose(matrix @ factor.solve(block), block, atol=1e-7)
        adjoint = factor.solve(block, adjoint=True)
        np.testing.assert_allclose(matrix.conj().T @ adjoint, block, atol=1e-7)
        assert np.exp(log_det) == pytest.approx(np.linalg.det(matrix), rel=1e-7, abs=0)


def test_an_exact_eigenvalue_is_a_singular_shift(route):
    coeffs = [sp.diags_array([1.0, 2, 3], format="csr"), -sp.eye_array(3, format="csr")]
    with pytest.raises(SingularShiftError):
        ScipyProblem(coeffs, modulus=1.0).factor(2.0)


def test_a_hidden_band_is_found_and_an_arrow_is_left_to_superlu():
    n = 3000
    order = np.random.default_rng(0).permutation(n)
    line = sp.diags_array([1.0, 1, 1], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    assert BandedSolver(line[order][:, order]).diagonals == 3
    assert BandedSolver(sp.csr_array(sp.kron(line, sp.eye_array(2), "csr"))).diagonals == 3
    edge = sp.csr_array((np.ones(n), (np.zeros(n, int), np.arange(n))), (n, n))
    assert not BandedSolver(line + edge + edge.T).pays


@pytest.mark.parametrize("dust", [0, 1e-150])
def test_equilibration_undoes_erratic_scales(dust):
    n, rng = 300, np.random.default_rng(0)
    line = sp.diags_array([1.0, 3, 1], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    line += sp.diags_array(dust * rng.random(n - 7) ** 40, offsets=7)
    left, right = 10 ** rng.uniform(-6, 6, (2, n))
    given = sp.csr_array(sp.diags_array(left) @ line @ sp.diags_array(right)).sorted_indices()
    bound = ScipyProblem([given, given], modulus=1.0)
    scaled = bound.multiply(0, np.eye(n))
    assert np.linalg.cond(scaled) < 100  # 5 before the scales, and beyond 1e20 with them
    assert 0.4 < bound.norms[0] / np.linalg.norm(scaled, 2) <= 1


def test_the_norm_of_a_full_matrix_is_not_taken_from_one_row():
    ones = sp.csr_array(np.ones((400, 400)))
    assert ScipyProblem([ones, ones], modulus=1.0).given_norms == pytest.approx(400)
