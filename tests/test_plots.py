import io
from dataclasses import replace

import numpy as np
import pytest

import kvarteig_rr as kv
from kvarteig_rr import study

Figure = pytest.importorskip("matplotlib.figure").Figure
plots = pytest.importorskip("kvarteig_rr.plots")

LINEAR = [np.diag([0.0, 1, 2, 3, 1]), -np.diag([1.0, 1, 1, 1, 0])]  # 0, 1, 2, 3 and ∞
NOSE = study.CriticalPoint("mine", 500.0, 0.2, 2.0, 0.0, 64)
CURVE = study.NeutralCurve(
    np.array([900.0, 500, 900]), np.array([0.1, 0.2, 0.3]), np.array([1.0, 2, 3]), NOSE, True, ""
)
VALUES = np.array([[1 + 2j, 3 + 4j], [5 + 6j, np.nan]])
SWEEP = study.Sweep("omega", np.array([0.5, 1]), VALUES, abs(VALUES), False, "")
GROWTH = np.array([[0, 2, 1.0], [0, 1, 3]])
FACTORS = study.NFactors(
    "mine", VALUES[0].real, np.zeros(2), CURVE.alpha, None, GROWTH, GROWTH, True, ""
)


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def solution():
    return kv.solve(LINEAR, kv.Disc(1.5, 1), left=True)


@pytest.fixture(scope="module")
def modes():
    return study.spatial_modes(reynolds=100, omega=0.5, beta=0.5, n=32)


def drawn(ax):
    return {line.get_label(): line.get_xydata().T for line in ax.lines}


def test_the_spectrum_shows_the_region_and_the_locked_and_purged_values(ax, solution):
    assert plots.spectrum(solution, ax) is ax
    np.testing.assert_allclose(drawn(ax)["locked"], [[1, 2], [0, 0]], atol=1e-12)
    np.testing.assert_array_equal(ax.lines[0].get_xdata(), solution.history[-1].purged.real)
    np.testing.assert_allclose(abs(ax.patches[0].get_xy() @ [1, 1j] - 1.5), 1)


def test_infinite_values_are_counted_in_the_title(ax):
    plots.spectrum(kv.kvarteig(LINEAR), ax)
    np.testing.assert_allclose(drawn(ax)["eigenvalues"][0], [0, 1, 2, 3])
    assert ax.get_title() == "4 finite eigenvalues, 1 infinite"


def test_a_spectrum_of_many_decades_gets_logarithmic_axes(ax):
    plots.spectrum(kv.kvarteig([np.diag([1, 2, -3, 1e9]), np.eye(4)]), ax)
    assert ax.get_xscale() == "symlog"


def test_an_error_of_zero_stays_on_the_logarithmic_axis(ax):
    errors = drawn(plots.backward_errors(kv.kvarteig(LINEAR), ax))["right"][1]
    assert len(errors) == 5
    assert ax.get_ylim()[0] < errors.min() <= errors.max() < 1e-14


def test_convergence_has_a_point_for_each_extraction(ax, solution):
    plots.convergence(solution, ax)
    expected = [step.error for step in solution.history]
    np.testing.assert_allclose(ax.lines[0].get_ydata(), expected, atol=1e-19)
    assert ax.texts[0].get_text() == "2"


def test_a_mode_shape_has_its_three_components(ax, modes):
    lines = drawn(plots.mode_shape(modes, ax, index=0))
    for name in "uvw":
        np.testing.assert_array_equal(
            lines[f"|{name}|"], [abs(getattr(modes, name)[:, 0]), modes.y]
        )


def test_a_flows_spectrum_is_marked_by_meaning_and_its_legend_covers_nothing(modes):
    values, kind = modes.solution.region.hull.boundary(8)[:5], np.eye(5, dtype=bool)
    marks = {
        "grows": kind[1],
        "upstream": kind[2],
        "continuous": kind[3],
        "resolved": ~kind[3:].any(0),
    }
    figure = Figure((4, 3), layout="constrained")
    ax = plots.spectrum(replace(modes, values=values, **marks), figure.subplots())
    labels = "mode", "growing mode", "decays upstream", "continuous spectrum", "unresolved"
    assert {text.get_text() for text in ax.get_legend().texts} == set(labels)
    np.testing.assert_array_equal([[1, 1j] @ drawn(ax)[label][:, 0] for label in labels], values)
    figure.draw_without_rendering()
    heights = ax.transData.transform(np.c_[values.real, values.imag])[:, 1]
    assert heights.max() < ax.get_legend().get_window_extent().y0


