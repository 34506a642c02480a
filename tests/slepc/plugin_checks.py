"""The plugin inside SLEPc's solvers; run on MPI ranks by test_plugin.py."""

import threading
from unittest import mock

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.polynomial import chebyshev
from petsc4py import PETSc
from slepc4py import SLEPc

from kvarteig_rr import Disc, slepc
from kvarteig_rr.core.errors import SingularPolynomialError
from kvarteig_rr.dense import kvarteig
from kvarteig_rr.extraction import nearby
from kvarteig_rr.problems import orr_sommerfeld
from kvarteig_rr.slepc import projected
from tests.bindings.ranks import (
    COMPLEX,
    LAST,
    WORLD,
    as_mats,
    assert_same_everywhere,
    mixed,
    options,
    planted,
    rigid,
)
from tests.cases.structure import small
from tests.compare import assert_same_values

KINDS = ["jd", "ciss"] if COMPLEX else ["jd"]  # a real build has no CISS
RADIUS = 1.5  # holds the roots of the first row of a planted problem


class Counted:
    """kvarteig, counting its calls over all ranks."""

    def __init__(self):
        self.local = 0

    def __call__(self, coeffs, **settings):
        self.local += 1
        return kvarteig(coeffs, **settings)

    @property
    def calls(self):
        return WORLD.allreduce(self.local)


def make_pep(kind, coeffs, *, center=0.0, radius=RADIUS, nev=None, sizes=(8, 8, 4)):
    pep = SLEPc.PEP().create(WORLD)
    pep.setOperators(as_mats(coeffs))
    pep.setType(kind)
    pep.setConvergenceTest(SLEPc.PEP.Conv.NORM)
    if kind == "ciss":
        pep.getRG().setType("ellipse")
        pep.getRG().setEllipseParameters(center, radius, 1.0)
        pep.setCISSSizes(*sizes)
    else:
        pep.setTarget(center)
        pep.setDimensions(nev or len(coeffs) - 1, 12 if len(coeffs) < 6 else 20)
        pep.setConvergenceTest(SLEPc.PEP.Conv.ABS)
        pep.setTolerances(1e-10)
    return pep


def solved(pep):
    pep.solve()
    return np.array([pep.getEigenpair(k) for k in range(pep.getConverged())], complex)


def assert_eigenvalues(pep, roots, count, tol=1e-7):
    """At least ``count`` different roots, with sound vectors and the same bits on all ranks."""
    values = solved(pep)
    assert pep.getConvergedReason() > 0
    assert len(values) >= count
    nearest = np.unique(abs(values[:, None] - roots).argmin(axis=1))
    assert_same_values(values, roots[nearest], tol)
    assert max(pep.computeError(k) for k in range(len(values))) < 1e-7
    assert_same_everywhere(values)


def check_any_degree():
    for kind in KINDS:
        for degree in (2, 3, 4, 6):
            coeffs, roots = planted(20, degree, real=not COMPLEX)
            pep, solver = make_pep(kind, coeffs, nev=2), Counted()
            slepc.attach(pep, solver=solver)
            assert_eigenvalues(pep, roots, degree if kind == "ciss" else 2)
            assert solver.calls >= pep.getIterationNumber() > 0
            assert bool(solver.local) == (WORLD.rank == 0)


def check_complex_values_with_real_vectors():
    """With proportional damping, real JD must lock pairs whose two parts are parallel."""
    for n in (100, 140, 180):
        eye = sp.eye_array(n, format="csr")
        stiffness = (n + 1) ** 2 * (2 * eye - sp.eye_array(n, k=1) - sp.eye_array(n, k=-1))
        squares = (2 * (n + 1) * np.sin(np.arange(1, n + 1) * np.pi / (2 * n + 2))) ** 2
        roots = -0.1 + np.outer(np.sqrt(squares - 0.01), [1j, -1j]).ravel()
        pep = make_pep("jd", [stiffness, 0.2 * eye, eye])
        pep.setDimensions(4, 19)
        pep.setConvergenceTest(SLEPc.PEP.Conv.NORM)
        slepc.attach(pep)
        assert_eigenvalues(pep, roots, 4, tol=1e-5)


