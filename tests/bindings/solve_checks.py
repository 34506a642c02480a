"""``solve`` on distributed matrices; run on MPI ranks by test_petsc.py."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from mpi4py import MPI
from petsc4py import PETSc
from scipy.sparse.linalg import splu

import kvarteig_rr as kv
from benchmarks.extreme import standard
from kvarteig_rr.bindings.petsc import LocalRows
from kvarteig_rr.linear.petsc import system as ksp
from kvarteig_rr.problems import orr_sommerfeld
from tests.bindings.ranks import (
    COMPLEX,
    LAST,
    WORLD,
    as_mats,
    as_rows,
    assert_same_everywhere,
    options,
    planted,
    rigid,
    uneven_rows,
    whole,
)
from tests.compare import assert_same_values
from tests.linear.matrices import grid
from tests.region.test_extreme import cloud, first, hidden, square

N = 40
DISC = kv.Disc(0.5 + 1j, 1.7)


def assert_solves(given, coeffs, roots, region=DISC, *, comm=WORLD, **settings):
    result = kv.solve(given, region, **settings)
    assert result.complete
    assert_same_values(result.values, roots[region.contains(roots)], 1e-9)
    assert_same_everywhere(result.values, comm)
    assert_same_everywhere(result.backward_error, comm)
    assert len(set(comm.allgather(repr(result.history)))) == 1
    sides = [(result.right, coeffs, result.values)]
    if result.left is not None:
        sides.append((result.left, [c.conj().T for c in coeffs], result.values.conj()))
    for local, matrices, values in sides:
        vectors = whole(local, comm)
        np.testing.assert_allclose(np.linalg.norm(vectors, axis=0), 1)
        assert abs(sum(c @ vectors * values**k for k, c in enumerate(matrices))).max() < 1e-9
    return result


def check_small_problem_on_lopsided_rows():
    coeffs, roots = planted(8, 2)
    for rows, partitions in zip(uneven_rows(8), (1, 2), strict=True):
        mats = as_mats(coeffs, rows)
        result = assert_solves(mats, coeffs, roots, partitions=min(partitions, WORLD.size))
        assert len(result.right) == len(rows)


def check_both_methods_on_every_kind_of_region():
    coeffs, roots = planted(N)
    mats = as_mats(coeffs)
    before = [mat.copy() for mat in mats]
    for region in (DISC, kv.Ellipse(0, 2.4, 1.3), kv.Rectangle(-1.5 + 0.1j, 1.5 + 2.2j)):
        assert_solves(mats, coeffs, roots, region)
    for partitions in sorted({1, WORLD.size}):
        assert_solves(mats, coeffs, roots, method="feast", partitions=partitions)
    assert all(mat.equal(copy) for mat, copy in zip(mats, before, strict=True))


def check_complex_coefficients_left_vectors_and_restarts():
    coeffs, roots = planted(N, real=False)
    for rows in uneven_rows(N):
        given = as_rows(coeffs, rows)
        result = assert_solves(given, coeffs, roots, left=True, extended=True)
        assert_same_everywhere(result.error_estimate)
        assert_solves(given, coeffs, roots, start=result)
    if not COMPLEX:
        with pytest.raises(TypeError, match="real build of PETSc cannot hold"):
            as_mats(coeffs)


def check_exact_zeros_at_the_center():
    coeffs, roots = rigid(N)
    result = assert_solves(as_mats(coeffs), coeffs, roots, kv.Disc(0, 3.5))
    assert result.deflation.zero_blocks == (4, 2, 1)


def check_an_empty_region_and_order_one():
    coeffs, roots = planted(N)
    assert kv.solve(as_mats(coeffs), kv.Disc(0, 0.5)).right.shape[1] == 0
    coeffs, roots = planted(1)
    assert_solves(as_mats(coeffs), coeffs, roots)


def check_channel_flow():
    coeffs = orr_sommerfeld(reynolds=5772.22, omega=0.26943, n=400)
    result = kv.solve(as_rows(coeffs), kv.Disc(1, 0.2), partitions=WORLD.size)
    assert result.complete
    assert_same_values(result.values, [1.020561004059476 + 8.065516e-9j], 1e-11)


def check_other_mat_types():
    coeffs, roots = planted(N, 2)
    mats = as_mats(coeffs)
    given = [mats[0].convert("dense", PETSc.Mat()), mats[1].convert("baij", PETSc.Mat()), mats[2]]
    kinds = [mat.getType() for mat in given]
    assert_solves(given, coeffs, roots)
    assert [mat.getType() for mat in given] == kinds

    squares = np.linalg.eigvals(-np.linalg.solve(coeffs[2].toarray(), coeffs[0].toarray())) + 0j
    roots = np.concatenate([np.sqrt(squares), -np.sqrt(squares)])
    for zero in (mats[0].duplicate(), None):
        assert_solves([mats[0], zero, mats[2]], [coeffs[0], 0 * coeffs[1], coeffs[2]], roots)


def check_separate_problems_on_subcommunicators():
    comm = WORLD.Split(int(LAST))
    coeffs, roots = planted(10 + LAST, 2)
    assert_solves(as_mats(coeffs, comm=comm), coeffs, roots, comm=comm)


def check_solvers_chosen_by_options():
    coeffs, roots = planted(N)
    mats = as_mats(coeffs)
    with options(mine_ksp_gmres_restart=80, mine_pc_type="jacobi"):  # which implies GMRES
        assert_solves(mats, coeffs, roots, options_prefix="mine_")
        assert_solves(mats, coeffs, roots)
        with options(mine_ksp_max_it=1), pytest.raises(RuntimeError, match=r"DIVERGED.*-mine_"):
            kv.solve(mats, DISC, options_prefix="mine_")
    if PETSc.Sys.hasExternalPackage("superlu_dist"):
        with options(kvarteig_pc_factor_mat_solver_type="superlu_dist"):
            assert_solves(mats, coeffs, roots)
    with options(kvarteig_pc_type="unheard_of"), pytest.raises(RuntimeError, match="unheard_of"):
        kv.solve(mats, DISC)


def check_a_factorization_that_fails_on_one_rank():
    n = 4 * WORLD.size
    swap = sp.block_diag([sp.eye_array(n - 2), [[0, 1], [1, 0]]], format="csr")  # needs pivoting
    stored_zeros = sp.csr_array(swap + sp.eye_array(n))
    stored_zeros.setdiag(swap.diagonal())
    for matrix in (swap, stored_zeros):
        with (
            options(kvarteig_ksp_type="gmres", kvarteig_pc_type="bjacobi"),
            pytest.raises(RuntimeError, match="choose the solver"),
        ):
            kv.solve(as_mats([-matrix, matrix]), DISC)


def check_a_build_without_mumps():
    coeffs, roots = planted(N)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ksp, "HAS_MUMPS", False)
        mats = as_mats(coeffs, comm=MPI.COMM_SELF)
        with options(kvarteig_pc_type="lu"):
            assert_solves(mats, coeffs, roots, comm=MPI.COMM_SELF)
            with pytest.raises(ImportError, match="without MUMPS"):
                kv.solve(mats, DISC, linear_solver="mumps")


def check_the_dense_solver_takes_whole_mats():
    coeffs, roots = planted(4, 2)
    assert_same_values(kv.kvarteig(as_mats(coeffs, comm=MPI.COMM_SELF)).values, roots, 1e-12)
    if WORLD.size > 1:
        with pytest.raises(TypeError, match="spread over ranks"):
            kv.kvarteig(as_mats(coeffs))


def check_nearest_and_interval_with_double_values():
    side = 4 * np.sin(np.arange(1, 21) * np.pi / 42) ** 2
    values = np.sort(np.add.outer(side, side).ravel())
    mats = as_mats([grid(20, 20), -sp.eye_array(400, format="csr")])
    for query, count in (kv.Nearest(0, 2), 3), (kv.Interval(0, 0.25), 6):
        result = kv.solve(mats, query)
        assert result.complete
        assert not result.values.imag.any()
        assert_same_values(result.values, values[:count], 1e-11)
        assert_same_everywhere(result.values)


def check_solvers_by_name_and_by_function():
    def factor(z):
        lu = splu(sp.csc_array(sum(z**k * c for k, c in enumerate(coeffs))))
        return SimpleNamespace(solve=lambda b: lu.solve(whole(b))[rows.start : rows.stop])

    (coeffs, roots), rows = planted(N), uneven_rows(N)[1]
    mats = as_mats(coeffs, rows)
    for solver in ("mumps", factor):
        assert_solves(mats, coeffs, roots, linear_solver=solver)
    if WORLD.size > 1:
        with pytest.raises(ValueError, match="one rank only"):
            kv.solve(mats, DISC, linear_solver="superlu")


def check_single_precision_is_refused():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(PETSc, "RealType", np.float32)
        with pytest.raises(TypeError, match="single precision"):
            kv.solve(as_mats(planted(4)[0]), DISC)


def check_bad_data_on_one_rank():
    coeffs, roots = planted(N, 2)
    good, mats = as_rows(coeffs), as_mats(coeffs)
    mine = good[1].rows

    def spoiled(rows):
        return [good[0], LocalRows(rows, WORLD) if LAST else good[1], good[2]]

    poisoned, unassembled = mats[1].copy(), PETSc.Mat().createAIJ(N, comm=WORLD)
    if LAST:
        poisoned.setValue(N - 1, N - 1, np.nan)
    poisoned.assemble()
    shell = PETSc.Mat().createPython(mats[0].getSizes(), object(), comm=WORLD)
    held = sp.eye_array(N, format="csr")[[1, 1]]
    repeated = sp.block_array([[grid(N), held.T], [held, None]], format="csr")
    cases = [
        ([mats[0], poisoned, mats[2]], ValueError, "coefficient 1 has a NaN"),
        ([mats[0], mats[1], unassembled], ValueError, "coefficient 2 is not assembled"),
        ([mats[0], PETSc.Mat()], ValueError, "coefficient 1 is not assembled"),
        ([mats[0], shell], TypeError, "coefficient 1 is a matrix-free"),
        ([mats[0], coeffs[1] if LAST else mats[1]], TypeError, "coefficient 1 is a csr_array"),
        ([mats[0], as_mats(planted(N + 1)[0])[0]], ValueError, "coefficient 1 has shape"),
        (mats[:1], ValueError, "at least two"),
        (spoiled(mine * np.inf), ValueError, "coefficient 1 has a NaN or Inf"),
        (spoiled(mine[1:]), ValueError, "coefficient 1 is not a square"),
        (spoiled(mine[:, 1:]), ValueError, "coefficient 1 is not a square"),
        (spoiled("rows"), TypeError, "coefficient 1 must be a numeric"),
        ([0 * mat for mat in mats], kv.SingularPolynomialError, "singular"),
        (as_rows([sp.csr_array((N, N))] * 2), kv.SingularPolynomialError, "singular"),
        (as_mats([repeated, 0 * repeated]), kv.SingularPolynomialError, "may be repeated"),
    ]
    if WORLD.size > 1:
        cases += [
            (mats[: 2 + LAST], ValueError, "disagree"),
            (mats[: 1 + LAST], ValueError, "disagree|at least two"),
            ([good[0], as_rows(coeffs, uneven_rows(N)[0])[1]], ValueError, "on other ranks"),
            ([good[0], LocalRows(coeffs[1], MPI.COMM_SELF)], ValueError, "another communicator"),
        ]
    for given, kind, message in cases:
        with pytest.raises(kind, match=message):
            kv.solve(given, DISC)
    assert_solves(mats, coeffs, roots)


def check_bad_options_and_hooks_on_one_rank():
    def broken(*_):
        if LAST:
            raise KeyError("in a hook")

    mats = as_mats(planted(N, 2)[0])
    cases = [
        ({"partitions": WORLD.size + LAST}, ValueError, "partitions must lie between"),
        ({"partitions": 1.0}, TypeError, "partitions must be an integer"),
        ({"options_prefix": "-a_"}, ValueError, "hyphen"),
        ({"tol": -1 if LAST else 1e-12}, ValueError, "tol"),
        ({"on_lock": broken}, KeyError, "in a hook"),
        ({"on_purge": broken}, KeyError, "in a hook"),
        ({"monitor": broken}, KeyError, "in a hook"),
        ({"solver": lambda coeffs: 1 / 0}, ZeroDivisionError, "division"),
    ]
    if WORLD.size > 1:
        cases.append(({"options_prefix": f"rank{WORLD.rank}_"}, ValueError, "the same on every"))
    for settings, kind, message in cases:
        with pytest.raises(kind, match=message):
            kv.solve(mats, DISC, **settings)


def check_hooks_given_on_one_rank_only():
    coeffs, roots = planted(N, 2)
    events = []
    hooks = dict.fromkeys(["on_lock", "on_purge", "monitor"], events.append) if LAST else {}
    assert_solves(as_mats(coeffs), coeffs, roots, **hooks)
    assert bool(events) == LAST


def check_the_ends_of_a_spectrum():
    values = cloud(450)
    definite, levels = square()
    for coeffs, roots, query in [
        (hidden(values), values, kv.Extreme(3, "largest_real")),
        (hidden(values), values, kv.Extreme(3, "largest_magnitude")),
        (standard(sp.diags_array(values)), values, kv.Extreme(3, "smallest_imag")),
        (definite, levels, kv.Extreme(3, "smallest_real")),
        (
            [definite[0] + 400 * definite[1], definite[1]],
            levels - 400,
            kv.Extreme(3, "smallest_real"),
        ),
        (definite, levels, kv.Extreme(3, "smallest_real", kv.Interval(500, np.inf))),
    ]:
        given = as_rows([sp.csr_array(c) for c in coeffs], uneven_rows(coeffs[0].shape[0])[-1])
        result = kv.solve(given, query)
        assert result.complete
        assert_same_values(result.values, first(roots, query), 1e-8)
        assert_same_everywhere(result.values)
