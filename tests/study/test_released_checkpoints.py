"""Unfinished runs on Blasius's and on a tabulated profile, as release fdaa39d left them."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from kvarteig_rr import IncompleteWarning
from kvarteig_rr.problems import Profile
from kvarteig_rr.study import neutral_curve, sweep_flow


def stored(name, folder):
    return shutil.copy(Path(__file__).parent / "checkpoint1" / f"{name}.npz", folder)


def test_a_tables_sweep_resumes(tmp_path):
    y = np.linspace(0, 8, 81)
    flow, options = Profile(y, np.tanh(y).round(5)), {"reynolds": 900, "omega": [0.1, 0.11, 0.12]}
    resumed = sweep_flow(flow, **options, checkpoint=stored("table", tmp_path))
    np.testing.assert_allclose(resumed.values, sweep_flow(flow, **options).values, atol=1e-7)
    assert resumed.resolved.all()


def test_values_that_the_release_got_wrong_are_marked(tmp_path):
    omega, path = np.linspace(0.02, 0.002, 7), stored("blasius", tmp_path)
    with pytest.warns(IncompleteWarning, match="does not resolve"):
        result = sweep_flow("blasius", reynolds=300, omega=omega, checkpoint=path)
    assert result.resolved[[0, 4, 5, 6], 0].tolist() == [True, False, False, False]
    assert np.isnan(result.values[-1, 0].imag)


def test_blasiuss_neutral_curve_resumes(tmp_path):
    options = {"max_reynolds": 530, "points": 2, "reynolds": 520, "omega": 0.12}
    curve = neutral_curve("blasius", **options, checkpoint=stored("neutral", tmp_path))
    assert curve.reynolds[[0, -1]].tolist() == [530, 530]
    assert curve.complete
