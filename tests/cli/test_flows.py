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
        ("sweep", "exactly one"),
        ("sweep --omega 1:2:3 --beta 1:2:4", "same COUNT"),
    ],
)
def test_bad_input(run, line, cause):
    Path("u.csv").write_text("-1,0\n0,1\n1,0\n")
    result = run(line)
    assert (result.status, result.out) == (2, "")
    assert cause in result.err
