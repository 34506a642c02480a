"""The package's layers, and what importing it costs."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
MAY_IMPORT = {
    "dense": [],
    "extraction": ["dense"],
    "contour": ["extraction"],
    "bindings": ["contour.protocol"],
    "slepc": ["dense", "extraction"],
    "problems": [],
}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_point_down_the_layers(layer):
    allowed = tuple(f"kvarteig_rr.{name}" for name in [layer, *MAY_IMPORT[layer]])
    for path in (ROOT / "kvarteig_rr" / layer).rglob("*.py"):
        package = ".".join(path.parent.relative_to(ROOT).parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                name = resolve_name("." * node.level + (node.module or ""), package)
                assert name.startswith(allowed) or not name.startswith("kvarteig_rr"), path


def test_importing_loads_no_optional_package():
    code = "import sys, kvarteig_rr; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert "scipy" in loaded
    assert not {"petsc4py", "slepc4py", "mpi4py", "matplotlib", "h5py"} & set(loaded)
