"""The plugin and the conversions, on the real libraries."""

import subprocess
import sys

import pytest

from tests.mpi import ROOT, run_checks


@pytest.mark.petsc
@pytest.mark.parametrize("ranks", [1, 2])
def test_plugin(ranks):
    run_checks("tests.slepc.plugin_checks", ranks)


@pytest.mark.petsc
def test_plugin_on_three_ranks():
    run_checks("tests.slepc.plugin_checks", 3, "check_a_hook_that_fails_on_one_rank")


@pytest.mark.petsc
@pytest.mark.parametrize("ranks", [1, 2])
def test_solve(ranks):
    run_checks("tests.slepc.script_checks", ranks)


@pytest.mark.petsc
@pytest.mark.parametrize("ranks", [1, 2])
def test_questions(ranks):
    run_checks("tests.slepc.question_checks", ranks)


@pytest.mark.petsc
def test_layout_probe():
    run_checks("tests.slepc.layout_checks", 1)


@pytest.mark.petsc
def test_conversions():
    run_checks("tests.slepc.convert_checks", 2)


def test_import_leaves_petsc_for_the_caller_to_initialize():
    code = "import sys, kvarteig_rr.slepc; assert not {'petsc4py', 'mpi4py'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