def test_trial_values_show_on_request_and_never_as_growing(ax, modes):
    step = replace(modes.solution.history[-1], purged=np.array([0.5j, -0.5j]))
    modes = replace(modes, solution=replace(modes.solution, history=(step,), region=kv.Disc(0, 1)))
    lines = drawn(plots.spectrum(modes, ax, diagnostics=True))
    np.testing.assert_array_equal(lines["solver's trial value"], [[0], [0.5]])
    assert len(plots.overview(modes, diagnostics=True).axes) == 4


def test_n_factors_are_drawn_with_their_envelope(ax):
    lines = drawn(plots.n_factors(FACTORS, ax))
    np.testing.assert_array_equal(lines["envelope"], [[1, 2, 3], [0, 2, 3]])
    np.testing.assert_array_equal(lines["F = 3"][1], GROWTH[1])


def test_a_sweep_of_the_imaginary_part_is_drawn_against_it(ax):
    plots.sweep(replace(SWEEP, parameters=np.array([1, 1 + 2j])), ax)
    assert (ax.get_xlabel(), drawn(ax)["mode 0"][0].tolist()) == ("Im omega", [0, 2])


def test_a_lost_mode_leaves_a_gap(ax):
    np.testing.assert_array_equal(drawn(plots.sweep(SWEEP, ax))["mode 1"], [[0.5, 1], [4, np.nan]])


def test_the_neutral_curve_marks_its_critical_point(ax):
    plots.neutral_curve(CURVE, ax, quantity="alpha")
    np.testing.assert_array_equal(ax.lines[0].get_data(), [CURVE.reynolds, CURVE.alpha])
    np.testing.assert_array_equal(drawn(ax)["critical Re = 500"], [[500], [2]])


def test_every_result_renders(solution, modes):
    empty, dense = kv.solve(LINEAR, kv.Rectangle(5 + 5j, 9 + 6j)), kv.kvarteig(LINEAR, left=False)
    for result, panels in (solution, 3), (empty, 3), (dense, 2), (modes, 2), (SWEEP, 2), (CURVE, 2):
        figure = plots.overview(result)
        figure.savefig(io.BytesIO(), format="png", dpi=20)
        assert len(figure.axes) == panels


def test_the_wrong_kind_of_result_is_named(ax, solution):
    with pytest.raises(TypeError, match="needs a Modes, not a Solution"):
        plots.mode_shape(solution, ax)
    with pytest.raises(TypeError, match="no history"):
        plots.convergence(kv.kvarteig(LINEAR), ax)


def rising(p):
    first, last = np.ravel(p)[[0, -1]]
    return [np.diag([first + last - 1 + 2j, 2.75 - 2 * first]), -np.eye(2)]


def test_a_scan_has_a_line_for_each_branch_with_gaps(ax):
    result = kv.scan(rising, [1, 0, 0.5], kv.Disc(0, 2.5))
    first, second = plots.scan(result, ax, part="imag").lines
    np.testing.assert_allclose(first.get_xydata(), [[0, 2], [0.5, 2], [1, 2]])
    np.testing.assert_allclose(second.get_ydata(), [np.nan, 0, 0], atol=1e-12)
    assert len(plots.overview(result).axes) == 2


def test_a_path_names_its_corners(ax):
    result = kv.scan(rising, [[0, 0], [0.5, 0], [1, 0], [1, 2]], kv.Nearest(2j, 1))
    labels = [label.get_text() for label in plots.scan(result, ax).get_xticklabels()]
    assert (labels, ax.get_xticks().tolist()) == (["(0, 0)", "(1, 0)", "(1, 2)"], [0, 1, 3])


def test_a_map_draws_the_line_of_zero_growth(ax):
    points = np.mgrid[0:1:6j, 0:0.9:7j].reshape(2, -1).T
    plots.scan(kv.scan(rising, points, kv.Disc(2j, 1.5)), ax)
    (line,) = ax.collections[-1].get_paths()
    np.testing.assert_allclose(line.vertices.sum(axis=1), 1)
