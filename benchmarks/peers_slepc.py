"""SLEPc's solvers, set up for one disc. Each returns the values it finds there."""

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc


def as_mats(coeffs):
    """Converts one coefficient at a time, emptying the list, so that SLEPc holds a single copy."""
    mats = []
    while coeffs:
        c = coeffs.pop(0)
        csr = (c.indptr, c.indices, c.data.astype(complex))
        mats.append(PETSc.Mat().createAIJ(c.shape, csr=csr, comm=PETSc.COMM_SELF))
    return mats


def _run(mats, disc, options, prepare):
    database = PETSc.Options()
    for name, value in options.items():
        database[name] = value
    pep = SLEPc.PEP().create(PETSc.COMM_SELF)
    pep.setOperators(mats)
    prepare(pep)
    pep.setFromOptions()
    pep.solve()
    values = np.array([pep.getEigenpair(i) for i in range(pep.getConverged())], complex)
    pep.destroy()
    return values


def _lu(prefix, lu):
    """``lu`` is "mumps", or an ordering for PETSc's own LU."""
    if lu == "mumps":
        return {f"{prefix}pc_factor_mat_solver_type": "mumps"}
    return {f"{prefix}pc_factor_mat_ordering_type": lu}


def toar(mats, disc, *, lu, nev=None, ncv=None, tol=1e-13):
    """Shift-and-invert at the center; with no ``nev``, doubled from 8 until a value is outside."""
    wanted = nev or 8

    def prepare(pep):
        pep.setType("toar")
        pep.setTarget(disc.center)
        pep.setWhichEigenpairs(SLEPc.PEP.Which.TARGET_MAGNITUDE)
        pep.setDimensions(wanted, ncv or PETSc.DECIDE)
        pep.setTolerances(tol)

    while True:
        values = _run(mats, disc, {"st_type": "sinvert", **_lu("st_", lu)}, prepare)
        inside = disc.contains(values)
        if nev or not inside.all():
            return values[inside]
        wanted *= 2


def ciss(mats, disc, *, lu=None, **sizes):
    """``sizes`` are SLEPc's ``-pep_ciss_*`` options. A tuned run stops on the backward error."""

    def prepare(pep):
        pep.setType("ciss")
        pep.setConvergenceTest(SLEPc.PEP.Conv.NORM if sizes else SLEPc.PEP.Conv.REL)
        pep.getRG().setType("ellipse")
        pep.getRG().setEllipseParameters(disc.center, disc.radius, 1.0)

    options = {f"pep_ciss_{name}": value for name, value in sizes.items()}
    return _run(mats, disc, options | (_lu("pep_ciss_", lu) if lu else {}), prepare)