def check_the_same_on_projections_that_go_to_qz():
    for n in range(20, 120, 14):
        eye, main = sp.eye_array(n, format="csr"), 2.2 + 0.3 * np.arange(n)
        stiffness = sp.diags_array([-1.0, main, -1.0], offsets=[-1, 0, 1], shape=(n, n)).tocsr()
        squares = np.linalg.eigvalsh(stiffness.toarray())
        pep = make_pep("jd", [stiffness, 0.2 * eye, eye], nev=4)
        pep.setTolerances(max_it=300)  # rounding decides whether it takes 30 iterations or 130
        slepc.attach(pep)
        assert_eigenvalues(pep, -0.1 + np.outer(np.sqrt(squares - 0.01), [1j, -1j]).ravel(), 4)


def check_other_bases():
    n = 30
    rows = [chebyshev.chebfromroots(k * np.array([0.7, -0.9, 1.1])) / k**3 for k in range(1, n + 1)]
    roots = np.outer(np.arange(1, n + 1), [0.7, -0.9, 1.1]).ravel()
    for kind in KINDS:
        for set_up_before in (False, True):
            pep = make_pep(kind, mixed(np.transpose(rows), 0.5), radius=1.25, nev=2)
            pep.setBasis(SLEPc.PEP.Basis.CHEBYSHEV1)
            if set_up_before:
                pep.setUp()
            slepc.attach(pep)
            assert_eigenvalues(pep, roots, 3 if kind == "ciss" else 2)


def check_every_basis_against_slepc():
    coeffs, _ = planted(12, 3)
    for basis in ("CHEBYSHEV2", "LEGENDRE", "LAGUERRE", "HERMITE"):
        reference, pep = make_pep("linear", coeffs), make_pep("jd", coeffs, nev=1)
        reference.setDimensions(36, 36)
        reference.setWhichEigenpairs(SLEPc.PEP.Which.LARGEST_MAGNITUDE)
        reference.getLinearEPS().getST().getKSP().getPC().setType("redundant")
        reference.getST().getKSP().getPC().setType("redundant")
        for each in (reference, pep):
            each.setBasis(getattr(SLEPc.PEP.Basis, basis))
        slepc.attach(pep)
        assert_eigenvalues(pep, solved(reference), 1, tol=1e-6)


def check_resolving_and_detaching():
    coeffs, roots = planted(30)
    for kind in KINDS:
        pep, solver = make_pep(kind, coeffs, nev=2), Counted()
        stock = solved(pep)
        slepc.attach(pep, solver=solver)
        assert_eigenvalues(pep, roots, 2)
        assert (first := solver.calls)
        if kind == "ciss":
            assert_same_values(solved(pep), stock, 1e-9)

        pep.setOperators(as_mats([c / 1.1**k for k, c in enumerate(coeffs)]))
        assert_eigenvalues(pep, roots * 1.1, 2)
        assert (second := solver.calls) > first

        slepc.detach(pep)
        slepc.detach(pep)
        assert pep.getConverged() >= 2
        assert_eigenvalues(pep, roots * 1.1, 2)
        assert (solver.calls, pep.getDS().getMethod()) == (second, 0)


def check_solving_jd_many_times():
    coeffs, roots = planted(30)
    pep = make_pep("jd", coeffs, nev=2)
    slepc.attach(pep)
    for _ in range(5):
        pep.setDimensions(2, 12)
        assert_eigenvalues(pep, roots, 2)


def check_attaching_first_and_on_any_communicator():
    coeffs, roots = planted(30, 2)
    pep, solver = SLEPc.PEP().create(PETSc.COMM_SELF), Counted()
    slepc.attach(pep, solver=solver)
    pep.setOperators(as_mats(coeffs, comm=PETSc.COMM_SELF))
    with options(pep_type="jd", pep_nev=2, pep_tol=1e-10):
        pep.setFromOptions()
    assert_same_values(solved(pep)[:2], roots[:2], 1e-7)
    assert solver.local


