"""Read a mesh with meshio, and find its elements' numbers."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ingestion import unread
from ingestion.elements import abaqus, gmsh, med, nastran
from ingestion.elements.integration import CORNERS
from ingestion.elements.mesh import ElementMesh, Elements
from ingestion.files.location import Location, parsing
from kdecore.arrays import Array
from kdecore.errors import InputError

MOST_BYTES = 2**31
_READERS = {"abaqus": abaqus.read, "nastran": nastran.read, "med": med.read}
_FIRST_NUMBER = {"vtu": 0, "vtk": 0, "xdmf": 0, "medit": 1}
"""The formats whose elements are known by their place in the file, and the number of the first."""
_NUMBERS = re.compile(r"(?i)(global_?|original_?)?(element|elem|cell)s?[_ ]?(ids?|numbers?|labels?)?|eid|globalids")
"""The names of cell data that hold the numbers."""
_SAVE_AS = "Save it as Abaqus (.inp), Nastran (.bdf), Gmsh (.msh), MED or VTU."


def read(path: Path) -> ElementMesh:
    """Its solid elements; or if it has none, its plane ones."""
    if not path.is_file():
        raise InputError(f"The mesh {path} does not exist. Check the path.")
    if path.stat().st_size > MOST_BYTES:
        raise InputError(f"The mesh {path.name} is over {MOST_BYTES >> 30} GiB, which is the limit. Split it.")
    form = _format(path)
    with parsing(Location.of(path), f"a mesh in {form.title()}'s format"):
        mesh = _READERS[form](path) if form in _READERS else _through_meshio(path, form)
    corners = max((len(CORNERS.get(run.shape, ())) for run in mesh.runs if len(run.numbers)), default=0)
    if not corners:
        raise InputError(" ".join([f"{path.name} has no solid or plane elements.", *mesh.warnings, _SAVE_AS]))
    kept = [run for run in mesh.runs if len(CORNERS.get(run.shape, ())) == corners and len(run.numbers)]
    used = np.concatenate([run.nodes.ravel() for run in kept])
    if used.min() < 0 or used.max() >= len(mesh.points) or not np.isfinite(mesh.points).all():
        raise InputError(f"{path.name} has elements whose nodes are missing or are not numbers. Export it again.")
    others = [run for run in mesh.runs if len(CORNERS.get(run.shape, ())) != corners]
    left_out = (
        f"{sum(len(run.numbers) for run in others):,} elements of kind "
        f"{', '.join(sorted({run.shape for run in others}))} are left out."
    )
    points = np.pad(np.asarray(mesh.points, float), [(0, 0), (0, 3 - mesh.points.shape[1])])
    return ElementMesh(points, kept, (*mesh.warnings, left_out) if others else mesh.warnings)


def _format(path: Path) -> str:
    import meshio

    ending = path.suffix.lower()
    if re.match(unread.ANSYS, head := Location.of(path).head(2**16), re.DOTALL) or ending == ".cdb":
        raise InputError(f"The mesh {path.name} is an ANSYS input file, which fibremap does not read. {_SAVE_AS}")
    if ending == ".dat":  # Nastran's, or Tecplot's
        return "nastran" if re.search(rb"(?m)^(BEGIN BULK|GRID)", path.read_bytes()) else "tecplot"
    if ending == ".msh":
        return "gmsh" if b"$MeshFormat" in head else "ansys"
    if ending not in meshio.extension_to_filetypes:
        raise InputError(f"The format of the mesh {path.name} is not known. {_SAVE_AS}")
    return str(meshio.extension_to_filetypes[ending][0])


def _through_meshio(path: Path, form: str) -> ElementMesh:
    # `meshio.read` would print a fault and end the process.
    from meshio._helpers import reader_map
    from meshio._mesh import topological_dimension

    topological_dimension.update(wedge15=3, pyramid13=3)  # it reads these kinds, and then does not know them
    mesh = reader_map[form](path)
    counts, warnings = [len(block) for block in mesh.cells], []
    if not counts:
        return ElementMesh(mesh.points, [])
    if (numbers := _own_numbers(path, form, mesh)) is None:
        numbers = _FIRST_NUMBER.get(form, 1) + np.arange(sum(counts))
        if form not in _FIRST_NUMBER:
            warnings.append(
                f"The element numbers in {path.name} are not read, so its elements are counted from 1. {_SAVE_AS}"
            )
    if len(numbers) != sum(counts):
        raise ValueError(f"it numbers {len(numbers):,} elements, and holds {sum(counts):,}")
    split = np.split(numbers.astype(np.int64), np.cumsum(counts)[:-1])
    runs = [Elements(block.type, block.data, own) for block, own in zip(mesh.cells, split, strict=True)]
    return ElementMesh(mesh.points, runs, tuple(warnings))


def _own_numbers(path: Path, form: str, mesh: Any) -> Array | None:
    if form == "gmsh":
        return gmsh.tags(path.read_bytes(), [block.data.shape for block in mesh.cells])
    for name, values in mesh.cell_data.items():
        if _NUMBERS.fullmatch(name) and ((numbers := np.concatenate(values).ravel()) % 1 == 0).all():
            return numbers
    return None
