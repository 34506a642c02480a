import numpy as np
import pytest

from kvarteig_rr import Disc, IncompleteWarning
from kvarteig_rr.problems import Profile
from kvarteig_rr.study import sweep_flow
from tests.problems import collocation


@pytest.mark.parametrize(
    "swept",
    [{"reynolds": [9000, 7000, 5772.22]}, {"omega": [0.3, 0.26943]}, {"beta": [0.6, 0.3, 0]}],
)
def test_a_flow_sweep_arrives_at_the_reference(swept):
    result = sweep_flow(**{"reynolds": 5772.22, "omega": 0.26943} | swept)
    assert result.name in swept
    assert abs(result.values[-1] - (1.020561004059476 + 8.065516e-9j)) < 1e-10


def test_many_close_modes_return_to_themselves():
    """The branch of centre modes comes in nearly equal pairs, one even and one odd."""
    options = {"reynolds": 5772.22, "region": Disc(0.32 + 0.06j, 0.05), "n": 140}
    there = sweep_flow(omega=[0.26, 0.27], **options).values
    fine = sweep_flow(omega=np.linspace(0.26, 0.27, 6), **options).values
    assert there.shape[1] > 5
    np.testing.assert_allclose(there[-1], fine[-1], atol=1e-9)


def test_a_mode_ends_in_the_continuous_spectrum():
    with pytest.warns(IncompleteWarning, match="lost"):
        result = sweep_flow("blasius", reynolds=[50, 30, 10], omega=0.1)
    assert np.isnan(result.values[:, 0]).tolist() == [False, False, True]


def test_a_flow_sweep_reports_too_small_an_n():
    with pytest.warns(IncompleteWarning, match="n = 50 does not resolve"):
        result = sweep_flow(reynolds=[3000, 1e5], omega=0.2, n=50, region=Disc(0.8, 0.1))
    assert not result.complete


@pytest.mark.parametrize(
    "change", [{"reynolds": 5001}, {"flow": "couette"}, {"n": 99}, {"beta": 1}]
)
def test_another_flows_checkpoint_is_refused(tmp_path, change):
    arguments = {"reynolds": 5000, "omega": [0.27], "checkpoint": tmp_path / "sweep.npz"}
    sweep_flow(**arguments)
    with pytest.raises(ValueError, match=f"differs in its {next(iter(change))}"):
        sweep_flow(**arguments | change)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"reynolds": 5000, "omega": 0.3}, "exactly one"),
        ({"reynolds": [1, 2], "omega": [1, 2, 3]}, "one length"),
        ({"reynolds": [5000, -1], "omega": 0.3}, "positive"),
        ({"reynolds": [5000, 6000], "omega": 0.3, "n": 12}, "no resolved mode"),
    ],
)
def test_bad_flow_sweep(options, cause):
    with pytest.raises(ValueError, match=cause):
        sweep_flow(**options)


@pytest.mark.parametrize("points", [5, 7])
def test_a_mode_is_right_up_to_the_continuous_spectrum_wherever_the_sweep_ends(points, recwarn):
    """The reference is from compound-matrix shooting."""
    result = sweep_flow("blasius", reynolds=300, omega=np.linspace(0.02, 0.002, 7)[:points])
    assert abs(result.values[4, 0] - (0.0134398 + 0.0381959j)) < 1e-7
    assert result.resolved[:, 0].tolist() == [True] * 5 + [False] * (points - 5)
    assert np.isnan(result.values[5:].view(float)).all()
    assert result.complete == (points == 5) == (not recwarn)


@pytest.mark.parametrize(("flow", "grid"), [("poiseuille", (-1, 1)), ("blasius", (0, 70, 3))])
def test_a_path_through_all_three_with_complex_omega_agrees_with_collocation(flow, grid):
    path = {"reynolds": [900, 1100, 700], "omega": [0.15, 0.2, 0.17 + 0.01j], "beta": [0, 0, 0.2]}
    result, (y, d) = sweep_flow(flow, **path), collocation.grid(90, *grid)
    velocity = 1 - y**2 if flow == "poiseuille" else collocation.blasius(y)
    last = {name: values[-1] for name, values in path.items()}
    alpha = result.values[-1, 0]
    assert abs(collocation.mode(y, d, velocity, alpha + 1e-5, **last)[0] - alpha) < 1e-7
    assert (result.name, result.omega.tolist()) == ("point", path["omega"])
    assert abs(sweep_flow(flow, **last | {"beta": [0.2]}).values - alpha) < 1e-7


def test_a_closed_path_with_a_repeated_point_returns(tmp_path):
    omega = 0.26943 + 0.02 * np.array([0, 1, 1 + 1j, 1 + 1j, 1j, 0])
    for _ in "run", "resume":
        result = sweep_flow(reynolds=5772.22, omega=omega, checkpoint=tmp_path / "loop")
        np.testing.assert_array_equal(result.parameters, omega)
        np.testing.assert_allclose(result.values[[0, -1]], 1.020561004059 + 8.0655e-9j, atol=1e-10)


def test_both_modes_of_a_jet_keep_their_parity():
    """Inviscid, the sech² jet is neutral at α = 2, ω = 4/3, and varicose at α = 1, ω = 2/3."""
    jet = Profile((-10, 10), lambda y: 1 / np.cosh(y) ** 2)
    result = sweep_flow(jet, reynolds=2000, omega=[0.5, 2 / 3], region=Disc(0.95 - 0.15j, 0.25))
    varicose, sinuous = sorted(result.values[-1], key=abs)
    assert abs(varicose - 1) < 0.02
    assert sinuous.imag < -0.1


def test_a_checkpoint_of_another_crossflow_is_refused(tmp_path):
    options = {"reynolds": 2000, "omega": [0.3], "beta": 0.4, "checkpoint": tmp_path / "c"}
    sweep_flow(Profile((-1, 1), lambda y: 1 - y**2), **options)
    with pytest.raises(ValueError, match="differs in its flow"):
        sweep_flow(Profile((-1, 1), lambda y: 1 - y**2, w=lambda y: 0.1 * y), **options)
