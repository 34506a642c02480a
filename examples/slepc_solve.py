"""An ordinary TOAR script, with one line added that checks its answer and completes it.

A square membrane has many double modes, and a Krylov space holds only one vector of each, so TOAR
can pass over a copy and still report convergence. Run it on any number of ranks.
"""

import numpy as np
import scipy.sparse as sp
from petsc4py import PETSc
from slepc4py import SLEPc

from kvarteig_rr import slepc
from kvarteig_rr.bindings.petsc import mats_from_rows, my_rows

SIDE, COMM = 40, PETSc.COMM_WORLD

line = (SIDE + 1) ** 2 * sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(SIDE, SIDE))
stiffness, mass = sp.kronsum(line, line, format="csr"), sp.eye_array(SIDE**2, format="csr")
rows = my_rows(SIDE**2, COMM)

pep = SLEPc.PEP().create(COMM)
pep.setOperators(mats_from_rows([a[rows] for a in (stiffness, 0.2 * mass, mass)], COMM))
pep.setWhichEigenpairs(SLEPc.PEP.Which.TARGET_MAGNITUDE)
pep.setDimensions(nev=6)
pep.setTolerances(1e-6)
pep.getST().setType("sinvert")
pep.setFromOptions()
pep.solve()

result = slepc.solve(pep)  # the added line

PETSc.Sys.Print("TOAR:", np.round([pep.getEigenpair(k) for k in range(pep.getConverged())], 4))
PETSc.Sys.Print("All: ", result.values.round(4))
PETSc.Sys.Print(result.message)
