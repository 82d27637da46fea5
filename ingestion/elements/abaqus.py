"""Abaqus and CalculiX decks.

meshio drops their element numbers, leaves instances unplaced, and keeps only the last block of nodes, which silently
moves the elements of an assembly. So the few keywords that hold a mesh are read here.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ingestion.elements.mesh import ElementMesh, Elements, left_out, rows_of
from ingestion.files.location import Location
from ingestion.files.text import opened
from kdecore.arrays import Array
from kdecore.errors import InputError

_KINDS = {
    r"(?:[A-Z]*C3D|COH3D|SC|CSS)(\d+)": {
        4: "tetra", 10: "tetra10", 5: "pyramid", 6: "wedge", 15: "wedge", 8: "hexahedron", 20: "hexahedron20",
    },
    r"(?:CPS|CPEG?|[AD]C2D|COH2D|D?S|STRI|M3D)(\d)": {
        3: "triangle", 6: "triangle6", 4: "quad", 8: "quad8", 9: "quad9",
    },
}  # fmt: skip
"""By the name of an element type, which holds its number of nodes."""
_GENERATED = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")
_NEEDED = {"PART": ("NAME",), "INSTANCE": ("NAME", "PART"), "ELEMENT": ("TYPE",)}
_MOST_NESTED = 16
_LIST_ALL = "Write the deck with every node and element listed, in Cartesian coordinates."


@dataclass
class _Part:
    nodes: list[Array] = field(default_factory=list)
    """Rows of number, x, y, z."""
    elements: list[tuple[str, str, Array]] = field(default_factory=list)
    """The kind, the type's name, and rows of number and nodes."""
    placing: str = ""
    """The data lines of an instance."""


def read(path: Path) -> ElementMesh:
    parts, instances, others = dict[str, _Part](), {"": _Part()}, set[str]()
    scope, system = instances[""], ""
    for keyword, given, data in _keywords(path):
        if keyword in _GENERATED or (keyword == "NODE" and given.get("SYSTEM", "R").upper() != "R"):
            raise InputError(f"{path.name} works out its mesh with *{keyword}, which is not read. {_LIST_ALL}")
        if lacking := [name for name in _NEEDED.get(keyword, ()) if name not in given]:
            raise InputError(f"{path.name} has an *{keyword} line without {lacking[0]}=. Add it.")
        if keyword == "INSTANCE" and given["PART"].upper() not in parts:
            raise InputError(f"{path.name} has an instance of {given['PART']}, but no such part. Include the part.")
        if keyword in ("NODE", "ELEMENT") and "INPUT" in given:
            data = _text(path.parent / given["INPUT"])
        if keyword == "PART":
            scope, system = parts.setdefault(given["NAME"].upper(), _Part()), ""
        elif keyword == "INSTANCE":
            part = parts[given["PART"].upper()]
            scope, system = instances.setdefault(given["NAME"], _Part([*part.nodes], [*part.elements], data)), ""
        elif keyword in ("ENDPART", "ENDINSTANCE"):
            scope, system = instances[""], ""
        elif keyword == "SYSTEM":
            system = data
        elif keyword == "NODE":
            scope.nodes.append(rows := _rows(data, 4))
            rows[:, 1:] = _in_system(rows[:, 1:], _rows(system, 6))
        elif keyword == "ELEMENT" and (found := _kind(given["TYPE"].upper())):
            if stray := re.search(r"[^\d,\s].{0,20}", data):
                raise ValueError(f"its elements hold {stray[0]!r} among their numbers")
            numbers = np.fromstring(data.replace(",", " ").strip(), np.int64, sep=" ")
            if len(numbers) % (found[1] + 1):
                raise ValueError(f"an element of type {given['TYPE']} does not have {found[1]} nodes")
            scope.elements.append((found[0], given["TYPE"].upper(), numbers.reshape(-1, found[1] + 1)))
        elif keyword == "ELEMENT":
            others.add(given["TYPE"].upper())
    points, runs = _joined(instances if len(instances) > 1 else instances | parts)
    return ElementMesh(points, runs, left_out(others))


