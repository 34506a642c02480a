"""An ordinary slepc4py script, with one line added so that kvarteig solves the projections.

It finds the modes of a damped string nearest to zero. Run it on any number of ranks, with any of
SLEPc's options; on a complex build, for instance,
``-pep_type ciss -rg_type ellipse -rg_ellipse_center 0 -rg_ellipse_radius 8``.
"""

import sys

import slepc4py

slepc4py.init(sys.argv)

from petsc4py import PETSc  # noqa: E402
from slepc4py import SLEPc  # noqa: E402

from kvarteig_rr import slepc  # noqa: E402

N = 200


def tridiagonal(middle, side):
    matrix = PETSc.Mat().createAIJ(N, nnz=(3, 2))
    for row in range(*matrix.getOwnershipRange()):
        for column in range(max(row - 1, 0), min(row + 2, N)):
            matrix[row, column] = middle if column == row else side
    matrix.assemble()
    return matrix


stiffness = tridiagonal(2.0 * (N + 1) ** 2, -1.0 * (N + 1) ** 2)
damping, mass = tridiagonal(0.2, 0.0), tridiagonal(1.0, 0.0)

pep = SLEPc.PEP().create()
pep.setOperators([stiffness, damping, mass])
pep.setType(SLEPc.PEP.Type.JD)
pep.setDimensions(nev=4)
pep.setConvergenceTest(SLEPc.PEP.Conv.NORM)
pep.setTolerances(1e-12)
pep.setFromOptions()

slepc.attach(pep)  # the added line

pep.solve()
for k in range(pep.getConverged()):
    PETSc.Sys.Print(f"{pep.getEigenpair(k):.8f}   backward error {pep.computeError(k):.1e}")
