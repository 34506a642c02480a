"""``slepc.solve`` on PEPs and EPSs; run on MPI ranks by test_plugin.py."""

from unittest import mock

import numpy as np
import pytest
import scipy.sparse as sp
from petsc4py import PETSc
from slepc4py import SLEPc

import kvarteig_rr as kv
from kvarteig_rr import api, slepc
from kvarteig_rr.slepc import question, source
from tests.bindings.ranks import (
    COMPLEX,
    WORLD,
    as_mats,
    assert_same_everywhere,
    mixed,
    planted,
    whole,
)
from tests.compare import assert_same_values
from tests.slepc.convert_checks import make_rg

N = 60
CHAIN = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(N, N), format="csr")
CHAIN_VALUES = 4 * np.sin(np.arange(1, N + 1) * np.pi / (2 * N + 2)) ** 2
Which = SLEPc.EPS.Which


def aimed(solver, target, nev, *, invert=True):
    solver.setTarget(target)
    solver.setWhichEigenpairs(solver.Which.TARGET_MAGNITUDE)
    solver.setDimensions(nev)
    if invert:
        solver.getST().setType("sinvert")
        solver.getST().getKSP().getPC().setType("redundant")
    return solver


def pep_of(coeffs):
    pep = SLEPc.PEP().create(WORLD)
    pep.setOperators(as_mats(coeffs))
    return pep


def eps_of(*matrices):
    eps = SLEPc.EPS().create(WORLD)
    eps.setOperators(*as_mats([*matrices, matrices[0]])[:-1])
    return eps


def nearest(values, target, count):
    return values[np.argsort(abs(values - target))[:count]]


def assert_answer(solver, expected, tol=1e-9, **options):
    result = slepc.solve(solver, **options)
    assert result.complete
    assert_same_values(result.values, expected, tol)
    assert_same_everywhere(result.values)
    return result


def check_a_pep_of_any_type_that_was_never_solved():
    coeffs, roots = planted(30, real=not COMPLEX)
    target = 2 + 1j if COMPLEX else 2.0
    for kind in ("toar", "linear", "qarnoldi"):
        pep = aimed(pep_of(coeffs), target, 4)
        pep.setType(kind)
        result = assert_answer(pep, nearest(roots, target, 4))
        assert "own solve" not in result.message
        assert (pep.getType(), pep.getIterationNumber()) == (kind, 0)


def check_standard_and_generalized_pencils():
    assert_answer(aimed(eps_of(CHAIN), 1.0, 3), nearest(CHAIN_VALUES, 1, 3))
    mass, values = sp.eye_array(N) - CHAIN / 6, CHAIN_VALUES / (1 - CHAIN_VALUES / 6)
    eps = aimed(eps_of(CHAIN, mass), 1.0, 3)
    eps.setTwoSided(True)
    assert assert_answer(eps, nearest(values, 1, 3)).left.shape[1] == 3


def check_half_stored_matrices():
    (stiffness, _), eps = as_mats([CHAIN, CHAIN]), SLEPc.EPS().create(WORLD)
    stiffness.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    eps.setOperators(stiffness.convert("sbaij"))
    assert_answer(aimed(eps, 1.0, 3), nearest(CHAIN_VALUES, 1, 3))


def check_the_question_is_read():
    def asked(*steps, kind=SLEPc.EPS):
        solver = kind().create(WORLD)
        solver.setDimensions(3)
        for step in steps:
            step(solver)
        return question.read(solver, np.empty(0)).query

    def which(choice):
        return lambda solver: solver.setWhichEigenpairs(choice)

    def region(*arguments):
        return lambda solver: solver.setRG(make_rg(*arguments))

    def target(solver):
        solver.setTarget(2)

    def hermitian(eps):
        eps.setProblemType(eps.ProblemType.GHEP)

    plane = PETSc.INFINITY * np.array([-1, 1, -1, 1])
    assert asked(target) == asked(target, region("interval", *plane)) == kv.Nearest(2, 3)
    assert asked(target, which(Which.TARGET_REAL), hermitian) == kv.Nearest(2, 3)
    assert asked(target, which(Which.SMALLEST_MAGNITUDE)) == kv.Nearest(0, 3)
    assert asked(lambda eps: eps.getST().setType("sinvert")) == kv.Nearest(0, 3)
    assert asked(lambda pep: pep.setType("jd"), kind=SLEPc.PEP) == kv.Nearest(0, 3)
    for kind in (SLEPc.EPS, SLEPc.PEP):
        assert asked(which(Which.ALL), lambda s: s.setInterval(1, 2), kind=kind) == kv.Interval(
            1, 2
        )
        assert asked(target, region("ellipse", 1, 2, 1), kind=kind) == kv.Disc(1, 2)

    assert asked() == kv.Extreme(3, "largest_magnitude")
    assert asked(which(Which.SMALLEST_REAL)) == kv.Extreme(3, "smallest_real")


