"""The banded solver and SuperLU, and the choice between them."""

import sys

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from kvarteig_rr.core.errors import SingularShiftError
from kvarteig_rr.linear import banded, ordering
from kvarteig_rr.linear.choice import serial_solver
from kvarteig_rr.linear.mumps_library import MumpsUnavailableError
from kvarteig_rr.linear.superlu import SuperLuSolver
from tests.linear.matrices import (
    assert_factors,
    assert_forgets,
    bordered,
    grid,
    line,
    on_pattern,
    pattern_of,
    perturbed,
    shuffled,
    stokes,
)

LOPSIDED = sp.diags_array([1.0, 1e-3, 2, 1], offsets=[-2, 0, 1, 3], shape=(40, 40), format="csr")
MATRICES = {
    "order 1": sp.csr_array([[3.0]]),
    "order 2": line(2),
    "diagonal": sp.eye_array(5, format="csr"),
    "hidden line": shuffled(line(30, main=0.3)),
    "lopsided band": shuffled(LOPSIDED),
    "saddle point": stokes(5),
    "no diagonal": grid(6, 5)[::-1],
}


@pytest.mark.parametrize("name", ["banded", "superlu"])
@pytest.mark.parametrize("kind", MATRICES)
def test_one_analysis_serves_real_and_complex_entries(name, kind):
    solver = serial_solver(pattern_of(MATRICES[kind]), name)
    for imaginary in (0, 1j, 0):
        assert_factors(solver, perturbed(MATRICES[kind], imaginary))


@pytest.mark.parametrize("name", ["banded", "superlu"])
@pytest.mark.parametrize("n", [2, 3])
def test_a_zero_pivot_is_a_singular_shift(name, n):
    matrix = np.eye(n)
    matrix[:2, :2] = 1
    with pytest.raises(SingularShiftError):
        serial_solver(pattern_of(matrix), name).factor(on_pattern(matrix).data)


@pytest.mark.parametrize(
    ("corner", "kind"),
    [(0.1, banded.UnpivotedFactor), (3e-3, banded.PivotedFactor), (0, banded.PivotedFactor)],
)
@pytest.mark.parametrize("imaginary", [0, 1j])
def test_a_large_band_is_pivoted_only_below_the_threshold(corner, kind, imaginary, monkeypatch):
    monkeypatch.setattr(banded, "LARGE_BAND", 0)
    diagonals = [1.0, 0, np.r_[corner, np.full(39, 30.0)], 0.1]
    matrix = sp.diags_array(diagonals, offsets=[-3, -1, 0, 2], shape=(40, 40), format="csr")
    solver = banded.BandedSolver(pattern_of(matrix), ordering.Band(None, 3, 2, 3.0))
    assert isinstance(assert_factors(solver, perturbed(matrix, imaginary)), kind)


def test_a_band_that_needed_pivoting_does_not_make_the_next_one_pivot(monkeypatch):
    monkeypatch.setattr(banded, "LARGE_BAND", 0)
    matrix = perturbed(grid(4, 9))
    hollow = matrix - 0.999 * sp.diags_array(matrix.diagonal())
    assert_forgets(lambda: serial_solver(pattern_of(matrix), "banded"), hollow, matrix)


def test_superlu_orders_a_saddle_point_and_a_full_diagonal_each_for_itself():
    saddle = perturbed(stokes(8))
    full = saddle + sp.eye_array(saddle.shape[0])
    for earlier, matrix in (saddle, full), (full, saddle):
        assert_forgets(lambda: serial_solver(pattern_of(saddle), "superlu"), earlier, matrix)


def test_a_few_small_diagonal_entries_cost_no_new_order(monkeypatch):
    matrix = grid(20, 20)
    solver = serial_solver(pattern_of(matrix), "superlu")
    assert_factors(solver, matrix)
    monkeypatch.delattr(ordering, "fill_reducing")
    matrix[77, 77] = 1e-5
    assert_factors(solver, matrix)


