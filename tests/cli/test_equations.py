import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from tests.compare import assert_same_values

N = 8
K = 2 * np.eye(N) - np.eye(N, k=1) - np.eye(N, k=-1)
M = 4 * np.eye(N)
VALUES = 2 - 2 * np.cos(np.arange(1, N + 1) * np.pi / (N + 1))  # of K


@pytest.fixture(autouse=True)
def _files(tmp_path):
    free = K - np.diag(K.sum(axis=1))
    matrices = {"K": K, "M": M, "free": free, "minus": -M, "skewed": K + np.eye(N, k=1) / 2}
    for name, matrix in matrices.items():
        scipy.io.mmwrite(tmp_path / f"{name}.mtx", sp.coo_array(matrix))
    np.save(tmp_path / "K.npy", K)
    np.savez(tmp_path / "pair.npz", K, M)
    np.savez(tmp_path / "ab.npz", B=M, A=K)
    np.savez(tmp_path / "named.npz", mass=M, stiffness=K)
    scipy.io.savemat(tmp_path / "km.mat", {"M": M, "K": K, "n": N})
    scipy.io.savemat(tmp_path / "kcm.mat", {"M": M, "C": M, "K": K})


@pytest.mark.parametrize(("region", "count"), [("", N), ("--nearest 0 3", 3)])
@pytest.mark.parametrize(
    ("files", "equation", "factor", "first"),
    [
        ("K.mtx", "A x = lambda x", 1, "A  K.mtx"),
        ("K.npy", "A x = lambda x", 1, "A  K.npy"),
        ("km.mat --variables K", "A x = lambda x", 1, "A  km.mat:K"),
        ("K.mtx M.mtx", "(A0 + lambda A1) x = 0", -0.25, "lambda^0  K.mtx"),
        ("K.mtx M.mtx --generalized", "K x = lambda M x", 0.25, "K  K.mtx"),
        ("M.mtx K.mtx --generalized --descending", "K x = lambda M x", 0.25, "K  K.mtx"),
        ("km.mat --generalized", "K x = lambda M x", 0.25, "K  km.mat:K"),
        ("ab.npz --generalized", "K x = lambda M x", 0.25, "K  ab.npz:A"),
        ("pair.npz --generalized", "K x = lambda M x", 0.25, "K  pair.npz:arr_0"),
        ("kcm.mat --generalized --variables K M", "K x = lambda M x", 0.25, "K  kcm.mat:K"),
    ],
)
def test_the_equation_is_solved_and_printed(run, files, equation, factor, first, region, count):
    result = run(f"solve {files} {region} --json")
    assert (result.status, result.err, result.record["equation"]) == (0, "", equation)
    assert_same_values(result.values, factor * VALUES[:count], 1e-12)
    text = run(f"solve {files} {region}").out
    assert text.startswith(f"Equation: {equation}\n")
    assert f"  {first}\n" in text


@pytest.mark.parametrize(
    ("line", "hinted"),
    [
        ("K.mtx M.mtx --interval 0 1e9", True),
        ("free.mtx M.mtx --interval -1e-3 1e9", True),
        ("K.mtx M.mtx --interval -1 0", False),
        ("K.mtx M.mtx --interval 5 6 --generalized", False),
        ("K.mtx minus.mtx --interval 5 6", False),
        ("skewed.mtx M.mtx --interval 5 6", False),
        ("K.mtx M.mtx M.mtx --interval 5 6", False),
    ],
)
def test_two_definite_matrices_that_give_nothing_get_a_hint(run, line, hinted):
    result = run(f"solve {line}")
    assert (result.status, "add --generalized" in result.err) == (0, hinted)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("km.mat", "for K x = lambda M x, say --generalized"),
        ("kcm.mat --generalized", "holds M, C, K; name K and M"),
        ("named.npz --generalized", "in that order, with --variables"),
    ],
)
def test_matrices_whose_roles_are_in_doubt_are_refused(run, line, cause):
    result = run(f"solve {line}")
    assert (result.status, cause in result.err) == (2, True)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("K.mtx --extreme largest_real 2", VALUES[-2:]),
        ("K.mtx M.mtx --generalized --extreme smallest_real 2", VALUES[:2] / 4),
        ("K.mtx --extreme smallest_real 2 --interval 0.2 inf", VALUES[1:3]),
        ("K.mtx --interval -inf 3.7 --extreme largest_real 1", VALUES[-2:-1]),
    ],
)
def test_the_ends_of_a_spectrum(run, line, expected):
    assert_same_values(run(f"solve {line} --json").values, expected, 1e-12)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--extreme LR 2", "largest_real"),
        ("--extreme largest_real two", "not a number"),
        ("--extreme largest_real 2 --nearest 0 1", "not both"),
        ("--extreme 2 largest_real", "WHICH and then COUNT"),
        ("--interval 0 inf", "--extreme"),
    ],
)
def test_a_bad_end(run, line, message):
    result = run(f"solve K.mtx {line}")
    assert result.status == 2
    assert message in result.err
