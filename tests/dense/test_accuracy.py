"""Values against construction and mpmath, on scales and multiplicities that break plain QZ."""

import mpmath
import numpy as np
import pytest

from kvarteig_rr.dense import kvarteig
from kvarteig_rr.problems import gallery
from tests.compare import assert_same_values
from tests.dense.builders import (
    diagonal,
    errors,
    finite,
    graded,
    mixed,
    normal,
    planted,
    some_roots,
    worst_error,
)

METHODS = pytest.mark.parametrize("method", ["auto", "qz"])
EXTENDED = np.finfo(np.longdouble).eps < 1e-18


def exact_values(coeffs, digits=60):
    """The eigenvalues of the companion matrix of the stored entries, in high precision."""
    degree, n = len(coeffs) - 1, len(coeffs[0])
    with mpmath.workdps(digits):
        last = -(mpmath.matrix(coeffs[-1].tolist()) ** -1)
        companion = mpmath.matrix(np.eye(degree * n, k=n).tolist())
        companion[(degree - 1) * n :, :] = last * mpmath.matrix(np.hstack(coeffs[:-1]).tolist())
        return np.array(mpmath.eig(companion, right=False), complex)


@pytest.mark.parametrize("seed", range(8))
def test_values_against_mpmath(seed):
    rng = np.random.default_rng(seed)
    coeffs = normal(rng, seed % 2, 5, 3, 3) * 10 ** rng.uniform(-seed, seed, (5, 1, 1))
    assert_same_values(kvarteig(coeffs).values, exact_values(coeffs, 100), 1e-14)


@pytest.mark.skipif(not EXTENDED, reason="long doubles are doubles here")
def test_ill_conditioned_values_are_better_than_their_condition_allows():
    coeffs = diagonal([[1, 2], [1.01, 3], [1.02, 4], [1.03, 5]], 2)
    coeffs[0] += np.eye(4, k=1)
    coeffs = mixed(np.random.default_rng(0), True, coeffs)
    s = kvarteig(coeffs)
    assert s.condition.max() > 1e5
    assert_same_values(s.values, exact_values(coeffs), 1e-13)


@METHODS
@pytest.mark.parametrize("gap", [1e-4, 1e-7, 1e-9, 1e-11, 1e-13, 1e-15])
@pytest.mark.parametrize("real", [True, False])
def test_clusters_lose_and_double_nothing(real, gap, method):
    rng = np.random.default_rng(1)
    rows = some_roots(rng, real, 3) * (1 + gap * np.arange(6)[:, None])
    coeffs = mixed(rng, real, diagonal(rows, 3))
    s = kvarteig(coeffs, method=method)
    assert_same_values(s.values, rows.ravel(), 2e-14)
    assert worst_error(coeffs, s) <= 1e-14


@METHODS
@pytest.mark.parametrize("copies", [2, 7, 40])
@pytest.mark.parametrize("real", [True, False])
def test_semisimple_eigenvalues_get_independent_vectors(real, copies, method):
    rng = np.random.default_rng(copies)
    roots = some_roots(rng, real, 3)
    coeffs = mixed(rng, real, diagonal([roots] * copies, 3))
    s = kvarteig(coeffs, method=method)
    assert_same_values(s.values, np.tile(roots, copies), 1e-13)
    assert worst_error(coeffs, s) <= 1e-14
    for root in roots:
        for vectors in (s.right, s.left):
            assert np.linalg.cond(vectors[:, abs(s.values - root) < 1e-9]) < 100


@METHODS
@pytest.mark.parametrize("size", [2, 3, 5])
@pytest.mark.parametrize("real", [True, False])
def test_defective_eigenvalues(real, size, method):
    coeffs = diagonal([[1, -2 - j] for j in range(size)], 2)
    coeffs[0] += np.eye(size, k=1)
    coeffs = mixed(np.random.default_rng(size), real, coeffs)
    s = kvarteig(coeffs, method=method)
    assert abs(s.values[:size] - 1).max() < 1e-14 ** (1 / size)
    assert s.condition[:size].min() > 1e6
    assert_same_values(s.values[size:], -2 - np.arange(size), 1e-12)
    assert worst_error(coeffs, s) <= 1e-14


@METHODS
@pytest.mark.parametrize("decades", [3, 8, 20, 45])
@pytest.mark.parametrize(("n", "real"), [(1, True), (3, True), (6, False)])
def test_eigenvalues_on_four_scales(n, real, decades, method):
    rng = np.random.default_rng(n)
    rows = (1 + rng.random((n, 4))) * 10.0 ** (decades * np.array([-1.5, -0.5, 0.5, 1.5]))
    coeffs = mixed(rng, real, diagonal(rows, 4))
    s = kvarteig(coeffs, method=method)
    assert_same_values(s.values, rows.ravel(), 1e-13)
    assert worst_error(coeffs, s) <= 1e-14


