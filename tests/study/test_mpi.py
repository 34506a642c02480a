import numpy as np
import pytest

from kvarteig_rr import Disc
from kvarteig_rr.study import spatial_modes
from tests.mpi import agreed_answer

SCRIPT = """
import sys
from mpi4py import MPI
from kvarteig_rr import Disc
from kvarteig_rr.bindings.petsc import LocalRows, my_rows
from kvarteig_rr.problems import orr_sommerfeld
from kvarteig_rr.study import spatial_modes, sweep

comm = MPI.COMM_WORLD
modes = spatial_modes(reynolds=1e4, omega=0.2375, beta=0.3, n=90, y=[-0.9, 0.2], comm=comm)

def family(omega):
    coeffs = orr_sommerfeld(reynolds=5772.22, omega=omega, n=90, rows=my_rows(90, comm))
    return [LocalRows(c, comm) for c in coeffs]

for _ in "run", "resume":
    swept = sweep(family, [0.26, 0.26943], Disc(1, 0.1), comm=comm, checkpoint=sys.argv[1])
numbers = [modes.values[0], *modes.w[:, 0], swept.values[-1, 0], modes.resolved[0], modes.grows[0]]
answer = [repr(complex(number)) for number in numbers]
"""


@pytest.mark.petsc
def test_modes_and_sweeps_on_two_ranks(tmp_path):
    answer = agreed_answer(2, SCRIPT, str(tmp_path / "sweep.npz"))
    serial = spatial_modes(
        reynolds=1e4, omega=0.2375, beta=0.3, n=90, y=[-0.9, 0.2], region=Disc(1, 0.1)
    )
    expected = [serial.values[0], *serial.w[:, 0], 1.020561004059476 + 8.065516e-9j, 1, 1]
    np.testing.assert_allclose([complex(text) for text in answer], expected, atol=1e-9)
