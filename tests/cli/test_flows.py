from pathlib import Path

import numpy as np
import pytest

from kvarteig_rr import study

TOLLMIEN_SCHLICHTING = 1.020561004059476 + 8.065516e-9j


def test_the_main_job(run):
    result = run("orr-sommerfeld --save r.npz")
    assert (result.status, result.err) == (0, "")
    assert "Re = 5772.22, omega = 0.26943, beta = 0, n = 20000" in result.out
    (row,) = (line for line in result.out.splitlines() if "1.020561004059 + 8.0655e-9i" in line)
    assert row.endswith(" no")
    for text in ("backward error", "error estimate", "Complete: 1 eigenvalue", "upstream"):
        assert text in result.out
    shown = run("show r.npz --json")
    assert abs(shown.values - TOLLMIEN_SCHLICHTING) < 1e-12
    assert (shown.record["infinite"], shown.record["complete"]) == (0, True)


def test_blasius_grows_at_jordinsons_point(run):
    result = run("orr-sommerfeld --flow blasius --save r.npz --shapes shapes.csv")
    assert " yes\n" in result.out
    assert abs(run("show r.npz --json").values - (0.30859144 - 0.00570842j)) < 1e-7
    shapes = np.genfromtxt("shapes.csv", delimiter=",", names=True)
    assert abs(shapes["u0_real"][0]) < 1e-10  # no slip
    assert np.hypot(shapes["u0_real"], shapes["u0_imag"]).max() == pytest.approx(1)


def test_an_oblique_wave_of_a_tabulated_profile_obeys_squire(run):
    rows = [f"{y:.2f};{1 - y**2:.4f}".replace(".", ",") for y in np.linspace(1, -1, 21)]
    Path("u.csv").write_text("\n".join(["Kanal", "y;U", *rows]) + "\n")
    alpha = 0.8 * TOLLMIEN_SCHLICHTING.real
    wave = f"--reynolds {5772.22 / 0.8} --omega {0.26943 * 0.8} --beta {0.75 * alpha}"
    result = run(f"orr-sommerfeld --profile u.csv {wave} --ellipse 0.8 0.1 0.02 --json")
    assert abs(result.values - alpha) < 1e-6
    assert result.record["profile"] == {"file": "u.csv", "rows": 21, "y": [-1, 1], "walls": "both"}
    assert result.record["resolved"] == [True]


def test_a_mode_that_decays_upstream_is_not_called_growing(run):
    """Couette flow is stable, and its symmetry mirrors each downstream mode to -α."""
    out = run("orr-sommerfeld --flow couette --disc -0.56-0.12i 0.05").out
    assert " no, decays upstream\n" in out


def test_a_coarse_grid_is_marked(run):
    assert " unresolved\n" in run("orr-sommerfeld --n 24").out
    assert "resolved" not in run("orr-sommerfeld --n 24 --no-resolution-check --json").record


def test_an_interrupted_sweep_says_how_to_resume(run, monkeypatch):
    def interrupt(**_):
        raise KeyboardInterrupt

    monkeypatch.setattr(study, "sweep_flow", interrupt)
    result = run("sweep --omega 0.2:0.3:3 --checkpoint c.npz")
    assert (result.status, "the same command resumes" in result.err) == (130, True)


def test_a_sweep_and_its_checkpoint(run):
    line = "sweep --omega 0.24943:0.26943:3 --checkpoint c.npz"
    first = run(f"{line} --json")
    assert first.status == 0
    assert abs(first.values[-1] - TOLLMIEN_SCHLICHTING) < 1e-7
    assert run(f"{line} --json").out == first.out
    assert "1.020561004" in run(line).out
    other = run(f"{line} --reynolds 3000")
    assert (other.status, "c.npz" in other.err) == (2, True)


def test_the_critical_point_and_the_neutral_curve(run):
    guess = "--reynolds 6000 --omega 0.27"
    assert "Re = 5772.22" in run(f"critical {guess}").out
    result = run(f"neutral {guess} --max-reynolds 7000 --points 3 --save curve.csv")
    assert (result.status, "Complete" in result.out) == (0, True)
    reynolds = np.genfromtxt("curve.csv", delimiter=",", names=True)["reynolds"]
    assert [reynolds[0], reynolds.min(), reynolds[-1]] == pytest.approx([7000, 5772.2218, 7000])


def test_a_sweep_into_complex_omega_reports_lost_modes_as_nan(run):
    result = run("sweep --omega 0.26943+0.02i:0.26943:2 --reynolds 5000:5772.22:2 --json")
    assert abs(result.values[-1] - TOLLMIEN_SCHLICHTING) < 1e-7
    result = run("sweep --flow blasius --reynolds 300 --omega 0.008:0.005:2 --save s.csv")
    table = np.genfromtxt("s.csv", delimiter=",", names=True)
    np.testing.assert_allclose(table["value_imag"], [0.0381959, np.nan], atol=1e-7)
    assert (result.status, table["resolved"].tolist()) == (1, [1, 0])


