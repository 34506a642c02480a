"""The Tollmien–Schlichting wave of plane Poiseuille flow, with no rank holding a whole matrix.

Run it as ``mpiexec -n 2 python mpi_orr_sommerfeld.py``, on a real or a complex build of PETSc.
"""

from mpi4py import MPI

import kvarteig_rr as kv
from kvarteig_rr.bindings.petsc import LocalRows, my_rows
from kvarteig_rr.problems import orr_sommerfeld

comm, n = MPI.COMM_WORLD, 20_000
rows = my_rows(n, comm)
coeffs = orr_sommerfeld(reynolds=5772.22, omega=0.26943, n=n, rows=rows)

result = kv.solve([LocalRows(c, comm) for c in coeffs], kv.Disc(1.0, 0.2))

shapes = comm.gather(result.right.shape)
if comm.rank == 0:
    print(result)
    for alpha, error in zip(result.values, result.backward_error, strict=True):
        print(f"alpha = {alpha:.12f}   backward error {error:.1e}")
    print("eigenvector rows on each rank:", shapes)