def check_solvers_that_give_only_values_and_right_vectors():
    def plain(coeffs):
        spectrum = kvarteig([c.astype(complex) for c in coeffs])
        return spectrum.values, 3j * spectrum.right

    coeffs, roots = planted(40)
    pep = make_pep("jd", coeffs, nev=4)
    slepc.attach(pep, solver=plain)
    assert_eigenvalues(pep, roots, 4)


def check_types_without_a_projected_polynomial():
    coeffs, _ = planted(10)
    for kind in ("toar", "linear", "qarnoldi"):
        with pytest.raises(ValueError, match=rf"'{kind}'.*no projected.*slepc\.solve\(pep\)"):
            slepc.attach(make_pep(kind, coeffs))
    pep = make_pep("jd", coeffs)
    slepc.attach(pep)
    pep.setType("toar")
    with pytest.raises(ValueError, match="no projected polynomial problem"):
        pep.solve()
    for name in ("HANKEL", "CAA") if COMPLEX else ():
        pep = make_pep("ciss", coeffs)
        slepc.attach(pep)
        pep.setCISSExtraction(getattr(SLEPc.PEP.CISSExtraction, name))
        for call in (pep.solve, lambda pep=pep: slepc.attach(pep)):
            with pytest.raises(ValueError, match=f"(?i){name} extraction has no projected"):
                call()


def check_bad_arguments():
    pep = SLEPc.PEP().create()
    with pytest.raises(TypeError, match="PEP, not EPS"):
        slepc.attach(SLEPc.EPS())
    with pytest.raises(ValueError, match="not been created"):
        slepc.attach(SLEPc.PEP())
    for name in ("solver", "on_lock", "on_purge"):
        with pytest.raises(TypeError, match=f"{name} must be callable"):
            slepc.attach(pep, **{name: 3})
    assert pep.getDS().getMethod() == 0


def check_exceptions_reach_every_rank():
    def broken(coeffs):
        if len(coeffs[0]) > 2:
            raise KeyError("100% broken") from ZeroDivisionError("the cause")
        return kvarteig(coeffs)

    coeffs, roots = planted(30)
    for kind in KINDS:
        pep = make_pep(kind, coeffs, nev=2)
        slepc.attach(pep, solver=broken)
        with pytest.raises(KeyError, match="100% broken") as caught:
            pep.solve()
        assert isinstance(caught.value.__cause__, ZeroDivisionError)

        slepc.attach(pep, solver=lambda coeffs: None)
        with pytest.raises(TypeError, match="solver must return"):
            pep.solve()

        slepc.attach(pep)
        assert_eigenvalues(pep, roots, 2)


def check_a_hook_that_fails_on_one_rank():
    def hook(event):
        if LAST:
            raise OSError(threading.Lock())  # which cannot be pickled

    for kind in KINDS:
        coeffs, _ = planted(30, 3)
        pep = make_pep(kind, [*coeffs, 0 * coeffs[0]], nev=2)
        slepc.attach(pep, on_purge=hook)
        with pytest.raises(OSError, match="lock object"):
            pep.solve()


def check_callers_in_c_get_an_error_code():
    def broken(coeffs):
        raise KeyError("100% broken")

    pep = make_pep("jd", planted(10)[0])
    slepc.attach(pep, solver=broken)
    with pytest.raises((PETSc.Error, SystemError)) as caught:
        SLEPc.PEP.solve.__wrapped__(pep)
    assert (caught.value.__cause__ or caught.value).ierr == 76


def check_a_singular_projection_does_not_end_the_run():
    def refuse(*_, **__):
        raise SingularPolynomialError("singular")

    coeffs, roots = planted(30)
    for kind in KINDS:
        pep = make_pep(kind, coeffs, nev=2)
        slepc.attach(pep, solver=Counted())
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(projected, "solve_projection", refuse)
            assert_eigenvalues(pep, roots, 2)


