"""``linear_solver=``, with matrices and with LinearOperators."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator, splu

import kvarteig_rr as kv
from kvarteig_rr.core.errors import NoAdjointError
from tests.compare import assert_same_values
from tests.linear.matrices import line

N = 700
SPECTRUM = 4 * np.sin(np.arange(1, N + 1) * np.pi / (2 * N + 2)) ** 2
ROWS = sp.diags_array(2 + np.sin(np.arange(N)))
PENCIL = [sp.csc_array(ROWS @ line(N)), sp.csc_array(-ROWS)]
DISC = kv.Disc(1, 0.02)


def lu_of(coeffs, dtype=None):
    return lambda z: splu(sp.csc_array(coeffs[0] + z * coeffs[1], dtype=dtype))


def only(solve):
    return SimpleNamespace(solve=solve)


def plain_operator(matrix):
    """It has no adjoint, takes only vectors of its own type, and overwrites them."""

    def matvec(x):
        assert (x.ndim, x.dtype) == (1, matrix.dtype)
        x[:] = matrix @ x
        return x

    return LinearOperator(matrix.shape, matvec, dtype=matrix.dtype)


def assert_finds(coeffs, linear_solver, region=DISC, **options):
    result = kv.solve(coeffs, region, linear_solver=linear_solver, **options)
    assert result.complete
    assert_same_values(result.values, SPECTRUM[region.contains(SPECTRUM)], 1e-10)
    return result


@pytest.mark.parametrize("method", ["auto", "feast"])
def test_the_solver_sees_the_matrices_as_given_and_its_work_is_counted(method):
    left, right = (sp.diags_array(10.0**e) for e in np.random.default_rng(0).uniform(-2, 2, (2, N)))
    coeffs, shifts, columns = [left @ c @ right for c in PENCIL], [], []

    def factor(z):
        shifts.append(z)
        lu = lu_of(coeffs)(z)
        return only(lambda b, *how: columns.append(b.shape) or lu.solve(b, *how))

    result = assert_finds(coeffs, factor, left=True, method=method)
    assert result.left_backward_error.max() < 1e-12
    assert (result.work.factorizations, result.work.solves) == (len(shifts), len(columns))
    assert set(columns) == {(N,)}


@pytest.mark.parametrize("region", [DISC, kv.Disc(1 + 0.005j, 0.02)])
@pytest.mark.parametrize("factor", [1, 1j])
def test_operators_need_no_adjoint_and_no_blocks(region, factor):
    coeffs = [factor * c for c in PENCIL]
    lu = lu_of(coeffs)
    assert_finds(list(map(plain_operator, coeffs)), lambda z: only(lu(z).solve), region)


def test_operators_mix_with_matrices_and_give_left_vectors():
    result = assert_finds([aslinearoperator(PENCIL[0]), PENCIL[1]], lu_of(PENCIL), left=True)
    residuals = PENCIL[0].T @ result.left + PENCIL[1].T @ result.left * result.values.conj()
    assert abs(residuals).max() < 1e-10


def test_hermitian_operators_are_recognized():
    coeffs = [line(N), -sp.eye_array(N)]
    assert not assert_finds(list(map(plain_operator, coeffs)), lu_of(coeffs)).values.imag.any()


def test_a_solver_in_single_precision_is_refined():
    assert_finds(PENCIL, lambda z: lu_of(PENCIL, "F" if z.imag else "f")(z))


def test_a_solver_may_insist_on_complex_vectors():
    def factor(z):
        lu = lu_of(PENCIL, complex)(z)
        return only(lambda b: lu.solve(b.astype(complex, casting="no")))

    assert_finds(PENCIL, factor)


def test_a_solver_may_be_real_where_the_operators_are_complex_only_by_type():
    coeffs = [line(N), -sp.eye_array(N)]
    operators = [aslinearoperator(c.astype(complex)) for c in coeffs]
    result = kv.solve(operators, kv.Nearest(0, 3), linear_solver=lu_of(coeffs))
    assert_same_values(result.values, SPECTRUM[:3], 1e-9)


@pytest.mark.parametrize("signal", ["error", "NaN"])
def test_a_singular_shift_moves(signal):
    def factor(z):
        shifts.append(z)
        if len(shifts) > 1:
            return lu_of(PENCIL)(z)
        return (
            only(lambda b: b * np.nan)
            if signal == "NaN"
            else splu(sp.csc_array([[1.0, 1], [1, 1]]))
        )

    shifts = []
    assert_finds(PENCIL, factor)
    assert shifts[0] != shifts[1]


def test_a_missing_adjoint_is_named():
    lu = lu_of(PENCIL)
    with pytest.raises(NoAdjointError, match=r'solve\(b, "H"\)'):
        assert_finds(PENCIL, lambda z: one_way(lu(z)), left=True)
    with pytest.raises(NoAdjointError, match=r"coefficient \d.*rmatvec"):
        assert_finds(list(map(plain_operator, PENCIL)), lu, left=True)


def one_way(lu):
    return only(lambda b: lu.solve(b))


def fail(*_):
    raise RuntimeError("no licence")


@pytest.mark.parametrize(
    ("linear_solver", "error", "text"),
    [
        ("umfpack", ValueError, "linear_solver must be one of 'banded'"),
        (3, TypeError, "a name or a function"),
        (fail, RuntimeError, "no licence"),
        (lambda z: only(fail), RuntimeError, "no licence"),
        (lambda z: only(lambda b: b + "x"), TypeError, "float64"),
        (lambda z: np.negative, TypeError, r"method solve\(b\)"),
        (lambda z: only(lambda b: (b, 0)), ValueError, "vector of length 700, not a tuple"),
        (lambda z: lu_of(PENCIL)(-z), ValueError, "does not solve"),
    ],
)
def test_a_bad_solver_is_named(linear_solver, error, text):
    with pytest.raises(error, match=text):
        kv.solve(PENCIL, DISC, linear_solver=linear_solver)


def test_bad_operators_are_named():
    for name in (None, "superlu"):
        with pytest.raises(TypeError, match="coefficient 1 is a LinearOperator"):
            kv.solve([PENCIL[0], plain_operator(PENCIL[1])], DISC, linear_solver=name)
    with pytest.raises(ValueError, match="coefficient 0 has a NaN"):
        kv.solve([plain_operator(np.nan * PENCIL[0]), PENCIL[1]], DISC, linear_solver=fail)
