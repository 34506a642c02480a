import dataclasses
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import kvarteig_rr as kv
from kvarteig_rr import api
from kvarteig_rr.core.results import Work
from tests.compare import assert_same_values

# λ⁴ - 16 and λ²(λ + 1/2), which lacks one degree.
QUARTIC = [np.diag(pair) for pair in ([-16.0, 0], [0.0, 0], [0, 0.5], [0.0, 1], [1.0, 0])]
ROOTS = [0, 0, -0.5, 2, -2, 2j, -2j]


@pytest.fixture(autouse=True)
def _files(tmp_path):
    np.save(tmp_path / "p.npy", QUARTIC)
    np.save(tmp_path / "singular.npy", np.ones((3, 2, 2)))
    scipy.io.savemat(tmp_path / "paper.mat", dict(zip("EDCBA", QUARTIC, strict=True)))
    for k, matrix in enumerate(QUARTIC):
        scipy.io.mmwrite(tmp_path / f"A{k}.mtx", sp.coo_array(matrix))


@pytest.mark.parametrize(
    ("files", "order", "constant"),
    [
        ("p.npy", "ascending", "p.npy[0]"),
        ("paper.mat", "descending", "paper.mat:E"),
        ("paper.mat --variables E D C B A", "ascending", "paper.mat:E"),
        ("A0.mtx A1.mtx A2.mtx A3.mtx A4.mtx", "ascending", "A0.mtx"),
        ("A4.mtx A3.mtx A2.mtx A1.mtx A0.mtx --descending", "descending", "A0.mtx"),
    ],
)
def test_the_whole_spectrum_and_the_order_taken(run, files, order, constant):
    result = run(f"solve {files} --json")
    assert (result.status, result.err) == (0, "")
    assert_same_values(result.values, ROOTS, 1e-13)
    record = result.record
    assert (record["infinite"], record["complete"], record["order"]) == (1, True, order)
    assert record["coefficients"][0] == constant
    text = run(f"solve {files}").out
    assert f"{order} order" in text
    assert f"lambda^0  {constant}" in text
    assert "7 finite and 1 infinite" in text


@pytest.mark.parametrize(
    ("region", "inside"),
    [
        ("--disc -1-1i 1.6", [0, 0, -0.5, -2, -2j]),
        ("--disc -2 0.5 --method feast --extended --tol 1e-13 --seed 3", [-2]),
        ("--ellipse 0 0.25 3", [0, 0, 2j, -2j]),
        ("--rectangle -3-1j -0.25+1j", [-0.5, -2]),
        ("--disc 9 1", []),
        ("--interval -3 -0.25 --linear-solver superlu", [-0.5, -2]),
        ("--nearest -1e0 2", [-0.5, 0, 0, -2]),
        ("--nearest 0.1+3i 1", [2j]),
    ],
)
def test_regions(run, region, inside):
    result = run(f"solve p.npy {region} --json")
    assert (result.status, result.record["complete"]) == (0, True)
    assert_same_values(result.values, inside, 1e-12)
    assert f"Complete: {len(inside)} eigenvalue" in run(f"solve p.npy {region}").out


def test_an_unchecked_count_is_null(run):
    result = run("solve p.npy --disc 2 1 --no-check --json")
    assert (result.status, result.record["complete"]) == (0, None)


def test_an_incomplete_result_exits_with_1_and_warns_on_standard_error(run, monkeypatch):
    incomplete = dataclasses.replace(kv.solve(QUARTIC, kv.Disc(2, 1)), complete=False)

    def give_up(*_, **__):
        api.warn_of(incomplete, 1e-12)
        return incomplete

    monkeypatch.setattr(api, "solve", give_up)
    result = run("solve p.npy --disc 2 1 --json --save r.npz")
    assert (result.status, result.record["complete"]) == (1, False)
    assert result.err.startswith("kvarteig-rr: warning: ")
    shown = run("show r.npz")
    assert (shown.status, "INCOMPLETE" in shown.out) == (1, True)


def test_a_saved_result_shows_and_exports_the_same(run):
    first = run("solve p.npy --disc 2 1 --save r.npz --save first.csv")
    again = run("show r.npz --save again.csv")
    assert first.out.endswith(again.out)
    assert Path("first.csv").read_text() == Path("again.csv").read_text()


