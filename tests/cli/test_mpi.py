import json

import numpy as np
import pytest

from kvarteig_rr.files import load
from tests.compare import assert_same_values
from tests.mpi import mpiexec

pytestmark = pytest.mark.petsc

# Every rank's status goes to a file, since mpiexec merges them.
MAIN = """
import pathlib, pickle, sys
from mpi4py import MPI
from kvarteig_rr.bindings import petsc
from kvarteig_rr.cli import main, world

class Limited(MPI.Intracomm):
    '''An MPI library whose messages must be short; 100 bytes stand for 2 GiB.'''
    def Send(self, data, *rest):
        assert len(data) <= 100
        super().Send(data, *rest)
    def gather(self, value):
        assert len(pickle.dumps(value)) <= 100
        return super().gather(value)
    scatter = None

plain, local_rows = MPI.COMM_WORLD, petsc.LocalRows
petsc.LocalRows = lambda rows, _: local_rows(rows, plain)  # petsc4py takes no subclass
MPI.COMM_WORLD, world.MESSAGE_BYTES = Limited(plain), 100
status = main([word.format(rank=MPI.COMM_WORLD.rank) for word in sys.argv[2:]])
pathlib.Path(sys.argv[1], f"status{MPI.COMM_WORLD.rank}").write_text(str(status))
"""


def run(folder, line):
    job = mpiexec(2, "-c", MAIN, str(folder), *line.split())
    return job, [int((folder / f"status{rank}").read_text()) for rank in (0, 1)]


def test_the_main_job_prints_once(tmp_path):
    line = "-m", "kvarteig_rr", "orr-sommerfeld", "--save", str(tmp_path / "r.npz")
    job = mpiexec(2, *line, PMI_RANK="0", PMI_SIZE="1", SLURM_PTY_PORT="1")  # from a Slurm shell
    assert (job.returncode, job.stderr) == (0, "")
    assert job.stdout.count("1.020561004059 + 8.0655e-9i") == job.stdout.count("Complete") == 1
    solution = load(tmp_path / "r.npz").solution
    assert solution.right.shape == solution.left.shape == (20_000, 1)


@pytest.mark.parametrize(("region", "inside"), [("--nearest 3.1 3", [2, 3, 4]), ("", range(1, 8))])
def test_files_are_solved_and_saved_with_whole_vectors(tmp_path, region, inside):
    matrix = np.diag(np.arange(1.0, 8)) + np.eye(7, k=1)
    np.save(tmp_path / "p.npy", [matrix, -np.eye(7)])
    job, statuses = run(tmp_path, f"solve {tmp_path}/p.npy {region} --json --save {tmp_path}/r.npz")
    assert statuses == [0, 0]
    assert_same_values(np.array(json.loads(job.stdout)["values"]) @ [1, 1j], inside, 1e-12)
    result = load(tmp_path / "r.npz")
    np.testing.assert_allclose(matrix @ result.right, result.right * result.values, atol=1e-11)


@pytest.mark.parametrize(
    ("line", "inside"),
    [
        ("{0}/K.npy", [2]),
        ("{0}/K.npy {0}/M.npy --generalized", [2, 2.5]),
        ("{0}/K.npy {0}/M.npy", []),
    ],
)
def test_a_matrix_and_a_pencil(tmp_path, line, inside):
    np.save(tmp_path / "K.npy", np.diag(np.arange(1.0, 8)))
    np.save(tmp_path / "M.npy", 2 * np.eye(7))
    job, statuses = run(tmp_path, f"solve {line.format(tmp_path)} --interval 1.7 2.7 --json")
    assert (statuses, job.stderr.count("add --generalized")) == ([0, 0], not inside)
    values = np.reshape(json.loads(job.stdout)["values"], (-1, 2)) @ [1, 1j]
    assert_same_values(values, inside, 1e-12)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve missing.mat --disc 0 1", "missing.mat"),
        ("orr-sommerfeld --reynolds -1", "positive"),
        ("orr-sommerfeld --reynolds 5{rank}00", "rank 1 has 'orr-sommerfeld --reynolds 5100'"),
    ],
)
def test_bad_input_is_told_once_and_ends_every_rank_with_2(tmp_path, line, cause):
    job, statuses = run(tmp_path, line)
    assert (statuses, job.stdout, job.stderr.count("error:")) == ([2, 2], "", 1)
    assert cause in job.stderr


def test_equal_names_in_different_folders_are_different_problems(tmp_path):
    code = (
        "import os, sys; from kvarteig_rr.cli import main; from mpi4py import MPI; "
        "os.chdir(sys.argv[1 + MPI.COMM_WORLD.rank]); sys.exit(main(['show', 'r.npz']))"
    )
    job = mpiexec(2, "-c", code, str(tmp_path), str(tmp_path.parent))
    assert (job.returncode, "their input files differ" in job.stderr) == (2, True)
