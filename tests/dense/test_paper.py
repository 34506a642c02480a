"""The paper's algorithm as printed: its branches, its options and its experiments."""

import numpy as np
import pytest

from kvarteig_rr.dense import kvarteig, recovery
from kvarteig_rr.dense.kernels import qz
from kvarteig_rr.dense.pencil import Pencil
from kvarteig_rr.problems import gallery
from tests.compare import assert_same_values
from tests.dense.builders import blocks, errors, finite, normal, planted, worst_error

PAPER = {"method": "qz", "refine": False}
BRANCHES = {  # Jordan blocks at zero and at infinity, and whether the reversal is solved
    "regular": ((), (), False),
    "E singular": ((1, 1), (), False),
    "E and Psi singular": ((2, 2, 1), (), False),
    "staircase at zero": ((5, 3, 1), (), False),
    "A singular": ((), (1, 1), True),
    "A and Phi singular": ((), (2, 1), True),
    "staircase at infinity": ((), (4, 4), True),
    "both singular": ((1, 1, 1), (1, 1), False),
    "only Psi singular": ((3, 1), (1, 1), False),
    "only Phi singular": ((1,), (3, 2), True),
    "Phi and Psi singular": ((2, 1), (2, 2), False),
    "both staircases": ((4, 2), (5, 1), True),
}


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("branch", BRANCHES)
def test_each_branch_of_the_decision_tree(branch, real):
    zero, infinite, reverse = BRANCHES[branch]
    coeffs, expected = planted(1, zero=zero, infinite=infinite, real=real)
    s = kvarteig(coeffs, **PAPER)
    assert blocks(s) == (zero, infinite)
    assert s.route == ("deflate",) * bool(zero or infinite) + ("reverse",) * reverse + ("qz",)
    assert_same_values(finite(s), expected, 1e-9)
    assert worst_error(coeffs, s) < 3e-14


def test_the_pencil_is_the_papers_with_its_blocks_permuted():
    e, d, c, b, a = coeffs = normal(np.random.default_rng(0), True, 5, 2, 2)
    o, i = np.zeros((2, 2)), np.eye(2)
    big_a = np.block([[b, o, -i, o], [d, o, o, -i], [o, -i, o, o], [e, o, o, o]])
    big_b = -np.block([[a, o, o, o], [c, i, o, o], [o, o, i, o], [o, o, o, i]])
    order = np.ix_(*[[6, 7, 2, 3, 4, 5, 0, 1]] * 2)
    pencil = Pencil(coeffs)
    np.testing.assert_array_equal(pencil.a, big_a[order])
    np.testing.assert_array_equal(pencil.b, big_b[order])


def test_all_four_right_candidates_and_the_least_squares_fit_are_eigenvectors():
    coeffs, _ = planted(2, spare=6)
    pencil = Pencil(coeffs)
    values, z, _ = qz(pencil, left=False)
    parts = pencil.lift_right(z)
    candidates = [parts[-1], *recovery.other_right_vectors(coeffs, values, parts)]
    assert len(candidates) == 4
    for x in [*candidates, recovery.least_squares_vectors(coeffs, values, parts)]:
        assert errors(coeffs, values, x / np.linalg.norm(x, axis=0))[0].max() < 1e-12


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_least_squares_recovery(degree):
    coeffs, expected = planted(3, zero=(2,), infinite=(1,), degree=degree, real=True)
    s = kvarteig(coeffs, recovery="least_squares", **PAPER)
    assert_same_values(finite(s), expected, 1e-10)
    assert worst_error(coeffs, s) < 3e-14


@pytest.mark.parametrize("balance", [True, False])
@pytest.mark.parametrize(
    ("name", "published"),
    [("butterfly", 1.13e-15), ("orr_sommerfeld", 1.76e-15), ("planar_waveguide", 1.75e-13)],
)
def test_table_1(name, published, balance):
    coeffs = getattr(gallery, name)()
    s = kvarteig(coeffs, balance=balance, left=False, **PAPER)
    assert s.route == ("qz",)
    assert errors(coeffs, s.values, s.right, norm="fro")[0].max() <= 2 * published


@pytest.mark.parametrize("options", [PAPER, {**PAPER, "scale": False, "tol": 1e-9}, {}])
@pytest.mark.parametrize("axes", [(0, 1, 2), (0, 2, 1)])
def test_mirror_and_its_transpose(axes, options):
    coeffs = np.transpose(gallery.mirror(), axes)
    s = kvarteig(coeffs, **options)
    assert blocks(s) == ((2, 2, 1, 1, 1, 1, 1),) * 2
    assert (s.values == 0).sum() == np.isinf(s.values).sum() == 9
    assert abs(s.values - 3).min() < 1e-9


def test_the_graded_butterfly_needs_balancing():
    plain = np.array(gallery.butterfly())
    coeffs = 2.0 ** np.random.default_rng(0).permutation(np.arange(1, 65))[:, None] * plain
    balanced, unbalanced = (kvarteig(coeffs, balance=on, **PAPER) for on in (True, False))
    assert blocks(balanced) == blocks(unbalanced) == ((), ())
    assert_same_values(balanced.values, kvarteig(plain).values, 1e-12)
    # A few vectors vanish on whole grid lines, where no componentwise error can be small.
    assert np.quantile(errors(coeffs, balanced.values, balanced.right)[1], 0.9) < 1e-11
    assert np.quantile(errors(coeffs, unbalanced.values, unbalanced.right)[1], 0.1) > 1e-3


@pytest.mark.parametrize(
    ("sizes", "nullities"),
    [
        ([1, 1, 1e-14], {"gap": 1, "global": 1, "drop_off": 1}),
        ([1, 1e-7, 1e-14], {"gap": 1, "global": 1, "drop_off": 0}),
        (10.0 ** -np.arange(0, 16, 2), {"gap": 0, "global": 1, "drop_off": 0}),
        ([1, 1e-5, 1e-10], {"gap": 0, "global": 0, "drop_off": 0}),
    ],
)
def test_rank_rules(sizes, nullities):
    coeffs = [np.eye(len(sizes)), np.diag(sizes)]
    for rule, nullity in nullities.items():
        s = kvarteig(coeffs, rank_rule=rule, rank_tol=1e-13, balance=False)
        assert blocks(s) == ((), (1,) * nullity)


@pytest.mark.parametrize("options", [PAPER, {}])
def test_real_data_gives_exact_conjugates(options):
    coeffs, expected = planted(4, zero=(2,), degree=3, real=True, spare=5)
    s = kvarteig(coeffs, **options)
    lower = np.flatnonzero(s.values.imag < 0)
    assert 2 * len(lower) == np.count_nonzero(expected.imag)
    for part in (s.values, s.right, s.left):
        np.testing.assert_array_equal(part[..., lower], part[..., lower + 1].conj())
        assert not part[..., s.values.imag == 0].imag.any()
