"""A scan's checkpoint, and its saved and exported forms."""

import csv
import json
import pickle
import signal
import subprocess
import sys

import numpy as np
import pytest

import kvarteig_rr as kv
from kvarteig_rr.continuation.scans import model
from tests.continuation.families import POINTS, Interrupted, Windy, assert_branches
from tests.mpi import ROOT

WINDY = Windy(200)
LOWEST = kv.Nearest(0, 3)
KILLED = """
import os, signal, sys
import numpy as np
import kvarteig_rr as kv
from tests.continuation.families import POINTS, Windy
windy = Windy(200)
def family(p):
    if os.path.exists(sys.argv[1]) and np.load(sys.argv[1])["checked"].sum() == 3:
        os.kill(os.getpid(), signal.SIGKILL)
    return windy(p)
kv.scan(family, POINTS, kv.Nearest(0, 3), checkpoint=sys.argv[1])
"""


def test_a_killed_scan_resumes_without_its_first_anchors(tmp_path):
    path = tmp_path / "scan.npz"
    job = subprocess.run([sys.executable, "-c", KILLED, path], cwd=ROOT)
    assert job.returncode == -signal.SIGKILL
    scan = kv.scan(WINDY, POINTS, LOWEST, checkpoint=path)
    assert_branches(scan, WINDY.values)
    assert scan.work.factorizations <= scan.checked.sum() - 3


@pytest.mark.parametrize("calls", [30, 100, 170])
def test_a_scan_of_several_windows_resumes_and_then_costs_nothing(tmp_path, monkeypatch, calls):
    monkeypatch.setattr(model, "MOST_VECTORS", 16)
    path = tmp_path / "scan.npz"
    with pytest.raises(KeyboardInterrupt):
        kv.scan(Interrupted(WINDY, calls), POINTS, LOWEST, checkpoint=path)
    first, second = (kv.scan(WINDY, POINTS, LOWEST, checkpoint=path) for _ in range(2))
    assert_branches(first, WINDY.values)
    np.testing.assert_array_equal(second.values, first.values)
    np.testing.assert_array_equal(second.derivative, first.derivative)
    assert second.work.factorizations == 0
    np.testing.assert_allclose(second.at(0.3).values, WINDY.values(0.3), rtol=1e-8)


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"points": POINTS[1:]}, "points"),
        ({"query": kv.Nearest(0, 2)}, "query"),
        ({"rtol": 1e-5}, "rtol"),
        ({"family": lambda p: [WINDY(p)[0], (1 + 1e-9) * WINDY(p)[1]]}, "coefficient 1"),
    ],
)
def test_the_checkpoint_of_another_scan_is_refused_and_left_alone(tmp_path, change, name):
    path = tmp_path / "scan.npz"
    arguments = {"family": WINDY, "points": POINTS, "query": LOWEST, "checkpoint": path}
    kv.scan(**arguments)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"differs in its {name}"):
        kv.scan(**arguments | change)
    assert path.read_bytes() == before


def two_parameters(p):
    return [np.diag([p[0] + 1j * p[1], 2 - p[0]]), -np.eye(2)]


@pytest.fixture(scope="module")
def scan():
    return kv.scan(two_parameters, [[0, 0], [0.5, 0.25], [1.25, 0.25]], kv.Disc(0, 1.4))


def test_a_saved_scan_keeps_its_tables_but_not_its_family(scan, tmp_path):
    kv.save(tmp_path / "scan.npz", scan)
    for copy in kv.load(tmp_path / "scan.npz"), pickle.loads(pickle.dumps(scan)):
        for name in "points", "values", "error_estimate", "derivative", "checked", "complete":
            np.testing.assert_array_equal(getattr(copy, name), getattr(scan, name))
        assert (copy.message, copy.work) == (scan.message, scan.work)
        with pytest.raises(ValueError, match="not its family"):
            copy.at([0, 0])


def test_the_exports_have_a_row_for_each_value(scan, tmp_path):
    kv.save(tmp_path / "scan.csv", scan)
    kv.save(tmp_path / "scan.json", scan)
    with open(tmp_path / "scan.csv") as file:
        rows = list(csv.DictReader(file))
    names = "p0", "p1", "branch", "value_real", "derivative0_real", "derivative1_imag"
    expected = [[0, 0, 0, 0, 1, 1], [0.5, 0.25, 0, 0.5, 1, 1], [1.25, 0.25, 0, 1.25, 1, 1]]
    expected.append([1.25, 0.25, 1, 0.75, -1, 0])
    np.testing.assert_allclose(
        [[float(row[n]) for n in names] for row in rows], expected, atol=1e-9
    )
    record = json.loads((tmp_path / "scan.json").read_text())
    assert (record["type"], record["complete"], record["values"][0][1]) == ("Scan", True, None)
