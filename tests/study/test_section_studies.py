"""Critical points, neutral curves and N-factors of sections."""

import numpy as np
import pytest

from kvarteig_rr import AccuracyWarning, Disc, files
from kvarteig_rr.continuation.scans import crew
from kvarteig_rr.core.progress import Progress
from kvarteig_rr.problems import Profile, Section, falkner_skan
from kvarteig_rr.study import critical_point, n_factors, neutral_curve, sweep_flow
from kvarteig_rr.study.means import Means
from kvarteig_rr.study.onset import Neutral, Onset
from kvarteig_rr.study.plane import Chart
from kvarteig_rr.study.section_model import SectionModel
from kvarteig_rr.study.section_plane import SectionPlane
from kvarteig_rr.study.waves import Spatial
from tests.mpi import agreed_answer
from tests.problems import collocation
from tests.problems.section.reference import poiseuille

NARROW = Section((-1, 1), (0, 0.2), poiseuille)  # its oblique waves are strongly damped
NEAR_NOSE = {"reynolds": 5800, "omega": 0.27}
NOSE = 5772.2218, 0.2694248, 1.0205475
BLASIUS = falkner_skan(0)


@pytest.fixture
def anchors(monkeypatch):
    calls, solve = [], crew.solve_anchor
    monkeypatch.setattr(crew, "solve_anchor", lambda *order: calls.append(1) or solve(*order))
    return calls


def assert_neutral(reynolds, omega, alpha):
    y, d = collocation.grid(90, -1, 1)
    exact, _ = collocation.mode(y, d, 1 - y**2, alpha + 1e-5, reynolds=reynolds, omega=omega)
    assert abs(exact - alpha) < 1e-6


def plates(thicknesses):
    return [Section((0, 8 * t), (0, 0.5), lambda y, z, t=t: BLASIUS(y / t)) for t in thicknesses]


def test_the_critical_point_needs_no_start(tmp_path):
    point = critical_point(NARROW, checkpoint=tmp_path / "point.npz")
    np.testing.assert_allclose([point.reynolds, point.omega, point.alpha], NOSE, rtol=1e-5)
    files.save(tmp_path / "saved.npz", point)
    assert files.load(tmp_path / "saved.npz") == point


def test_a_critical_point_is_kept_in_its_checkpoint(tmp_path, anchors):
    options = {"n": (70, 4), "checkpoint": tmp_path / "point.npz", **NEAR_NOSE}
    point = critical_point(NARROW, **options)
    anchors.clear()
    assert (critical_point(NARROW, **options), anchors) == (point, [])
    with pytest.raises(ValueError, match="differs in its start"):
        critical_point(NARROW, **options | {"omega": 0.26})


def test_too_small_a_basis_warns_or_grows(monkeypatch):
    with pytest.warns(AccuracyWarning, match=r"n = \(36, 4\)"):
        critical_point(NARROW, n=(36, 4), **NEAR_NOSE)
    serving = SectionPlane.serving.__func__

    def too_small(cls, section, scales, _, chart, means):
        return cls(serving(cls, section, scales, (36, 4), chart, means).model, chart, means, True)

    monkeypatch.setattr(SectionPlane, "serving", classmethod(too_small))
    assert critical_point(NARROW, **NEAR_NOSE).reynolds == pytest.approx(NOSE[0], rel=1e-5)
    curve = neutral_curve(NARROW, max_reynolds=6500, points=2, **NEAR_NOSE)
    assert curve.complete
    assert_neutral(curve.reynolds[0], curve.omega[0], curve.alpha[0])


def test_a_mode_that_grows_at_anothers_nose_is_its_rival():
    # The plane wave grows here, and the pair with β = 0.2 is near it.
    section, at = Section((-1, 1), (0, 10 * np.pi), poiseuille), Spatial(6000, 0.26, 0)
    model = SectionModel.serving(section, [at], (50, 6))
    rival = SectionPlane(model, Chart(0), Means(), False).rival(Neutral(6000, 0.26, 0.98))
    y, d = collocation.grid(90, -1, 1)
    exact, _ = collocation.mode(y, d, 1 - y**2, 0.9988, reynolds=6000, omega=0.26)
    assert exact.imag < 0
    assert rival.alpha == pytest.approx(exact, abs=1e-4)


