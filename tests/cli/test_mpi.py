import json

import numpy as np
import pytest

from kvarteig_rr.files import load
from tests.compare import assert_same_values
from tests.mpi import mpiexec

pytestmark = pytest.mark.petsc

# Every rank's status goes to a file, since mpiexec merges them.
MAIN = """
import pathlib, sys
from mpi4py import MPI
from kvarteig_rr.cli import main
status = main(sys.argv[2:])
pathlib.Path(sys.argv[1], f"status{MPI.COMM_WORLD.rank}").write_text(str(status))
"""


def run(folder, line):
    job = mpiexec(2, "-c", MAIN, str(folder), *line.split())
    return job, [int((folder / f"status{rank}").read_text()) for rank in (0, 1)]


def test_the_main_job_prints_once(tmp_path):
    job = mpiexec(2, "-m", "kvarteig_rr", "orr-sommerfeld", "--save", str(tmp_path / "r.npz"))
    assert (job.returncode, job.stderr) == (0, "")
    assert job.stdout.count("1.020561004059 + 8.0655e-9i") == job.stdout.count("Complete") == 1
    solution = load(tmp_path / "r.npz").solution
    assert solution.right.shape == solution.left.shape == (20_000, 1)


@pytest.mark.parametrize(("region", "inside"), [("--disc 3 1.5", [2, 3, 4]), ("", range(1, 8))])
def test_files_are_solved_and_saved_with_whole_vectors(tmp_path, region, inside):
    matrix = np.diag(np.arange(1.0, 8)) + np.eye(7, k=1)
    np.save(tmp_path / "p.npy", [matrix, -np.eye(7)])
    job, statuses = run(tmp_path, f"solve {tmp_path}/p.npy {region} --json --save {tmp_path}/r.npz")
    assert statuses == [0, 0]
    assert_same_values(np.array(json.loads(job.stdout)["values"]) @ [1, 1j], inside, 1e-12)
    result = load(tmp_path / "r.npz")
    np.testing.assert_allclose(matrix @ result.right, result.right * result.values, atol=1e-11)


@pytest.mark.parametrize(
    "line", ["solve missing.mat --disc 0 1", "orr-sommerfeld --reynolds -1", "solve --disc x 1"]
)
def test_bad_input_is_told_once_and_ends_every_rank_with_2(tmp_path, line):
    job, statuses = run(tmp_path, line)
    assert (statuses, job.stdout, job.stderr.count("error:")) == ([2, 2], "", 1)
