"""A field's points, parameters and measurements, from tables and meshes."""

import sys
from pathlib import Path

import meshio
import numpy as np
import pytest

import relframe as rf
from relframe.study.definitions import inputs_of
from relframe.study.tables import long
from relframe.study.tables.points import read_column, read_points

GRID = """* Two bricks, and a tetrahedron on top
{}
Z B8 7 1 2 4 7 5 10 8 11
Z B8 3 2 3 5 8 6 11 9 12
ZONE T4 12 7 8 10 13
F Q4 1 1 2 5 4
ZGROUP "Soft clay" SLOT "Default"
 12
 7
FGROUP "base" SLOT 1
 1
ZGROUP 'sand' SLOT 2
 3
"""
CORNERS = [[x, y, z] for z in (0, 2) for y in (0, 2) for x in (0, 2, 4)] + [[0, 0, 6]]
BRICKS = [[0, 1, 4, 3, 6, 7, 10, 9], [1, 2, 5, 4, 7, 8, 11, 10]]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    points = "\n".join(f"G {n} {x} {y} {z}" for n, (x, y, z) in enumerate(CORNERS, 1))
    Path("m.f3grid").write_text(GRID.format(points))


def read(definition):
    return inputs_of({"c": definition}, Path("study.toml"))[0]["c"]


def field(points, **keys):
    given = {"dist": "normal_field", "mean": 5, "std": 1, "correlation_length": 2}
    return read(given | {"points": points} | keys)


def medians(distribution):
    return distribution.from_normal(np.zeros((1, distribution.size)))[0]


@pytest.mark.parametrize("encoding", ["ascii", "utf-16", "utf-16-be"])
def test_a_grids_zones_by_group(encoding):
    Path("m.f3grid").write_text(Path("m.f3grid").read_text(), encoding)
    assert read({"mesh": "m.f3grid", "column": "id"}).tolist() == [7, 3, 12]
    clay = {"mesh": "m.f3grid", "group": "soft CLAY"}
    assert read(clay | {"column": "id"}).tolist() == [7, 12]
    places = field(clay).places()
    assert np.column_stack(list(places.values())).tolist() == [[1, 1, 1], [0.5, 0.5, 3]]


def test_a_binary_grid():
    mesh = meshio.Mesh(np.array(CORNERS, float), [("hexahedron", BRICKS)])
    meshio.flac3d.write("b.f3grid", mesh, binary=True)
    with Path("b.f3grid").open("r+b") as file:  # One group, after the zones.
        file.seek(12 + 13 * 28 + 4 + 2 * 40)
        file.write(b"\1\0\0\0\4\0sand\1\0s\1\0\0\0\2\0\0\0")
    assert read({"mesh": "b.f3grid", "column": "x"}).tolist() == [1, 3]
    assert read({"mesh": "b.f3grid", "column": "x", "group": "sand"}).tolist() == [3]
    Path("b.f3grid").write_bytes(Path("b.f3grid").read_bytes()[:100])
    with pytest.raises(rf.InputError, match="cut short"):
        field("b.f3grid")


def test_other_meshes_give_their_solid_cells_and_data():
    cells = [("quad", [[0, 1, 4, 3]]), ("hexahedron", BRICKS)]
    data = {"su": [[0.0], [20.0, 30.0]], "material": [[9], [1, 2]]}
    meshio.Mesh(np.array(CORNERS, float), cells, cell_data=data).write("m.vtu")
    assert medians(field("m.vtu", mean="su")).tolist() == [20, 30]
    assert read({"mesh": "m.vtu", "group": "material=2", "column": "number"}).tolist() == [2]
    with pytest.raises(rf.InputError, match=r"no 'id' for its zones.*number"):
        read({"mesh": "m.vtu", "column": "id"})


def test_a_deck_keeps_its_element_numbers():
    nodes = "\n".join(f"{n}, {x}, {y}, {z}" for n, (x, y, z) in enumerate(CORNERS, 1))
    Path("m.inp").write_text(
        f"*NODE\n{nodes}\n*ELEMENT, TYPE=C3D8\n40, 1, 2, 5, 4,\n7, 8, 11, 10\n"
        "17, 2, 3, 6, 5, 8, 9, 12, 11\n*ELSET, ELSET=Sand\n17\n"
    )
    assert read({"mesh": "m.inp", "column": "id"}).tolist() == [40, 17]
    assert read({"mesh": "m.inp", "column": "id", "group": "sand"}).tolist() == [17]


def test_gmsh_groups_are_its_physical_names():
    tags = {"gmsh:physical": [[1, 2]], "gmsh:geometrical": [[1, 1]]}
    names = {"clay": np.array([1, 3]), "sand": np.array([2, 3])}
    mesh = meshio.Mesh(np.array(CORNERS, float), [("hexahedron", BRICKS)], {}, tags, names)
    mesh.write("m.msh", "gmsh22", binary=False)
    assert read({"mesh": "m.msh", "column": "x", "group": "sand"}).tolist() == [3]


def test_trends_and_layers():
    assert medians(field("m.f3grid", mean="20 - 2 * z")).tolist() == [18, 18, 14]
    layers = {"soft clay": "20 - 2 * z", "sand": 50}
    assert medians(field("m.f3grid", mean=layers)).tolist() == [18, 50, 14]
    Path("t.csv").write_text("x,su mean,layer\n0,10,clay\n1,20,sand\n2,30,Clay\n")
    clay = {"table": "t.csv", "group": "clay"}
    for mean in ("su_mean", {"column": "su mean"}, clay | {"column": "su mean"}):
        assert medians(field(clay, mean=mean)).tolist() == [10, 30]