def check_a_sliced_spectrum_and_a_region():
    eps = eps_of(CHAIN)
    eps.setWhichEigenpairs(Which.ALL)
    eps.setInterval(0.5, 1.2)
    assert_answer(eps, CHAIN_VALUES[(CHAIN_VALUES > 0.5) & (CHAIN_VALUES < 1.2)])
    assert_answer(eps, CHAIN_VALUES[:2], region=kv.Nearest(0, 2))
    coeffs, roots = planted(30)
    pep = pep_of(coeffs)
    pep.setRG(make_rg("ellipse", 0, 1.5, 1))
    assert_answer(pep, roots[:4])


def check_the_tolerance():
    for test, given, expected in [
        ("REL", None, 1e-12),
        ("REL", 1e-6, 1e-12),
        ("REL", 1e-14, 1e-14),
        ("ABS", 1e-20, source.LEAST_TOL),
        ("NORM", 1e-6, 1e-6),
    ]:
        pep = SLEPc.PEP().create(WORLD)
        pep.setConvergenceTest(getattr(pep.Conv, test))
        pep.setTolerances(given)
        assert source.tolerance(pep) == expected


def check_what_toar_missed_is_named_and_supplied():
    """A Krylov space holds one vector of a multiple value, so TOAR passes over the copies."""
    squares = np.r_[1.0, 1, 1, np.linspace(1.2, 9, N - 3)] ** 2
    roots = np.outer(np.sqrt(squares), [1j, -1j]).ravel()
    pep = aimed(
        pep_of([sp.diags_array(d, format="csr") for d in (squares, 0 * squares, squares**0)]), 0, 6
    )
    start = pep.getOperators()[0].createVecRight()
    start.set(1)
    pep.setInitialSpace(start)
    pep.solve()
    before = [pep.getEigenpair(k) for k in range(pep.getConverged())]
    lacking = 6 - np.sum(abs(np.abs(before) - 1) < 1e-6)
    assert lacking > 0
    result = assert_answer(pep, roots[:6])
    assert f"the PEP's own solve missed {lacking} of these" in result.message
    assert [pep.getEigenpair(k) for k in range(pep.getConverged())] == before
    assert max(pep.computeError(k) for k in range(len(before))) < 1e-6


def check_solved_pairs_are_the_start():
    coeffs, roots = planted(40, 2)
    a, b = mixed(np.array([np.arange(1.0, 41), np.ones(40)]))
    for solver, given, values in [
        (pep_of(coeffs), coeffs, roots[:4]),
        (eps_of(a, b), [a, -b], [1, 2, 3, 4]),
    ]:
        aimed(solver, 0, 4).setTolerances(1e-14)
        solver.solve()
        assert assert_answer(solver, values).message.endswith("missed none of these")
        with mock.patch.object(api, "solve_query", wraps=api.solve_query) as spy:
            slepc.solve(solver)
        start = whole(spy.call_args.args[0].start)
        assert start.shape[1] == solver.getConverged() >= 4
        for k, vector in enumerate(start.T):
            z = solver.getEigenpair(k)
            assert np.linalg.norm(vector) == pytest.approx(1)
            assert np.linalg.norm(sum(z**j * (c @ vector) for j, c in enumerate(given))) < 1e-9


