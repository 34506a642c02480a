import re
from pathlib import Path

import numpy as np
import pytest

from kvarteig_rr.files.profiles import load_section
from tests.problems import collocation
from tests.problems.section.reference import SQUARE_ALPHA

SQUARE = "--flow duct --aspect 1 --omega 1.5 --disc 2.2+0.64j 0.05 --n 20 20"


def test_the_modes_of_a_duct(run):
    outputs = "--save r.npz --shapes s.csv --plot p.png"
    result = run(f"orr-sommerfeld {SQUARE} --reynolds 100 --no-resolution-check {outputs}")
    assert (result.status, result.err) == (0, "")
    assert "aspect-1 duct flow: Re = 100, omega = 1.5, beta = 0, n = 20 x 20" in result.out
    np.testing.assert_allclose(run("show r.npz --json").values, [SQUARE_ALPHA] * 2, atol=2e-6)
    table = np.genfromtxt("s.csv", delimiter=",", names=True)
    walls = np.maximum(np.abs(table["y"]), np.abs(table["z"])) == 1
    assert np.abs(table["w1_real"][walls]).max() < 1e-12 < np.abs(table["w1_real"]).max()
    assert table["U"][(table["y"] == 0) & (table["z"] == 0)] == pytest.approx([1])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("orr-sommerfeld --aspect 5", "give it with --flow duct"),
        ("orr-sommerfeld --flow duct --aspect -1", "aspect must be positive"),
        ("sweep --flow duct --reynolds 1:2:3 --n 40", "two for the duct"),
        ("critical --flow duct --period 3", "give it with --section"),
        ("orr-sommerfeld --n 40 40", "one number for a flow U(y)"),
    ],
)
def test_misplaced_options_are_named(run, line, message):
    result = run(line)
    assert result.status == 2
    assert message in result.err


def write_section(name, y, z, u, header="z;y;U", order=1):
    rows = [f"{b:.12g};{a:.12g};{u(a, b):.12g}".replace(".", ",") for a in y for b in z]
    Path(name).write_text("\r\n".join([header, *rows[::order], ""]), "utf-8-sig")


CELLS = (np.arange(12) + 0.5) / 6 - 1, (np.arange(4) + 0.5) / 20
CHANNEL = "--wall-at -1 1 --period 0.2 --n 70 4"


def test_the_study_of_a_table_of_cell_centres(run):
    write_section("u.csv", *CELLS, lambda y, z: 1 - y**2, order=-1)
    result = run(f"critical --section u.csv {CHANNEL} --reynolds 5800 --omega 0.27 --checkpoint c")
    assert "12 x 4 points, -1 <= y <= 1 (wall/wall), 0 <= z <= 0.2 (periodic/" in result.out
    assert "n = 70 x 4:\n  Re = 5772.2" in result.out
    assert "y = column 2 'y', z = column 1 'z', U = column 3 'U'" in result.out
    assert "1/nu" not in result.out
    result = run(f"temporal --section u.csv {CHANNEL} --reynolds 1e4 --alpha 1 --growing --json")
    np.testing.assert_allclose(result.values, [0.23752649 + 0.00373967j], atol=1e-6)
    waves = "--x 0 1 --reynolds 5000 --frequency 0.27 --json"
    assert run(f"n-factors --sections u.csv u.csv {CHANNEL} {waves}").record["n"] == [[0, 0]]


def test_a_section_may_have_further_columns(tmp_path):
    rows = [f"a,{y},{z},0.1,{y + 2 * z},ok" for z in (1, 0) for y in (0, 1)]
    (tmp_path / "u.csv").write_text("\n".join(["run,y,z,u_rms,U,note", *rows, ""]))
    assert load_section(tmp_path / "u.csv", None)[2].tolist() == [[0, 2], [1, 3]]


def test_a_table_in_physical_units_gets_its_customary_reynolds_number(run):
    y = np.linspace(0, 0.016, 161)
    np.savetxt("u.txt", np.column_stack([y, 10 * collocation.blasius(y / 2e-3)]))
    result = run("orr-sommerfeld --profile u.txt --reynolds 49900 --omega 561")
    assert "is 1/nu" in result.out
    assert "displacement thickness 0.002 and the speed 10, Re = 998" in result.out


@pytest.mark.parametrize(
    ("header", "edit", "message"),
    [
        ("a;b;c", lambda rows: rows, "no header that names the columns y, z and U"),
        ("z;y;U", lambda rows: rows[:5] + rows[6:], "lacks y = -0.75, z = 0.025"),
        ("z;y;U", lambda rows: rows + rows[3:4], "line 50, .* repeats"),
    ],
)
def test_a_doubtful_table_is_refused(run, header, edit, message):
    write_section("u.csv", *CELLS, lambda y, z: 1 - y**2, header)
    path = Path("u.csv")
    path.write_bytes(b"".join(edit(path.read_bytes().splitlines(True))))
    result = run(f"critical --section u.csv {CHANNEL}")
    assert result.status == 2
    assert re.search(message, result.err)
