import struct

import h5py
import meshio
import numpy as np
import pytest

from fibremap import InputError
from ingestion.elements import reading

POINTS = np.array([(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1)], float)
TETRAS = {70: [0, 1, 2, 3], 31: [1, 2, 3, 4]}
NODES = "".join(f"{k + 1} {x} {y} {z}\n" for k, (x, y, z) in enumerate(POINTS))


def corners(path):
    mesh = reading.read(path)
    return {
        (run.instance, int(number)): mesh.points[nodes].round(9).tolist()
        for run in mesh.runs
        for number, nodes in zip(run.numbers, run.nodes, strict=True)
    }


def gmsh(version, binary, nodes, elements):
    one = struct.pack("i", 1) + b"\n" if binary else b""
    parts = {"MeshFormat": f"{version} {binary} 8\n".encode() + one, "Nodes": nodes, "Elements": elements}
    return b"".join(f"${name}\n".encode() + body + f"$End{name}\n".encode() for name, body in parts.items())


FILES = {
    "2.msh": gmsh(2.2, 0, f"5\n{NODES}".encode(), b"3\n9 2 2 1 1 1 2 3\n70 4 2 1 1 1 2 3 4\n31 4 2 1 1 2 3 4 5\n"),
    "2 binary.msh": gmsh(
        2.2,
        1,
        b"5\n" + b"".join(struct.pack("=i3d", k + 1, *point) for k, point in enumerate(POINTS)) + b"\n",
        b"2\n" + struct.pack("20i", 4, 1, 2, 70, 1, 1, 1, 2, 3, 4, 4, 1, 2, 31, 1, 1, 2, 3, 4, 5) + b"\n",
    ),
    "4.msh": gmsh(
        4.1,
        0,
        f"1 5 1 5\n3 1 0 5\n1 2 3 4 5\n{' '.join(map(str, POINTS.ravel()))}\n".encode(),
        b"2 3 9 70\n2 1 2 1\n9 1 2 3\n3 1 4 2\n70 1 2 3 4\n31 2 3 4 5\n",
    ),
    "4 binary.msh": gmsh(
        4.1,
        1,
        struct.pack("=4Q3i6Q15d", 1, 5, 1, 5, 3, 1, 0, 5, 1, 2, 3, 4, 5, *POINTS.ravel()) + b"\n",
        struct.pack("=4Q3i11Q", 1, 2, 31, 70, 3, 1, 4, 2, 70, 1, 2, 3, 4, 31, 2, 3, 4, 5) + b"\n",
    ),
    "bulk.dat": (
        "".join(f"GRID,{k + 1},,{x},{y},{z}\n" for k, (x, y, z) in enumerate(POINTS))
        + "CTETRA,70,1,1,2,3,4\nCBAR,5,1,1,2\nCTETRA,31,1,2,3,4,5"
    ).encode(),
    "fixed.bdf": (
        "SOL 101\nCEND\nBEGIN BULK\n$ a remark, with a comma\n"
        + "".join(f"GRID*   {k + 1:<32}{x:<16}{y:<16}*\n*       {z / 10}+1\n" for k, (x, y, z) in enumerate(POINTS))
        + "CQUAD4\t9\t1\t1\t2\t3\t4\t0.\nCTETRA  70      1       1       2       3       4       5       5\n        5\n"
        + f"CTETRA* {31:<16}{1:<16}{2:<16}{3:<16}\n*       {4:<16}5\nENDDATA\nCTETRA,8"
    ).encode(),
    "deck.INP": (
        f"** ü\n*node,\n nset=all\n{NODES.replace(' ', ', ')}*Element, type=c3d4h\n70, 1, 2,\n** a remark\n3, 4\n"
        "*ELEMENT, TYPE=SPRINGA\n5, 1, 2\n*ELEMENT, TYPE=DC3D4\n31, 2, 3, 4, 5\n*Node Output\nU,\n"
    )
    .replace("\n", "\r\n")
    .encode("cp1252"),
}


@pytest.mark.parametrize("name", FILES)
def test_elements_keep_their_numbers(tmp_path, name):
    (tmp_path / name).write_bytes(FILES[name])
    assert corners(tmp_path / name) == {("", number): POINTS[nodes].tolist() for number, nodes in TETRAS.items()}


@pytest.mark.parametrize(
    ("name", "data", "numbers", "warned"),
    [
        ("a.vtu", {}, [0, 1], False),
        ("a.vtu", {"ElementID": [[70, 31]]}, [70, 31], False),
        ("a.mesh", {}, [1, 2], False),
        ("a.med", {}, [1, 2], False),
        ("a.inp", {}, [1, 2], False),
        ("a.avs", {}, [1, 2], True),
    ],
)
def test_files_that_meshio_writes(tmp_path, name, data, numbers, warned):
    meshio.write_points_cells(tmp_path / name, POINTS, [("tetra", list(TETRAS.values()))], cell_data=data)
    expected = zip(numbers, TETRAS.values(), strict=True)
    assert corners(tmp_path / name) == {("", number): POINTS[nodes].tolist() for number, nodes in expected}
    assert bool(reading.read(tmp_path / name).warnings) == warned