def check_a_solve_that_diverged():
    eps = aimed(eps_of(CHAIN), 0.52, 3, invert=False)
    eps.setTolerances(1e-12, 1)
    eps.solve()
    assert "missed 3 of these" in assert_answer(eps, nearest(CHAIN_VALUES, 0.52, 3)).message


def check_new_operators_after_a_solve():
    for order in (N, 40):
        eps = aimed(eps_of(CHAIN), 0, 2)
        eps.solve()
        eps.setOperators(as_mats([sp.diags_array(np.arange(1.0, order + 1), format="csr")] * 2)[0])
        assert_answer(eps, [1, 2])
        eps.solve()
        assert_same_values([eps.getEigenvalue(k) for k in range(2)], [1, 2], 1e-7)


def check_a_changed_pep_still_solves_afterwards():
    coeffs, roots = planted(30, 2)
    pep = aimed(pep_of(coeffs), 0, 2)
    pep.solve()
    pep.setOperators(as_mats([c / 2**k for k, c in enumerate(coeffs)]))
    assert_answer(pep, 2 * roots[:2])
    pep.solve()
    assert_same_values([pep.getEigenpair(k) for k in range(2)], 2 * roots[:2], 1e-7)


def check_other_bases():
    coeffs, _ = planted(8, 3)
    for basis in ("CHEBYSHEV1", "CHEBYSHEV2", "LEGENDRE", "LAGUERRE", "HERMITE"):
        pep = aimed(pep_of(coeffs), 0.1, 12)
        pep.setBasis(getattr(pep.Basis, basis))
        pep.setTolerances(1e-12)
        pep.solve()
        found = np.array([pep.getEigenpair(k) for k in range(pep.getConverged())])
        result = slepc.solve(pep, region=kv.Nearest(0.1, 3), start=None)
        assert_same_values(result.values, nearest(found, 0.1, len(result.values)), 1e-8)
        assert result.backward_error.max() < 1e-12


def check_a_high_degree_is_solved_in_its_own_basis():
    """Row k is T(λ) = k / 10, for the Chebyshev polynomial T of this degree."""
    for degree in 11, 45:
        levels, diagonals = np.arange(1, 5) / 10, np.zeros((degree + 1, 4))
        diagonals[0], diagonals[-1] = -levels, 1
        pep = aimed(pep_of(mixed(diagonals)), 1, 4)
        pep.setBasis(pep.Basis.CHEBYSHEV1)
        result = assert_answer(pep, np.cos(np.arccos(levels) / degree), 1e-12, left=True)
        assert result.backward_error.max() < 1e-14 * degree**2  # the largest slope of T
        left = whole(result.left)
        constant, *_, leading = mixed(diagonals)
        assert abs(constant.T @ left + leading.T @ left * levels).max() < 1e-9
    pep.setTolerances(1e-14)  # one rounding of λ does more
    with pytest.warns(kv.AccuracyWarning) as caught:
        slepc.solve(pep)
    assert any("own basis" in str(warning.message) for warning in caught)
    with pytest.raises(ValueError, match="would lose 17 digits"):
        slepc.solve(pep, linear_solver=print)


def check_bad_objects():
    with pytest.raises(TypeError, match="PEP or EPS, not SVD"):
        slepc.solve(SLEPc.SVD())
    for kind in (SLEPc.PEP, SLEPc.EPS):
        with pytest.raises(ValueError, match="not been created"):
            slepc.solve(kind())
        with pytest.raises(ValueError, match="no operators"):
            slepc.solve(kind().create(WORLD))
    with pytest.raises(TypeError, match="nev"):
        slepc.solve(aimed(eps_of(CHAIN), 1.0, 3), nev=3)


def check_an_operator_that_is_shifted_in_place():
    eps = aimed(eps_of(CHAIN), -0.5, 3)
    eps.getST().setMatMode(SLEPc.ST.MatMode.INPLACE)
    assert_answer(eps, CHAIN_VALUES[:3])
    eps.setUp()
    with pytest.raises(ValueError, match="in place"):
        slepc.solve(eps)
    eps.solve()
    assert_answer(eps, CHAIN_VALUES[:3])
