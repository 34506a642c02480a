import csv
import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

import kvarteig_rr as kv
from kvarteig_rr import study
from kvarteig_rr.core.results import Work
from kvarteig_rr.files import load, load_coefficients, save

# The eigenvalues are 0 and ±2 from λ³ - 4λ, and ±3i and ∞ from λ² + 9.
CUBIC = [np.diag(pair) for pair in ([0.0, 9], [-4.0, 0], [0.0, 1], [1.0, 0])]
NOSE = study.CriticalPoint("mine", 500.0, 0.125, 0.25, 0.0, 64)
VALUES = np.array([[1 + 2j, 3], [1.5 + 2j, np.nan]])
RESULTS = {
    "disc": lambda: kv.solve(CUBIC, kv.Disc(1, 1.5), left=True),
    "ellipse": lambda: kv.solve(CUBIC, kv.Ellipse(3j, 1, 0.5), check=False),
    "empty": lambda: kv.solve(CUBIC, kv.Rectangle(5 + 5j, 6 + 7j)),
    "spectrum": lambda: kv.kvarteig(CUBIC),
    "values only": lambda: kv.kvarteig(CUBIC, left=False, right=False),
    "modes": lambda: study.spatial_modes(reynolds=100, omega=0.5, n=32),
    "sweep": lambda: study.Sweep("ω", np.array([0.5, 1]), VALUES, abs(VALUES), False, "one lost"),
    "critical": lambda: NOSE,
    "neutral": lambda: study.NeutralCurve(*np.arange(6.0).reshape(3, 2), NOSE, True, "closed"),
}


def assert_identical(found, expected):
    if dataclasses.is_dataclass(expected):
        assert type(found) is type(expected)
        for field in dataclasses.fields(expected):
            assert_identical(getattr(found, field.name), getattr(expected, field.name))
    elif isinstance(expected, tuple):
        assert isinstance(found, tuple)
        for pair in zip(found, expected, strict=True):
            assert_identical(*pair)
    else:
        np.testing.assert_array_equal(found, expected, strict=True)


def exported(folder, result):
    save(folder / "r.json", result)
    save(folder / "r.csv", result)
    record = json.loads((folder / "r.json").read_text(), parse_constant=pytest.fail)
    return record, list(csv.DictReader((folder / "r.csv").read_text("utf-8").splitlines()))


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_loads_back_whole_and_exports(tmp_path, name):
    result = RESULTS[name]()
    save(tmp_path / "r.npz", result)
    assert_identical(load(tmp_path / "r.npz"), result)
    record, rows = exported(tmp_path, result)
    assert record["complete"] == {"ellipse": None, "sweep": False}.get(name, True)
    assert bool(rows) == (name != "empty")


def test_exports_keep_every_digit_and_count_the_infinite_values(tmp_path):
    spectrum = kv.kvarteig(CUBIC)
    record, rows = exported(tmp_path, spectrum)
    assert [complex(*pair) for pair in record["values"]] == spectrum.values[:5].tolist()
    assert (record["infinite"], record["zero_blocks"]) == (1, [1])
    assert record["backward_error"] == spectrum.backward_error[:5].tolist()
    values = [complex(float(row["value_real"]), float(row["value_imag"])) for row in rows]
    assert values == spectrum.values.tolist()


def test_a_lost_mode_is_null_in_json(tmp_path):
    record, rows = exported(tmp_path, RESULTS["sweep"]())
    assert record["values"] == [[[1, 2], [3, 0]], [[1.5, 2], None]]
    assert [(row["ω"], row["mode"], row["value_real"]) for row in rows[1:3]] == [
        ("0.5", "1", "3.0"),
        ("1.0", "0", "1.5"),
    ]


def test_numpy_alone_opens_a_saved_result(tmp_path):
    solution = RESULTS["disc"]()
    save(tmp_path / "r.npz", solution)
    with np.load(tmp_path / "r.npz", allow_pickle=False) as file:
        assert file["kvarteig_rr_format"] == 1
        np.testing.assert_array_equal(file["right"], solution.right)
        np.testing.assert_array_equal(file["history.0.locked"], solution.history[0].locked)
        assert json.loads(file["header"].item())["fields"]["complete"] is True


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({}, "Modes"),
        ({"omega": None, "alpha": 1.0}, "TemporalModes"),
        ({"z": np.ones(2)}, "SectionModes"),
    ],
)
def test_modes_that_an_older_release_would_misread_have_another_name(tmp_path, changes, name):
    modes = dataclasses.replace(load(Path(__file__).parent / "format1" / "modes.npz"), **changes)
    save(tmp_path / "r.npz", modes)
    assert_identical(load(tmp_path / "r.npz"), modes)
    with np.load(tmp_path / "r.npz") as file:
        assert json.loads(file["header"].item())["type"] == name


