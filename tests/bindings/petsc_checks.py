"""The PETSc binding against dense algebra; run on MPI ranks by test_petsc.py."""

import threading
from contextlib import closing, contextmanager, nullcontext

import numpy as np
import pytest
import scipy.sparse as sp
from mpi4py import MPI
from petsc4py import PETSc

import kvarteig_rr as kv
from benchmarks.planted import graded
from kvarteig_rr.bindings import scaled
from kvarteig_rr.bindings.petsc import PetscProblem, exchange, my_rows, team_of
from kvarteig_rr.bindings.petsc.coefficients import local_parts
from kvarteig_rr.bindings.sparse import joined
from kvarteig_rr.core.errors import SingularShiftError
from kvarteig_rr.core.mpi import MpiTeam
from kvarteig_rr.core.results import Work
from kvarteig_rr.linear import mumps
from kvarteig_rr.linear.petsc import system as ksp
from kvarteig_rr.linear.petsc.ksp import KspSolver
from tests.bindings.ranks import (
    COMPLEX,
    LAST,
    WORLD,
    as_mats,
    as_rows,
    options,
    planted,
    uneven_rows,
    whole,
)
from tests.linear.matrices import assert_forgets, first_order_form, grid, pattern_of

N = 13
NODES = np.array([0.3 + 0.4j, -0.5, 1.5j])