def test_an_assembly_places_each_instance(tmp_path):
    (tmp_path / "nodes.inp").write_text(NODES.replace(" ", ","))
    (tmp_path / "a.inp").write_text(
        '*Part, name="A b"\n*Node\n*Include, input=nodes.inp\n*Element, type=C3D4\n1, 1, 2, 3, 4\n*End Part\n'
        '*Assembly, name=Assembly\n*Instance, name=one, part="A b"\n*End Instance\n'
        '*Instance, name=two, part="A b"\n10., 0., 0.\n0, 0, 0, 0, 0, 1, 90.\n*End Instance\n'
        "*Node\n1, 9., 9., 9.\n*End Assembly\n"
    )
    turned = [[0, 10, 0], [0, 11, 0], [-1, 10, 0], [0, 10, 1]]
    assert corners(tmp_path / "a.inp") == {("one", 1): POINTS[:4].tolist(), ("two", 1): turned}
    (tmp_path / "flat.inp").write_text(
        "*System\n0, 10, 0, 0, 11, 0\n-1, 10, 0\n*Node, input=nodes.inp\n*Element, type=C3D4\n1, 1, 2, 3, 4\n"
    )
    assert corners(tmp_path / "flat.inp") == {("", 1): turned}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.step", "x", "not known"),
        ("a.dat", "/batch\n/com, made by Mechanical\n/prep7\nnblock,3\n", "ANSYS input file.*Nastran"),
        ("a.inp", "/PREP7\nET,1,185\n", "ANSYS input file"),
        ("a.vtu", "<VTK", "cannot be read"),
        ("a.inp", "*Node\n1,0,0,0\n*Element, type=C3D4\n1,1,1,1,2", "node 2, which is not listed"),
        ("a.inp", "*Node\n1,0,0,0\n*Element, type=CAX3\n1,1,1,1", "no solid or plane elements.*CAX3"),
        ("a.inp", "*Ngen\n1,5", "NGEN"),
        ("a.inp", "*Include, input=a.inp", "includes itself"),
        ("a.inp", "*Include, input=b.inp", "b.inp, which does not exist"),
        ("a.bdf", "GRID,1,7,0.,0.,0.\nCTETRA,1,1,1,1,1,1", "local coordinate system"),
        ("a.inp", "*Element\n1,1,1,1,1", "without TYPE="),
        ("a.inp", "*Instance, name=a, part=b", "no such part"),
        ("a.bdf", "INCLUDE 'b.bdf'", "INCLUDE cards"),
        ("a.bdf", "BEGIN BULK\n", "no solid or plane elements"),
    ],
)
def test_a_mesh_that_cannot_be_trusted_is_refused(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        reading.read(tmp_path / name)


def test_nastrans_second_order_brick_comes_out_in_vtks_order(tmp_path):
    cube = np.array([(x, y, z) for z in (0, 2) for x, y in ((0, 0), (2, 0), (2, 2), (0, 2))], float)
    around, upright = (cube + cube[[1, 2, 3, 0, 5, 6, 7, 4]]) / 2, (cube[:4] + cube[4:]) / 2
    listed = np.vstack([cube, around[:4], upright, around[4:]])
    grids = "".join(f"GRID,{k + 1},,{x},{y},{z}\n" for k, (x, y, z) in enumerate(listed))
    (tmp_path / "a.nas").write_text(grids + "CHEXA,7,1,1,2,3,4,5,6,+\n+,7,8,9,10,11,12,13,14\n,15,16,17,18,19,20")
    assert corners(tmp_path / "a.nas") == {("", 7): np.vstack([cube, around, upright]).tolist()}


def test_a_med_mesh_with_no_numbers_counts_edges_and_faces_before_solids(tmp_path):
    cells = [("line", [[0, 1]] * 3), ("triangle", [[0, 1, 2]] * 2), ("tetra", list(TETRAS.values()))]
    meshio.write(tmp_path / "a.med", meshio.Mesh(POINTS, cells))
    assert corners(tmp_path / "a.med") == {("", 6): POINTS[:4].tolist(), ("", 7): POINTS[1:].tolist()}
    assert "does not number its elements" in reading.read(tmp_path / "a.med").warnings[0]
    with h5py.File(tmp_path / "a.med", "r+") as file:
        (step,) = file["ENS_MAA/mesh"].values()
        for name, numbers in {"SE2": [1, 2, 3], "TR3": [4, 5], "TE4": list(TETRAS)}.items():
            step[f"MAI/{name}/NUM"] = numbers
    assert list(corners(tmp_path / "a.med")) == [("", 70), ("", 31)]


@pytest.mark.parametrize(("code", "nodes", "shape"), [(18, 15, "wedge"), (19, 13, "pyramid"), (13, 18, "wedge")])
def test_second_order_wedges_and_pyramids_are_read(tmp_path, code, nodes, shape):
    points = np.random.default_rng(0).random((nodes, 3)).round(3)
    listed = "".join(f"{k + 1} {x} {y} {z}\n" for k, (x, y, z) in enumerate(points))
    element = f"9 {code} 2 0 1 {' '.join(map(str, range(1, nodes + 1)))}"
    (tmp_path / "a.msh").write_text(
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{nodes}\n{listed}$EndNodes\n"
        f"$Elements\n1\n{element}\n$EndElements\n"
    )
    assert reading.read(tmp_path / "a.msh").runs[0].shape == shape
    assert corners(tmp_path / "a.msh")["", 9][:5] == points[:5].tolist()


def test_numbers_that_were_saved_as_floats_are_kept(tmp_path):
    meshio.write(tmp_path / "a.vtu", meshio.Mesh(POINTS, [("tetra", [TETRAS[70]])], cell_data={"element_id": [[70.0]]}))
    assert list(corners(tmp_path / "a.vtu")) == [("", 70)]
