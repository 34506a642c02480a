"""Every example, every Python snippet of the manual, and every docstring example runs."""

import ast
import doctest
import importlib
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from scripts import reference
from tests.mpi import TIMEOUT, mpiexec

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def snippets(page):
    return "\n".join(re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S))


def case(path, needs_petsc):
    return pytest.param(path, id=path.stem, marks=[pytest.mark.petsc] if needs_petsc else [])


def run(script, folder):
    settings = {**os.environ, "PYTHONPATH": str(ROOT), "MPLBACKEND": "agg"}
    command = [sys.executable, str(script)]
    return subprocess.run(
        command, cwd=folder, env=settings, capture_output=True, text=True, timeout=TIMEOUT
    )


@pytest.mark.parametrize(
    "path",
    [case(p, p.stem.startswith(("mpi_", "slepc_"))) for p in sorted(ROOT.glob("examples/*.py"))],
)
def test_an_example(path, tmp_path):
    parallel = path.stem.startswith("mpi_")
    job = mpiexec(2, str(path), PYTHONPATH=str(ROOT)) if parallel else run(path, tmp_path)
    assert job.returncode == 0, job.stdout + job.stderr


@pytest.mark.parametrize("page", [case(p, "petsc4py" in snippets(p)) for p in PAGES if snippets(p)])
def test_the_snippets_of_a_page(page, tmp_path):
    script = tmp_path / "page.py"
    script.write_text(snippets(page), "utf-8")
    job = run(script, tmp_path)
    assert job.returncode == 0, job.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_links_of_a_page(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_the_reference_is_current():
    assert reference.PAGE.read_text("utf-8") == reference.page(), "run python -m scripts.reference"


@pytest.mark.parametrize("suffix", reference.MODULES)
def test_every_public_function_says_what_it_returns_and_raises(suffix):
    for name, node in reference.public(reference.PACKAGE + suffix):
        if isinstance(node, ast.FunctionDef) and "." not in name:
            assert {"Returns", "Raises"} <= set(ast.get_docstring(node).splitlines()), name


@pytest.mark.parametrize(
    "path",
    [p for p in sorted(ROOT.glob("kvarteig_rr/**/*.py")) if ">>>" in p.read_text("utf-8")],
    ids=lambda path: "/".join(path.parts[-2:]),
)
def test_the_docstring_examples_of_a_module(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    failed, attempted = doctest.testmod(importlib.import_module(name))
    assert (failed, attempted > 0) == (0, True)