def check_infinite_values_reach_the_hook():
    coeffs, roots = planted(30, 3)
    for kind in KINDS:
        pep, events = make_pep(kind, [*coeffs, 0 * coeffs[0]], nev=2), []
        slepc.attach(pep, on_purge=events.append)
        assert_eigenvalues(pep, roots, 2)
        infinite = [event for event in events if event.reason == "infinite"]
        assert len(infinite) >= pep.getIterationNumber()
        assert all(0 < sum(e.blocks) <= np.isinf(e.values).sum() == len(e.values) for e in infinite)
        assert len(infinite[-1].blocks) == pep.getDS().getDimensions()[0]


def check_selection_by_option():
    coeffs, roots = planted(30)
    solver = Counted()
    slepc.register(solver=solver)
    for kind in KINDS:
        before = solver.calls
        plain, chosen = make_pep(kind, coeffs, nev=2), make_pep(kind, coeffs, nev=2)
        chosen.setOptionsPrefix("mine_")
        with options(mine_ds_method=5):
            plain.setFromOptions()
            chosen.setFromOptions()
        assert_eigenvalues(plain, roots, 2)
        assert solver.calls == before
        assert_eigenvalues(chosen, roots, 2)
        assert solver.calls > before

    before, pep = solver.calls, make_pep("jd", coeffs, nev=2)
    pep.getDS().setMethod(5)
    SLEPc.PEP.solve.__wrapped__(pep)  # as a library in C would call it
    assert solver.calls > before

    pep = make_pep("toar", coeffs)
    pep.getDS().setMethod(5)
    with pytest.raises(ValueError, match="no projected polynomial problem"):
        pep.solve()


def check_jd_takes_its_shortcuts_at_any_scale():
    """Stock JD finds nothing on the scaled problems."""
    coeffs, roots = planted(40)
    for unit, size, nev in ((1, 1, 3), (1e-4, 1, 3), (1e5, 1, 1), (1, 1e14, 3)):
        scaled = [size * c / unit**k for k, c in enumerate(coeffs)]
        pep = make_pep("jd", scaled, center=0.1 * unit, nev=nev)
        pep.setConvergenceTest(SLEPc.PEP.Conv.NORM)
        pep.setTolerances(1e-12)
        slepc.attach(pep)
        with pytest.MonkeyPatch.context() as patch:
            patch.delattr(projected, "solve_projection")
            assert_eigenvalues(pep, unit * roots, nev, tol=1e-9)


def keeping(rule):
    """A solver that purges the values that break a rule."""

    def solver(coeffs):
        spectrum = kvarteig(coeffs)
        return np.where(rule(spectrum.values), spectrum.values, np.inf), spectrum.right

    return solver


def check_purging_steers_jd():
    """Nearly every value is purged, so the marks are among those that JD computes with."""
    roots = np.outer(np.arange(1.0, 31), [1 + 0.5j * COMPLEX, -1.1]).ravel()
    rows = np.array([np.poly(pair)[::-1] for pair in roots.reshape(-1, 2)])
    coeffs = mixed((rows if COMPLEX else rows.real).T, 0.5)
    for which in ["TARGET_MAGNITUDE", "TARGET_REAL"] + ["TARGET_IMAGINARY"] * COMPLEX:
        pep = make_pep("jd", coeffs, nev=3)
        pep.setWhichEigenpairs(getattr(SLEPc.PEP.Which, which))
        pep.setTolerances(1e-9, 300)
        slepc.attach(pep, solver=keeping(lambda z: (z.real > 0) & (z.real < 5.5)))
        assert_eigenvalues(pep, roots[:10:2], 3)


