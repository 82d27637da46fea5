import re

import meshio
import numpy as np
import polars as pl
import pytest

import fibremap
from benchmarks.production.mesh import bricks
from fibremap import InputError
from fibremap.cli.exporting import export
from tests.processes import command
from tests.specimens import quietly, write_csv

BOX = fibremap.Box((0, 0, 0), (80, 40, 40))
ALONG = np.array([0.6, 0.8, 0])
pytestmark = quietly


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Past x = 40 there are three times as many fibres, and they are half as thick. All point one way."""
    folder, rng = tmp_path_factory.mktemp("elements"), np.random.default_rng(0)
    centres = np.concatenate([rng.random((n, 3)) * 40 + (x, 0, 0) for n, x in ((8000, 0), (24_000, 40))])
    rows = np.column_stack([centres - ALONG / 4, centres + ALONG / 4, np.where(centres[:, 0] < 40, 0.2, 0.1)])
    header = ",".join(f"{name} [mm]" for name in ("x1", "y1", "z1", "x2", "y2", "z2", "diameter"))
    return fibremap.run(write_csv(folder / "a.csv", rows, header), folder / "a.zarr", window=BOX, grid=16).path


def test_each_element_has_the_means_of_its_part_inside(store, tmp_path):
    bricks((0, 0, 0), (120, 40, 40), (4, 1, 1)).write(tmp_path / "m.inp")
    export(store, tmp_path / "a.csv", mesh=tmp_path / "m.inp")
    table = pl.read_csv(tmp_path / "a.csv")
    assert table["element"].to_list() == [1, 2, 3, 4]
    assert table["inside"].to_list() == pytest.approx([1, 1, 2 / 3, 0], abs=0.04)
    assert table["intensity"][:3].to_numpy() * 40**3 == pytest.approx([8000, 18_667, 24_000], rel=0.03)
    volumes = np.pi / 4 * 0.5 * np.array([0.2**2 * 8000, 0.1**2 * 24_000]) / 40**3
    assert table["volume_fraction"][[0, 2]].to_numpy() == pytest.approx(volumes, rel=0.03)
    assert table.select("a_xx", "a_yy", "a_xy", "a_1", "a_2", "main_x").row(0) == pytest.approx(
        (0.36, 0.64, 0.48, 1, 0, 0.6), abs=1e-4
    )
    filled = {name for name, value in table.row(3, named=True).items() if value is not None}
    assert filled == {"element", "inside", "x", "y", "z", "volume"}


def test_a_placed_mesh_gets_its_tensor_in_its_own_axes(store, tmp_path):
    # Turned by 90° about z, the mesh's x is the specimen's y, and its y the specimen's -x.
    mesh = bricks((0, 0, 0.005), (0.04, 0.08, 0.045), (1, 2, 1))
    mesh.write(tmp_path / "m.vtu")
    place = ("--mesh-unit", "m", "--rotate", "0,0,90", "--translate", "80,0,-5")
    done = command("fibremap", "export", store, "a.vtu", "--mesh", "m.vtu", *place, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert "2 inside the specimen" in done.stdout
    written = meshio.read(tmp_path / "a.vtu")
    np.testing.assert_array_equal(written.points, mesh.points)
    assert written.cell_data["intensity"][0] * 40**3 == pytest.approx([24_000, 8000], rel=0.04)
    assert written.cell_data["orientation"][0][0] == pytest.approx([0.64, 0.36, 0, -0.48, 0, 0], abs=1e-4)
    assert written.cell_data["volume"][0] == pytest.approx(0.04**3)


def test_the_volume_of_long_fibres_lies_along_them_and_not_at_their_centres(tmp_path):
    starts = np.random.default_rng(0).random((3000, 3)) * (10, 40, 40)
    rows = np.hstack([starts, np.add(starts, (70, 0, 0))])
    table, sheet = write_csv(tmp_path / "a.csv", rows, "x1,y1,z1,x2,y2,z2"), {"fibre_diameter": 0.2, "fibre_length": 70}
    result = fibremap.run(table, tmp_path / "a.zarr", window=BOX, grid=8, bandwidth=8, **sheet, unit="mm")
    bricks((0, 0, 0), (80, 40, 40), (5, 1, 1)).write(tmp_path / "m.vtk")
    export(result.path, tmp_path / "e.csv", mesh=tmp_path / "m.vtk")
    found = pl.read_csv(tmp_path / "e.csv")["volume_fraction"].to_numpy()
    assert found[1:4] == pytest.approx(3000 * np.pi * 0.01 / 40**2, rel=0.01)


def test_a_mesh_in_another_unit_is_noticed(store, tmp_path, capsys):
    bricks((0, 0, 0), (0.08, 0.04, 0.04), (1, 1, 1)).write(tmp_path / "m.vtu")
    export(store, tmp_path / "a.csv", mesh=tmp_path / "m.vtu")
    assert "far smaller" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("out", "options", "message"),
    [
        ("a.csv", {"translate": "-500,0,0"}, "No element lies inside"),
        ("a.csv", {"rotate": "90"}, "three numbers"),
        ("a.csv", {"mesh_unit": "furlong"}, "not known"),
        ("a.tif", {}, ".csv, .vtu or .inp"),
        ("m.vtu", {"overwrite": True}, "the mesh itself"),
    ],
)
def test_refusals(store, tmp_path, out, options, message):
    bricks((0, 0, 0), (80, 40, 40), (1, 1, 1)).write(tmp_path / "m.vtu")
    with pytest.raises(InputError, match=message):
        export(store, tmp_path / out, mesh=tmp_path / "m.vtu", **options)
    assert [path.name for path in tmp_path.iterdir()] == ["m.vtu"]


def test_thick_fibres_show_in_the_volume_fraction_of_an_even_count(tmp_path):
    centres = np.random.default_rng(0).random((20_000, 3)) * (80, 40, 40)
    rows = np.column_stack([centres, np.where(centres[:, 2] < 20, 0.4, 0.1)])
    fibremap.run(
        write_csv(tmp_path / "a.csv", rows, "x,y,z,volume"), tmp_path / "a.zarr", unit="mm", window=BOX, grid=8
    )
    bricks((0, 0, 0), (80, 40, 40), (1, 1, 4)).write(tmp_path / "m.vtu")
    export(tmp_path / "a.zarr", tmp_path / "b.csv", mesh=tmp_path / "m.vtu")
    found = pl.read_csv(tmp_path / "b.csv")["volume_fraction"].to_numpy() * BOX.volume / 20_000
    assert found == pytest.approx([0.4, 0.4, 0.1, 0.1], abs=0.02)


def test_a_plane_mesh_lies_on_a_projection_by_its_axes(tmp_path):
    centres = np.random.default_rng(0).random((20_000, 3)) ** (1, 1, 0.5) * (80, 40, 40)
    table = write_csv(tmp_path / "a.csv", centres)
    store = fibremap.run(table, tmp_path / "a.zarr", unit="mm", window=BOX, project="xz", grid=8).path
    points = np.array([(x, y, 0) for y in (0, 20, 40) for x in (0, 80)], float)
    meshio.write(tmp_path / "m.vtu", meshio.Mesh(points, [("quad", [[0, 1, 3, 2], [2, 3, 5, 4]])]))
    for rotate in ("0,0,0", "90,0,0"):
        export(store, tmp_path / "b.csv", mesh=tmp_path / "m.vtu", rotate=rotate, overwrite=True)
        found = pl.read_csv(tmp_path / "b.csv")
        assert found["intensity"].to_numpy() * 1600 == pytest.approx([5000, 15_000], rel=0.04)
        assert found["y"].to_list() == pytest.approx([10, 30])
    with pytest.raises(InputError, match="does not lie in that plane"):
        export(store, tmp_path / "c.csv", mesh=tmp_path / "m.vtu", rotate="45,0,0")


def test_calculix_gets_a_set_for_each_content_and_the_main_direction(store, tmp_path):
    bricks((0, 0, 0), (120, 40, 40), (3, 1, 1)).write(tmp_path / "m.inp")
    export(store, tmp_path / "a.inp", mesh=tmp_path / "m.inp")
    text = (tmp_path / "a.inp").read_text()
    assert re.findall(r"FIBRES_(\d+)\n(\d)", text) == [("0", "3"), ("1", "2"), ("10", "1")]
    axes = np.array(re.search(r"\n1,(.*)", text)[1].split(","), float)
    assert abs(axes.reshape(2, 3) @ ALONG) == pytest.approx([1, 0], abs=1e-4)


@pytest.mark.parametrize(("type_name", "has_orientation"), [("cps4", True), ("S4R", False), ("M3D4", False)])
def test_calculix_gets_no_orientation_that_it_would_ignore(store, tmp_path, capsys, type_name, has_orientation):
    nodes = "1,5,5,20\n2,25,5,20\n3,25,25,20\n4,5,25,20"
    (tmp_path / "m.inp").write_text(f"*NODE\n{nodes}\n*ELEMENT, TYPE={type_name}\n1,1,2,3,4\n")
    export(store, tmp_path / "a.inp", mesh=tmp_path / "m.inp")
    assert ("*ORIENTATION" in (tmp_path / "a.inp").read_text()) == has_orientation
    assert ("has no orientation" in capsys.readouterr().err) != has_orientation


def test_a_mirrored_solid_is_turned_right_in_a_vtu(store, tmp_path):
    points = 10 + 5 * np.vstack([np.zeros(3), np.eye(3)])
    meshio.Mesh(points, [("tetra", [[0, 1, 2, 3], [1, 0, 2, 3]])]).write(tmp_path / "m.vtu")
    export(store, tmp_path / "a.vtu", mesh=tmp_path / "m.vtu")
    corners = points[meshio.read(tmp_path / "a.vtu").cells[0].data]
    assert np.linalg.det(corners[:, 1:] - corners[:, :1]) == pytest.approx([125, 125])
