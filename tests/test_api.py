import dataclasses
import pickle
import sys
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp

import kvarteig_rr as kv
from benchmarks.planted import planted, scattered
from kvarteig_rr import api
from tests.compare import assert_same_values
from tests.region.cases import beam, ladder

DISC = kv.Disc(2, 1.5)
N = 30
INTEGERS = [np.diag(-(np.arange(1, N + 1) ** 2)), np.zeros((N, N), int), np.eye(N, dtype=int)]


def read_only(a):
    matrix = sp.csr_array(a.astype(float))
    for part in (matrix.data, matrix.indices, matrix.indptr):
        part.flags.writeable = False
    return matrix


def with_duplicates(a):
    halves = sp.csr_array(a / 2)
    parts = np.repeat(halves.data, 2), np.repeat(halves.indices, 2), 2 * halves.indptr
    return sp.csr_array(parts, a.shape)


FORMS = {
    "list": np.ndarray.tolist,
    "single": lambda a: a.astype(np.float32),
    "single complex": lambda a: sp.csc_array(a.astype(np.complex64)),
    "matrix": lambda a: sp.csr_matrix(a).todense(),
    "strided": lambda a: np.repeat(a, 2, axis=1)[:, ::2],
    "read-only": read_only,
    "duplicates": with_duplicates,
    **{name: getattr(sp, f"{name}_array") for name in ("coo", "dia", "lil", "dok", "bsr")},
    "csc_matrix": sp.csc_matrix,
}


@pytest.mark.parametrize("form", FORMS)
def test_any_kind_of_matrix_works_and_stays_as_it_was(form):
    coeffs = [FORMS[form](a) for a in INTEGERS]
    stored = [getattr(c, "nnz", None) for c in coeffs]
    assert_same_values(kv.solve(coeffs, DISC).values, [1, 2, 3], 1e-12)
    for given, count, original in zip(coeffs, stored, INTEGERS, strict=True):
        assert getattr(given, "nnz", None) == count
        np.testing.assert_array_equal(given.toarray() if sp.issparse(given) else given, original)


def test_a_stack_or_a_generator_of_coefficients_works():
    for coeffs in (np.array(INTEGERS), iter(INTEGERS)):
        assert_same_values(kv.solve(coeffs, DISC).values, [1, 2, 3], 1e-12)


@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_extreme_magnitudes(factor):
    result = kv.solve([factor * a for a in INTEGERS], DISC, left=True)
    assert_same_values(result.values, [1, 2, 3], 1e-12)
    np.testing.assert_allclose(np.linalg.norm(result.left, axis=0), 1)
    np.testing.assert_allclose(result.condition, (N**2 / result.values.real**2 + 1) / 2)


EYE = np.eye(3)


@pytest.mark.parametrize(
    ("coeffs", "error", "text"),
    [
        ([EYE, EYE * np.nan], ValueError, "coefficient 1 .*NaN"),
        ([sp.diags_array([1, np.inf, 1]), EYE], ValueError, "coefficient 0 .*Inf"),
        ([EYE, EYE, np.eye(4)], ValueError, r"coefficient 2 has shape \(4, 4\)"),
        ([np.ones((2, 3))] * 2, ValueError, "coefficient 0 .*square"),
        ([EYE, [[1, 2], [3]]], ValueError, "coefficient 1 .*rows differ"),
        ([EYE], ValueError, "too few"),
        ([], ValueError, "too few"),
        (sp.eye_array(3), TypeError, "sequence"),
        ([0 * EYE] * 3, kv.SingularPolynomialError, "singular"),
    ],
)
def test_bad_coefficients_are_named(coeffs, error, text):
    with pytest.raises(error, match=text):
        kv.solve(coeffs, DISC)


@pytest.mark.parametrize("method", ["auto", "feast"])
@pytest.mark.parametrize("exact", [True, False])
def test_a_large_singular_polynomial_is_refused(exact, method):
    coeffs = ladder(2000)[0]
    drop = sp.eye_array(2000, format="lil")
    drop[7, 6:9] = 0 if exact else [0.3, 0, 0.7]
    with pytest.raises(kv.SingularPolynomialError):
        kv.solve([drop.tocsr() @ c for c in coeffs], DISC, method=method)


def test_a_regular_polynomial_is_not_called_singular_where_rounding_hides_it():
    rng = np.random.default_rng(0)
    roots = [[1, -1, 2, -2], *(1e5 * np.array(scattered(500, 4, rng)))]
    with pytest.warns(kv.IncompleteWarning):  # at |z| = 1e5, one row of T outweighs all by 1e20
        result = kv.solve(planted(roots, 4, rng), kv.Disc(0, 1e5), max_iterations=1)
    assert result.complete is False


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"region": (0, 1)}, TypeError, "region must be"),
        ({"region": kv.Disc(0, 1e200)}, ValueError, "units"),
        ({"tol": np.nan}, ValueError, "tol"),
        ({"method": "ciss"}, ValueError, "method"),
        ({"seed": 1.5}, TypeError, "seed"),
        ({"max_basis": 0}, ValueError, "max_basis"),
        ({"monitor": 1}, TypeError, "monitor"),
        ({"start": np.ones(4)}, ValueError, "start .*length 30"),
        ({"start": np.full(N, np.nan)}, ValueError, "start .*NaN"),
        ({"partitions": 2}, ValueError, "PETSc"),
    ],
)
def test_bad_options_are_named(options, error, text):
    with pytest.raises(error, match=text):
        kv.solve(INTEGERS, **{"region": DISC, **options})


@pytest.mark.parametrize("method", ["auto", "feast"])
def test_the_same_seed_gives_the_same_result(method):
    coeffs = beam(300)[0]
    first, second, other = (
        kv.solve(coeffs, kv.Disc(7, 5), method=method, seed=s) for s in (4, 4, 5)
    )
    np.testing.assert_array_equal(first.values, second.values)
    np.testing.assert_array_equal(first.right, second.right)
    assert not np.array_equal(first.right, other.right)


def test_callbacks_see_the_run_and_their_exceptions_reach_the_caller():
    records, purges = [], []
    result = kv.solve(INTEGERS, DISC, monitor=records.append, on_purge=purges.append)
    assert tuple(records) == result.history
    assert_same_values(purges[-1].values, [-1, -2, -3], 1e-10)
    with pytest.raises(ZeroDivisionError):
        kv.solve(INTEGERS, DISC, on_lock=lambda event: 1 / 0)


def test_a_result_is_frozen_picklable_and_readable():
    result = pickle.loads(pickle.dumps(kv.solve(INTEGERS, DISC)))
    assert repr(result).startswith("Solution(3 values in Disc(center=(2+0j), radius=1.5), complete")
    assert result.left is result.error_estimate is None
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.complete = False


def test_no_dense_matrix_is_formed():
    coeffs = ladder(20_000)[0]
    tracemalloc.start()
    try:
        assert kv.solve(coeffs, DISC, left=True).complete
        assert tracemalloc.get_traced_memory()[1] < 20_000**2  # an eighth of one real matrix
    finally:
        tracemalloc.stop()


def test_progress_shows_on_a_terminal_once_a_solve_is_slow(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(api, "PROGRESS_DELAY", 1e9)
    kv.solve(INTEGERS, DISC)
    monkeypatch.setattr(api, "PROGRESS_DELAY", 0)
    kv.solve(INTEGERS, DISC, progress=False)
    assert capsys.readouterr().err == ""
    kv.solve(INTEGERS, DISC)
    assert "3 values, 0 converging; 1 factorizations" in capsys.readouterr().err
