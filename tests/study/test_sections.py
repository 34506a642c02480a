import json

import numpy as np
import pytest

from kvarteig_rr import Disc, files, plots, solve
from kvarteig_rr.problems import Profile, Section, orr_sommerfeld, rectangular_duct
from kvarteig_rr.study import spatial_modes, sweep_flow, temporal_modes
from kvarteig_rr.study.flows import model_of
from kvarteig_rr.study.waves import Spatial
from tests.mpi import mpiexec
from tests.problems import collocation
from tests.problems.section.reference import (
    SLOW,
    SQUARE,
    SQUARE_ALPHA,
    oblique,
    periodic_mode,
    poiseuille,
    streaky,
)

CHANNEL, PERIOD = (-1, 1), (0, 2 * np.pi)
STREAKS = Section(CHANNEL, PERIOD, streaky)
NARROW = Section(CHANNEL, (0, 1), poiseuille)  # its oblique waves are strongly damped
TOLLMIEN = Disc(1.1 + 0.2j, 0.08)


@pytest.fixture(scope="module")
def square():
    return spatial_modes(rectangular_duct(1), region=Disc(2.2 + 0.64j, 0.05), **SQUARE)


def blasius_plate(width):
    y = np.linspace(0, 10, 201)
    return Section(y, (0, width), np.outer(collocation.blasius(y), [1, 1]))


def test_the_square_duct_has_its_double_mode_at_the_default_resolution(square):
    np.testing.assert_allclose(square.values, [SQUARE_ALPHA] * 2, rtol=0, atol=1e-8)
    assert square.solution.complete
    assert square.resolved.all()
    assert not square.grows.any()
    assert np.linalg.matrix_rank(square.u.reshape(-1, 2), tol=1e-3) == 2
    for part in square.u, square.v, square.w:
        assert part.shape == (len(square.y), len(square.z), 2)
        assert np.abs([part[[0, -1]], part[:, [0, -1]].swapaxes(0, 1)]).max() < 1e-12


def test_a_coarse_basis_is_marked_with_about_its_error():
    modes = spatial_modes(
        rectangular_duct(1), region=Disc(SQUARE_ALPHA, 0.05), n=(11, 11), **SQUARE
    )
    assert modes.resolved.tolist() == [False, False]
    np.testing.assert_allclose(modes.drift, np.abs(modes.values - SQUARE_ALPHA), rtol=0.5)


def test_the_shapes_on_streaks_are_those_of_collocation():
    grid = {"y": collocation.grid(27, -1, 1)[0], "z": np.arange(11) * 2 * np.pi / 11}
    settings = {"beta": 0.3, **SLOW}
    modes = spatial_modes(
        STREAKS, region=TOLLMIEN, n=(26, 18), check_resolution=False, **grid, **settings
    )
    alpha, _, _, expected = periodic_mode(streaky, modes.values[-1], **settings)
    found = np.array([modes.u, modes.v, modes.w])[..., -1]
    assert modes.values[-1] == pytest.approx(alpha, abs=2e-6)
    assert np.abs(found).max() == pytest.approx(1)
    expected *= np.vdot(expected, found) / np.vdot(expected, expected)
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_the_group_velocity_of_a_double_mode():
    section, step = Section(CHANNEL, PERIOD, poiseuille), 1e-4
    alpha = oblique(1, 1 + 0.2j)
    modes = spatial_modes(
        section, region=Disc(alpha, 1e-3), n=(26, 12), check_resolution=False, **SLOW
    )
    ahead, behind = (oblique(1, alpha, omega=SLOW["omega"] + h) for h in (step, -step))
    np.testing.assert_allclose(modes.group_velocity, [2 * step / (ahead - behind)] * 2, atol=1e-5)


def test_a_region_around_zero_holds_only_modes():
    # In a fluid at rest, a harmonic pressure exp(iαx)·cos βz drives a Hele-Shaw flow: α = ±iβ.
    section = Section(CHANNEL, (0, 20 * np.pi), lambda y, z: 0, z_sides="even")
    modes = spatial_modes(section, reynolds=1, omega=0, region=Disc(0, 0.07), n=(12, 8))
    np.testing.assert_allclose(
        modes.values[modes.values.imag.argsort()], [-0.05j, 0.05j], atol=1e-7
    )
    assert modes.solution.complete
    assert modes.upstream.sum() == 1


def test_the_default_region_holds_the_growing_wave_beside_a_free_stream():
    modes = spatial_modes(blasius_plate(1), reynolds=998, omega=0.1122, n=(70, 3))
    np.testing.assert_allclose(modes.values, [0.30859144 - 0.00570842j], rtol=0, atol=1e-6)
    assert (modes.grows[0], modes.resolved[0], modes.caveat) == (True, True, "")


def test_the_default_region_of_a_deep_wake_passes_over_what_decays_upstream():
    def wake(y, z=0):
        return 1 - 0.95 / np.cosh(y) ** 2

    # The sinuous wave is near 0.7 - 0.36i. A mode at 1.16 - 1.89i seems to grow faster.
    at, section = Spatial(60, 0.5, 0), Section((-8, 8), (0, 0.5), wake, z_sides="even")
    planar = orr_sommerfeld(Profile((-8, 8), wake), reynolds=at.reynolds, omega=at.omega)
    seen = model_of(section, [at], None).survey(at).modes
    np.testing.assert_allclose(solve(planar, Disc(0.7 - 0.36j, 0.02)).values, seen, atol=1e-3)