def check_jd_takes_no_small_value_for_a_zero():
    """The projection of diag(w⁴) − λ⁴I holds nothing but its rounding of the least w."""
    for least in 5e-5, 0:
        w, eye = np.r_[least, np.linspace(0.6, 3, 39)], sp.eye_array(40, format="csr")
        coeffs = [sp.diags_array(w**4).tocsr(), 0 * eye, 0 * eye, 0 * eye, -eye]
        pep, locks = make_pep("jd", coeffs, center=0.1), []
        pep.setDimensions(1, 20)
        pep.setTolerances(1e-13)
        pep.setJDFix(0)  # PETSc's preconditioner would refuse P(0)
        slepc.attach(pep, on_lock=locks.append)
        value = min(solved(pep), key=abs)
        assert abs(value) < 1e-3
        assert bool(locks) == (value == 0) == (least == 0)


if COMPLEX:

    def check_ciss_searches_a_medium_projection_for_its_region():
        coeffs, roots = planted(150)
        pep = make_pep("ciss", coeffs, center=40j, radius=30, sizes=(32, 24, 8))
        slepc.attach(pep)
        with mock.patch.object(nearby, "search", wraps=nearby.search) as search:
            values = solved(pep)
        assert_same_values(values, roots[abs(roots - 40j) < 30], 1e-8)
        assert search.called == (WORLD.rank == 0)

    def check_infinite_values_do_not_lead_when_jd_sorts_by_imaginary_part():
        coeffs, roots = planted(30, 2)
        pep = make_pep("jd", [*coeffs, 0 * coeffs[0]], nev=3)
        pep.setWhichEigenpairs(SLEPc.PEP.Which.TARGET_IMAGINARY)
        pep.setTolerances(1e-9, 300)
        slepc.attach(pep)
        assert_eigenvalues(pep, roots, 3)

    def check_purging_takes_effect():
        coeffs, roots = planted(30)
        pep = make_pep("ciss", coeffs)
        slepc.attach(pep, solver=keeping(lambda z: z.imag > 0))
        assert_same_values(solved(pep), roots[:2], 1e-9)

    def check_exact_zeros_and_their_jordan_blocks():
        coeffs, roots = rigid(60)
        pep, locks, purges = make_pep("ciss", coeffs, radius=3.5, sizes=()), [], []
        slepc.attach(pep, on_lock=locks.append, on_purge=purges.append)
        values = solved(pep)
        assert np.count_nonzero(values == 0) == 7
        assert_same_values(values, roots, 1e-10)
        assert (locks[-1].reason, locks[-1].blocks) == ("zero", (4, 2, 1))
        assert {event.reason for event in purges} == {"infinite", "outside"}
        assert all((abs(event.values) > 3.5).all() for event in purges)

    def check_small_values_stay_and_are_no_zeros():
        """diag(w⁴) − λ⁴I. From w = 1e-4 down, the projection holds nothing but its rounding."""
        for least, disc, tol in [
            (5e-4, Disc(0, 1), 1e-2),
            (8e-4, Disc(0.4, 0.3995), 1e-2),  # which holds 8e-4, but not 0
            (2e-5, Disc(0, 1), 100),
        ]:
            case, locks = small(4, least, disc, n=40), []
            coeffs = [sp.csr_array(c) for c in case.coeffs]
            pep = make_pep("ciss", coeffs, center=disc.center, radius=disc.radius, sizes=())
            slepc.attach(pep, on_lock=locks.append)
            values = solved(pep)
            assert_same_values(values, case.values, tol)
            assert values.all()
            assert not locks

    def check_badly_scaled_branch_modes():
        coeffs = orr_sommerfeld(reynolds=5772.22, omega=0.26943, n=200)
        center, radius = 0.65 + 0.15j, 0.44
        modes = solved(make_pep("ciss", coeffs, center=center, radius=radius, sizes=()))
        assert len(modes) == 27
        for unit, size in ((1, 1), (1e-3, 1), (1, 1e12)):
            scaled = [size * c / unit**k for k, c in enumerate(coeffs)]
            pep = make_pep("ciss", scaled, center=unit * center, radius=unit * radius, sizes=())
            slepc.attach(pep)
            assert_same_values(solved(pep), unit * modes, 1e-6)
            assert pep.getConvergedReason() > 0