def test_measurements_from_a_table():
    Path("cpt.csv").write_text("CPT;x;y;z;su;phi\nA;3;1;1;6,5;30\n")
    found = field("m.f3grid", measurements={"table": "cpt.csv", "column": "su", "std": 1})
    assert medians(found)[1] == pytest.approx(5.75)
    Path("cpt.csv").write_text("x,y,z,value,std\n3,1,1,6.5,0\n")
    assert medians(field("m.f3grid", measurements="cpt.csv"))[1] == pytest.approx(6.5)


@pytest.mark.parametrize("cov", [{"column": "v"}, "v", "v / 100", {"clay": "v"}])
def test_a_column_of_covs_may_be_in_percent(cov):
    Path("t.csv").write_text("x;V (%);group\n0;2;clay\n1;25;clay\n")
    found = read(
        {"dist": "normal_field", "points": "t.csv", "mean": 1, "cov": cov, "correlation_length": 2}
    )
    assert found.quantiles(np.ones(1))[0] == pytest.approx([1.02, 1.25])


def test_a_long_column_of_covs_may_be_in_percent(monkeypatch):
    monkeypatch.setattr(long, "_LONG", 1000)
    rows = [f"{n};2" + " %" * (n != 1501) for n in range(3000)]
    Path("t.csv").write_text("\n".join(["x;CoV (%)", *rows]))
    assert set(read_column("t.csv", Path(), "cov", is_cov=True)) == {0.02}


def test_percentages_among_measurements():
    def measured(header, error):
        Path("cpt.csv").write_text(f"x;y;z;value;{header}\n3;1;1;8;{error}\n")
        return medians(field("m.f3grid", measurements="cpt.csv"))[1]

    assert measured("CoV (%)", "10") == measured("CoV (%)", "10 %") == measured("cov", "0,1")
    for header, error in (("CoV (%)", "0,1"), ("cov", "10"), ("std", "10 %"), ("std (%)", "10")):
        with pytest.raises(rf.InputError, match=r"cell E2.*percent"):
            measured(header, error)


@pytest.mark.parametrize(
    ("points", "keys", "message"),
    [
        ({"mesh": "m.f3grid", "group": "snad"}, {}, "no zones in the group 'snad'.*'sand'"),
        ({"mesh": "m.f3grid", "groups": "sand"}, {}, "unknown key 'groups'"),
        ("none.f3grid", {}, "does not exist"),
        ("m.f3grid", {"mean": {"sand": 1}}, "mean: the field's point 1 is in none"),
        ("m.f3grid", {"mean": "depth"}, "no 'depth'.*Nor is 'depth' an input"),
        ("bad.f3grid", {}, "line 2: 'Z B8 1 1 2'"),
        ("open.f3grid", {}, "uses the gridpoint 2 but never"),
        ("bad.vtk", {}, "cannot be read as a mesh"),
    ],
)
def test_faults_are_named(points, keys, message):
    Path("bad.f3grid").write_text("G 1 0 0 0\nZ B8 1 1 2\n")
    Path("open.f3grid").write_text("G 1 0 0 0\nZ T4 1 1 2 3 4\n")
    Path("bad.vtk").write_text("nothing")
    with pytest.raises(rf.InputError, match=message):
        field(points, **keys)


def test_without_meshio_the_extra_is_named(monkeypatch):
    Path("m.vtk").touch()
    monkeypatch.setitem(sys.modules, "meshio", None)
    with pytest.raises(rf.InputError, match=r"relframe\[mesh\]"):
        field("m.vtk")


@pytest.mark.parametrize(
    "text",
    [
        "id x z\n7 1.250 2.000\n3 1.500 4.000\n",
        "# id\tx z\n7  1,25  2,0\n3  1,5\t4,0\n",
        "Zones, with x and z\n\n Zone ID   X (m)   Z (m)\n ------- ------- -----\n"
        "       7 1.25E+00 2.0D+00\n\n Zone ID   X (m)   Z (m)\n       3 1.50E+00 4.0D+00\n",
        "id x z\n7 ( 1.25, 2.0)\n3 (1.5, 4.0)\n",
    ],
)
def test_columns_may_be_separated_by_spaces(text):
    Path("t.txt").write_text(text)
    columns = read_points("t.txt", Path()).columns
    assert {axis: list(x) for axis, x in columns.items()} == {"x": [1.25, 1.5], "z": [2, 4]}


def test_a_spaced_row_with_a_cell_missing_is_refused():
    Path("t.txt").write_text("x z id\n1 2 7\n3 8\n")
    with pytest.raises(rf.InputError, match="row 3: it has 2"):
        read_points("t.txt", Path())


@pytest.mark.parametrize(("delimiter", "point"), [(",", "."), (";", ","), (" ", ".")])
def test_a_long_table_reads_like_a_short_one(delimiter, point, monkeypatch):
    monkeypatch.setattr(long, "_LONG", 1000)
    lines = ["id|x|z", *(f"{n}|{n / 8}|{-n / 4}" for n in range(3000))]
    lines[1502:1503] = ["# a remark", lines[0], "1501|187.625|\u2212375.25"]

    def write():
        text = "\n".join(lines).replace(".", point).replace("|", delimiter)
        Path("t.csv").write_text(text, "utf-8")

    write()
    assert np.array_equal(read_points("t.csv", Path()).columns["z"], -np.arange(3000) / 4)
    ids = read_column("t.csv", Path(), "id")
    assert ids.dtype.kind == "i"
    assert np.array_equal(ids, np.arange(3000))
    for row, message in (("5|nan|1", "row 2003.*not a number"), (lines[9], "row 2003.*in row 10")):
        lines[2002] = row
        write()
        with pytest.raises(rf.InputError, match=message):
            read_points("t.csv", Path())
