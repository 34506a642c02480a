from argparse import ArgumentTypeError

import pytest

from kvarteig_rr.cli.arguments import parse
from kvarteig_rr.cli.numbers import number, series


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0.65+0.15j", 0.65 + 0.15j),
        ("0.65+0.15i", 0.65 + 0.15j),
        ("-0.65-0.15i", -0.65 - 0.15j),
        ("-0.65 + 0.15i", -0.65 + 0.15j),
        ("\u22120.65+0.15*I", -0.65 + 0.15j),
        ("(-1+2j)", -1 + 2j),
        ("-1e-3", -1e-3),
        ("-.5j", -0.5j),
        ("-i", -1j),
    ],
)
def test_complex_arguments(text, value):
    assert parse(["solve", "p.mat", "--disc", text, "1"]).region.center == value


@pytest.mark.parametrize("text", ["0,5", "1 2", "nan", "inf", "1+", "i2", ""])
def test_what_is_no_finite_number(text):
    with pytest.raises(ArgumentTypeError):
        number(text)


def test_ranges():
    assert parse(["sweep", "--beta", "-1:1:3"]).beta == [-1, 0, 1]
    assert series("10:1e3:3:log") == pytest.approx([10, 100, 1000])
    for text in ("1:2", "1:2:0.1", "1:2:1", "0:1:3:log", "1:2:1e12"):
        with pytest.raises(ArgumentTypeError):
            series(text)
