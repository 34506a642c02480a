"""PETSc tests skip where PETSc is absent, unless ``--require-petsc`` makes that a failure."""

from importlib.util import find_spec

import pytest


def pytest_addoption(parser):
    parser.addoption("--require-petsc", action="store_true", help="fail PETSc tests that skip")


def pytest_runtest_setup(item):
    missing = [name for name in ("petsc4py", "slepc4py", "mpi4py") if not find_spec(name)]
    if missing and item.get_closest_marker("petsc"):
        pytest.skip(f"needs {', '.join(missing)}")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    required = item.config.getoption("require_petsc") and item.get_closest_marker("petsc")
    # The optional acceptance cases may be absent; nothing else may.
    if required and report.skipped and "acceptance cases" not in str(report.longrepr):
        report.outcome, report.longrepr = "failed", f"skipped: {report.longrepr}"
    return report
