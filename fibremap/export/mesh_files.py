"""Write the fields of a mesh's elements: as CSV, as VTU, or as input for CalculiX."""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from fibremap.export import spreadsheet
from ingestion.elements.integration import CORNERS
from ingestion.elements.mesh import ElementMesh, Elements
from ingestion.fibres import geometry
from kdecore.arrays import Array
from kdecore.errors import InputError

_MIRRORED = {
    "tetra": [0, 2, 1, 3],
    "tetra10": [0, 2, 1, 3, 6, 5, 4, 7, 9, 8],
    "pyramid": [0, 3, 2, 1, 4],
    "hexahedron": [0, 3, 2, 1, 4, 7, 6, 5],
    "hexahedron20": [0, 3, 2, 1, 4, 7, 6, 5, 11, 10, 9, 8, 15, 14, 13, 12, 16, 19, 18, 17],
}
"""The order of a solid's nodes that turns it inside out."""
_CLASSES, _IN_A_LINE = 10, 8


def _csv(mesh: ElementMesh, columns: dict[str, Array], file: IO[bytes]) -> None:
    import polars as pl

    table = pl.DataFrame(columns, nan_to_null=True).cast({pl.Float64: pl.Float32})
    if len({run.instance for run in mesh.runs}) > 1:
        names = pl.Series("instance", [spreadsheet.cell(run.instance) for run in mesh.runs])
        table.insert_column(1, names[np.repeat(np.arange(len(names)), [len(run.numbers) for run in mesh.runs])])
    table.write_csv(file)


def _vtu(mesh: ElementMesh, columns: dict[str, Array], file: IO[bytes]) -> None:
    import meshio

    counts, instances = [len(run.numbers) for run in mesh.runs], list(dict.fromkeys(run.instance for run in mesh.runs))
    data = {name: values if name == "element" else values.astype(np.float32) for name, values in columns.items()}
    if len(instances) > 1:
        data["instance"] = np.repeat([1 + instances.index(run.instance) for run in mesh.runs], counts)
    if "a_xx" in data:  # in VTK's order
        data["orientation"] = np.column_stack([data[f"a_{name}"] for name in ("xx", "yy", "zz", "xy", "yz", "xz")])
    split = {name: np.split(values, np.cumsum(counts)[:-1]) for name, values in data.items()}
    with tempfile.TemporaryDirectory(prefix="fibremap-") as folder:  # meshio writes to a name
        cells = [_right_handed(run, mesh.points) for run in mesh.runs]
        meshio.vtu.write(made := Path(folder, "mesh.vtu"), meshio.Mesh(mesh.points, cells, cell_data=split))
        file.write(made.read_bytes())


def _right_handed(run: Elements, points: Array) -> tuple[str, Array]:
    """Formats differ in which way round a solid's nodes run, and VTK gives one of the two a negative volume."""
    if run.shape == "wedge":  # VTK 9.3 and 9.7 want its nodes in opposite orders, and agree on a collapsed brick
        run = replace(run, kind="hexahedron", nodes=run.nodes[:, [0, 1, 2, 2, 3, 4, 5, 5]])
    if run.shape not in _MIRRORED:
        return run.kind, run.nodes
    kind = run.kind if run.kind in _MIRRORED else run.shape
    cube = points[run.nodes[:, CORNERS[run.shape]]].reshape(-1, 2, 2, 2, 3)
    edges = [np.diff(cube, axis=axis).sum(axis=(1, 2, 3)) for axis in (3, 2, 1)]
    is_inverted = np.linalg.det(np.stack(edges, axis=1)) < 0
    return kind, np.where(is_inverted[:, None], run.nodes[:, _MIRRORED[kind]], run.nodes[:, : len(_MIRRORED[kind])])


def _calculix(mesh: ElementMesh, columns: dict[str, Array], file: IO[bytes]) -> None:
    """A solver takes no field for each element. It takes a set for each material, and an orientation."""
    if len({run.instance for run in mesh.runs}) > 1:
        raise InputError("The mesh has several instances, and CalculiX knows none. Give a flat mesh, or write a .csv.")
    if columns["element"].min() < 1:
        raise InputError("The mesh counts its elements from 0, and CalculiX from 1. Give the .inp that CalculiX reads.")
    lines = ["** Written by fibremap. Include this file after the mesh.", *_sets(columns)]
    if "a_xx" in columns and calculix_takes_directions(mesh):
        known = np.isfinite(columns["a_xx"])
        tensors = np.column_stack([columns[f"a_{name}"][known] for name in ("xx", "yy", "zz", "xy", "xz", "yz")])
        axes = np.linalg.eigh(geometry.matrices(tensors))[1][..., :0:-1].swapaxes(1, 2).reshape(-1, 6)
        lines += ["** The fibres' main direction, and the second.", "*DISTRIBUTION, NAME=FIBRE_AXES", ",1,0,0,0,1,0"]
        lines += [
            f"{number}," + ",".join(f"{x:.6f}" for x in row)
            for number, row in zip(columns["element"][known], axes.tolist(), strict=True)
        ]
        lines += ["*ORIENTATION, NAME=FIBRES", "FIBRE_AXES"]
    file.write("".join(f"{line}\n" for line in lines).encode())


def calculix_takes_directions(mesh: ElementMesh) -> bool:
    """In shells and membranes it passes over a direction for each element, and gives no warning."""
    return all(len(CORNERS[run.shape]) == 8 or run.type_name.startswith(("CPS", "CPE")) for run in mesh.runs)


def _sets(columns: dict[str, Array]) -> Iterator[str]:
    """The elements in equal steps of the fibre content, from 1; and as class 0 those outside the specimen."""
    name = "volume_fraction" if "volume_fraction" in columns else "intensity"
    values = columns[name]
    edges = np.linspace(np.nanmin(values), np.nanmax(values), _CLASSES + 1)[1:-1]
    classes = np.where(np.isnan(values), 0, np.digitize(values, edges) + 1)
    for number in np.unique(classes):
        own = classes == number
        yield f"** Mean {name}: {values[own].mean():.6g}" if number else "** These lie outside the specimen."
        yield f"*ELSET, ELSET=FIBRES_{number}"
        elements = columns["element"][own].tolist()
        yield from (",".join(map(str, elements[k : k + _IN_A_LINE])) for k in range(0, len(elements), _IN_A_LINE))


WRITERS: dict[str, Callable[[ElementMesh, dict[str, Array], IO[bytes]], None]] = {
    ".csv": _csv,
    ".vtu": _vtu,
    ".inp": _calculix,
}
