"""The PETSc binding against dense algebra; run on MPI ranks by test_petsc.py."""

import threading
from contextlib import closing, contextmanager

import numpy as np
import pytest
import scipy.sparse as sp

from kvarteig_rr.bindings.petsc import PetscProblem, ksp, my_rows, shifts, team_of
from kvarteig_rr.core.errors import SingularShiftError
from tests.bindings.ranks import (
    COMPLEX,
    LAST,
    WORLD,
    as_rows,
    assert_same_everywhere,
    options,
    planted,
    uneven_rows,
    whole,
)

N = 13
NODES = np.array([0.3 + 0.4j, -0.5, 1.5j])


@contextmanager
def bound(coeffs, rows=None, **settings):
    """The problem, and its equilibrated coefficients as dense arrays."""
    local = as_rows(coeffs, rows)
    with (
        team_of(local) as team,
        closing(PetscProblem(local, team=team, modulus=1.0, **settings)) as problem,
    ):
        scales = np.outer(whole(problem.row_scale), whole(problem.column_scale))
        yield problem, np.array([c.toarray() * scales for c in coeffs])


def blocks(*widths):
    rng = np.random.default_rng(0)
    for width in widths:
        real, imag = rng.normal(size=(2, N, width))
        yield real
        yield real + 1j * imag


def at(dense, z):
    return np.polynomial.polynomial.polyval(z, dense)


def assert_close(local, expected):
    np.testing.assert_allclose(whole(local), expected, atol=1e-11 * abs(expected).max(initial=1))


def assert_log_dets(logs, dense, nodes):
    assert_same_everywhere(logs)
    for log, z in zip(logs, nodes, strict=True):
        expected = np.linalg.det(at(dense, z))
        assert np.isnan(log.imag) == (not COMPLEX and bool(z.imag or dense.imag.any()))
        found = np.exp(log.real) * expected / abs(expected) if np.isnan(log.imag) else np.exp(log)
        assert found / expected == pytest.approx(1)


def check_even_rows():
    shares = WORLD.allgather(my_rows(N, WORLD))
    assert [k for share in shares for k in share] == list(range(N))
    assert max(map(len, shares)) - min(map(len, shares)) <= 1


def check_team():
    class Odd(ValueError):
        pass

    def fail(error):
        if LAST:
            raise error

    with team_of(as_rows(planted(N)[0])) as team:
        mine, size = WORLD.rank + 1, WORLD.size
        for dtype in (float, complex, np.clongdouble):
            total = team.sum(np.full((2, 3), mine, dtype).T)
            assert total.dtype == dtype
            assert np.array_equal(total, np.full((3, 2), size * (size + 1) / 2))
        largest = team.max(np.array([mine, -mine, np.nan if LAST else 0]))
        assert np.array_equal(largest, [size, -1, np.nan], equal_nan=True)
        assert (team.share(lambda: mine), team.together(lambda: mine)) == (1, mine)
        with pytest.raises(ZeroDivisionError):
            team.share(lambda: 1 / 0)
        for error in (ValueError("plain"), Odd("local class"), ValueError(threading.Lock())):
            with pytest.raises(ValueError, match=str(error)[:8]):
                team.together(lambda error=error: fail(error))


def check_products():
    for rows in uneven_rows(N):
        with bound(planted(N, real=False)[0], rows) as (problem, dense):
            mine = slice(rows.start, rows.stop)
            for block in [*blocks(0, 3), np.ones((N, 2), np.clongdouble)]:
                assert_close(problem.multiply(1, block[mine]), dense[1] @ block)
                product = problem.multiply(2, block[mine], adjoint=True)
                assert_close(product, dense[2].conj().T @ block)
                assert product.dtype == np.result_type(block, complex)


def check_factors():
    for real, rows in zip((True, False), uneven_rows(N), strict=True):
        with bound(planted(N, real=real)[0], rows) as (problem, dense):
            for z in NODES[:2]:
                with closing(problem.factor(z)) as factor:
                    assert_log_dets([factor.log_det()], dense, [z])
                    for block in blocks(0, 1, 3):
                        local, matrix = block[rows.start : rows.stop], at(dense, z)
                        assert_close(x := factor.solve(local), np.linalg.solve(matrix, block))
                        assert np.isrealobj(x) == (real and not z.imag and np.isrealobj(block))
                        adjoint = factor.solve(local, adjoint=True)
                        assert_close(adjoint, np.linalg.solve(matrix.conj().T, block))


def check_nodes_on_subcommunicators():
    rows, block = uneven_rows(N)[0], next(blocks(2))
    for partitions in sorted({1, min(2, WORLD.size), WORLD.size}):
        with bound(planted(N)[0], rows, partitions=partitions) as (problem, dense):
            assert_log_dets(problem.log_dets(NODES), dense, NODES)
            for nodes in (NODES, NODES[1:]):
                solutions = problem.solve_at(nodes, block[rows.start : rows.stop])
                for z, solution in zip(nodes, solutions, strict=True):
                    assert_close(solution, np.linalg.solve(at(dense, z), block))


def check_nodes_with_no_memory_to_keep_factors():
    rows, block = my_rows(N, WORLD), next(blocks(2))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shifts, "KEPT_SHARE", -1 if LAST else 1)
        with bound(planted(N)[0], partitions=WORLD.size) as (problem, dense):
            assert not problem.may_keep(1)
            solutions = problem.solve_at(NODES, block[rows.start : rows.stop])
            for z, solution in zip(NODES, solutions, strict=True):
                assert_close(solution, np.linalg.solve(at(dense, z), block))


def check_a_singular_node_raises_everywhere_and_does_no_harm():
    coeffs = [sp.diags_array(-np.arange(1.0, N + 1), format="csr"), sp.eye_array(N, format="csr")]
    for partitions in sorted({1, WORLD.size}):
        with bound(coeffs, partitions=partitions) as (problem, dense):
            with pytest.raises(SingularShiftError):
                problem.log_dets(np.array([0.5, N], complex))
            with pytest.raises(SingularShiftError):
                problem.factor(complex(N))
            assert_log_dets(problem.log_dets(NODES), dense, NODES)


def check_mumps_gets_more_workspace_when_it_asks():
    margins, stock = [], ksp.System._require_factors

    def starved(system):
        margins.append(system._factors.getMumpsIcntl(ksp.MARGIN))
        if margins[-1] < 1000 and LAST:
            raise ksp.WorkspaceError("too small")
        stock(system)

    with pytest.MonkeyPatch.context() as patch, bound(planted(N)[0]) as (problem, dense):
        patch.setattr(ksp.System, "_require_factors", starved)
        assert_log_dets(problem.log_dets(NODES[:2]), dense, NODES[:2])
    assert margins == [35, 200, 1000, 1000]


def check_petscs_own_lu_gives_determinants():
    with (
        options(kvarteig_pc_factor_mat_solver_type="petsc"),
        bound(planted(N)[0], partitions=WORLD.size) as (problem, dense),
    ):
        assert_log_dets(problem.log_dets(NODES), dense, NODES)