def _text(path: Path, depth: int = 0) -> str:
    """With the files that it includes, and no comments."""
    if depth > _MOST_NESTED:
        raise InputError(f"{path.name} includes itself, or files nested over {_MOST_NESTED} deep. Mend its *INCLUDE.")
    if not path.is_file():
        raise InputError(f"The mesh includes {path}, which does not exist. Copy that file too.")
    with opened(Location.of(path)) as file:
        text = re.sub(r"(?m)^[ \t]*\*\*.*\n?", "", file.read())
    return re.sub(
        r"(?im)^[ \t]*\*include\s*,\s*input\s*=\s*\"?([^\",\n]+).*",
        lambda match: _text(path.parent / match[1].strip().replace("\\", "/"), depth + 1),
        text,
    )


def _keywords(path: Path) -> Iterator[tuple[str, dict[str, str], str]]:
    """Each keyword, with its parameters and its data lines."""
    # A keyword's line goes on after a closing comma, if a parameter follows.
    pieces = re.split(r"(?m)^[ \t]*\*((?:.*,[ \t]*\n(?=[ \t]*[A-Za-z][\w ]*=))*.*)", _text(path))
    for line, data in zip(pieces[1::2], pieces[2::2], strict=True):
        keyword, *given = (word.partition("=") for word in line.split(","))
        parameters = {name.strip().upper(): value.strip().strip('"') for name, _, value in given}
        yield "".join(keyword[0].upper().split()), parameters, data


def _kind(name: str) -> tuple[str, int] | None:
    for pattern, kinds in _KINDS.items():
        if (match := re.match(pattern, name)) and int(match[1]) in kinds:
            return kinds[int(match[1])], int(match[1])
    return None


def _rows(data: str, width: int) -> Array:
    """The first numbers of each line. Those that are left out are 0."""
    lines = (line + "," * width for line in data.upper().replace("D", "E").splitlines() if line.strip())
    cells = (cell.strip() or 0 for line in lines for cell in line.split(",", width)[:width])
    return np.fromiter(map(float, cells), float).reshape(-1, width)


def _in_system(points: Array, system: Array) -> Array:
    """*SYSTEM gives an origin, perhaps a point on its x axis, and perhaps one in its xy plane."""
    if not len(system):
        return points
    origin, on_x = system[0, :3], system[0, 3:]
    if len(system) > 1:
        x, z = on_x - origin, np.cross(on_x - origin, system[1, :3] - origin)
    else:
        x, z = (on_x - origin) * (1, 1, 0) if on_x.any() else np.eye(3)[0], np.eye(3)[2]
    axes = np.array([x, np.cross(z, x), z])
    return origin + points @ (axes / np.linalg.norm(axes, axis=1, keepdims=True))


def _placed(points: Array, placing: Array) -> Array:
    """An instance is moved, and then turned about an axis through two points."""
    from scipy.spatial.transform import Rotation

    points = points + placing[:1, :3].sum(axis=0)
    if len(placing) > 1 and placing[1, 6]:
        start, axis = placing[1, :3], placing[1, 3:6] - placing[1, :3]
        turn = Rotation.from_rotvec(axis / np.linalg.norm(axis) * placing[1, 6], degrees=True)
        points = start + turn.apply(points - start)
    return points


def _joined(instances: dict[str, _Part]) -> tuple[Array, list[Elements]]:
    points, runs = [np.zeros((0, 3))], list[Elements]()
    for name, part in instances.items():
        nodes = np.vstack([np.zeros((0, 4)), *part.nodes])
        for kind, type_name, table in part.elements:
            rows = rows_of(nodes[:, 0].astype(np.int64), table[:, 1:7] if kind == "wedge" else table[:, 1:])
            runs.append(Elements(kind, sum(map(len, points)) + rows, table[:, 0], name, type_name))
        if part.elements:
            points.append(_placed(nodes[:, 1:], _rows(part.placing, 7)))
    return np.vstack(points), runs
