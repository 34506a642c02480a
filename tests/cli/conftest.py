import json
import warnings
from typing import NamedTuple

import numpy as np
import pytest

from kvarteig_rr.cli import main


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def record(self):
        return json.loads(self.out, parse_constant=pytest.fail)

    @property
    def values(self):
        return np.reshape(self.record["values"], (-1, 2)) @ [1, 1j]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command line in an empty folder, with Python's usual treatment of warnings."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        with warnings.catch_warnings():
            warnings.simplefilter("default")
            return Run(main(line.split()), *capsys.readouterr())

    return run
