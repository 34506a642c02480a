"""A column is taken only where that is beyond doubt."""

import numpy as np
import pytest

from kvarteig_rr.files.profiles import load_section, read_profile

Y = np.array([0, 0.5, 1, 1.5, 2.5])
U = Y * (6 - Y)  # rises with y, so nothing but the header tells the two apart
R = 0.125 + Y / 8


@pytest.fixture
def read(tmp_path):
    def read(head, row, columns=None):
        rows = [row.format(k=k + 1, y=Y[k], u=U[k], r=R[k]) for k in range(len(Y))]
        (tmp_path / "u.txt").write_text("\n".join([head, *rows, ""]), "utf-8")
        return read_profile(tmp_path / "u.txt", columns)

    return read


MAYBE_MEANS = "Uave", "Ux", "U0", "U/U0", "u_base", "Vmean"
SPACED = "% y    Pressure (Pa)   Velocity magnitude (m/s)   u (m/s)  v (m/s)"


@pytest.mark.parametrize(
    ("head", "row", "columns", "name"),
    [
        ("y,Umean,u_rms", "{y},{u},{r}", None, "Umean"),
        ("y,u_rms,u_mean", "{y},{r},{u}", None, "u_mean"),
        ("y,u',<u>", "{y},{r},{u}", None, "<u>"),
        ("y,U (rms),U (mean)", "{y},{r},{u}", None, "U (mean)"),
        ("y,U (rms),U (mean)", "{y},{r},{u}", ("y", "u (mean)"), "U (mean)"),
        ("y,u,U", "{y},{r},{u}", ("y", "U"), "U"),
        ("y,U+,U\nm,-,m/s", "{y},{r},{u}", None, "U"),
        ("wall shear;wall distance;Mean velocity", "{r};{y};{u}", None, "Mean velocity"),
        ("U [m,s],y,note", "{u},{y},", None, "U [m s]"),
        ("Vel,Pos", "{u},{y}", None, "Vel"),
        ("U,y", "{u},{y},ok", None, "U"),
        ('"y" "U"', '"{k}" {y} {u}', None, "U"),
        ('"y" "U"', '"{k}" {y} {u}', ("y", "U"), "U"),
        ('"y" "U"', '"{k}" {y} {u}', (2, 3), "U"),
        ('"y","mean flow"', '"{k}",{y},{u}', ("y", "mean flow"), "mean flow"),
        ('VARIABLES = "y", "u rms", "U"', "{y} {r} {u}", None, "U"),
        ("# y, rms, U", "{y} {r} {u}", ("y", "U"), "U"),
        (SPACED, "{y} 1 {r} {u} {r}", None, "u (m/s)"),
        (SPACED, "{y} 1 {r} {u} {r}", ("y", "u"), "u (m/s)"),
        ("Velocity profile", "{y} {u}", None, ""),
        ("U = 10 m/s, y in mm", "{y} {u}", None, ""),
        ("y,u,Um\nm,rms,mean", "{y},{r},{u}", None, "Um"),
        ("y_mm,u_s,u_m_s", "{y},{r},{u}", None, "u_m_s"),
        ("y,u,uv,u+,v", "{y},{u},{r},{r},{r}", None, "u"),
        ("y,U (knots),U (skewness)", "{y},{u},{r}", None, "U (knots)"),
        ("index y U rms", "{k} {y} {u} {r}", None, "U"),
        ("y U std dev", "{y} {u} {r} {r}", None, "U"),
        ("U vs y", "{y} {u}", None, ""),
        ("y U", "{k} {y} {u}", (2, 3), ""),
    ],
)
def test_the_mean_flow_is_taken_and_named(read, head, row, columns, name):
    table, taken = read(head, row, columns)
    np.testing.assert_array_equal(table, [Y, U])
    assert taken["U"]["name"] == name