def test_hidden_and_interleaved_bands_are_found():
    for matrix in (shuffled(line(3000)), sp.kron(line(3000), sp.eye_array(2), "csr")):
        factor = assert_factors(serial_solver(pattern_of(matrix), None), matrix)
        assert isinstance(factor, banded.TridiagonalFactor)


def test_a_band_beyond_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr("kvarteig_rr.linear.choice.free_memory", lambda: 10**5)
    with pytest.raises(MemoryError, match="61 diagonals"):
        serial_solver(pattern_of(grid(30, 30)), "banded")


def test_mumps_is_asked_for_large_solids_and_saddle_points_and_may_be_absent():
    def absent(pattern):
        asked.append(pattern.shape[0])
        raise MumpsUnavailableError

    asked = []
    for matrix in (bordered(line(1000)), grid(150, 150), grid(12, 12, 12), grid(26, 26, 26)):
        assert isinstance(serial_solver(pattern_of(matrix), None, mumps=absent), SuperLuSolver)
    serial_solver(pattern_of(grid(250, 250)), None, mumps=absent)
    serial_solver(pattern_of(grid(250, 250)), None, constrained=True, mumps=absent)
    for real in True, False:
        serial_solver(pattern_of(grid(170, 170)), None, constrained=True, real=real, mumps=absent)
    assert asked == [26**3, 250**2, 170**2]


def stored(matrix, *, dissect=False, first=None):
    """The entries of SuperLU's factors, after it has factored ``first`` if that is given."""
    solver = SuperLuSolver(pattern_of(matrix), dissect=dissect)
    for each in (matrix,) if first is None else (first, matrix):
        assert_factors(solver, each)
    return solver.bytes_per_factor / 12


def test_pairing_keeps_a_saddle_point_sparser_than_the_default_does():
    matrix = stokes(40)
    default = splu(matrix.tocsc()).nnz
    assert stored(matrix) < 0.8 * default
    assert stored(matrix, first=matrix + sp.eye_array(matrix.shape[0])) < 0.8 * default


def test_a_matrix_without_diagonal_pivots_fills_in_no_more_than_by_default():
    matrix = grid(40, 40)[np.random.default_rng(0).permutation(1600)]
    assert stored(matrix) < 1.1 * splu(matrix.tocsc()).nnz


def test_nested_dissection_saves_on_a_solid_and_is_not_needed(monkeypatch):
    pytest.importorskip("pymetis")
    matrix = grid(14, 14, 14)
    assert stored(matrix, dissect=True) < 0.9 * stored(matrix)
    monkeypatch.setitem(sys.modules, "pymetis", None)
    assert stored(matrix, dissect=True) == stored(matrix)


@pytest.mark.parametrize(
    ("matrix", "sparse_rows"),
    [(bordered(grid(30, 30)), [900]), (sp.csr_array(1 + np.eye(120)), [])],
)
def test_without_pymetis_dense_rows_come_last(monkeypatch, matrix, sparse_rows):
    sizes, minimum_degree = [], ordering._minimum_degree
    monkeypatch.setitem(sys.modules, "pymetis", None)
    monkeypatch.setattr(
        ordering, "_minimum_degree", lambda g: sizes.append(g.shape[0]) or minimum_degree(g)
    )
    n = matrix.shape[0]
    order = ordering.fill_reducing(pattern_of(matrix), np.arange(n), dissect=False)
    assert (sizes, order[-1]) == (sparse_rows, n - 1)
    assert_factors(serial_solver(pattern_of(matrix), "superlu"), matrix)


def test_a_dense_row_is_kept_from_the_orderings_that_are_slow_on_it(monkeypatch):
    pytest.importorskip("pymetis")
    monkeypatch.delattr(ordering, "spilu")
    monkeypatch.delattr(ordering.csgraph, "reverse_cuthill_mckee")
    matrix = bordered(grid(30, 30))
    assert_factors(serial_solver(pattern_of(matrix), None), matrix)
