"""Nastran bulk data, in small, large or free fields.

meshio takes what follows a shell's nodes for more nodes, and loses a line that goes on with a blank field. So the few
cards that hold a mesh are read here.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ingestion.elements.mesh import ElementMesh, Elements, left_out, rows_of
from ingestion.files.location import Location
from ingestion.files.text import opened
from kdecore.errors import InputError

_KINDS = {
    "CTETRA": ("tetra", 4, 10),
    "CPYRAM": ("pyramid", 5, 5),
    "CPYRA": ("pyramid", 5, 5),
    "CPENTA": ("wedge", 6, 6),
    "CHEXA": ("hexahedron", 8, 20),
    "CTRIA3": ("triangle", 3, 3),
    "CTRIAR": ("triangle", 3, 3),
    "CTRIA6": ("triangle", 3, 6),
    "CQUAD4": ("quad", 4, 4),
    "CQUADR": ("quad", 4, 4),
    "CQUAD8": ("quad", 4, 8),
}
"""A card's shape, its corners, and its nodes if the edges have one each."""
_OTHERS = re.compile(r"C(BAR|BEAM|ROD|TUBE|BUSH|SHEAR|GAP|WELD|ELAS\d|TRIAX6?|QUADX\d?|QUAD|PLST[NS]\d)")
_IN_VTK = {"hexahedron20": [*range(12), *range(16, 20), *range(12, 16)]}
_BARE_EXPONENT = re.compile(r"(?<=[\d.])D?(?=[+-])|D")
_ONE_FILE = "Write the mesh as one file, in the basic coordinate system."


def read(path: Path) -> ElementMesh:
    numbers, points, tables, others = [], [], defaultdict(list), set()
    for name, fields in _cards(path):
        if name == "GRID":
            if int(fields[1] or 0):
                raise InputError(f"{path.name} has nodes in a local coordinate system. {_ONE_FILE}")
            numbers.append(int(fields[0]))
            points.append([_real(text) for text in (*fields[2:5], "", "")[:3]])
        elif name in _KINDS:
            shape, corners, most = _KINDS[name]
            nodes = [int(text or 0) for text in fields[2 : 2 + most]]
            count = most if len(nodes) == most and all(nodes) else corners
            if len(nodes) < corners:
                raise ValueError(f"the element {fields[0]} does not have {corners} nodes")
            tables[f"{shape}{count}" if count > corners else shape].append([int(fields[0]), *nodes[:count]])
        elif name == "INCLUDE" or (name == "GRDSET" and int(fields[1] or 0)):
            raise InputError(f"{path.name} has {name} cards, which are not read. {_ONE_FILE}")
        elif _OTHERS.fullmatch(name):
            others.add(name)
    runs = []
    for kind, rows in tables.items():
        table = np.array(rows, np.int64)
        places = rows_of(np.array(numbers, np.int64), table[:, 1:])
        runs.append(Elements(kind, places[:, _IN_VTK.get(kind, slice(None))], table[:, 0]))
    return ElementMesh(np.reshape(points, (-1, 3)), runs, left_out(others))


def _cards(path: Path) -> Iterator[tuple[str, list[str]]]:
    """Each card's name and fields. A file that is meant to be included has neither BEGIN BULK nor ENDDATA."""
    with opened(Location.of(path)) as file:
        text = re.split(r"(?m)^[ \t]*BEGIN[ \t]+BULK.*", re.sub(r"\$.*", "", file.read().upper()), maxsplit=1)[-1]
    name, fields = "", list[str]()
    for line in filter(str.strip, text.partition("\nENDDATA")[0].expandtabs(8).splitlines()):
        first, *free = line.split(",") if "," in line[:80] else [line[:8]]
        width = 16 if "*" in first else 8
        own = free + [""] * 8 if free else [line[start : start + width] for start in range(8, 72, width)]
        if first.strip()[:1] not in "+*":
            yield name, fields
            name, fields = first.split()[0].rstrip("*"), []
        # A free line may run on past its eight fields, unless the last is a mark that it goes on below.
        runs_on = len(free) > 64 // width and free[64 // width].strip()[:1] not in "+*"
        fields += map(str.strip, free if runs_on else own[: 64 // width])
    yield name, fields


def _real(text: str) -> float:
    """1.5-3 stands for 1.5E-3."""
    try:
        return float(text or 0)
    except ValueError:
        return float(_BARE_EXPONENT.sub("E", text))
