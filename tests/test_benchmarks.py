"""The benchmarks still fit the package."""

import importlib
from pathlib import Path

import pytest

from benchmarks import backend, cases

MODULES = sorted((Path(__file__).resolve().parents[1] / "benchmarks").glob("[a-z]*.py"))
NEED_PETSC = "peers_slepc", "slepc_examples", "slepc_plugin"


@pytest.mark.parametrize("name", [path.stem for path in MODULES if path.stem not in NEED_PETSC])
def test_a_benchmark_can_be_imported(name):
    assert importlib.import_module(f"benchmarks.{name}").__doc__


def test_the_peer_of_the_backend_runs_in_its_loop():
    coeffs, disc, expected = cases.channel(300)
    look, _ = backend.whole_run(coeffs, disc, lambda: backend.ShiftAndInvert(disc), 60)
    assert len(look.split.locked) == len(expected)
