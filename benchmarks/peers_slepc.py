"""SLEPc's solvers, set up for one disc. Each returns the values that it converged to."""

import numpy as np
import scipy.sparse as sp
from petsc4py import PETSc
from slepc4py import SLEPc

BUILD = "complex" if np.dtype(PETSc.ScalarType).kind == "c" else "real"


def as_mats(coeffs, comm=PETSc.COMM_SELF):
    """Mats from this rank's rows. The list is emptied on the way, so SLEPc holds a single copy."""
    mats = []
    while coeffs:
        c = sp.csr_array(coeffs.pop(0), dtype=PETSc.ScalarType).sorted_indices()
        csr = c.indptr.astype(PETSc.IntType), c.indices.astype(PETSc.IntType), c.data
        mats.append(PETSc.Mat().createAIJ([c.shape] * 2, csr=csr, comm=comm))
    return mats


def set_options(options, prefix=""):
    for name, value in options.items():
        PETSc.Options()[prefix + name] = value


def factored_by(lu):
    """A KSP's options for "mumps", or for PETSc's own LU with this ordering."""
    return {"pc_factor_mat_solver_type" if lu == "mumps" else "pc_factor_mat_ordering_type": lu}


def krylov(mats, target, *, ksp, nev, ncv=None, tol=1e-13):
    """Shift-and-invert: TOAR, or for a pencil Krylov–Schur. ``ksp`` holds the KSP's options."""
    if len(mats) == 2:
        solver = SLEPc.EPS().create(mats[0].comm)
        solver.setOperators(mats[0], -mats[1])
    else:
        solver = _pep(mats, "toar")
    solver.setTarget(target if BUILD == "complex" else target.real)
    solver.setWhichEigenpairs(solver.Which.TARGET_MAGNITUDE)
    solver.setDimensions(nev, ncv)
    solver.setTolerances(tol)
    set_options({"type": "sinvert", **ksp}, "st_")
    return _values(solver)


def ciss(mats, disc, *, ksp, **sizes):
    """``sizes`` are SLEPc's ``-pep_ciss_*`` options. It stops on the backward error."""
    pep = _pep(mats, "ciss")
    pep.setConvergenceTest(SLEPc.PEP.Conv.NORM)
    pep.getRG().setType("ellipse")
    pep.getRG().setEllipseParameters(disc.center, disc.radius, 1.0)
    set_options(sizes | ksp, "pep_ciss_")
    return _values(pep)


def _pep(mats, kind):
    pep = SLEPc.PEP().create(mats[0].comm)
    pep.setOperators(mats)
    pep.setType(kind)
    return pep


def _values(solver):
    solver.setFromOptions()
    solver.solve()
    return np.array([solver.getEigenpair(k) for k in range(solver.getConverged())], complex)
