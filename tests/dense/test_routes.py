"""Which work is done: sides, selection, fallbacks and the warning."""

import numpy as np
import pytest
from scipy.linalg import LinAlgError

from kvarteig_rr.core.errors import AccuracyWarning
from kvarteig_rr.dense import kvarteig, linearized, routes
from tests.compare import assert_same_values
from tests.dense.builders import diagonal, finite, mixed, normal, planted, some_roots, worst_error


def far_apart():
    rows = np.array([[1e-30, 2e-30, 1e30], [3e-30, 4e-30, 2e30]])
    return mixed(np.random.default_rng(0), False, diagonal(rows, 3)), rows.ravel()


def diverge(pencil, *, left):
    raise LinAlgError("did not converge")


def test_an_easy_problem_takes_the_cheap_route():
    coeffs = normal(np.random.default_rng(0), False, 5, 20, 20)
    assert kvarteig(coeffs).route == ("shift-invert", "sweep")


@pytest.mark.parametrize(("zero", "infinite"), [((2,), (1,)), ((4, 1), (3,))])
def test_sweeps_suffice_beside_jordan_chains(zero, infinite):
    coeffs, _ = planted(0, zero=zero, infinite=infinite)
    s = kvarteig(coeffs)
    assert s.route == ("deflate", "shift-invert", "sweep")
    assert s.backward_error[np.isfinite(s.condition)].max() < 4e-16


@pytest.mark.parametrize("method", ["auto", "qz"])
@pytest.mark.parametrize(("left", "right"), [(True, False), (False, True), (False, False)])
def test_what_was_not_asked_for_is_none(left, right, method):
    coeffs, expected = planted(1, zero=(2,), infinite=(1,))
    s = kvarteig(coeffs, left=left, right=right, method=method)
    assert_same_values(finite(s), expected, 1e-11)
    assert worst_error(coeffs, s) <= 1e-14
    assert {part is None for part in (s.right, s.backward_error, s.componentwise_error)} == {
        not right
    }
    assert {p is None for p in (s.left, s.left_backward_error, s.left_componentwise_error)} == {
        not left
    }
    assert s.condition is None


def test_only_selected_pairs_are_refined():
    coeffs = normal(np.random.default_rng(2), False, 5, 20, 20)
    rough = kvarteig(coeffs, refine=False)
    s = kvarteig(coeffs, select=lambda values: values.real > 0.5)
    chosen = s.values.real > 0.5
    assert s.backward_error[chosen].max() < 3e-16
    np.testing.assert_array_equal(s.values[~chosen], rough.values[~chosen])
    assert kvarteig(coeffs, select=lambda values: values.real > 1e9).route == ("shift-invert",)


def test_unselected_pairs_raise_no_warning():
    coeffs, _ = planted(3)
    s = kvarteig(coeffs, tol=1e-20, select=lambda values: abs(values) > 1e9)
    assert s.route == ("shift-invert",)


def test_selection_finds_values_that_the_first_solve_misplaces():
    coeffs, expected = far_apart()
    s = kvarteig(coeffs, left=False, select=lambda values: abs(values / 1e30 - 1.5) < 0.7)
    assert_same_values(s.values, expected, 1e-13)


def test_another_solve_runs_only_when_the_first_falls_short():
    coeffs, expected = far_apart()
    s = kvarteig(coeffs)
    assert s.route.count("shift-invert") > 1
    assert_same_values(s.values, expected, 1e-13)


@pytest.mark.parametrize("gap", [1e-2, 1e-12])
def test_newton_refines_pairs_and_clusters_where_no_sweep_runs(gap):
    rng = np.random.default_rng(1)
    rows = some_roots(rng, False, 3) * [1e-3, 1, 1e3] * (1 + gap * np.arange(8)[:, None])
    coeffs = mixed(rng, False, diagonal(rows, 3))
    assert worst_error(coeffs, kvarteig(coeffs, method="qz", left=False, scale=False)) <= 1e-14


def test_values_that_the_determinant_confirms_need_no_second_attempt():
    coeffs = diagonal([[1, -2], [1, -3], [1, -4]], 2)
    coeffs[0] += np.eye(3, k=1)  # a Jordan block, whose first-order error estimate is huge
    assert kvarteig(coeffs).route[0] == "shift-invert"


def test_a_pair_above_the_tolerance_warns_and_shows_its_error():
    coeffs, _ = far_apart()
    with pytest.warns(AccuracyWarning, match="of 6 eigenpairs stayed above") as caught:
        s = kvarteig(coeffs, scale=False)
    assert caught[0].filename == __file__
    assert s.backward_error.max() > 1e-3


@pytest.mark.parametrize(
    ("method", "first", "second"), [("auto", "shift-invert", "qz"), ("qz", "qz", "shift-invert")]
)
def test_another_kernel_is_tried_if_lapack_fails(monkeypatch, method, first, second):
    coeffs, expected = planted(4)
    monkeypatch.setitem(linearized.KERNELS, first, diverge)
    s = kvarteig(coeffs, method=method)
    assert s.route[:2] == (f"{first} failed (did not converge)", second)
    assert_same_values(s.values, expected, 1e-12)
    monkeypatch.setitem(linearized.KERNELS, second, diverge)
    with pytest.raises(LinAlgError, match="no eigenvalues by any route"):
        kvarteig(coeffs, method=method)


@pytest.mark.parametrize("real", [True, False])
def test_a_doubled_value_is_not_refined_onto_its_twin_but_replaced(monkeypatch, real):
    """A kernel that returns a rough copy of one pair in place of another."""
    rows = [[1, -2], [3, -4], [5, -6]]
    coeffs = mixed(np.random.default_rng(5), real, diagonal(rows, 2))

    def doubling(poly, *arguments, **options):
        pairs = linearized.solve_linearized(poly, *arguments, **options).listed(real)[0]
        values, vectors = pairs.values, pairs.vectors
        values[3], vectors[..., 3] = values[2] * (1 + 1e-5), vectors[..., 2]
        return pairs.measure(poly, values, vectors, pairs.sides)

    monkeypatch.setattr(routes, "solve_linearized", doubling)
    s = kvarteig(coeffs)
    assert "aberth" in s.route
    assert_same_values(s.values, np.ravel(rows), 1e-13)
