"""Nearest, Interval, and Hermitian definite pencils."""

import numpy as np
import pytest
import scipy.sparse as sp

import kvarteig_rr as kv
from benchmarks import trust
from benchmarks.cases import rigid_modes
from benchmarks.planted import planted, scattered, with_values
from benchmarks.trust_families import bar
from tests.compare import assert_same_values
from tests.region.cases import ladder


def membrane(m=24, unit=1.0):
    stiffness, mass, values = bar(m)
    coeffs = [unit * (sp.kron(stiffness, mass) + sp.kron(mass, stiffness)), -sp.kron(mass, mass)]
    return coeffs, unit * np.sort(np.add.outer(values, values).ravel())


def assert_nearest(coeffs, spectrum, target, count, expected=None, tol=1e-9, **options):
    result = kv.solve(coeffs, kv.Nearest(target, count), **options)
    nearest = spectrum[np.argsort(abs(spectrum - target))][: expected or count]
    assert result.complete
    assert_same_values(result.values, nearest, tol)
    assert result.region.center == target
    assert result.region.contains(spectrum).sum() == len(nearest)
    return result


@pytest.mark.parametrize("unit", [1e-9, 1, 2e9])
def test_nearest_needs_no_scale_and_costs_what_the_right_disc_does(unit):
    coeffs, spectrum = membrane(unit=unit)
    result = assert_nearest(coeffs, spectrum, 0, 13)
    assert result.work.factorizations == 1
    assert result.work.solves <= 1.3 * kv.solve(coeffs, result.region).work.solves


def test_a_multiple_value_at_the_cut_comes_whole():
    assert_nearest(*membrane(), 0, 2, expected=3)


@pytest.mark.parametrize("method", ["auto", "feast"])
def test_a_tie_at_the_cut_comes_whole(method):
    assert_nearest(*ladder(100), 0, 5, expected=8, method=method)


@pytest.mark.parametrize("count", [1, 6])
@pytest.mark.parametrize("degree", [1, 4])
def test_a_target_that_is_an_eigenvalue(degree, count, rng):
    roots = np.array(scattered(150, degree, rng))
    assert_nearest(planted(roots, degree, rng), roots.ravel(), roots[7, 0], count)


def test_a_target_with_long_chains_at_zero():
    coeffs, _, spectrum = rigid_modes(300)
    assert assert_nearest(coeffs, spectrum, 0, 1, expected=7).deflation.zero_blocks == (4, 2, 1)


def test_a_target_that_is_a_jordan_block(rng):
    values = np.array([0, 0, 0, 0.3, 0.5j, -0.9])
    result = assert_nearest(with_values(values, 200, rng, chained=[0, 1]), values, 0, 5)
    assert result.deflation.zero_blocks == (3,)


def test_a_count_beyond_the_finite_values(rng):
    roots = [[1, 2], [30j], [-4000]] + [[]] * 200
    spectrum = np.concatenate(roots)
    result = assert_nearest(planted(roots, 2, rng), spectrum, 0, 10, expected=4)
    assert "only 4 values" in result.message


def test_more_values_than_one_search_holds():
    stiffness, mass, spectrum = bar(600)
    assert_nearest([stiffness, -mass], spectrum, 3.0, 70, max_basis=60)


def test_an_interval_holds_the_real_values_only(rng):
    roots = [
        [1, 5],
        [2 + 1e-7j, 2 - 1e-7j],
        [3 + 1j, 3 - 1j],
        [3.5, -1],
        *scattered(200, 2, rng, low=6),
    ]
    result = kv.solve(planted([*roots[:4], [2.5 + 1e-7j], *roots[4:]], 2, rng), kv.Interval(0, 4))
    real = result.values[abs(result.values - 2) > 1e-5]  # the nearly double value cannot be told
    assert_same_values(real, [1, 3.5], 1e-10)
    assert result.complete
    assert not result.near_boundary.any()


def test_a_value_at_the_end_of_an_interval_is_flagged():
    coeffs, spectrum = membrane()
    with pytest.warns(kv.BoundaryWarning):
        result = kv.solve(coeffs, kv.Interval(0, spectrum[3]))
    assert result.near_boundary.tolist() == [False, False, False, True]


@pytest.mark.parametrize("gauge", [False, True], ids=["real", "complex"])
@pytest.mark.parametrize("query", [kv.Interval(0, 0.3), kv.Disc(0.1 + 0.05j, 0.2)], ids=repr)
def test_a_definite_pencil_has_real_values_and_orthogonal_vectors(query, gauge, rng):
    coeffs, spectrum = membrane()
    phases = sp.diags_array(
        1j ** rng.integers(4, size=len(spectrum)) if gauge else 1 + 0 * spectrum
    )
    coeffs = [phases.conj() @ c @ phases for c in coeffs]
    result = kv.solve(coeffs, query)
    assert_same_values(result.values, spectrum[query.contains(spectrum)], 1e-12)
    assert not result.values.imag.any()
    gram = result.right.conj().T @ (coeffs[1] @ result.right)
    np.testing.assert_allclose(gram, np.diag(gram.diagonal()), atol=1e-11)


def test_a_constraint_beside_si_matrices_reaches_the_tolerance():
    (stiffness, mass), _ = membrane(unit=150)
    row = sp.eye_array(1, 576, k=300)
    coeffs = [sp.block_array([[stiffness, row.T], [row, None]]), sp.block_diag([1e-11 * mass, 0])]
    assert kv.solve(coeffs, kv.Nearest(0, 1)).backward_error[0] <= 1e-12


@pytest.mark.parametrize(
    ("seed", "family"),
    [
        pytest.param(331, "defective", id="blocks at the target hide the other values"),
        pytest.param(4064, "small_values", id="a coarse radius makes no tie"),
        pytest.param(6364, "small_values", id="small values that share a vector come once each"),
        pytest.param(7759, "clustered", id="only the target itself is wanted"),
        pytest.param(4411, "unstructured", id="the target is an eigenvalue to the last bit"),
        pytest.param(1474, "far_scales", id="a copy of another value does not stand in"),
        pytest.param(3168, "far_scales", id="a residual is weighed against its own terms"),
        pytest.param(2142, "far_scales", id="a retry replaces coarse pairs"),
        pytest.param(936, "chains_at_infinity", id="left vectors are judged as given"),
        pytest.param(2502, "windy_line", id="balancing looks beside the worst value"),
        pytest.param(2128, "windy_plane", id="a second lopsided shift calls for balancing"),
        pytest.param(2983, "windy_pipe", id="a real solve is refined by a complex one"),
    ],
)
def test_a_hard_case_of_the_trust_benchmark(seed, family):
    assert trust.run(seed, family)[1] == "right"


def test_a_pair_that_is_left_out_brings_no_complex_values_into_an_interval():
    assert trust.run(1200859, "far_scales")[1] in {"right", "flagged"}


@pytest.mark.parametrize(
    ("seed", "family"),
    [
        pytest.param(972, "windy_pipe", id="a caller's solver is not blamed for our balancing"),
        pytest.param(2296, "windy_plane", id="nor for our equilibration"),
        pytest.param(101591, "windy_plane", id="nor is P called singular for it"),
        pytest.param(101744, "large_planted", id="a pattern on which Hopcroft–Karp can hang"),
        pytest.param(2735, "chains_at_infinity", id="copies at a shift of zero"),
    ],
)
def test_a_case_that_may_be_beyond_reach_ends_in_a_true_answer(seed, family):
    assert trust.run(seed, family)[1] in ("right", "flagged")
