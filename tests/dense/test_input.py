"""What is accepted, what is refused, and what is left alone."""

import pickle
from dataclasses import FrozenInstanceError
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

from kvarteig_rr.dense import kvarteig
from tests.compare import assert_same_values
from tests.dense.builders import planted

# [[λ² − 3λ + 2, 1], [0, λ² − 7λ + 12]]
QUADRATIC = np.array([[[2, 1], [0, 12]], [[-3, 0], [0, -7]], [[1, 0], [0, 1]]])
EYE = np.eye(2)


def read_only(matrix):
    out = np.repeat(matrix * 1.0, 2, axis=1)[:, ::2]
    out.flags.writeable = False
    return out


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        np.int8,
        np.float32,
        np.complex64,
        np.longdouble,
        np.asfortranarray,
        read_only,
        lambda matrix: matrix.view(np.matrix),
        lambda matrix: [[Fraction(int(x), 3) for x in row] for row in matrix],
        sp.csr_array,
        sp.coo_matrix,
        sp.lil_array,
        sp.dok_array,
        sp.dia_array,
        sp.bsr_array,
    ],
)
def test_any_matrix_type(convert):
    assert_same_values(kvarteig(convert(c) for c in QUADRATIC).values, [1, 2, 3, 4], 1e-14)


@pytest.mark.parametrize(
    ("coeffs", "error", "message"),
    [
        ([], ValueError, "too few coefficients"),
        ([EYE], ValueError, "too few coefficients"),
        (None, TypeError, "sequence of matrices"),
        (sp.eye_array(2), TypeError, "sequence of matrices"),
        (EYE, ValueError, "coefficient 0 is not a square matrix"),
        ([EYE, np.ones((2, 3))], ValueError, "coefficient 1 is not a square matrix"),
        ([EYE, EYE, np.eye(3)], ValueError, r"coefficient 2 has shape \(3, 3\)"),
        ([EYE, [[1, 2], [3]]], ValueError, "coefficient 1 .* rows differ"),
        ([np.eye(0), np.eye(0)], ValueError, "coefficient 0 is empty"),
        ([EYE, [[1, np.nan], [0, 1]]], ValueError, "coefficient 1 .*NaN or Inf"),
        ([sp.diags_array([1, np.inf]), EYE], ValueError, "coefficient 0 .*NaN or Inf"),
        ([EYE, [["1", "0"], ["0", "1"]]], TypeError, "coefficient 1 must be a numeric"),
        ([EYE, [[1, None], [0, 1]]], TypeError, "coefficient 1 must be a numeric"),
    ],
)
def test_bad_coefficients(coeffs, error, message):
    with pytest.raises(error, match=message):
        kvarteig(coeffs)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("method", "qr"),
        ("rank_rule", None),
        ("recovery", "svd"),
        ("tol", -1),
        ("rank_tol", np.nan),
        ("rank_tol", "small"),
        ("norms", [1, 1]),
        ("norms", [1, -1, 1]),
        ("select", 3),
        ("select", lambda values: values[:1]),
    ],
)
def test_bad_options(name, value):
    with pytest.raises((ValueError, TypeError), match=f"^{name} must"):
        kvarteig(QUADRATIC, **{name: value})


@pytest.mark.parametrize("caught", [MemoryError, ValueError])
def test_a_problem_that_cannot_fit_points_to_solve(caught):
    with pytest.raises(caught, match=r"kvarteig_rr\.solve"):
        kvarteig([sp.eye_array(10**6)] * 5)


@pytest.mark.parametrize("method", ["auto", "qz"])
def test_inputs_stay_intact_and_results_repeat(method):
    coeffs, _ = planted(0, zero=(2,), infinite=(1,))
    copy = coeffs.copy()
    first, second = (kvarteig(coeffs, method=method) for _ in range(2))
    np.testing.assert_array_equal(coeffs, copy)
    for name in ("values", "right", "left", "condition"):
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))


def test_results_are_frozen_picklable_and_readable():
    s = kvarteig(planted(0, zero=(2, 1))[0])
    copy = pickle.loads(pickle.dumps(s))
    assert copy.deflation == s.deflation
    assert repr(copy).startswith("Spectrum(24 values, zero_blocks=(2, 1), infinite_blocks=()")
    with pytest.raises(FrozenInstanceError):
        s.values = None
