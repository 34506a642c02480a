"""Optional acceptance cases, kept in a folder named ``shared`` beside the checkout."""

import importlib.util
import sys
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="no acceptance cases in ../shared")


def load_cases(name):
    """The module ``cases/<name>.py``; skips the test where the folder is absent."""
    path = SHARED / "cases" / f"{name}.py"
    if not path.is_file():
        pytest.skip("no acceptance cases in ../shared")
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        sys.modules[name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])
    return sys.modules[name]
