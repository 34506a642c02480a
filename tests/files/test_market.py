import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from kvarteig_rr.files import load_coefficients, market
from tests.files.writers import assert_same

BANNER = "%%MatrixMarket matrix coordinate real general\n"
TEXT = BANNER + "% a comment\n2 2 3\n1 1 1500\n2 1 -0.25\n2 2 4\n"
MATRIX = [[1500, 0], [-0.25, 4]]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "m.mtx").write_bytes(text.encode(encoding))
        return load_coefficients([tmp_path / "m.mtx"] * 2, mirror="none")[:1]

    return read


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\r\n"),
        ("\n", "\r"),
        ("\n", "  \n\n"),
        (" ", "\t"),
        ("%%", "\ufeff%%"),
        ("%%", "\n%%"),
        ("real general", "Real General"),
        ("real", "integer"),
        ("real", "unsigned-integer"),
        ("1500", "1.5D+03"),
        ("1500", "0.1500000+004"),
        ("-0.25", "-25.0-002"),
        ("1500", "+1.5E3 % stiff"),
        ("-0.25", "\u2212.25"),
    ],
)
def test_other_spellings_give_the_same_matrix(read, old, new):
    assert_same(read(TEXT.replace(old, new)), [MATRIX])


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-32", "latin-1"])
def test_encodings(read, encoding):
    assert_same(read(TEXT.replace("a comment", "Schrödinger"), encoding), [MATRIX])


def test_a_typographic_minus_long_after_a_plain_beginning(read):
    text = TEXT.replace("% a comment\n", "% a comment\n" * 10_000).replace("-", "\u2212")
    assert_same(read(text), [MATRIX])


@pytest.mark.parametrize("layout", [np.array, sp.coo_array])
@pytest.mark.parametrize("symmetry", ["symmetric", "skew-symmetric", "hermitian"])
def test_symmetric_storage(tmp_path, layout, symmetry):
    a = np.arange(9).reshape(3, 3) * (1 + 2j)
    a += {"symmetric": a.T, "skew-symmetric": -a.T, "hermitian": a.conj().T}[symmetry]
    scipy.io.mmwrite(tmp_path / "m.mtx", layout(a), symmetry=symmetry)
    assert_same(load_coefficients([tmp_path / "m.mtx"] * 2), [a, a])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("-0.25", "-0,25", "line 5, '2 1 -0,25'.*decimal points"),
        ("-0.25", "-0.25 1", "line 5.*'row column value'"),
        ("-0.25", "0.5-0.25", "line 5"),
        ("-0.25", "NaN", "line 5.*NaN"),
        ("-0.25", "1e999", "NaN or Inf"),
        ("2 2 4\n", "2 2 4e", "truncated"),
        ("2 2 4\n", "", "truncated: it holds 2 of the 3"),
        ("2 2 3", "2 2 2", "more than the 2"),
        ("2 2 3", "2 2", "line 3 must give the rows, columns and entries"),
        ("2 2 3", "2 3 3", "square"),
        ("1 1 1500", "0 0 1500", "counts from 1"),
        ("2 2 3", f"2 2 {10**14}", "too large for memory"),
        ("2 2 3", f"{10**12} {10**12} 3", "too large for memory"),
        ("general", "banded", "first line"),
    ],
)
def test_refusals_name_the_line_and_the_cause(read, old, new, cause):
    with pytest.raises(ValueError, match=rf"m\.mtx: .*{cause}"):
        read(TEXT.replace(old, new))


def test_fortran_exponents_of_three_digits(read):
    text = "%%MatrixMarket matrix array complex general\n1 1\n 0.1234567-100 -.5+101\n"
    assert_same(read(text), [[[0.1234567e-100 - 0.5e101j]]])


def test_both_triangles_of_a_symmetric_matrix_are_not_summed(read):
    with pytest.raises(ValueError, match="both sides"):
        read(BANNER.replace("general", "symmetric") + "2 2 2\n1 2 5\n2 1 5\n")


def test_a_last_number_that_may_be_cut_never_passes_silently(read):
    with pytest.warns(UserWarning, match="may be truncated"):
        assert_same(read(TEXT.rstrip()), [MATRIX])
    text = BANNER + "4 4 4\n" + "".join(f"{k} {k} 1.250e-10\n" for k in range(1, 5))
    with pytest.raises(ValueError, match="seems truncated"):
        read(text[:-2])


def test_lines_are_counted_across_blocks(read, monkeypatch):
    monkeypatch.setattr(market, "BLOCK", 64)
    text = BANNER + "90 90 90\n" + "".join(f"{k} {k} {k}.5\n" for k in range(1, 91))
    assert_same(read(text), [np.diag(np.arange(1.5, 91))])
    with pytest.raises(ValueError, match="line 79, "):
        read(text.replace("77.5", "77,5"))
