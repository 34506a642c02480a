import numpy as np
import pytest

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
        ("orr-sommerfeld --n 40 40", "one number for a flow U(y)"),
    ],
)
def test_misplaced_options_are_named(run, line, message):
    result = run(line)
    assert result.status == 2
    assert message in result.err
