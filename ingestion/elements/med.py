"""MED meshes, as Salome, Code_Aster and Gmsh write them.

meshio drops their element numbers, and trips over families that are in no group and over some kinds of element.
"""

from pathlib import Path

import numpy as np

from ingestion.elements.mesh import ElementMesh, Elements, left_out
from kdecore.errors import InputError

_KINDS = {
    "PO1": "vertex", "SE2": "line", "SE3": "line3", "SE4": "line4",
    "TR3": "triangle", "QU4": "quad", "TR6": "triangle6", "TR7": "triangle7", "QU8": "quad8", "QU9": "quad9",
    "TE4": "tetra", "PY5": "pyramid", "PE6": "wedge", "HE8": "hexahedron", "T10": "tetra10",
    "P13": "pyramid", "P15": "wedge", "P18": "wedge", "H20": "hexahedron20", "H27": "hexahedron",
}  # fmt: skip
"""In MED's own order, by dimension and then by nodes. A file without numbers counts its elements in that order."""
_CORNERS = {"P13": 5, "P15": 6, "P18": 6, "H27": 8}
"""Of the kinds whose other nodes are dropped."""


def read(path: Path) -> ElementMesh:
    import h5py

    with h5py.File(path, "r") as file:
        if len(grids := list(file["ENS_MAA"].values())) != 1:
            raise InputError(f"{path.name} holds {len(grids)} meshes. Save one on its own.")
        step = grids[0] if "NOE" in grids[0] else next(iter(grids[0].values()))
        # Each array holds all first values, then all second ones, and so on.
        points, cells = step["NOE/COO"][()].reshape(-1, step["NOE/COO"].attrs["NBR"]).T, step.get("MAI", {})
        runs, counted, first = [], False, 1
        for name in (name for name in _KINDS if name in cells):
            nodes = cells[name]["NOD"][()].reshape(-1, cells[name]["NOD"].attrs["NBR"]).T - 1
            numbers = cells[name]["NUM"][()] if "NUM" in cells[name] else first + np.arange(len(nodes))
            runs.append(Elements(_KINDS[name], nodes[:, : _CORNERS.get(name)], numbers.astype(np.int64)))
            counted, first = counted or "NUM" not in cells[name], first + len(nodes)
        warnings = left_out(set(cells) - set(_KINDS))
        if counted and len(cells) > 1:
            warnings += (
                f"{path.name} does not number its elements. They are counted from 1 in MED's order: points, edges, "
                "faces and then solids, each by their number of nodes. Check a few against your solver.",
            )
    return ElementMesh(points, runs, warnings)
