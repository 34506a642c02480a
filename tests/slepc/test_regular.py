import numpy as np
import pytest

from kvarteig_rr.slepc.regular import RegularSolver, suits_qz


def unpacked(vectors, values):
    """Complex vectors from LAPACK's real packing."""
    upper, columns = np.flatnonzero(values.imag > 0), vectors.astype(complex)
    assert np.array_equal(values[upper + 1], values[upper].conj())
    columns[:, upper] += 1j * vectors[:, upper + 1]
    columns[:, upper + 1] = columns[:, upper].conj()
    return columns


@pytest.mark.parametrize("target", [0.3, 0.3 - 0.2j])
@pytest.mark.parametrize(("degree", "unit"), [(2, 1), (3, 1e-6), (4, 1e8)])
def test_both_sides_are_unit_null_vectors(degree, unit, target):
    parts = np.random.default_rng(degree).normal(size=(2, degree + 1, 5, 5))
    coeffs = parts[0] + 1j * parts[1] if target.imag else parts[0]
    scaled = coeffs / float(unit) ** np.arange(degree + 1)[:, None, None]
    solver = RegularSolver(np.eye(degree + 1), unit * target)
    values, right, left = solver(scaled.mT.copy(), left=True)
    if not target.imag:
        right, left = unpacked(right, values), unpacked(left, values)
    powers = (values[:, None] / unit) ** np.arange(degree + 1)
    matrices = np.tensordot(powers / abs(powers).sum(axis=1, keepdims=True), coeffs, 1)
    assert len(np.unique(values)) == 5 * degree
    np.testing.assert_allclose(np.linalg.norm([right, left], axis=1), 1)
    assert abs(np.einsum("jab,bj->aj", matrices, right)).max() < 1e-10
    assert abs(np.einsum("aj,jab->bj", left.conj(), matrices)).max() < 1e-10


def test_a_real_vector_of_a_complex_value_has_two_parts():
    values, right, _ = RegularSolver(np.eye(3), 0.0)(np.array([[[0.25]], [[0]], [[1]]]), left=False)
    np.testing.assert_allclose(values, [0.5j, -0.5j])
    np.testing.assert_allclose(abs(right), np.sqrt(0.5))


@pytest.mark.parametrize("scalars", [[1, 1, 0], [-2, 1, 1], [1, np.nan, 1]])
def test_infinite_values_the_target_and_bad_entries_are_left_to_kvarteig(scalars):
    assert RegularSolver(np.eye(3), 1.0)(np.reshape(scalars, (3, 1, 1)) * 1.0, left=False) is None


def test_qz_gets_only_tiny_and_well_scaled_projections():
    def stack(n, *sizes):
        return np.multiply.outer(sizes, np.eye(n))

    assert suits_qz(stack(4, 10, 0, 1))
    for other in (stack(13, 1, 1, 1), stack(4, 1e6, 1e6, 1e6), stack(4, 1, 1, 1e-6)):
        assert not suits_qz(other)
