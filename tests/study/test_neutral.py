import numpy as np
import pytest

from kvarteig_rr import AccuracyWarning, IncompleteWarning
from kvarteig_rr.continuation.arclength import CurvePoint
from kvarteig_rr.core.progress import Progress
from kvarteig_rr.problems import Profile
from kvarteig_rr.study import critical_point, neutral_curve
from kvarteig_rr.study.plane import ProfilePlane
from tests.problems import collocation

NEAR_NOSE = {"reynolds": 5800, "omega": 0.27}


@pytest.mark.parametrize("start", [{}, {"reynolds": 9000, "omega": 0.24}])
def test_poiseuille(start):
    point = critical_point("poiseuille", **start)
    assert point.reynolds == pytest.approx(5772.2218, abs=1e-4)
    assert (point.omega, point.alpha) == pytest.approx((0.2694248, 1.0205475), abs=1e-7)


def test_blasius():
    point = critical_point("blasius")
    assert point.reynolds == pytest.approx(519, abs=0.5)
    y, d = collocation.grid(90, 0, 60, half_below=3)
    below, at, above = (
        collocation.mode(
            y, d, collocation.blasius(y), point.alpha + 1e-5, reynolds=point.reynolds, omega=omega
        )[0]
        for omega in point.omega + np.array([-1e-4, 0, 1e-4])
    )
    assert abs(at - point.alpha) < 1e-8
    assert below.imag == pytest.approx(above.imag, rel=0.05)


def test_an_oblique_critical_wave_is_a_neutral_plane_wave_by_squire():
    point = critical_point(beta=0.5, **NEAR_NOSE)
    k = np.hypot(point.alpha, 0.5)
    plane = {"reynolds": point.reynolds * point.alpha / k, "omega": point.omega * k / point.alpha}
    y, d = collocation.grid(80, -1, 1)
    assert abs(collocation.mode(y, d, 1 - y**2, k + 1e-5, **plane)[0] - k) < 1e-8
    assert point.reynolds > plane["reynolds"] > 5772.22


def test_couette_flow_is_stable():
    with pytest.raises(ValueError, match="no growing wave"):
        critical_point("couette")


def test_too_small_an_n_warns():
    with pytest.warns(AccuracyWarning, match="n = 28"):
        assert abs(critical_point(n=28, **NEAR_NOSE).reynolds - 5772.22) > 0.1


def test_the_curve_is_neutral_and_in_order():
    curve = neutral_curve(max_reynolds=2e4, points=5, **NEAR_NOSE)
    assert curve.complete
    nose = curve.reynolds.argmin()
    assert 5 <= nose < len(curve.reynolds) - 5
    assert curve.reynolds[[0, nose, -1]].tolist() == [2e4, curve.critical.reynolds, 2e4]
    assert (np.diff(curve.reynolds[: nose + 1]) < 0).all()
    assert (np.diff(curve.reynolds[nose:]) > 0).all()
    assert curve.omega[0] < curve.omega[-1]
    y, d = collocation.grid(90, -1, 1)
    for j in 0, nose // 2, nose + 2, -1:
        parameters = {"reynolds": curve.reynolds[j], "omega": curve.omega[j]}
        alpha, _ = collocation.mode(y, d, 1 - y**2, curve.alpha[j] + 1e-5, **parameters)
        assert abs(alpha - curve.alpha[j]) < 1e-8


def test_a_curve_reports_too_small_an_n():
    with pytest.warns(IncompleteWarning, match="n = 56 does not resolve the end"):
        curve = neutral_curve(max_reynolds=5e4, points=2, n=56, **NEAR_NOSE)
    assert "INCOMPLETE" in repr(curve)


def test_a_closed_curve_is_traced_once(monkeypatch):
    center = np.log([5772.0, 0.27]) + np.array([0.5, 0])

    def circle(_, place, *__):
        offset = place - center
        return CurvePoint(place, 1 + 1j * (offset @ offset - 0.25), 2j * offset, np.ones(1))

    monkeypatch.setattr(ProfilePlane, "_solve", circle)
    monkeypatch.setattr(ProfilePlane, "resolves", lambda *_: True)
    curve = neutral_curve(**NEAR_NOSE)
    around = (np.log([curve.reynolds, curve.omega]).T - center) @ [1, 1j]
    assert curve.complete
    np.testing.assert_allclose(np.abs(around), 0.5, atol=1e-8)
    assert abs(np.angle(around[1:] / around[:-1]).sum()) == pytest.approx(2 * np.pi)


def test_an_interrupted_curve_resumes(tmp_path, monkeypatch):
    options = {"max_reynolds": 5900, "points": 3, "checkpoint": tmp_path / "curve", **NEAR_NOSE}
    notes = []

    def note(_, text):
        notes.append(text)
        if sum("upper" in line for line in notes) == 2 and "upper" in text:
            raise KeyboardInterrupt

    monkeypatch.setattr(Progress, "note", note)
    with pytest.raises(KeyboardInterrupt):
        neutral_curve(**options)
    finished = len(notes)
    curve = neutral_curve(**options)
    assert all("upper" in line for line in notes[finished:])
    assert (np.diff(curve.alpha) > 0).all()
    assert curve.reynolds[[0, -1]].tolist() == [5900, 5900]
    np.testing.assert_array_equal(neutral_curve(**options).omega, curve.omega)
    with pytest.raises(ValueError, match="differs in its max_reynolds"):
        neutral_curve(**options | {"max_reynolds": 7000})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"reynolds": 6000}, "both reynolds and omega"),
        ({"points": 0}, "points must be at least 1"),
        ({"max_reynolds": 100, **NEAR_NOSE}, "must exceed the critical value, 5772"),
        ({"flow": Profile([0, 1], [1, 1])}, "no shear"),
        ({"flow": Profile((-3, 3), np.tanh, walls="both")}, "stationary"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises(ValueError, match=cause):
        neutral_curve(**options)
