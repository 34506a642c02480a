import numpy as np
import pytest
from numpy.polynomial import chebyshev, legendre

from kvarteig_rr.slepc.bases import basis_values, monomial_basis
from kvarteig_rr.slepc.packing import INFINITY, left_vectors, pack

K = np.arange(7.0)


@pytest.mark.parametrize(
    ("recurrence", "convert"),
    [
        ([K**0, 0 * K, 0 * K], lambda c: c),
        ([np.where(K, 0.5, 1), 0 * K, K**0 / 2], chebyshev.cheb2poly),
        ([(K + 1) / (2 * K + 1), 0 * K, K / (2 * K + 1)], legendre.leg2poly),
        ([-K - 1, 2 * K + 1, -K], np.polynomial.laguerre.lag2poly),
    ],
)
def test_bases_convert_as_in_numpy(recurrence, convert):
    coeffs, recurrence = np.random.default_rng(0).normal(size=7), np.concatenate(recurrence)
    np.testing.assert_allclose(monomial_basis(recurrence) @ coeffs, convert(coeffs), atol=1e-12)
    points = np.array([0, 0.3, 1 + 2j])
    expected = np.polynomial.polynomial.polyval(points, convert(coeffs))
    np.testing.assert_allclose(coeffs @ basis_values(recurrence, points), expected)


def test_missing_and_infinite_values_become_the_largest_number():
    vectors = np.array([[3e200, 0, np.nan], [4e200j, 0, 1]])
    packed = pack(np.array([2j, np.inf, np.nan]), vectors, vectors, 4, real=False)
    assert packed.values.tolist() == [2j, INFINITY, INFINITY, INFINITY]
    np.testing.assert_allclose(packed.right, [[0.6, 0, 0, 0], [0.8j, 1, 1, 1]])


def test_too_many_values_are_refused():
    with pytest.raises(ValueError, match="3 values for a problem with 2"):
        pack(np.ones(3), np.ones((1, 3)), np.ones((1, 3)), 2, real=False)


@pytest.mark.parametrize("dtype", [float, complex])
def test_real_packing_is_lapacks(dtype):
    matrix = np.random.default_rng(1).normal(size=(7, 7))
    values, vectors = np.linalg.eig(matrix.astype(dtype))
    order = np.random.default_rng(2).permutation(7)
    turned = vectors[:, order] * np.exp(1j * order)
    packed = pack(values[order], turned, turned, 7, real=True)

    upper = np.flatnonzero(packed.values.imag > 0)
    assert len(upper) == np.count_nonzero(values.imag > 1e-8) > 0
    assert np.array_equal(packed.values[upper + 1], packed.values[upper].conj())
    blocks = np.diag(packed.values.real)
    blocks[upper, upper + 1], blocks[upper + 1, upper] = packed.values[[upper, upper + 1]].imag
    assert packed.right.dtype == float
    np.testing.assert_allclose(matrix @ packed.right, packed.right @ blocks, atol=1e-12)
    assert np.linalg.norm(packed.right) ** 2 == pytest.approx(7 - len(upper))


def test_a_value_without_its_conjugate_is_purged_on_real_builds():
    ones = np.ones((1, 4))
    packed = pack(np.array([5 + 5j, 1 - 1j, 3, 1 + 1j]), ones, ones, 4, real=True)
    assert packed.values.tolist() == [INFINITY, 3, 1 + 1j, 1 - 1j]


def test_left_vectors_of_small_large_and_infinite_values():
    mix = np.array([[1, 2j, 0], [0, 1, 1], [1, 0, 3]])
    coeffs = [mix @ np.diag([-0.5, -1e9, 1]), mix @ np.diag([1, 1, 0])]
    found = left_vectors(coeffs, np.array([0.5, 1e9, np.inf], complex))
    np.testing.assert_allclose((found.conj().T @ mix)[~np.eye(3, dtype=bool)], 0, atol=1e-6)
