"""Runs that release fdaa39d left unfinished, in checkpoint format 1, resume."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import kvarteig_rr as kv
from tests.problems.section.reference import SQUARE_ALPHA


def stored(name, folder):
    return shutil.copy(Path(__file__).parent / "checkpoint1" / f"{name}.npz", folder)


def test_a_sweep(tmp_path):
    def family(p):
        return [np.diag([p, -p, 9]), -np.eye(3)]

    path = stored("sweep", tmp_path)
    result = kv.study.sweep(family, [1, 2, 3, 4], kv.Disc(0, 1.5), checkpoint=path)
    np.testing.assert_allclose(np.sort(result.values.real), np.outer([1, 2, 3, 4], [-1, 1]))
    assert result.complete


def test_a_sweep_of_a_flow(tmp_path):
    path = stored("flow", tmp_path)
    reynolds = [5700, 5730, 5772.22]
    result = kv.study.sweep_flow("poiseuille", reynolds=reynolds, omega=0.26943, checkpoint=path)
    assert result.values[-1, 0] == pytest.approx(1.020561004059 + 8.0655e-9j, abs=1e-10)
    assert result.complete


def test_a_neutral_curve(tmp_path):
    options = {"max_reynolds": 5900, "points": 3, "reynolds": 5800, "omega": 0.27}
    curve = kv.study.neutral_curve(checkpoint=stored("neutral", tmp_path), **options)
    assert curve.reynolds.min() == pytest.approx(5772.22, abs=0.01)  # Orszag, 1971
    assert curve.complete


def test_a_sweep_of_a_section_at_an_odd_default_n(tmp_path):
    """This one was left by release 77dd2eb."""
    duct, path = kv.problems.rectangular_duct(1), stored("duct", tmp_path)
    options = {"omega": 1.5, "region": kv.Disc(2.2 + 0.65j, 0.05), "checkpoint": path}
    result = kv.study.sweep_flow(duct, reynolds=[100, 101, 215, 100], **options)
    np.testing.assert_allclose(result.values[-1], [SQUARE_ALPHA] * 2, rtol=0, atol=1e-7)
    assert result.complete
