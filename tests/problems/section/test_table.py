import numpy as np
import pytest

from kvarteig_rr.problems import Section
from kvarteig_rr.problems.section.flow import spread_of

Y, PERIOD = np.linspace(-1, 1, 21), 8.0
POINTS = np.random.default_rng(0).uniform([-1, -9], [1, 9], (40, 2)).T


def streaks(y, z):
    return (1 - y**2) * (1 + 0.3 * np.cos(2 * np.pi * z / PERIOD))


def centres(count, low=0.0, high=PERIOD):
    return low + (np.arange(count) + 0.5) * (high - low) / count


def table(z, y=Y, flow=streaks, **options):
    return Section(y, z, flow(y[:, None], z), **options)


@pytest.mark.parametrize(
    ("z", "start"),
    [
        (centres(16), 0),
        (centres(16, -4, 4), -4),
        (np.linspace(0, PERIOD, 17), 0),
        (np.linspace(1, 1 + PERIOD, 17)[:-1], 1),
    ],
)
def test_a_period_takes_a_table_with_or_without_its_last_line(z, start):
    section = table(z, period=PERIOD)
    assert section.z_interval == pytest.approx((start, start + PERIOD))
    np.testing.assert_allclose(section(*POINTS), streaks(*POINTS), atol=1e-6)


@pytest.mark.parametrize("count", [6, 16, 70, 300])
@pytest.mark.parametrize("sides", [None, "periodic"])
def test_cell_centres_are_not_taken_for_a_shorter_period(count, sides):
    with pytest.raises(ValueError, match="period="):
        table(centres(count), z_sides=sides)


@pytest.mark.parametrize("count", [5, 9, 17, 200])
def test_a_true_period_is_accepted_however_coarse(count):
    assert table(np.linspace(0, PERIOD, count), z_sides="periodic").z_interval == (0, PERIOD)


def test_two_like_planes_of_symmetry_are_in_doubt():
    def flow(y, z):
        return (1 - y**2) * np.exp(np.cos(2 * np.pi * z / PERIOD) * 1.5)

    read = set()
    for count in range(9, 33):
        try:
            read.add(table(np.linspace(0, PERIOD, count), flow=flow).z_sides[0])
        except ValueError as error:
            read.add("doubt" if "periodic, symmetry" in str(error) else str(error))
    assert read == {"periodic", "doubt"}


def test_a_plane_of_symmetry_at_cell_centres_warns():
    with pytest.warns(RuntimeWarning, match="kink at the plane of symmetry"):
        table(centres(12, 0, PERIOD / 2), z_sides="even")
    table(np.linspace(0, PERIOD / 2, 12), z_sides="even")


def test_walls_beyond_the_table():
    def flow(y, z):
        return (1 - y**2) * (4 - z**2)

    walls = {"y": (-1, 1), "z": (-2, 2)}
    section = table(centres(12, -2, 2), centres(10, -1, 1), flow, wall_at=walls)
    assert section.y_sides + section.z_sides == ("wall",) * 4
    y, z = POINTS[0], POINTS[1] / 4.5
    np.testing.assert_allclose(section(y, z), flow(y, z), atol=1e-12)


def test_smoothing_removes_most_of_the_noise_and_keeps_the_walls():
    y, z = np.linspace(-1, 1, 80), centres(48)
    noisy = streaks(y[:, None], z) + 3e-3 * np.random.default_rng(1).standard_normal((80, 48))
    section = Section(y, z, noisy, period=PERIOD, smooth=True)
    assert np.std(section(*POINTS) - streaks(*POINTS)) < 3e-3 / 4
    assert np.abs(section([[-1], [1]], z)).max() < 1e-14
    assert section.y_sides == ("wall", "wall")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period": 4}, "not one period of 4"),
        ({"period": 12}, "not one period of 12"),
        ({"period": 7.5, "flow": lambda y, z: (1 - y**2) * (2 + np.sin(z))}, "one period apart"),
        ({"period": PERIOD, "z_sides": "even"}, "is periodic, and not 'even'"),
        ({"period": PERIOD, "wall_at": {"z": -1}}, "has no walls"),
        ({"period": PERIOD, "wall_at": {"x": 0}}, "or a dict such as"),
        ({"period": PERIOD, "wall_at": 0.5}, "at most one height"),
        ({"period": PERIOD, "wall_at": -2, "y_sides": "open"}, "where a side is 'open'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        table(centres(16), **options)


def test_a_function_takes_no_options_of_a_table():
    with pytest.raises(ValueError, match="apply to a table"):
        Section((-1, 1), (0, PERIOD), streaks, smooth=True)
    with pytest.raises(ValueError, match="ends of one period"):
        Section((-1, 1), (0, 4), streaks, period=PERIOD)


@pytest.mark.parametrize(
    ("z", "period"),
    [(centres(16, 0, 4), 4), (centres(16), 7.5), (np.linspace(0, PERIOD, 17), 8.5)],
    ids=["half a period", "a cell short", "a cell long"],
)
def test_a_period_at_which_the_table_does_not_join_warns(z, period):
    with pytest.warns(RuntimeWarning, match="not smooth where one period"):
        table(z, period=period)


def test_too_few_lines_show_no_error_or_a_large_one():
    weights, points = np.ones((1, 1)), (np.array([0.3]), np.array([0.7]))
    assert spread_of(table(np.linspace(0, PERIOD, 5), z_sides="periodic"), *points) is None
    section = table(centres(4), period=PERIOD)
    assert spread_of(section, *points)(weights) > abs(section(0.3, 0.7) - streaks(0.3, 0.7))