@pytest.mark.parametrize("seed", range(30))
def test_norms_far_apart(seed):
    rng = np.random.default_rng(seed)
    degree, n = rng.integers(1, 7, 2)
    coeffs = normal(rng, seed % 2, degree + 1, n, n) * 10 ** rng.uniform(
        -60, 60, (degree + 1, 1, 1)
    )
    s = kvarteig(coeffs)
    assert worst_error(coeffs, s) <= 1e-14
    # No value is lost or doubled: their product is det A₀/det A_d.
    first, last = np.linalg.slogdet(coeffs[[0, -1]])[1]
    assert np.log(abs(s.values)).sum() == pytest.approx(first - last, abs=1e-9)


@pytest.mark.parametrize(("start", "step"), [(900, -450), (-900, 450), (-1000, 0), (1010, 0)])
def test_the_ends_of_the_floating_point_range(start, step):
    coeffs, expected = planted(5, zero=(1,), infinite=(2,), real=True)
    scaled = np.ldexp(coeffs, start + step * np.arange(5)[:, None, None])
    assert_same_values(finite(kvarteig(scaled)) * 2.0**step, expected, 1e-12)


def test_entries_that_are_all_but_zero_do_not_mislead_balancing():
    rng = np.random.default_rng(6)
    rows = [some_roots(rng, True, 2) for _ in range(8)]
    coeffs = diagonal(rows, 2) + 0.1 * np.triu(normal(rng, True, 3, 8, 8), 1)
    coeffs += np.tril(10 ** rng.uniform(-200, -30, (3, 8, 8)), -1)
    for version in (coeffs, graded(coeffs, 0, 20)):
        s = kvarteig(version)
        assert_same_values(s.values, np.ravel(rows), 1e-13)
        assert worst_error(version, s) <= 1e-14


def test_a_high_degree():
    s = kvarteig([[[-1.0]], *[[[0.0]]] * 59, [[1.0]]])
    assert_same_values(s.values, np.exp(2j * np.pi * np.arange(60) / 60), 2e-15)


@pytest.mark.parametrize("name", ["butterfly", "orr_sommerfeld", "planar_waveguide", "mirror"])
def test_the_papers_problems_to_roundoff(name):
    coeffs = getattr(gallery, name)()
    s = kvarteig(coeffs)
    assert "qz" not in s.route
    assert worst_error(coeffs, s) <= 1e-15


def test_reported_errors_are_those_of_the_callers_coefficients():
    coeffs = graded(gallery.orr_sommerfeld(12), 0, 6)
    s = kvarteig(coeffs, scale=False, refine=False, tol=0.5)
    sides = [
        (coeffs, s.right, s.backward_error, s.componentwise_error),
        (
            coeffs.transpose(0, 2, 1),
            s.left.conj(),
            s.left_backward_error,
            s.left_componentwise_error,
        ),
    ]
    for matrices, vectors, *reported in sides:
        expected = errors(matrices, s.values, vectors)
        assert expected[1].max() > 1e-11
        np.testing.assert_allclose(reported[0], expected[0], rtol=1e-3, atol=2e-16)
        np.testing.assert_allclose(reported[1], expected[1], rtol=1e-3, atol=2e-15)


def test_condition_numbers():
    coeffs = graded(planted(7, degree=3)[0], 0, 8)
    s = kvarteig(coeffs)
    powers = s.values ** np.arange(4)[:, None]
    slopes = np.einsum("k,kj,aj,kab,bj->j", np.arange(4), powers, s.left.conj(), coeffs, s.right)
    expected = np.linalg.norm(coeffs, 2, axis=(1, 2)) @ abs(powers) / abs(slopes)
    np.testing.assert_allclose(s.condition, expected, rtol=1e-9)


def test_condition_numbers_at_zero_and_infinity():
    """They are absolute: ‖A₀‖/|yᴴA₁x| for 4λ at zero, and infinite for the double block at ∞."""
    s = kvarteig([np.diag([0, 2]), np.diag([4, 0]), np.diag([1, 0])])
    np.testing.assert_allclose(s.values, [0, -4, np.inf, np.inf])
    np.testing.assert_allclose(s.condition[[0, 2, 3]], [0.5, np.inf, np.inf])
