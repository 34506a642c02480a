import os
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp

from kvarteig_rr import Disc, IncompleteWarning, Interval, Nearest, solve
from kvarteig_rr.problems import orr_sommerfeld
from kvarteig_rr.study import sweep

COARSE = np.linspace(-1, 1, 8)


def family_of(block, bystanders=40):
    """A pencil with the eigenvalues of ``block(p)``, and others from 10 up, in a mixed basis."""
    rest = sp.diags_array(10.0 + np.arange(bystanders))
    mix = sp.eye_array(bystanders + 2) + 0.3 * sp.eye_array(bystanders + 2, k=-1)
    return lambda p: [mix @ sp.block_diag([sp.csr_array(block(p)), rest]) @ mix.T, -mix @ mix.T]


def avoided(gap):
    return family_of(lambda p: [[2 + p, gap], [gap, 2 - p]])


@pytest.mark.parametrize("points", [COARSE, np.linspace(-1, 1, 5), [-1, 1]])
def test_branches_that_cross_go_straight_on(points):
    result = sweep(avoided(0), points, Disc(2, 1.5))
    np.testing.assert_allclose(result.values, 2 + np.outer(points, [1, -1]), atol=1e-10)
    assert result.complete
    assert result.backward_error.max() < 1e-12


@pytest.mark.parametrize("gap", [0.1, 1e-2, 1e-3])
def test_branches_that_avoid_each_other_turn_back(gap):
    result = sweep(avoided(gap), COARSE, Disc(2, 1.5))
    expected = 2 + np.outer(np.hypot(COARSE, gap), [-1, 1])
    np.testing.assert_allclose(result.values, expected, atol=1e-10)


def test_a_lone_mode_turns_back_from_one_that_is_not_followed():
    result = sweep(avoided(0.1), COARSE, Disc(1, 0.5))
    np.testing.assert_allclose(result.values[:, 0], 2 - np.hypot(COARSE, 0.1), atol=1e-10)


@pytest.mark.parametrize("side", [1, -1])
def test_the_side_on_which_a_branch_point_is_passed_decides(side):
    family = family_of(lambda p: [[2 + 0.5j, 1], [p + 1e-3j * side, 2 + 0.5j]])
    values = sweep(family, COARSE, Disc(2, 2)).values - (2 + 0.5j)
    root = np.sqrt(COARSE + 1e-3j * side)
    np.testing.assert_allclose(values, np.outer(root, values[0] / root[0]), atol=1e-9)


@pytest.mark.parametrize("center", [0, 2])
def test_modes_survive_a_branch_point(center):
    result = sweep(family_of(lambda p: [[center, 1], [p, center]]), COARSE, Disc(center, 1.5))
    np.testing.assert_allclose((result.values - center) ** 2, np.outer(COARSE, [1, 1]), atol=1e-9)
    np.testing.assert_allclose(result.values.mean(axis=1), center, atol=1e-9)


def test_a_double_value_is_followed_twice():
    result = sweep(family_of(lambda p: (2 + p) * np.eye(2)), COARSE, Disc(1, 0.5))
    np.testing.assert_allclose(result.values, 2 + np.outer(COARSE, [1, 1]), atol=1e-10)


def test_values_that_share_a_vector_circle_each_other():
    result = sweep(
        lambda p: [[[np.exp(4j * p)]], [[0]], [[0]], [[0]], [[-1]]], [0, 2, 5], Disc(0, 2)
    )
    expected = np.outer(np.exp(1j * result.parameters), result.values[0])
    assert result.values.shape == (3, 4)
    np.testing.assert_allclose(result.values, expected, atol=1e-10)


@pytest.mark.parametrize("fate", [lambda p: 1j + (p > 0.05), lambda p: 1j / (p - 0.05)])
def test_a_lost_mode_is_reported_and_the_other_goes_on(fate):
    with pytest.warns(IncompleteWarning, match="lost after parameter = -0.14"):
        result = sweep(family_of(lambda p: np.diag([fate(p), 1.5 + p]), 10), COARSE, Disc(0, 1.5))
    assert not result.complete
    np.testing.assert_allclose(result.values[:, 0], 1.5 + COARSE, atol=1e-10)
    assert np.isnan(result.values[:, 1].imag).tolist() == (COARSE > 0).tolist()