def test_the_report_gives_the_interval_the_work_and_the_miss_probability(run):
    solution = kv.solve(QUARTIC, kv.Disc(2, 1))
    news = {"region": kv.Interval(1, 3), "work": Work(1, 37), "miss_probability": 1e-12}
    kv.save("r.npz", dataclasses.replace(solution, **news))
    text = run("show r.npz").out
    for line in ("interval from 1 to 3", "1 factorization, 37 solves", "at most 1.0e-12"):
        assert line in text


def test_mirror(run):
    np.save("half.npy", [[[2.0, 1], [0, 2]], -np.eye(2)])
    assert_same_values(run("solve half.npy --mirror symmetric --json").values, [1, 3], 1e-14)


def test_plots(run):
    pytest.importorskip("matplotlib")
    assert run("solve p.npy --plot p.svg").status == 0
    assert "<svg" in Path("p.svg").read_text()
    assert "p.doc: a picture's name" in run("solve p.npy --plot p.doc").err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "COMMAND"),
        ("solve missing.mat", "missing.mat: No such file"),
        ("solve A0.mtx --generalized", "takes two matrices"),
        ("solve p.npy --generalized", "but got 5"),
        ("solve singular.npy", "singular.npy: "),
        ("solve singular.npy --disc 0 1", "singular.npy: "),
        ("solve p.npy --disc 0 -1", "--disc: the region is empty"),
        ("solve p.npy --interval 0 inf", "--nearest 0 10"),
        ("solve p.npy --interval -Infinity 0", "--nearest 0 10"),
        ("solve p.npy --rectangle -inf-1j 1+infj", "--nearest 0 10"),
        ("solve p.npy --interval 0 1j", "must be real"),
        ("solve p.npy --nearest 0 2.5", "whole number"),
        ("solve p.npy --nearest 0 0", "at least 1"),
        ("solve p.npy --disc 0 1 --linear-solver magic", "superlu"),
        ("solve p.npy --linear-solver banded", "--linear-solver needs a region"),
        ("solve p.npy --disc 0,5 1", "'0,5' is not a number"),
        ("solve p.npy --disc 0 1 --ellipse 0 1 2", "not allowed"),
        ("solve p.npy --disc 0 1 --tol -1", "tol"),
        ("solve p.npy --extended", "--extended needs a region"),
        ("solve p.npy --method feast", "--method feast"),
        ("solve p.npy --save r.xlsx", "r.xlsx: the name must end"),
        ("solve p.npy --save nowhere/r.csv", "folder does not exist"),
        ("solve p.npz --save p.npz", "would overwrite"),
        ("show p.npy", "p.npy: "),
    ],
)
def test_bad_input_exits_with_2_and_prints_only_the_cause(run, line, cause):
    result = run(f"{line} --json")
    assert (result.status, result.out) == (2, "")
    assert cause in result.err


def test_a_spectrum_too_large_for_memory_is_refused(run):
    sp.save_npz("big.npz", sp.eye_array(10**6))
    result = run("solve big.npz big.npz big.npz")
    assert result.status == 2
    assert "big.npz: " in result.err
    assert "--disc" in result.err


def python(code, folder, **variables):
    path = os.pathsep.join([str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH", "")])
    env = os.environ | variables | {"PYTHONPATH": path}
    command = [sys.executable, "-c", f"import sys; from kvarteig_rr.cli import main\n{code}"]
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, timeout=60)


def test_a_serial_run_imports_no_extra(tmp_path):
    code = (
        "assert main(['solve', 'p.npy', '--disc', '2', '1']) == 0\n"
        "assert main(['orr-sommerfeld', '--n', '100']) == 0\n"
        "assert not {'mpi4py', 'petsc4py', 'matplotlib', 'h5py'} & set(sys.modules)"
    )
    done = python(code, tmp_path, PYTHONIOENCODING="ascii")
    assert (done.returncode, done.stderr) == (0, "")


def test_a_missing_matplotlib_is_named(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delitem(sys.modules, "kvarteig_rr.plots", raising=False)
    monkeypatch.delattr(kv, "plots", raising=False)
    for name in [name for name in sys.modules if name.startswith("matplotlib.")]:
        monkeypatch.delitem(sys.modules, name)
    result = run("solve p.npy --plot p.png")
    assert (result.status, result.out, "[plot]" in result.err) == (2, "", True)
