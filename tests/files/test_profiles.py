import numpy as np
import pytest

from kvarteig_rr.files import load_profile

Y = [-1, -0.5, 0, 0.25, 1]
U = [0, 0.75, 1, 0.9375, 0]


def table(row, head="", tail="", comma=False, step=1):
    rows = [row.format(y=y, u=u, k=k) for k, (y, u) in enumerate(zip(Y, U, strict=True))]
    body = "\n".join(rows[::step]) + "\n"
    return head + (body.replace(".", ",") if comma else body) + tail


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "u.csv").write_bytes(text.encode(encoding))
        return load_profile(tmp_path / "u.csv", **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        table("{y},{u}"),
        table("{y}, {u}", step=-1),
        table("{y},{u}").rstrip(),
        table("{y},{u},,", "y,U,,\n", ",,,\n"),
        table(",{y},{u}", ",y,U\n"),
        table("{y};{u}", "sep=;\ny;U\n", comma=True),
        table("{y};{u}"),
        table("{y}\t{u}", "y [m]\tU [m/s]\n", comma=True),
        table("{y}\t{u}").replace("0\t1", "0\t\t1"),
        table("  {y:8.4f}  {u:.5E}", "# y U\n").replace("E", "D"),
        table("{y} {u}", comma=True),
        table("{y} {u}").replace("0.75", "7.5-001"),
        table("{y:.4f} {u:.4f}", comma=True),
        table('"{y}","{u}"', '"y","U"\n').replace(".", ","),
        table("{y},{u}", "\ufeffy,U\n").replace("\n", "\r\n"),
        table("{y},{u}\n", "Channel, run 3, 2024-05-01\n\nRe,1000\ny,U\nm,m/s\n", "End of data\n"),
        table("{y} {u}", "2D channel\n"),
        table("{y} {u}", "5\n"),
        table("{y} {u}", "Re 1000\n"),
        table("{y} {u}", "Run of 2024-05-01\n-----\n", "-----\n"),
        table("{y} {u} # checked").replace("-", "\u2212"),
        table("{u},{y}", "U,y\n"),
        table("{u} {y}", "% velocity (m/s)  height (m)\n"),
        table("{k},{y},{u}", ",y,U\n"),
        table("{y} {k} {u} {k}", "y/h samples U u_rms\n"),
        table("probe {k},{y},{u}"),
        table("{y},{u}", "y,U\n").replace("0,1\n", "0,1\ny,U\n"),
        " ".join(map(str, Y)) + "\n" + " ".join(map(str, U)) + "\n",
    ],
)
def test_tables_as_people_save_them(read, text):
    np.testing.assert_array_equal(read(text), [Y, U])


@pytest.mark.parametrize("end", ["", "\x1a"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(read, encoding, end):
    text = table("{y}\t{u}", "Höhe\tU\n", end).replace("-", "\u2013")
    np.testing.assert_array_equal(read(text, encoding, columns=("Höhe", "U")), [Y, U])


@pytest.mark.parametrize("encoding", ["shift_jis", "cp1251"])
def test_a_title_in_another_legacy_encoding_does_no_harm(read, encoding):
    np.testing.assert_array_equal(read(table("{y};{u}", "Скорость\n"), encoding), [Y, U])


@pytest.mark.parametrize("columns", [(3, 1), ("3", "1"), ("Pos", "mean")])
def test_columns_by_number_or_name(read, columns):
    text = table("{u},{k},{y}", "mean,count,pos\n")
    np.testing.assert_array_equal(read(text, columns=columns), [Y, U])
    with pytest.raises(ValueError, match="no column 4"):
        read(text, columns=(1, 4))


def test_a_third_column_is_the_crossflow(read):
    text = table("{k},{y},{u}", "W,y,U\n", step=-1)
    np.testing.assert_array_equal(read(text, columns=("y", "U", "W")), [Y, U, range(5)])
    with pytest.raises(ValueError, match="not all different"):
        read(text, columns=("y", "U", 3))
    with pytest.raises(ValueError, match=r"line 3.*y, U or W"):
        read(text.replace("3,", ","), columns=(2, 3, 1))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("{y},{u},{k}"), "ambiguous: it has 3 columns.*--columns"),
        (table("{y:.2f},{u:.2f}", "y,U\n", comma=True), "ambiguous: it has 4 columns"),
        (table("{y},{u}", comma=True), "line|ambiguous"),
        (table("{y};{u}").replace("0.75", "0,75"), "ambiguous: line 2.*decimal"),
        (table("{y},{u}").replace("0.75", "NaN"), "line 2, '-0.5,NaN', lacks"),
        (table("{y},{u}").replace("0.75", ""), "line 2.*lacks"),
        (table("{y},{u}").replace("0.75", "1e999"), "line 2.*overflows"),
        (table("{y},{u}").replace("-1,0", "-1,"), "line 1.*lacks"),
        (table("{y},{u}").replace("-1,0", "nan,0"), "line 1.*lacks"),
        (table("{y},{u}").replace("-1,0", "-1,0,5"), "line 1.*3 numbers"),
        (table("{y},{u}").replace("-1,0", "(1),0"), "line 1.*lacks"),
        (table("{y},{u}").replace("-1,0", "#DIV/0!,0"), "line 1.*lacks"),
        (table("{y},{u}", "y,U\n").replace("-1,0", "wall,0"), "line 2.*lacks"),
        (table("{y},{u}", tail="wall,0"), "line 6.*lacks"),
        ("1,5;0,25,\n2,5;0,75,\n3,5;1,25,\n", "no table"),
        (table("{y},{u}")[:-3], "line 5.*truncated"),
        (table("{y},{u}").replace("0,1\n", "0,1\nsecond run\n"), "line 4"),
        (table("{y},{u}").replace("0.25", "0"), "line 4.*repeats"),
        (table("{u},{y}"), "line 4.*turns back"),
        ("y,U\n", "no table"),
        ("1\n2\n3\n", "no table"),
        ("PK\3\4\0\0", "not a text table"),
        ("", "empty"),
    ],
)
def test_refusals_name_the_file_the_line_and_the_cause(read, text, cause):
    with pytest.raises(ValueError, match=rf"u\.csv: .*({cause})"):
        read(text)


def test_a_last_number_that_looks_cut_is_pointed_out(read):
    with pytest.warns(UserWarning, match="may be truncated"):
        read(table("{y:.6e} {u:.6e}")[:-8])
