"""MUMPS on SciPy matrices. It may start MPI, so test_mumps.py runs each check in a process."""

import multiprocessing
import sys
from contextlib import closing
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp

import kvarteig_rr as kv
from benchmarks.trust_families import bar
from kvarteig_rr.core.errors import SingularShiftError
from kvarteig_rr.linear import mumps
from kvarteig_rr.linear.choice import serial_solver
from kvarteig_rr.linear.superlu import SuperLuSolver
from tests.linear.matrices import (
    assert_factors,
    assert_forgets,
    assert_solves,
    bordered,
    first_order_form,
    grid,
    on_pattern,
    pattern_of,
    perturbed,
    stokes,
)

FACTOR_ENTRIES = 29  # of INFOG


def solve_each_kind():
    for matrix in (stokes(8), bordered(grid(12, 12)), grid(5, 5)[::-1]):
        with closing(mumps.MumpsSolver(pattern_of(matrix))) as solver:
            symmetric = (matrix != matrix.T).nnz == 0
            for scale in (1, 2, 1 + 1j):
                assert_factors(solver, scale * matrix, symmetric=symmetric)
            both = [perturbed(matrix, imaginary) for imaginary in (1j, 2j)]
            opened = [solver.factor(on_pattern(each).data) for each in both]
            for factor, each in zip(opened, both, strict=True):
                assert_solves(factor, each)
                factor.close()
            with pytest.raises(SingularShiftError):
                solver.factor(0 * on_pattern(matrix).data)
            assert_factors(solver, matrix)


def check_solves():
    solve_each_kind()
    mumps.METIS_FLOPS = 0
    solve_each_kind()
    assert "petsc4py" not in sys.modules

    matrix = grid(40, 41) - 3.9999 * sp.eye_array(1640)  # its pivots are delayed
    mumps.MARGINS = (1, 1000)
    solver = mumps.MumpsSolver(pattern_of(matrix))
    assert_factors(solver, matrix, symmetric=True)
    assert solver._margins == [1000]

    mumps.free_memory = lambda: 1000
    with pytest.raises(MemoryError, match="factors need"):
        assert_factors(mumps.MumpsSolver(pattern_of(matrix)), matrix)


def check_a_permuted_matrix_fills_in_no_more_the_second_time():
    matrix = first_order_form(10, 0.01j)
    solver = mumps.MumpsSolver(pattern_of(matrix))
    opened = [solver.factor(on_pattern(matrix).data) for _ in range(2)]
    first, second = (factor._instance.data.infog[FACTOR_ENTRIES - 1] for factor in opened)
    assert first == second < 15 * matrix.nnz


def check_no_factor_depends_on_an_earlier_one():
    solid = grid(9, 9, 9)
    for mumps.METIS_FLOPS in (np.inf, 0):
        for earlier, matrix in [
            (first_order_form(6, 100j), first_order_form(6, 0.01j)),
            (first_order_form(6, 0.01j), first_order_form(6, 100j)),
            (perturbed(solid), perturbed(solid, 1j)),
            (solid, perturbed(solid)),
            (stokes(9), perturbed(stokes(9))),
        ]:
            assert_forgets(partial(mumps.MumpsSolver, pattern_of(matrix)), earlier, matrix)


def solve_a_solid():
    matrix = grid(20, 20, 20)  # large enough for threads
    assert_factors(mumps.MumpsSolver(pattern_of(matrix)), matrix, symmetric=True)


def check_forks():
    for _ in range(2):  # before and after this process has used it
        child = multiprocessing.get_context("fork").Process(target=solve_a_solid)
        child.start()
        child.join()
        assert child.exitcode == 0
        solve_a_solid()


def check_workers():
    stiffness, mass, values = bar(300)
    band = kv.Interval(2, 4)
    result = kv.solve([stiffness, -mass], band, linear_solver="mumps", workers=2, max_basis=40)
    assert result.work.factorizations > 2
    np.testing.assert_allclose(result.values, values[band.contains(values)], 1e-11)


def check_mpi_stays_unloaded():
    solid = pattern_of(grid(26, 26, 26))
    try:
        mumps.load(real=True)
    except ImportError:
        assert isinstance(serial_solver(solid, None), SuperLuSolver)
        with pytest.raises(ImportError, match="cannot safely be started"):
            kv.solve([np.eye(3), np.eye(3)], kv.Disc(0, 2), linear_solver="mumps")
    assert "mpi4py.MPI" not in sys.modules


def check_mpi_that_aborts():
    from kvarteig_rr.linear import mumps_library

    mumps_library.TRIAL = "import os; os._exit(15)"
    check_mpi_stays_unloaded()


def check_a_small_solve_loads_nothing():
    kv.solve([grid(30, 30), -grid(30, 30) @ grid(30, 30)], kv.Disc(-1, 0.5))
    assert not mumps.load.cache_info().misses


def check_the_pivots_tell_a_definite_matrix():
    matrix = grid(9, 9)
    indefinite = sp.csr_array(matrix - (matrix[0, 0] - 0.1) * sp.eye_array(81))
    with closing(mumps.MumpsSolver(pattern_of(matrix))) as solver:
        for given, sign in (matrix, 1), (-matrix, -1), (indefinite, 0):
            with closing(solver.factor(on_pattern(given).data, symmetric=True)) as factor:
                assert factor.sign() == sign


if __name__ == "__main__":
    globals()[sys.argv[1]]()