@pytest.mark.parametrize(
    ("head", "row", "columns", "cause"),
    [
        ("y,Uxyz,u_rms", "{y},{u},{r}", None, "2 'Uxyz', 3 'u_rms'"),
        ("y,flow,u_2", "{y},{u},{r}", None, "one mean U"),
        ("y,flow,vertical velocity", "{y},{u},{r}", None, "one mean U"),
        ("y,Umean,u", "{y},{u},{r}", None, "one mean U"),
        *[(f"y,{name},u", "{y},{u},{r}", None, "one mean U") for name in MAYBE_MEANS],
        ("y,U1,U[sd]", "{y},{u},{r}", None, "one mean U"),
        *[(f"y,{name}", "{y},{r}", None, "in doubt") for name in ("u_sd", "Tu", "pressure")],
        ("y U std dev", "{k} {y} {u} {r}", None, "one mean U"),
        ("y U u rms", "{k} {y} {u} {r}", ("y", "U"), "one to one"),
        ("place,y_err,U", "{y},{r},{u}", None, "exactly one y"),
        *[(f"y,{name}", "{y},{r}", None, "in doubt") for name in ("u_rms", "uu", "tke", "dU/dy")],
        ("y,u,<u>", "{y},{r},{u}", None, "one mean U"),
        ("z,u*,wind", "{y},{r},{u}", None, "one mean U"),
        ("Velocity behind a step, height in m", "{y},{u}", None, "in doubt"),
        ("y,velocity (y),flow", "{y},{r},{u}", None, "one mean U"),
        ("x,y", "{y},{u}", None, "in doubt"),
        ("Velocity data", "{y} {u}", None, "in doubt"),
        ("mean velocity wall distance", "{u} {y}", None, "in doubt"),
        (",y", "{k},{y}", None, "in doubt"),
        ("y,U,U", "{y},{r},{u}", ("y", "U"), "several columns are named 'U'"),
        ("y U", "{k} {y} {u}", ("y", "U"), "one to one"),
        ("y,U,note", "{k},{y},{u},ok", ("y", "U"), "one to one"),
        ("y wall pressure U v", "{y} {r} {u} {r}", ("y", "U"), "one to one"),
        ("y   U mean", "{k} {y} {u}", ("y", "U"), "one to one"),
        ("#\ty\tU\tW", "{y}\t{u}\t{r}\t", ("y", "U"), "one to one"),
        ('"y" "U"', '"{k}" {y} {u}', (1, 2), "row labels"),
        (",y,U", "{k},{y},{u}", (1, 2), "row labels"),
    ],
)
def test_a_doubtful_column_is_refused(read, head, row, columns, cause):
    with pytest.raises(ValueError, match=rf"u\.txt: .*{cause}"):
        read(head, row, columns)


@pytest.mark.parametrize("head", ["y U rms", "height speed temp", "y U V W"])
def test_heights_that_count_are_no_labels_unless_a_name_could_have_a_space(read, head):
    others = " {r}" * (len(head.split()) - 2)
    np.testing.assert_array_equal(read(head, "{k} {u}" + others)[0], [np.arange(1, 6), U])


def test_the_labels_of_a_table_by_rows_count(tmp_path):
    lines = [",".join([name, *map(str, row)]) for name, row in (("U", U), ("y", Y))]
    (tmp_path / "u.csv").write_text("\n".join([*lines, ""]))
    np.testing.assert_array_equal(read_profile(tmp_path / "u.csv", None)[0], [Y, U])


@pytest.mark.parametrize("columns", [None, ("y", "z", "U")])
@pytest.mark.parametrize(
    ("head", "row", "readable"),
    [
        ('"y" "z" "U"', '"7" {y} {z} {u}', True),
        ("y  z  Wall pressure  U (m/s)  v", "{y} {z} 7 {u} 8", True),
        ("y z Wall pressure U v", "{y} {z} 7 {u} 8", False),
        ("y z U", "7 {y} {z} {u}", False),
        ("y,z,U,U", "{y},{z},7,{u}", False),
    ],
)
def test_the_columns_of_a_section(tmp_path, head, row, readable, columns):
    rows = [row.format(y=y, z=z, u=y + 2 * z) for y in (0, 1) for z in (0, 1)]
    (tmp_path / "u.txt").write_text("\n".join([head, *rows, ""]))
    if readable:
        assert load_section(tmp_path / "u.txt", columns)[2].tolist() == [[0, 2], [1, 3]]
    else:
        with pytest.raises(ValueError, match=r"doubt|ambiguous"):
            load_section(tmp_path / "u.txt", columns)