def test_a_solution_starts_a_family_whose_order_changes():
    def family(omega):
        return orr_sommerfeld(reynolds=5772.22, omega=omega)

    assert family(0.2)[0].shape != family(0.26943)[0].shape
    start = solve(family(0.2), Disc(0.85, 0.1))
    result = sweep(family, np.linspace(0.2, 0.26943, 4), start, name="omega")
    assert abs(result.values[-1, 0] - (1.020561004059476 + 8.065516e-9j)) < 1e-10
    assert "omega from 0.2 to 0.26943, complete" in repr(result)


def interrupted(family, beyond):
    def wrapper(p):
        if p > beyond:
            raise KeyboardInterrupt
        return family(p)

    return wrapper


@pytest.mark.parametrize("gap", [0, 0.01])
def test_an_interrupted_sweep_resumes(tmp_path, gap):
    path, points, calls = tmp_path / "sweep", np.linspace(-1, 1, 9), []
    with pytest.raises(KeyboardInterrupt):
        sweep(interrupted(avoided(gap), 0), points, Disc(2, 1.5), checkpoint=path)
    with np.load(path, allow_pickle=False) as saved:
        assert saved["values"].shape == (5, 2)
    result = sweep(
        lambda p: calls.append(p) or avoided(gap)(p), points, Disc(2, 1.5), checkpoint=path
    )
    assert min(calls) == 0
    offsets = -np.hypot(points, gap) if gap else points
    np.testing.assert_allclose(result.values, 2 + np.outer(offsets, [1, -1]), atol=1e-10)


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_killed_sweep_resumes(tmp_path):
    script = (
        "import os, sys, numpy as np, kvarteig_rr as kv; from kvarteig_rr.study import sweep\n"
        "family = lambda p: os.kill(os.getpid(), 9) if p > 3 else [[[p]], [[-1]]]\n"
        "sweep(family, [1, 2, 3, 4], kv.Disc(1, 0.5), checkpoint=sys.argv[1])"
    )
    path, calls = tmp_path / "sweep.npz", []
    assert subprocess.run([sys.executable, "-c", script, path], timeout=60).returncode == -9
    result = sweep(
        lambda p: calls.append(p) or [[[p]], [[-1]]], [1, 2, 3, 4], Disc(1, 0.5), checkpoint=path
    )
    assert min(calls) == 3
    np.testing.assert_allclose(result.values[:, 0], [1, 2, 3, 4])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"parameters": [-1, -0.4]}, "differs in its parameters"),
        ({"start": Disc(1, 0.5)}, "differs in its region"),
        ({"family": avoided(0.1001)}, "not eigenvalues of this family"),
    ],
)
def test_another_sweeps_checkpoint_is_refused_and_kept(tmp_path, change, cause):
    path = tmp_path / "sweep.npz"
    arguments = {"family": avoided(0.1), "parameters": [-1, -0.5], "start": Disc(2, 1.5)}
    first, before = sweep(**arguments, checkpoint=path), path.read_bytes()
    with pytest.raises(ValueError, match=cause):
        sweep(**arguments | change, checkpoint=path)
    assert path.read_bytes() == before
    np.testing.assert_array_equal(sweep(**arguments, checkpoint=path).values, first.values)


@pytest.mark.parametrize("damage", ["text", "cut", "pickle", "version", "entry"])
def test_a_damaged_checkpoint_is_refused(tmp_path, damage):
    path = tmp_path / "sweep.npz"
    sweep(avoided(0.1), [-1], Disc(1, 0.5), checkpoint=path)
    with np.load(path) as file:
        saved = dict(file)
    if damage in ("text", "cut"):
        path.write_bytes(b"notes" if damage == "text" else path.read_bytes()[:-100])
    elif damage == "entry":
        np.savez(path, **{key: value for key, value in saved.items() if key != "values"})
    else:
        np.savez(path, **saved | ({"version": 2} if damage == "version" else {"values": [{}]}))
    with pytest.raises(ValueError, match=r"sweep\.npz .*(damaged|format 2)"):
        sweep(avoided(0.1), [-1], Disc(1, 0.5), checkpoint=path)