def test_a_curve_takes_far_fewer_solves_than_points_and_resumes(tmp_path, monkeypatch, anchors):
    options = {"max_reynolds": 12_000, "n": (80, 4), "checkpoint": tmp_path / "c.npz", **NEAR_NOSE}

    def interrupt(_, text):
        if "upper" in text:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Progress, "note", interrupt)
        with pytest.raises(KeyboardInterrupt):
            neutral_curve(NARROW, **options)
    curve = neutral_curve(NARROW, **options)
    assert curve.complete
    assert curve.critical.n == (80, 4)
    assert curve.reynolds[[0, -1]].tolist() == [12_000, 12_000]
    assert len(anchors) < 2 / 3 * len(curve.reynolds)  # a loop would take three for each
    for j in 0, 9, -9, -1:
        assert_neutral(curve.reynolds[j], curve.omega[j], curve.alpha[j])


@pytest.mark.parametrize("workers", [1, 2])
def test_a_sweep_reads_most_points_from_a_projection(anchors, workers):
    omegas = np.linspace(0.2, 0.3, 60)
    options = {"reynolds": 6000, "n": (70, 4), "region": Disc(0.83, 0.05), "workers": workers}
    swept = sweep_flow(NARROW, omega=omegas, **options)
    assert swept.complete
    assert len(anchors) < 25
    y, d = collocation.grid(90, -1, 1)
    for omega, (alpha,) in zip(omegas[5::18], swept.values[5::18], strict=True):
        exact, _ = collocation.mode(y, d, 1 - y**2, alpha + 1e-5, reynolds=6000, omega=omega)
        assert abs(alpha - exact) < 1e-7


def test_n_factors_on_a_flat_plate(tmp_path, anchors):
    reynolds = np.linspace(700, 1234, 6)
    thicknesses = reynolds / 700
    options = {"x": reynolds**2 / 700 / 1.72078766**2, "reynolds": 700, "n": (70, 4)}
    options |= {"frequency": [0.07, 0.063], "checkpoint": tmp_path / "n.npz"}
    result = n_factors(plates(thicknesses), **options)
    assert result.complete
    assert result.n[0, -1] == pytest.approx(1.651, abs=3e-3)  # F = 1e-4, by shooting
    planar = n_factors("blasius", reynolds=reynolds, frequency=[1e-4, 9e-5])
    np.testing.assert_allclose(result.alpha * thicknesses, planar.alpha, atol=3e-6)
    anchors.clear()
    np.testing.assert_array_equal(n_factors(plates(thicknesses), **options).n, result.n)
    assert not anchors


@pytest.mark.parametrize(
    ("flows", "error", "message"),
    [
        ([NARROW, Section((-1, 1), (0, 1), poiseuille)], ValueError, "the same sides"),
        ([NARROW, Profile((-1, 1), lambda y: 1 - y**2)], TypeError, "all profiles or all sections"),
    ],
)
def test_stations_that_do_not_fit_together_are_named(flows, error, message):
    with pytest.raises(error, match=message):
        n_factors(flows, x=[0, 1], reynolds=100, frequency=0.3)


SCRIPT = """
import sys
from mpi4py import MPI
from kvarteig_rr.study import n_factors, neutral_curve, spatial_modes, sweep_flow
from tests.study.test_section_studies import NARROW, NEAR_NOSE

shared = {"n": (70, 4), "comm": MPI.COMM_WORLD}
short = {"max_reynolds": 6200, "points": 3, "checkpoint": sys.argv[1]}
curve = neutral_curve(NARROW, **short, **NEAR_NOSE, **shared)
swept = sweep_flow(NARROW, reynolds=[5000, 5772.22], omega=0.26943, **shared)
factors = n_factors(NARROW, x=[0, 1], reynolds=5700, frequency=0.27, **shared)
modes = spatial_modes(NARROW, reynolds=6000, omega=0.26943, region="growing", **shared)
numbers = [curve.critical.reynolds, swept.values[-1, 0].real, factors.alpha[0, 1].real]
verdicts = [curve.complete, swept.complete, factors.complete, modes.resolved.tolist()]
answer = [numbers, verdicts]
"""


@pytest.mark.petsc
def test_the_studies_on_two_ranks(tmp_path):
    answer = agreed_answer(2, SCRIPT, str(tmp_path / "curve.npz"))
    y, d = collocation.grid(90, -1, 1)
    stable, _ = collocation.mode(y, d, 1 - y**2, 1.0212, reynolds=5700, omega=0.27)
    np.testing.assert_allclose(answer[0], [NOSE[0], 1.020561004, stable.real], rtol=1e-5)
    assert answer[1] == [True, True, True, [True]]


def test_growth_that_only_a_coarse_basis_sees_does_not_restart_the_search_for_ever(monkeypatch):
    starts = iter([Neutral(5800, 0.27, 1.022)] * 2)
    monkeypatch.setattr(Onset, "below", lambda *_: next(starts))
    assert critical_point("poiseuille").reynolds == pytest.approx(NOSE[0])
