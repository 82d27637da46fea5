"""Exported meshes in the programs that they are meant for."""

import re

import meshio
import numpy as np
import pytest

import fibremap
from benchmarks.production.mesh import bricks
from fibremap.cli.exporting import export
from tests.deployed.servers import output

BOX = fibremap.Box((0, 0, 0), (40, 40, 40))
CUBE = np.array([(x, y, z) for z in (5, 15) for x, y in ((5, 5), (15, 5), (15, 15), (5, 15))], float)
TETRA = CUBE[[0, 1, 3, 4]]
EDGES = [(0, 1), (1, 2), (2, 3), (3, 0), (4, 5), (5, 6), (6, 7), (7, 4), (0, 4), (1, 5), (2, 6), (3, 7)]
SOLIDS = {
    "tetra": (TETRA, 1 / 6),
    "tetra10": (np.vstack([TETRA, TETRA[[(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)], :].mean(axis=1)]), 1 / 6),
    "pyramid": (CUBE[:5], 1 / 3),
    "wedge": (CUBE[[0, 1, 3, 4, 5, 7]], 1 / 2),
    "hexahedron": (CUBE, 1),
    "hexahedron20": (np.vstack([CUBE, CUBE[EDGES, :].mean(axis=1)]), 1),
}


def stored(folder, along):
    """All fibres run one way."""
    centres = np.random.default_rng(0).random((5000, 3)) * 40
    ends = np.stack([centres - along, centres + along], axis=1)
    return fibremap.run(ends, folder / "a.zarr", window=BOX, unit="mm", fibre_diameter=0.1, grid=8, bandwidth=30).path


@pytest.mark.parametrize(("along", "modulus"), [((0.2, 0, 0), 9000), ((0, 0.2, 0), 1000)])
def test_calculix_takes_the_sets_and_the_fibres_direction(tmp_path, along, modulus):
    """A cube that is nine times as stiff along its fibres is stretched by 1 % along x."""
    mesh = bricks((0, 0, 0), (40, 40, 40), (3, 3, 3))
    nodes = "".join(f"{k},{x:g},{y:g},{z:g}\n" for k, (x, y, z) in enumerate(mesh.points, 1))
    cells = "".join(f"{k},{','.join(map(str, row + 1))}\n" for k, row in enumerate(mesh.cells[0].data, 101))
    (tmp_path / "mesh.inp").write_text(f"*NODE\n{nodes}*ELEMENT, TYPE=C3D8, ELSET=ALL\n{cells}")
    export(stored(tmp_path, along), tmp_path / "fibres.inp", mesh=tmp_path / "mesh.inp")
    sets = re.findall(r"ELSET=(\w+)", (tmp_path / "fibres.inp").read_text())
    sections = "".join(f"*SOLID SECTION, ELSET={name}, MATERIAL=A, ORIENTATION=FIBRES\n" for name in sets)
    held = "".join(f"{k + 1},{axis + 1},{axis + 1},0\n" for k, axis in np.argwhere(mesh.points == 0))
    pulled = "".join(f"{k + 1},1,1,0.4\n" for k in np.flatnonzero(mesh.points[:, 0] == 40))
    (tmp_path / "job.inp").write_text(
        "*INCLUDE, INPUT=mesh.inp\n*INCLUDE, INPUT=fibres.inp\n*MATERIAL, NAME=A\n"
        f"*ELASTIC, TYPE=ENGINEERING CONSTANTS\n9000,1000,1000,0,0,0,500,500\n500\n{sections}"
        f"*STEP\n*STATIC\n*BOUNDARY\n{held}{pulled}*EL PRINT, ELSET=ALL, GLOBAL=YES\nS\n*END STEP\n"
    )
    assert "ERROR" not in (said := output("ccx", "job", cwd=tmp_path)), said
    stresses = re.findall(r"(?m)^ +\d+ +\d +(\S+)", (tmp_path / "job.dat").read_text())
    assert list(map(float, stresses)) == pytest.approx([0.01 * modulus] * 27 * 8, rel=1e-3)


@pytest.mark.parametrize("ending", ["msh", "med", "vtu"])
def test_every_cell_of_a_vtu_has_its_positive_volume_in_vtk(tmp_path, ending):
    """Each kind of solid comes once as it is and once mirrored."""
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    points, cells = np.zeros((0, 3)), []
    for kind, (nodes, _) in SOLIDS.items():
        cells.append((kind, len(points) + np.arange(2 * len(nodes)).reshape(2, -1)))
        points = np.vstack([points, nodes, nodes * (-1, 1, 1) + (40, 0, 0)])
    meshio.write(path := tmp_path / f"mesh.{ending}", meshio.Mesh(points, cells), {"msh": "gmsh22"}.get(ending))
    export(stored(tmp_path, (0.2, 0, 0)), tmp_path / "fields.vtu", mesh=path)
    reader, sizes = vtkXMLUnstructuredGridReader(), vtkCellSizeFilter()
    reader.SetFileName(str(tmp_path / "fields.vtu"))
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    found, own = (vtk_to_numpy(sizes.GetOutput().GetCellData().GetArray(name)) for name in ("Volume", "volume"))
    assert sorted(found) == pytest.approx(sorted(1000 * share for _, share in 2 * [*SOLIDS.values()]))
    assert found == pytest.approx(own)