@pytest.mark.parametrize(
    ("terminal", "progress", "shown"),
    [(True, None, True), (False, None, False), (False, True, True), (True, False, False)],
)
def test_progress(capsys, monkeypatch, terminal, progress, shown):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    sweep(avoided(0.1), [-1, -0.9], Disc(1, 0.5), name="p", progress=progress)
    out, err = capsys.readouterr()
    assert not out
    assert ("2/2 p = -0.9" in err) if shown else not err


@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        ({"parameters": []}, ValueError, "empty"),
        ({"parameters": [0, 1, 1]}, ValueError, "strictly"),
        ({"parameters": [0, np.nan]}, ValueError, "finite"),
        ({"family": [np.eye(2)] * 2}, TypeError, "function"),
        ({"start": 1.0}, TypeError, "Disc"),
        ({"start": Disc(-5, 1)}, ValueError, "no eigenvalue"),
        ({"checkpoint": 3}, TypeError, "path"),
    ],
)
def test_bad_input(change, error, cause):
    with pytest.raises(error, match=cause):
        sweep(**{"family": avoided(0.1), "parameters": [0, 1], "start": Disc(2, 1)} | change)


@pytest.mark.parametrize("start", [Nearest(0, 2), Interval(0.5, 3.5)])
def test_other_questions_start_a_sweep_and_resume_it(tmp_path, start):
    options = {"parameters": COARSE, "start": start, "checkpoint": tmp_path / "sweep"}
    with pytest.raises(KeyboardInterrupt):
        sweep(interrupted(avoided(0.1), 0), **options)
    result = sweep(avoided(0.1), **options)
    np.testing.assert_allclose(result.values, 2 + np.outer(np.hypot(COARSE, 0.1), [-1, 1]))


def only_at(points, family):
    return {p: family(p) for p in points}.__getitem__


@pytest.mark.parametrize("points", [COARSE, [-1, 1]])
@pytest.mark.parametrize(("start", "slopes"), [(Disc(2, 1.5), [1, -1]), (Disc(1, 0.1), [1])])
def test_listed_points_alone_tell_crossing_branches_by_their_vectors(points, start, slopes):
    result = sweep(only_at(points, avoided(0)), points, start, listed_only=True)
    np.testing.assert_allclose(result.values, 2 + np.outer(points, slopes), atol=1e-10)
    assert result.resolved.all()


def test_listed_points_whose_order_changes_are_followed_by_their_values():
    points = [10, 12, 14, 16, 20]

    def string(n):
        return [
            (n + 1) ** 2 * sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n)),
            -sp.eye_array(n),
        ]

    result = sweep(only_at(points, string), points, Nearest(0, 2), listed_only=True)
    sizes = np.array(points)[:, None] + 1
    np.testing.assert_allclose(result.values, (2 * sizes * np.sin([np.pi / 2, np.pi] / sizes)) ** 2)


def test_listed_points_that_are_too_far_apart_say_so(tmp_path):
    family = only_at([0, 1], lambda p: [[[np.exp(3j * p)]], [[0]], [[-1]]])
    for _ in "run", "resume":
        with pytest.warns(
            IncompleteWarning, match="too far apart to identify mode 0 at parameter = 1"
        ):
            result = sweep(
                family, [0, 1], Disc(1, 0.5), listed_only=True, checkpoint=tmp_path / "c"
            )
        assert result.resolved.tolist() == [[True], [False]]


def test_a_mode_without_a_listed_successor_is_lost():
    family = only_at([0, 1], family_of(lambda p: np.diag([1 + 1000 * p, 2]), 3))
    with pytest.warns(IncompleteWarning, match="lost after parameter = 0"):
        assert np.isnan(sweep(family, [0, 1], Disc(1, 0.1), listed_only=True).values[1, 0])
