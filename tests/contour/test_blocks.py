from types import SimpleNamespace

import numpy as np
import pytest

from kvarteig_rr.contour.blocks import RandomVectors, orthonormal
from kvarteig_rr.contour.sketch import SketchedBasis
from kvarteig_rr.core.team import Solo


def stand_in(rows, size):
    return SimpleNamespace(team=Solo(), rows=rows, size=size)


def test_orthonormal_keeps_faint_directions_and_drops_rounding():
    rng = np.random.default_rng(0)
    axes = np.linalg.qr(rng.standard_normal((300, 9, 2)) @ [1, 1j])[0]
    mixing = np.linalg.qr(rng.standard_normal((9, 9)))[0]
    block = axes * [1, 1, 1, 1e-3, 1e-8, 1e-12, 1e-15, 0, 0] @ mixing
    whole = np.hstack([axes[:, :2], orthonormal(Solo(), block, axes[:, :2])])
    np.testing.assert_allclose(whole.conj().T @ whole, np.eye(6), atol=1e-14)
    assert np.linalg.norm(block - whole @ (whole.conj().T @ block)) < 1e-14


def test_random_vectors_do_not_depend_on_the_partition():
    whole = RandomVectors(stand_in(range(10), 10), 5).draw(3)
    np.testing.assert_array_equal(RandomVectors(stand_in(range(4, 7), 10), 5).draw(3), whole[4:7])


@pytest.mark.parametrize("kind", ["unit vectors", "nearly dependent"])
def test_a_sketched_basis_is_well_conditioned_and_exact(kind):
    n, count = 5000, 300
    problem = stand_in(range(n), n)
    vectors = np.eye(count, n)
    if kind == "nearly dependent":
        vectors = np.linspace(0, 1, n) ** np.arange(count)[:, None]
    basis = SketchedBasis(problem, RandomVectors(problem, 0), float, count)
    for vector in vectors:
        coordinates = basis.absorb(vector.copy())
        assert np.linalg.norm(basis.combine(coordinates) - vector) < 1e-13 * np.linalg.norm(vector)
    assert np.linalg.cond(basis.combine(np.eye(basis.rank))) < 6