def test_a_failed_save_leaves_the_earlier_file(tmp_path):
    save(tmp_path / "r.npz", NOSE)
    with pytest.raises(TypeError, match="cannot save flow"):
        save(tmp_path / "r.npz", dataclasses.replace(NOSE, flow=print))
    assert load(tmp_path / "r.npz") == NOSE


def test_bad_arguments(tmp_path):
    with pytest.raises(ValueError, match=r"r\.txt: .*\.npz, \.csv, \.json"):
        save(tmp_path / "r.txt", NOSE)
    with pytest.raises(TypeError, match=r"save\(path, result\)"):
        save(NOSE, tmp_path / "r.npz")


def test_files_that_load_refuses(tmp_path):
    path = tmp_path / "r.npz"
    save(path, NOSE)
    with pytest.raises(ValueError, match="saved result, not coefficients"):
        load_coefficients(path)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(ValueError, match=r"r\.npz: .*truncated"):
        load(path)
    for members, cause in (
        ({"A0": 1}, "not a saved result"),
        ({"kvarteig_rr_format": 2}, "format 2.*upgrade"),
        ({"kvarteig_rr_format": 1, "header": '{"type": "Path", "fields": {}}'}, "does not know"),
    ):
        np.savez(path, **members)
        with pytest.raises(ValueError, match=cause):
            load(path)


def test_files_of_format_1_still_load():
    """Never write these files again: they stand for the results that users already have."""
    folder = Path(__file__).parent / "format1"
    modes, spectrum = load(folder / "modes.npz"), load(folder / "spectrum.npz")
    np.testing.assert_allclose(modes.values, [1.020561004 + 8.0655e-9j], atol=1e-7)
    assert (modes.solution.region, modes.solution.complete) == (kv.Disc(1, 0.2), True)
    assert (modes.solution.work, modes.solution.miss_probability) == (Work(), None)
    assert modes.solution.right.shape == (modes.n, 1)
    assert len(modes.solution.history[-1].locked) == 1
    np.testing.assert_allclose(abs(spectrum.values), [0, 2, 2, 3, 3, np.inf])
    assert spectrum.deflation.infinite_blocks == (1,)
    for name in ("sweep", "neutral"):
        found, expected = load(folder / f"{name}.npz"), RESULTS[name]()
        assert_identical(found, expected)


def test_a_lost_mode_is_nan_in_both_parts_in_csv(tmp_path):
    lost = exported(tmp_path, RESULTS["sweep"]())[1][-1]
    assert (lost["value_real"], lost["value_imag"]) == ("nan", "nan")


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("=1+1", "'=1+1"),
        ("+x", "'+x"),
        ("-beta", "'-beta"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("\t=1", "'\t=1"),
        ("x\r=1", "x =1"),
        ("a=1, b", "a=1, b"),
        ("mode", "parameter"),
    ],
)
def test_a_name_stays_text_and_keeps_its_column(tmp_path, name, cell):
    sweep = dataclasses.replace(RESULTS["sweep"](), name=name, parameters=np.array([-0.5, 1]))
    record, rows = exported(tmp_path, sweep)
    assert (record["name"], rows[0][cell], rows[1]["mode"]) == (name, "-0.5", "1")


def test_an_interval_the_work_and_the_miss_probability_are_kept(tmp_path):
    news = {"region": kv.Interval(-1, 3), "work": Work(2, 37), "miss_probability": 1e-12}
    solution = dataclasses.replace(RESULTS["disc"](), **news)
    save(tmp_path / "r.npz", solution)
    assert_identical(load(tmp_path / "r.npz"), solution)
    record, _ = exported(tmp_path, solution)
    assert record["region"] == {"type": "Interval", "low": -1, "high": 3}
    assert record["work"] == {"factorizations": 2, "solves": 37}
    assert record["miss_probability"] == 1e-12


def test_an_export_is_refused_as_such(tmp_path):
    kv.save(tmp_path / "values.csv", kv.kvarteig([[[-2.0]], [[1.0]]]))
    with pytest.raises(ValueError, match="only an export"):
        kv.load(tmp_path / "values.csv")
