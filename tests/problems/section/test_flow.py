import math

import numpy as np
import pytest

from kvarteig_rr.problems import Section, rectangular_duct
from tests.problems.section.reference import poiseuille, streaky

WALLS, OPEN, PERIODIC = ("wall", "wall"), ("open", "open"), ("periodic", "periodic")
CHANNEL, PERIOD = (-1, 1), (0, 2 * np.pi)
POINTS = np.random.default_rng(0).uniform([-1, 0], [1, 6], (20, 2)).T


def layer(y, z):
    return np.tanh(y * (1 + 0.3 * np.cos(z)))


def lone_streak(y, z):
    return np.tanh(y * (1 + 0.3 * np.exp(-(z**2))))


@pytest.mark.parametrize("aspect", [0.25, 1, 5, 300])
def test_a_duct_solves_its_poisson_problem(aspect):
    duct, h = rectangular_duct(aspect), 1e-3
    y, z = np.array([0, 0.5, -0.8]), np.array([0, 0.6, -0.3]) * aspect
    laplacian = duct(y + h, z) + duct(y - h, z) + duct(y, z + h) + duct(y, z - h) - 4 * duct(y, z)
    np.testing.assert_allclose(laplacian, laplacian[0], rtol=1e-5)
    np.testing.assert_allclose([duct(1, z), duct(y, -aspect)], 0, atol=1e-7)
    assert duct(0, 0) == pytest.approx(1, abs=1e-14)


@pytest.mark.parametrize(
    ("y", "z", "flow", "y_sides", "z_sides"),
    [
        (CHANNEL, (-5, 5), rectangular_duct(5), WALLS, WALLS),
        (CHANNEL, (0, 1), rectangular_duct(1), WALLS, ("symmetry", "wall")),
        (CHANNEL, PERIOD, poiseuille, WALLS, PERIODIC),
        (CHANNEL, PERIOD, streaky, WALLS, PERIODIC),
        (CHANNEL, PERIOD, lambda y, z: y, WALLS, PERIODIC),
        ((0, 12), PERIOD, layer, ("wall", "open"), PERIODIC),
        ((0, 12), (0, np.pi), layer, ("wall", "open"), ("symmetry", "symmetry")),
        ((-5, 5), (-5, 5), lambda y, z: np.exp(-(y**2) - z**2), OPEN, OPEN),
    ],
)
@pytest.mark.parametrize("as_table", [False, True])
def test_the_sides_are_read_from_the_flow(y, z, flow, y_sides, z_sides, as_table):
    if as_table:
        y, z = np.linspace(*y, 61), np.linspace(*z, 41)
        flow = np.broadcast_to(flow(y[:, None], z), (61, 41)).round(6)
    section = Section(y, z, flow)
    assert (section.y_sides, section.z_sides) == (y_sides, z_sides)


@pytest.mark.parametrize(
    ("y", "z", "flow", "where"),
    [
        ((0, 1), PERIOD, poiseuille, "y = 0"),  # a symmetry plane, or a wall with little shear
        ((0, 12), (0, 8), lone_streak, "z = 8"),  # a symmetry plane, or the layer goes on
        (CHANNEL, (0, 5), streaky, "z = 0"),  # part of a period
    ],
)
def test_a_doubtful_side_is_an_error(y, z, flow, where):
    with pytest.raises(ValueError, match=f"cannot tell .* {where}: give {where[0]}_sides"):
        Section(y, z, flow)


def test_a_table_of_cell_centers_warns_of_its_sliding_walls():
    y, z = np.linspace(-0.95, 0.95, 20), np.linspace(*PERIOD, 9)
    with pytest.warns(RuntimeWarning, match="not 0 on the wall at y = -?0.95") as caught:
        Section(y, z, poiseuille(y[:, None], z) + 0 * z)
    assert caught[0].filename == __file__


def test_a_table_may_come_in_any_order():
    shuffle = np.random.default_rng(1).permutation
    y, z = shuffle(np.linspace(-1, 1, 9)), shuffle(np.linspace(*PERIOD, 60))
    section = Section(y, z, streaky(y[:, None], z))
    np.testing.assert_allclose(section(*POINTS), streaky(*POINTS), atol=1e-9)


@pytest.mark.parametrize(
    "flow",
    [
        lambda y, z: (1 - y**2) * (2 + math.cos(z)),  # refuses arrays
        lambda y, z: (1 - y**2) * np.sum([2 + 0 * z, np.cos(z)]),  # takes them, and mixes them up
    ],
)
def test_a_function_may_be_written_for_single_points(flow):
    y, z = POINTS
    np.testing.assert_allclose(Section(CHANNEL, PERIOD, flow)(y, z), (1 - y**2) * (2 + np.cos(z)))


def test_the_flow_goes_on_beyond_its_sides():
    y, z = np.array([0.5, 1, 40]), np.array([-1, 4, 20])
    for interval in PERIOD, (0, np.pi):
        np.testing.assert_allclose(Section((0, 20), interval, layer)(y, z), layer(y, z))
    duct = rectangular_duct(1)
    corner = Section((0, 1), (-1, 0), duct, y_sides=("odd", "wall"), z_sides=("wall", "even"))
    assert corner(-0.3, 0.6) == pytest.approx(duct(-0.3, 0.6))


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"y": [1, 1]}, ValueError, "two different"),
        ({"z": [0, np.inf]}, ValueError, "z must be finite"),
        ({"y": [-1, 0, 1], "u": np.ones((2, 3))}, ValueError, r"\(3, 2\), not \(2, 3\): transpose"),
        ({"y": [-1, 1, 1], "u": np.ones((3, 2))}, ValueError, "y holds a value twice"),
        ({"u": [[0, 1], [np.nan, 0]]}, ValueError, "u must be finite"),
        ({"u": lambda y, z: 1j * y}, TypeError, "u must hold real numbers"),
        ({"y_sides": "walls"}, ValueError, "y_sides must be one or a pair of wall, open"),
        ({"z_sides": ("wall", "periodic")}, ValueError, "at both ends or at neither"),
        ({"z": (0, 6), "z_sides": "periodic"}, ValueError, "one whole period"),
    ],
)
def test_bad_input_is_named(changes, error, message):
    with pytest.raises(error, match=message):
        Section(**({"y": CHANNEL, "z": PERIOD, "u": streaky} | changes))
