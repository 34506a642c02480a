"""The package's layers, what it requires, and what importing it costs."""

import ast
import subprocess
import sys
import tomllib
from importlib.util import resolve_name
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "kvarteig_rr"
ROWS = [
    ["core"],
    ["dense"],
    ["linear"],
    ["bindings"],
    ["krylov"],
    ["extraction"],
    ["region"],
    ["api"],
    ["slepc"],
    ["continuation"],
    ["problems", "study"],
    ["files", "plots", "cli"],
    ["__init__", "__main__"],
]
ROW_OF = {name: row for row, names in enumerate(ROWS) for name in names}


def imported(path):
    package = ".".join(path.parent.relative_to(ROOT).parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_a_folder_imports_from_no_row_below_its_own():
    for path in PACKAGE.rglob("*.py"):
        row = ROW_OF[path.relative_to(PACKAGE).with_suffix("").parts[0]]
        for top, *rest in (name.split(".") for name in imported(path)):
            if top == "kvarteig_rr":
                assert ROW_OF[(rest or ["__init__"])[0]] <= row, (path, rest)


def test_importing_loads_no_optional_package():
    code = "import sys, kvarteig_rr; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert "scipy" in loaded
    assert not {"petsc4py", "slepc4py", "mpi4py", "matplotlib", "h5py"} & set(loaded)


@pytest.mark.parametrize(
    ("system", "has_wheel"),
    [
        ("cpython 3.11 linux x86_64", True),
        ("cpython 3.14 darwin arm64", True),
        ("cpython 3.12 darwin x86_64", True),
        ("cpython 3.15 linux x86_64", False),
        ("cpython 3.15 darwin arm64", False),
        ("cpython 3.12 linux aarch64", False),
        ("cpython 3.12 win32 AMD64", False),
        ("cpython 3.12 cygwin x86_64", False),
        ("pypy 3.11 linux x86_64", False),
    ],
)
def test_pymetis_is_required_only_where_it_has_a_wheel(system, has_wheel):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    markers = {each.name: each.marker for each in map(Requirement, project["dependencies"])}
    names = ("implementation_name", "python_version", "sys_platform", "platform_machine")
    assert markers["pymetis"].evaluate(dict(zip(names, system.split(), strict=True))) == has_wheel