def test_temporal_modes(run):
    result = run("temporal --reynolds 1e4 --alpha 1 --save r.npz --shapes shapes.csv")
    assert "0.237526488" in result.out
    assert " yes\n" in result.out
    assert run("show r.npz").out == result.out
    assert "pressure0_real" in Path("shapes.csv").read_text()


def test_the_columns_taken_are_printed(run):
    y = np.linspace(-1, 1, 41)
    np.savetxt("u.csv", np.c_[y, y**2 * (1 - y**2), 1 - y**2], "%.8f", ",", header="y,u_rms,Umean")
    taken = "Columns of u.csv: y = column 1 'y', U = column 3 'Umean'\n"
    line = "temporal --profile u.csv --reynolds 1e4 --alpha 1"
    text = run(line).out
    assert taken in text
    assert " yes\n" in text
    assert run(f"{line} --json").record["columns"]["u.csv"]["U"] == {"number": 3, "name": "Umean"}
    stations = "n-factors --profiles u.csv u.csv --x 0 1 --reynolds 5000 --frequency 0.27"
    assert taken in run(stations).out


def test_a_table_of_cell_centres_with_crossflow(run):
    y = (np.arange(20) + 0.5) / 10 - 1
    np.savetxt("u.txt", np.c_[y, 1 - y**2, 0.3 * y * (1 - y**2)])
    line = "orr-sommerfeld --profile u.txt --columns 1 2 3 --reynolds 2000 --omega 0.3 --beta 0.4"
    result = run(f"{line} --wall-at -1 1 --disc 0.94+0.04i 0.01 --json")
    assert abs(result.values - (0.941387749 + 0.042095675j)) < 1e-8
    assert result.record["table_error"][0] < 1e-10


@pytest.mark.filterwarnings("default::UserWarning")
def test_absolute_instability_is_reported(run):
    y = np.linspace(-12, 12, 241)
    np.savetxt("u.txt", np.c_[y, 1 + 2 * np.tanh(y)])
    result = run("orr-sommerfeld --profile u.txt --reynolds 200 --omega 0.15 --save r.npz")
    assert "absolutely unstable" in result.out
    assert " no\n" not in result.out
    assert run("show r.npz --json").record["pinch"]["absolute"] is True


def test_a_pinch_point(run):
    assert "is stable" in run("pinch --flow couette --save r.npz").out
    assert run("show r.npz --json").record["omega"] is None


def test_no_leading_mode_is_not_called_complete(run):
    out = run("orr-sommerfeld --flow blasius --reynolds 1 --omega 0.1").out
    assert ("no leading mode was found" in out, "Complete" in out) == (True, False)


def test_n_factors(run):
    result = run("n-factors --reynolds 700:900:3 1233.8 --frequency 1e-4 --save n.csv --save n.npz")
    assert (result.status, "1233.8   1.651   0.0001" in result.out) == (0, True)
    table = np.genfromtxt("n.csv", delimiter=",", names=True)
    assert table["n"][[0, -1]] == pytest.approx([0, 1.651], abs=5e-4)
    assert run("show n.npz --json").record["envelope"] == table["envelope"].tolist()


def test_n_factors_of_tables(run):
    y = np.linspace(-1, 1, 11)
    np.savetxt("a.txt", np.c_[y, 1 - y**2])
    options = "--x 0 10 --reynolds 5772.22 --frequency 0.26943 --json"
    alpha = np.array(run(f"n-factors --profiles a.txt a.txt {options}").record["alpha"]) @ [1, 1j]
    np.testing.assert_allclose(alpha, [[TOLLMIEN_SCHLICHTING] * 2], atol=1e-8)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("orr-sommerfeld --reynolds -5", "reynolds must be positive"),
        ("orr-sommerfeld --omega nan", "not finite"),
        ("orr-sommerfeld --n 0", "n must be"),
        ("orr-sommerfeld --n 1e13", "memory"),
        ("orr-sommerfeld --flow pipe", "invalid choice"),
        ("orr-sommerfeld --walls both", "--profile"),
        ("orr-sommerfeld --profile u.csv", "--reynolds and --omega"),
        ("orr-sommerfeld --profile u.csv --columns 1 3", "u.csv: has no column"),
        ("orr-sommerfeld --smooth", "--profile"),
        ("pinch --falkner-skan 0.1", "needs --reynolds"),
        ("n-factors --reynolds 1 --frequency 1 --x 0 1", "go together"),
        ("sweep", "exactly one"),
        ("sweep --omega 1:2:3 --beta 1:2:4", "same COUNT"),
    ],
)
def test_bad_input(run, line, cause):
    Path("u.csv").write_text("-1,0\n0,1\n1,0\n")
    result = run(line)
    assert (result.status, result.out) == (2, "")
    assert cause in result.err
