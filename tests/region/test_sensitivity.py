import numpy as np
import pytest
import scipy.sparse as sp

import kvarteig_rr as kv
from benchmarks.planted import graded, with_values
from tests.compare import distances
from tests.region.cases import backward_errors, beam, plate, second_difference


def true_errors(result, spectrum):
    return distances(result.values, spectrum[result.region.contains(spectrum)])


def test_left_vectors_and_condition_numbers_match_their_definitions():
    rng = np.random.default_rng(0)
    coeffs = graded(with_values([0.3, 0.5j, -0.2 - 0.6j], 80, rng), rng, decades=1)
    result = kv.solve(coeffs, kv.Disc(0, 1), left=True)
    assert backward_errors(coeffs, result.values, result.left, left=True).max() < 1e-14
    norms = [np.linalg.norm(c.toarray(), 2) for c in coeffs]
    for i, z in enumerate(result.values):
        slope = sum(k * z ** (k - 1) * c for k, c in enumerate(coeffs) if k) @ result.right[:, i]
        exact = np.polyval(norms[::-1], abs(z)) / abs(z * np.vdot(result.left[:, i], slope))
        assert 0.5 < result.condition[i] / exact <= 1 + 1e-9  # the norms are lower bounds


def test_left_vectors_of_a_double_value_are_dual_to_the_right_ones():
    result = kv.solve(plate(20)[0], kv.Disc(7, 1), left=True)
    pairing = np.abs(result.left.conj().T @ result.right)  # P′ is a multiple of I
    np.testing.assert_allclose(pairing / pairing.diagonal(), np.eye(2), atol=1e-8)


@pytest.mark.parametrize("n", [255, 1000, 4000])
def test_the_estimate_covers_the_error_on_fine_grids(n):
    coeffs, spectrum = beam(n)
    result = kv.solve(coeffs, kv.Disc(7, 5), left=True)
    assert result.backward_error.max() < 1e-14
    assert (true_errors(result, spectrum) <= result.error_estimate).all()


@pytest.mark.parametrize("size", [1, 2, 4, 7])
def test_the_estimate_covers_a_jordan_block_and_is_not_idle(size):
    values = np.r_[np.full(size, 0.3 + 0.1j), -0.5]
    coeffs = with_values(values, 500, np.random.default_rng(size), chained=range(size - 1))
    result = kv.solve(coeffs, kv.Disc(0, 1), left=True)
    assert (true_errors(result, values) <= 10 * result.error_estimate).all()
    assert result.error_estimate.max() < 1e-10 ** (1 / size)


def test_a_growth_rate_with_no_correct_digit_is_exposed():
    n, reynolds, omega = 16383, 5772.22, 0.26943
    d2, eye = -second_difference(n)[0] / 4, sp.eye_array(n, format="csr")
    walls = sp.csr_array(([1.0, 1.0], ([0, n - 1], [0, n - 1])))
    u = sp.diags_array(1 - np.linspace(-1, 1, n + 2)[1:-1] ** 2, format="csr")
    coeffs = [
        d2 @ d2 + 2 * ((n + 1) / 2) ** 4 * walls + 1j * omega * reynolds * d2,
        -1j * reynolds * (u @ d2 + 2 * eye),
        -2 * d2 - 1j * omega * reynolds * eye,
        1j * reynolds * u,
        eye,
    ]
    result = kv.solve(coeffs, kv.Disc(1, 0.2), left=True)
    assert result.complete
    assert result.backward_error[0] < 1e-15
    assert result.error_estimate[0] > abs(result.values[0] - (1.020561004059 + 8.0655e-9j))


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="long double is double here")
def test_the_extended_correction_recovers_the_lost_digits():
    coeffs, spectrum = beam(4095, tension=0.25 + 0.125j)  # every entry is exact in binary
    result = kv.solve(coeffs, kv.Disc(7, 5), left=True, extended=True)
    errors = true_errors(result, spectrum)
    assert errors.max() < 1e-8  # against about 1e-5 without
    assert (errors <= result.error_estimate).all()