def test_the_continuous_spectrum_is_neither_resolved_nor_taken_to_lead():
    settings = {"reynolds": 100, "omega": 0.02, "n": (50, 3)}
    crowd = spatial_modes(blasius_plate(1), region=Disc(0.02 + 1e-5j, 2e-5), **settings)
    assert crowd.continuous.any()
    assert not crowd.resolved.any()
    assert "no leading mode" in spatial_modes(blasius_plate(1), **settings).caveat


def test_the_default_region_holds_the_least_damped_mode_of_a_stable_flow_toward_minus_x():
    duct, n = rectangular_duct(1), (12, 12)
    section = Section(CHANNEL, CHANNEL, lambda y, z: -duct(y, z))
    waves = solve(orr_sommerfeld(duct, n=n, **SQUARE), Disc(2 + 0.3j, 0.6))
    leading = waves.values[np.angle(waves.values).argmin()]
    modes = spatial_modes(section, n=n, check_resolution=False, **SQUARE)
    assert np.abs(modes.values + leading).min() < 1e-9


def test_temporal_modes_have_orszags_value():
    modes = temporal_modes(NARROW, reynolds=10_000, alpha=1, n=(80, 3), check_resolution=False)
    np.testing.assert_allclose(modes.values[modes.grows], [0.23752649 + 0.00373967j], atol=1e-7)


def test_a_sweep_through_beta_follows_the_oblique_wave(tmp_path):
    betas = [0, 0.1]
    settings = {"beta": betas, "n": (30, 5), "checkpoint": tmp_path / "sweep.npz", **SLOW}
    swept = sweep_flow(NARROW, region=TOLLMIEN, **settings)
    np.testing.assert_allclose(swept.values[:, 0], [oblique(b) for b in betas], rtol=0, atol=1e-6)
    assert swept.complete
    with pytest.raises(ValueError, match="flow"):
        sweep_flow(Section(CHANNEL, (0, 1), lambda y, z: 1 - y**4), region=TOLLMIEN, **settings)


def test_a_sweep_keeps_both_copies_of_a_double_mode():
    start, settings = Disc(2.2 + 0.65j, 0.05), {"omega": 1.5, "n": (22, 22)}
    swept = sweep_flow(rectangular_duct(1), reynolds=[98, 100], region=start, **settings)
    np.testing.assert_allclose(swept.values[-1], [SQUARE_ALPHA] * 2, rtol=0, atol=2e-6)


def test_modes_are_saved_whole(square, tmp_path):
    files.save(tmp_path / "modes.npz", square)
    files.save(tmp_path / "modes.json", square)
    loaded = files.load(tmp_path / "modes.npz")
    assert loaded.n == square.n == tuple(json.loads((tmp_path / "modes.json").read_text())["n"])
    for name in "values", "y", "z", "velocity", "u", "v", "w":
        np.testing.assert_array_equal(getattr(loaded, name), getattr(square, name))


def test_the_picture_has_z_across_and_y_upward():
    from matplotlib.figure import Figure

    modes = spatial_modes(STREAKS, region=TOLLMIEN, n=(14, 8), check_resolution=False, **SLOW)
    ax = plots.mode_shape(modes, Figure().subplots(), index=0, component="v")
    np.testing.assert_allclose([ax.get_xlim(), ax.get_ylim()], [PERIOD, CHANNEL])
    assert ax.collections[0].zmax == pytest.approx(np.abs(modes.v[..., 0]).max())
    with pytest.raises(ValueError, match="component must be one of u, v, w"):
        plots.mode_shape(modes, ax, component="p")


@pytest.mark.parametrize(
    ("study", "arguments", "message"),
    [
        (spatial_modes, {"omega": 1, "z": [0, 1.5]}, "z reaches beyond the section, -1 <= z <= 1"),
        (sweep_flow, {"omega": 1, "beta": [0, 1]}, "only a periodic span"),
        (temporal_modes, {"alpha": 1j, "region": "growing"}, "needs a real alpha"),
    ],
)
def test_bad_input_is_named(study, arguments, message):
    with pytest.raises(ValueError, match=message):
        study(rectangular_duct(1), reynolds=100, **arguments)


SCRIPT = """
import json
from mpi4py import MPI
from kvarteig_rr.study import spatial_modes
from tests.study.test_sections import SLOW, STREAKS, TOLLMIEN

grid, comm = {"y": [-0.7, 0.2], "z": [1, 5]}, MPI.COMM_WORLD
modes = spatial_modes(STREAKS, region=TOLLMIEN, n=(30, 18), comm=comm, **grid, **SLOW)
numbers = [modes.values[-1], modes.resolved[-1], *modes.w[..., -1].ravel()]
ranks = comm.gather([repr(complex(number)) for number in numbers])
if ranks:
    print(json.dumps(ranks))
"""


@pytest.mark.petsc
def test_two_ranks_find_what_one_does():
    run = mpiexec(2, "-c", SCRIPT)
    assert run.returncode == 0, run.stderr
    first, second = json.loads(run.stdout)
    modes = spatial_modes(STREAKS, region=TOLLMIEN, n=(30, 18), y=[-0.7, 0.2], z=[1, 5], **SLOW)
    expected = [modes.values[-1], 1, *modes.w[..., -1].ravel()]
    assert first == second
    np.testing.assert_allclose([complex(text) for text in first], expected, atol=1e-8)
