"""Every kind of question that an EPS can ask; run on MPI ranks by test_plugin.py."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.linalg as sla
import scipy.sparse as sp
from petsc4py import PETSc
from scipy.sparse.linalg import splu
from slepc4py import SLEPc

import kvarteig_rr as kv
from benchmarks.field_models import line
from kvarteig_rr import slepc
from tests.bindings.ranks import COMPLEX, WORLD, as_mats, whole
from tests.slepc.convert_checks import make_rg
from tests.slepc.script_checks import (
    CHAIN,
    CHAIN_VALUES,
    N,
    Which,
    aimed,
    assert_answer,
    eps_of,
    nearest,
)

UPPER = np.random.default_rng(3).uniform(0.1, 4, (N // 2, 2)) @ [1, 1j] - 1
PAIRS = np.r_[UPPER, UPPER.conj()]
ROTATIONS = sp.csr_array(sla.block_diag(*([[z.real, z.imag], [-z.imag, z.real]] for z in UPPER)))


def asking(which, nev, *matrices, hermitian=False):
    eps = eps_of(*matrices)
    eps.setWhichEigenpairs(which)
    eps.setDimensions(nev)
    eps.getST().getKSP().getPC().setType("redundant")
    if hermitian:
        eps.setProblemType(eps.ProblemType.GHEP if len(matrices) > 1 else eps.ProblemType.HEP)
    return eps


def lowest(ranks, count, values=PAIRS):
    return values[np.argsort(ranks)[:count]]


def vec_of(eps, entries):
    vec = eps.getOperators()[0].createVecRight()
    vec.setArray(entries[slice(*vec.getOwnershipRange())])
    return vec


def check_each_end_before_and_after_a_solve():
    heights = PAIRS.imag if COMPLEX else abs(PAIRS.imag)
    for which, ranks in [
        (Which.LARGEST_MAGNITUDE, -abs(PAIRS)),
        (Which.LARGEST_REAL, -PAIRS.real),
        (Which.SMALLEST_REAL, PAIRS.real),
        (Which.LARGEST_IMAGINARY, -heights),
        *[(Which.SMALLEST_IMAGINARY, heights)] * COMPLEX,
    ]:
        eps = asking(which, 4, ROTATIONS)
        assert_answer(eps, lowest(ranks, 4))
        eps.solve()
        assert assert_answer(eps, lowest(ranks, 4)).message.endswith("missed none of these")


def check_half_a_tie_is_no_miss():
    eps = asking(Which.LARGEST_REAL, 3, ROTATIONS)
    eps.solve()
    result = assert_answer(eps, lowest(-PAIRS.real, 4))
    assert "missed none" in result.message
    asked = slepc.question.read(eps, PAIRS[:0])
    assert not len(slepc.answer.missed(asked, result.values, lowest(-PAIRS.real, 3)))
    assert len(slepc.answer.missed(asked, result.values, lowest(-PAIRS.real, 4)[1:])) == 1


def check_a_strip_is_checked_around_what_was_found():
    values = np.r_[CHAIN_VALUES[: N - 2], 1.001 + 50j, 1.001 - 50j]
    matrix = sp.csr_array(sla.block_diag(np.diag(values[:-2].real), [[1.001, 50], [-50, 1.001]]))
    eps = aimed(eps_of(matrix), 1.0, 3)
    eps.setWhichEigenpairs(Which.TARGET_REAL)
    expected = nearest(values, 1, 3)
    assert "only Rectangle" in assert_answer(eps, expected).message
    eps.setOperators(as_mats([sp.diags_array(CHAIN_VALUES, format="csr")] * 2)[0])
    eps.solve()
    message = assert_answer(eps, nearest(CHAIN_VALUES, 1, 3)).message
    assert "TARGET_REAL" in message
    assert "missed none" in message


def check_a_spectrum_that_reaches_infinity_needs_a_solve():
    mass = sp.diags_array(1.0 * (np.arange(N) % 2), format="csr")
    matrix = sp.csr_array(sp.kron(sp.diags_array(np.arange(1.0, N // 2 + 1)), [[1, 1], [0.5, 1]]))
    eps = asking(Which.SMALLEST_REAL, 2, matrix, mass)
    with pytest.raises(ValueError, match="cannot be bounded"):
        slepc.solve(eps)
    aimed(eps, 0, 2).solve()
    eps.setWhichEigenpairs(Which.SMALLEST_REAL)
    assert "reaches infinity" in assert_answer(eps, [0.5, 1]).message


def check_rules_of_the_callers_own():
    eps = asking(Which.LARGEST_MAGNITUDE, 1, CHAIN, hermitian=True)
    eps.setArbitrarySelection(lambda value, *_: 1 / (0.01 + abs(value - CHAIN_VALUES[-3])))
    with pytest.raises(ValueError, match=r"arbitrary.*once its solve"):
        slepc.solve(eps)
    eps.solve()
    found = [eps.getEigenvalue(k) for k in range(eps.getConverged())]
    expected = [nearest(CHAIN_VALUES, z, 1)[0] for z in found]
    assert "arbitrary" in assert_answer(eps, expected).message


def check_an_rg_that_only_filters():
    eps = aimed(eps_of(CHAIN), 1.01, 2)
    eps.setRG(make_rg("ellipse", 1, 0.9, 1))
    eps.solve()
    assert (
        "missed none of the 2"
        in assert_answer(eps, CHAIN_VALUES[abs(CHAIN_VALUES - 1) < 0.9]).message
    )
    eps = aimed(eps_of(CHAIN), 1.01, 2)
    eps.setRG(make_rg("interval", 1.0, PETSc.INFINITY, -1, 1))
    eps.solve()
    assert "missed none" in assert_answer(eps, CHAIN_VALUES[CHAIN_VALUES > 1][:2]).message


def check_an_interval_with_an_infinite_end():
    eps = asking(Which.ALL, 1, CHAIN, hermitian=True)
    eps.setInterval(3.5, PETSc.INFINITY)
    assert_answer(eps, CHAIN_VALUES[CHAIN_VALUES > 3.5])
    eps.setInterval(5, PETSc.INFINITY)
    assert_answer(eps, [])
    aimed(eps, 1.01, 2).solve()
    assert_answer(eps, [], region=kv.Disc(9, 1))


def check_a_shift_without_a_target():
    eps = eps_of(CHAIN)
    eps.setDimensions(3)
    eps.getST().setType("sinvert")
    eps.getST().setShift(2.01)
    assert "the ST's shift" in assert_answer(eps, nearest(CHAIN_VALUES, 2.01, 3)).message


def check_a_deflation_space_at_every_stage():
    stiffness, mass = map(sp.csr_array, line(N))
    values = sla.eigvalsh(stiffness.toarray(), mass.toarray())
    for kind, stage in (
        ("krylovschur", None),
        ("krylovschur", "setUp"),
        ("krylovschur", "solve"),
        ("arnoldi", "solve"),
    ):
        eps = aimed(asking(Which.TARGET_MAGNITUDE, 3, stiffness, mass, hermitian=True), -1, 3)
        eps.setType(kind)
        eps.setDeflationSpace(vec_of(eps, np.ones(N + 1)))
        if stage:
            getattr(eps, stage)()
        message = assert_answer(eps, values[1:4]).message
        assert "deflation space: [0.+0.j]" in message
        assert stage != "solve" or message.endswith("missed none of these")
    eps.setDeflationSpace(vec_of(eps, np.arange(N + 1.0)))
    with pytest.raises(ValueError, match="not spanned by eigenvectors"):
        slepc.solve(eps)


def check_one_copy_is_deflated():
    eps = aimed(eps_of(sp.csr_array(sp.kron(CHAIN, sp.eye_array(2)))), 0, 3)
    deflated = np.kron(np.sin(np.arange(1, N + 1) * np.pi / (N + 1)), [1, 2])
    eps.setDeflationSpace(vec_of(eps, deflated))
    result = assert_answer(eps, CHAIN_VALUES[[0, 1, 1]])
    assert abs(deflated @ whole(result.right)).max() < 1e-8


def deflating(eps, vectors):
    eps.setDeflationSpace([vec_of(eps, vector) for vector in np.transpose(vectors)])
    return eps


def check_new_dimensions_make_no_deflation_space():
    doubled = sp.csr_array(sp.kron(CHAIN, sp.eye_array(2)))
    eps = asking(Which.SMALLEST_REAL, 2, doubled, hermitian=True)
    eps.setInitialSpace(vec_of(eps, np.kron(np.arange(1.0, N + 1), [1, 0])))
    eps.solve()
    eps.setDimensions(2, 4)
    assert "deflation" not in assert_answer(eps, CHAIN_VALUES[[0, 0]]).message


def check_a_rough_deflation_space():
    modes = sla.eigh(CHAIN.toarray())[1]
    rough = modes[:, :2] + 1e-3 * modes[:, 6:8]
    eps = deflating(asking(Which.SMALLEST_REAL, 3, CHAIN, hermitian=True), rough)
    eps.setTolerances(1e-4)
    assert_answer(eps, CHAIN_VALUES[2:5], 1e-8)
    eps.solve()
    assert "missed none" in assert_answer(eps, CHAIN_VALUES[2:5], 1e-8).message
    assert_answer(eps, CHAIN_VALUES[:3], 1e-8, region=kv.Nearest(0, 3))


def check_a_constraint_is_refused():
    modes = sla.eigh(CHAIN.toarray())[1]
    eps = deflating(asking(Which.SMALLEST_REAL, 3, CHAIN, hermitian=True), np.ones((N, 1)))
    eps.solve()
    with pytest.raises(ValueError, match="not spanned by eigenvectors"):
        slepc.solve(eps)
    eps.setTolerances(1e-2)
    with pytest.raises(ValueError, match="not spanned by eigenvectors"):
        slepc.solve(deflating(eps, modes[:, :1] + modes[:, 1:2]))


def check_a_far_vector_is_deflated():
    """It takes no other with it: neither one that is nearly parallel, nor one that comes later."""
    values = np.arange(1.0, N + 1)
    skew = sp.diags_array(values, format="lil")
    skew[-1, 0] = 100 * N
    eps = deflating(aimed(eps_of(sp.csr_array(skew)), 0, 2), np.eye(N)[:, -1:])
    assert_answer(eps, values[:2])
    eps = asking(Which.SMALLEST_REAL, 2, sp.diags_array(values, format="csr"), hermitian=True)
    eps.setInitialSpace(vec_of(eps, 1.0 * (values != 3)))
    deflating(eps, np.eye(N)[:, -1:]).solve()
    assert "deflation" not in assert_answer(eps, values[:2]).message


def check_deflation_of_a_non_normal_problem():
    scales = sp.diags_array(np.geomspace(1, 300, N))
    skew = sp.csr_array(scales @ CHAIN @ scales.power(-1))
    modes = scales @ sla.eigh(CHAIN.toarray())[1]
    for kind in "krylovschur", "power":
        eps = deflating(aimed(eps_of(skew), 0, 3), modes[:, [0, 2]])
        eps.setType(kind)
        eps.setTolerances(1e-10, 3000)
        eps.solve()
        assert "missed none" in assert_answer(eps, CHAIN_VALUES[[1, 3, 4]], 1e-7).message


def check_a_deflation_space_that_is_wider_than_the_basis():
    eps = aimed(asking(Which.TARGET_MAGNITUDE, 2, CHAIN, hermitian=True), 0, 2)
    eps.setDimensions(2, 8)
    deflating(eps, sla.eigh(CHAIN.toarray())[1][:, :14]).solve()
    assert "missed none" in assert_answer(eps, CHAIN_VALUES[14:16]).message


def check_a_deflating_solve_that_found_nothing():
    eps = asking(Which.SMALLEST_REAL, 2, CHAIN, hermitian=True)
    eps.setTolerances(1e-14, 1)
    deflating(eps, sla.eigh(CHAIN.toarray())[1][:, :1]).solve()
    with pytest.warns(kv.IncompleteWarning, match="setDeflationSpace again"):
        np.testing.assert_allclose(slepc.solve(eps).values, CHAIN_VALUES[1:3])


def check_a_missed_copy_cannot_be_told_from_a_forgotten_one():
    doubled = sp.csr_array(sp.kron(CHAIN, sp.eye_array(2)))
    modes = np.kron(sla.eigh(CHAIN.toarray())[1], [[1], [0]])
    eps = asking(Which.SMALLEST_REAL, 2, doubled, hermitian=True)
    eps.setInitialSpace(vec_of(eps, np.kron(np.arange(1.0, N + 1), [1, 0])))
    deflating(eps, modes[:, -1:]).solve()
    with pytest.warns(kv.IncompleteWarning, match="setDeflationSpace again"):
        assert slepc.solve(eps).complete is False
    assert_answer(deflating(eps, modes[:, -1:]), CHAIN_VALUES[[0, 0]])


def check_shell_mats_with_a_linear_solver():
    (mat, _), eps = as_mats([CHAIN, CHAIN]), SLEPc.EPS().create(WORLD)
    context = SimpleNamespace(mult=lambda _, x, y: mat.mult(x, y))
    shell = PETSc.Mat().createPython(mat.getSizes(), context, comm=WORLD)
    shell.setUp()
    eps.setOperators(shell)

    def solver(z):
        lu = splu(sp.csc_array(CHAIN - z * sp.eye_array(N), dtype=complex))
        rows = slice(*mat.getOwnershipRange())
        return SimpleNamespace(solve=lambda b: lu.solve(whole(b[:, None] + 0j))[rows, 0])

    with pytest.raises(TypeError, match="linear_solver=f"):
        slepc.solve(eps)
    assert_answer(eps, CHAIN_VALUES[-1:], linear_solver=solver)
    assert_answer(eps, CHAIN_VALUES[:3], region=kv.Nearest(0, 3), linear_solver=solver)
    assert_answer(eps, CHAIN_VALUES, region=kv.Nearest(0, N), linear_solver=solver)  # no adjoint


def check_a_threshold_takes_every_value_beyond_it():
    doubled, values = sp.csr_array(sp.kron(CHAIN, sp.eye_array(2))), np.repeat(CHAIN_VALUES, 2)
    for which, level, relative, wanted in [
        (Which.LARGEST_MAGNITUDE, 3.9, False, values > 3.9),
        (Which.LARGEST_MAGNITUDE, 0.99, True, values > 0.99 * values.max()),
        (Which.SMALLEST_REAL, 0.1, False, values < 0.1),
    ]:
        eps = asking(which, 1, doubled, hermitian=True)
        eps.setThreshold(level, relative)
        assert_answer(eps, values[wanted])


def check_rgs_of_other_shapes_before_a_solve():
    eps = aimed(eps_of(CHAIN), 1.01, 2)
    eps.setRG(make_rg("ellipse", 1, 0.3, 1))
    eps.getRG().setComplement(True)
    assert_answer(eps, nearest(CHAIN_VALUES[abs(CHAIN_VALUES - 1) > 0.3], 1.01, 2))
    eps.setRG(make_rg("ring"))
    eps.getRG().setRingParameters(2, 1, 1, 0, 1, 0.4)
    assert_answer(eps, CHAIN_VALUES[abs(abs(CHAIN_VALUES - 2) - 1) < 0.2])


def check_blame_follows_the_vectors_and_the_question():
    shifted = sp.csr_array(sp.kron(CHAIN + 1000 * sp.eye_array(N), sp.eye_array(2)))
    eps = asking(Which.SMALLEST_REAL, 4, shifted, hermitian=True)
    eps.setInitialSpace(vec_of(eps, np.kron(np.arange(1.0, N + 1), [1, 0])))
    eps.solve()
    assert "missed 2 of" in assert_answer(eps, 1000 + CHAIN_VALUES[[0, 0, 1, 1]]).message
    eps = aimed(eps_of(CHAIN), 1.01, 3)
    eps.solve()
    eps.setTarget(3.01)
    assert "lacks 3 of" in assert_answer(eps, nearest(CHAIN_VALUES, 3.01, 3)).message