@contextmanager
def bound(coeffs, rows=None, **settings):
    """The problem, and its equilibrated coefficients as dense arrays."""
    local = as_rows(coeffs, rows)
    with (
        options(kvarteig_ksp_type="preonly"),  # so that one rank uses a KSP too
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


def check_even_rows():
    shares = WORLD.allgather(my_rows(N, WORLD))
    assert [k for share in shares for k in share] == list(range(N))
    assert max(map(len, shares)) - min(map(len, shares)) <= 1
    with pytest.raises(ValueError, match="n must be at least 0"):
        my_rows(-1, WORLD)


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
        error.args, error.__cause__ = ("effect",), KeyError("cause")
        with pytest.raises(ValueError, match="effect") as caught:
            team.together(lambda: fail(error))
        assert caught.value.__cause__.args == ("cause",)


def check_a_mat_is_read_in_place_and_outlives_its_owner():
    matrix = planted(N)[0][1]
    for rows in uneven_rows(N):
        mats = as_mats([matrix, sp.csr_array((N, N))], rows)
        with team_of(mats) as team:
            parts, empty = local_parts(mats, team)
        assert joined(empty).nnz == 0
        mats[0].scale(2)
        mats[0].destroy()
        assert not any(part.data.flags.writeable for part in parts if part.nnz)
        assert np.array_equal(whole(joined(parts).toarray()), 2 * matrix.toarray())


def check_coefficients_in_parts_are_the_same_as_whole_ones():
    coeffs = [*planted(N, real=not COMPLEX)[0], sp.eye_array(N, format="csr")]
    block = next(blocks(2))
    for rows, short_row in zip(uneven_rows(N), (0, 12), strict=True):
        with pytest.MonkeyPatch.context() as patch, bound(coeffs, rows) as (problem, dense):
            patch.setattr(scaled, "SHORT_ROW", short_row)
            norms, mine = problem.norms, block[rows.start : rows.stop]
            assert problem.update(as_mats(coeffs, rows), 1.0)
            np.testing.assert_allclose(problem.norms, norms)
            assert_close(problem.multiply_at(0.3j, mine), at(dense, 0.3j) @ block)
            assert_close(problem.multiply_each({1: mine, 5: mine}), (dense[1] + dense[5]) @ block)
            assert_close(problem.multiply(2, mine, adjoint=True), dense[2].conj().T @ block)
            assert_close(problem.multiply_moduli(2, abs(mine)), abs(dense[2]) @ abs(block))


def check_the_first_part_has_the_diagonal_however_the_columns_are_split():
    rows = my_rows(N, WORLD)
    for columns in (rows, *uneven_rows(N)):
        mat = PETSc.Mat().create(WORLD)
        mat.setSizes(((len(rows), N), (len(columns), N)))
        mat.setType("mpiaij")  # also on one rank
        mat.setPreallocationNNZ((1, 1))
        for row in rows:
            mat[row, row] = 3
        mat.assemble()
        with team_of([mat]) as team:
            assert (local_parts([mat, None], team)[0][0].diagonal(rows.start) == 3).all()


def check_products():
    for rows in uneven_rows(N):
        with bound(planted(N, real=False)[0], rows) as (problem, dense):
            mine = slice(rows.start, rows.stop)
            for block in [*blocks(0, 3), np.ones((N, 2), np.clongdouble)]:
                assert_close(problem.multiply(1, block[mine]), dense[1] @ block)
                product = problem.multiply(2, block[mine], adjoint=True)
                assert_close(product, dense[2].conj().T @ block)
                assert product.dtype == np.result_type(block, complex)
                total = problem.multiply_each({3: block[mine], 1: 2 * block[mine]})
                assert_close(total, (dense[3] + 2 * dense[1]) @ block)


class Recording:
    """A communicator that lists the methods that are called."""

    def __init__(self, comm):
        self.comm, self.calls = comm, []

    def __getattr__(self, name):
        self.calls.append(name)
        return getattr(self.comm, name)


def check_a_step_makes_one_collective_call_and_one_exchange():
    with (
        options(own_pc_type="jacobi"),  # an iterative solver takes the columns one by one
        bound(planted(N)[0], options_prefix="own_") as (problem, _),
        closing(problem.factor(0.3j)) as factor,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setattr(problem.team, "comm", comm := Recording(problem.team.comm))
        block = np.ones((len(problem.rows), 2), complex, order="F")
        total = problem.multiply_each(dict.fromkeys(range(1, 5), block))
        assert set(comm.calls) <= {"Isend", "Irecv"}
        assert comm.calls.count("Isend") < WORLD.size
        comm.calls.clear()
        solved = factor.solve(total)
        assert comm.calls == ["Allreduce"]
        assert total.flags.f_contiguous
        assert solved.flags.f_contiguous


def check_factors():
    for real, rows in zip((True, False), uneven_rows(N), strict=True):
        with bound(planted(N, real=real)[0], rows) as (problem, dense):
            for z in NODES[:2]:
                with closing(problem.factor(z)) as factor:
                    for block in blocks(0, 1, 3):
                        local, matrix = block[rows.start : rows.stop], at(dense, z)
                        assert_close(x := factor.solve(local), np.linalg.solve(matrix, block))
                        assert np.isrealobj(x) == (real and not z.imag and np.isrealobj(block))
                        adjoint = factor.solve(local, adjoint=True)
                        assert_close(adjoint, np.linalg.solve(matrix.conj().T, block))


def check_a_sparse_constant_term_is_factored_alone():
    constant = sp.eye_array(N, format="csr")[::-1]
    full = sp.csr_array(np.random.default_rng(0).random((N, N)))
    block = next(blocks(2))
    for rows in uneven_rows(N):
        with bound([constant, full], rows) as (problem, dense):
            for z, entries in (0.0, 2 * N - 1), (0.5, N * N), (0.0, 2 * N - 1):
                with closing(problem.factor(z)) as factor:
                    assert factor._factor._system._mat.getInfo()["nz_used"] == entries
                    solved = factor.solve(block[rows.start : rows.stop])
                    assert_close(solved, np.linalg.solve(at(dense, z), block))


def assert_solves_each(problem, dense, nodes=NODES):
    rows, block = problem.rows, next(blocks(len(nodes)))
    for start in range(0, len(nodes), problem.partitions):
        part = slice(start, start + problem.partitions)
        expected = [
            np.linalg.solve(at(dense, z), b)
            for z, b in zip(nodes[part], block.T[part], strict=True)
        ]
        solved = problem.solve_each(nodes[part], block[rows.start : rows.stop, part])
        assert_close(solved, np.transpose(expected))


def check_nodes_on_subcommunicators_keep_their_factors_as_memory_allows():
    for partitions in sorted({1, min(2, WORLD.size), WORLD.size}):
        with bound(planted(N)[0], uneven_rows(N)[0], partitions=partitions) as (problem, dense):
            for _ in range(2):
                assert_solves_each(problem, dense)
            assert problem.work == Work(3, 6)
            problem.release()
            problem.free_memory = -1
            for _ in range(2):
                assert_solves_each(problem, dense)
            assert problem.work == Work(9, 12)


def check_a_singular_node_raises_everywhere_and_does_no_harm():
    coeffs = [sp.diags_array(-np.arange(1.0, N + 1), format="csr"), sp.eye_array(N, format="csr")]
    for partitions in sorted({1, WORLD.size}):
        with bound(coeffs, partitions=partitions) as (problem, dense):
            nodes = np.array([0.5, N], complex)[-partitions:]
            with pytest.raises(SingularShiftError):
                problem.solve_each(nodes, np.ones((len(problem.rows), len(nodes))))
            with pytest.raises(SingularShiftError):
                problem.factor(complex(N))
            assert_solves_each(problem, dense)


def check_mumps_gets_more_workspace_when_it_asks():
    margins, stock = [], ksp.System._require_factors

    def starved(system):
        margins.append(system._factors.getMumpsIcntl(mumps.MARGIN))
        if margins[-1] < 1000 and LAST:
            raise mumps.WorkspaceError("too small")
        stock(system)

    with pytest.MonkeyPatch.context() as patch, bound(planted(N)[0]) as (problem, dense):
        patch.setattr(ksp.System, "_require_factors", starved)
        assert_solves_each(problem, dense, NODES[:2])
    assert margins == [35, 200, 1000, 1000]


def check_a_column_permutation_is_not_kept_for_other_entries():
    earlier, matrix = first_order_form(6, 100.0), first_order_form(6, 0.01)
    pattern, alone = pattern_of(matrix), MpiTeam(MPI.COMM_SELF)
    arguments = pattern.indptr, pattern.indices, pattern.shape[0], alone, "kvarteig_"
    assert_forgets(lambda: KspSolver(*arguments), earlier, matrix)


def check_long_messages_go_in_pieces_and_long_rows_are_read_in_place():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(exchange, "LONGEST_MESSAGE", 40)
        patch.setattr(scaled, "SHORT_ROW", 0 if LAST else 12)
        assert [piece.nbytes for piece in exchange._pieces(np.ones((4, 3)))] == [40, 40, 16]
        check_products()


def check_a_symmetric_matrix_is_factored_as_one():
    for factor in (1, 1 + 1j):
        with bound([factor * grid(N) @ grid(N), -grid(N)]) as (problem, dense):
            assert (problem.symmetric, problem.hermitian) == (True, factor == 1)
            assert_solves_each(problem, dense)
            native = [COMPLEX or (factor == 1 and not z.imag) for z in NODES]
            systems = [kept._factor._system for kept in problem._kept.values()]
            assert [system._pc.getType() == "cholesky" for system in systems] == native


def check_update_agrees_on_all_ranks():
    coeffs = planted(N)[0]
    with bound(coeffs, partitions=WORLD.size) as (problem, dense):
        assert_solves_each(problem, dense)
        assert problem.update(as_mats([coeffs[0], 2 * coeffs[1], *coeffs[2:]]), 1.0)
        dense[1] *= 2
        assert_solves_each(problem, dense)
        assert problem.work == Work(3, 3)
        last_row = sp.csr_array(np.outer(np.arange(N) == N - 1, np.ones(N)))
        assert not problem.update(as_rows([coeffs[0] + last_row, *coeffs[1:]]), 1.0)
        assert not problem.update(coeffs, 1.0)
        assert problem.update(as_rows(coeffs, uneven_rows(N)[0]), 1.0) == (WORLD.size == 1)


def check_lone_rows_see_the_columns_of_other_ranks():
    matrix = sp.lil_array(sp.block_diag([sp.eye_array(2), grid(N - 2)]))
    matrix[N - 1, 1] = 1
    with bound([matrix.tocsr(), sp.eye_array(N, format="csr")]) as (problem, dense):
        rows, diagonals, columns_too = problem.lone_rows()
        assert whole(rows + problem.rows.start).tolist() == [0, 1]
        assert whole(columns_too).tolist() == [True, False]
        assert np.array_equal(whole(diagonals.T), [dense[:, 0, 0], dense[:, 1, 1]])


def check_multigrid_is_not_misled_by_the_scaling():
    def steps(coeffs):
        with (
            options(kvarteig_pc_type="gamg"),
            team_of(coeffs) as team,
            closing(PetscProblem(coeffs, team=team, modulus=1.0)) as problem,
            closing(problem.factor(0.0)) as factor,
        ):
            factor.solve(problem.layout.probe)
            return factor._factor._system._ksp.getIterationNumber()

    sizes = 2.0 ** np.random.default_rng(0).integers(-2, 3, 1600)
    mats = as_mats([sp.diags_array(sizes) @ grid(40, 40) @ sp.diags_array(sizes), grid(1600)])
    smooth = mats[0].createVecRight()
    smooth.setArray(1 / sizes[slice(*mats[0].getOwnershipRange())])
    smooth.normalize()
    mats[0].setNearNullSpace(PETSc.NullSpace().create(vectors=[smooth], comm=WORLD))
    assert steps([mats[0], None]) <= steps([*as_rows([grid(40, 40)]), None]) + 3
    assert smooth.norm() == pytest.approx(1)


def check_equilibrate_scales_mats_and_rows_on_any_layout():
    coeffs = graded(planted(N, 2, real=not COMPLEX)[0], np.random.default_rng(0))
    disc = kv.Disc(0, 1)
    for mine in uneven_rows(N):
        given = as_mats(coeffs, mine)
        mats, *sides = kv.equilibrate([*given, None], disc)
        parts, *arrays = kv.equilibrate([*as_rows(coeffs, mine), None], disc)
        assert mats.pop() is parts.pop() is None
        rows, columns = (whole(side.getArray().real) for side in sides)
        assert (np.array([whole(array) for array in arrays]) == [rows, columns]).all()
        expected = np.array([rows[:, None] * c.toarray() * columns for c in coeffs])
        sums = abs(expected).sum(axis=(0, 2))
        assert sums.max() < 30 * sums.min()
        for old, mat, part, c, product in zip(given, mats, parts, coeffs, expected, strict=True):
            assert (whole(local_rows(old)) == c.toarray()).all()
            assert (whole(local_rows(mat)) == product).all()
            assert (whole(part.rows.toarray()) == product).all()
    with (
        pytest.raises(ValueError, match="the same on every rank")
        if WORLD.size > 1
        else nullcontext()
    ):
        kv.equilibrate(given, kv.Disc(0, 1 + WORLD.rank))


def local_rows(mat):
    return sp.csr_array(mat.getValuesCSR()[::-1], (mat.getLocalSize()[0], N)).toarray()
