"""Closed meshes of a specimen's surface: STL, OBJ and PLY."""

import io
from dataclasses import dataclass

import numpy as np

from ingestion.files.location import Location
from kdecore.arrays import Array
from kdecore.errors import InputError

_KINDS = ("stl", "obj", "ply")
MOST_BYTES = 2**29


@dataclass(frozen=True)
class Mesh:
    triangles: Array
    """(n, corner, xyz), in the file's unit."""
    volume: float | None
    """None if the faces do not all turn one way."""


def is_mesh(name: str) -> bool:
    return name.lower().endswith(tuple(f".{kind}" for kind in _KINDS))


def read(place: Location) -> Mesh:
    import trimesh

    kind = place.name.lower().rpartition(".")[2]
    if place.size() > MOST_BYTES:
        raise InputError(f"The mesh {place.name} is over {MOST_BYTES >> 20} MiB, which is the limit. Make it coarser.")
    content = place.read()
    try:
        with np.errstate(all="ignore"):
            mesh = trimesh.load_mesh(io.BytesIO(content), kind, skip_materials=True)
            mesh.merge_vertices(merge_tex=True, merge_norm=True)
    except Exception as error:  # its parsers raise errors of many kinds
        raise InputError(f"{place.name} cannot be read as {kind.upper()} ({error}). Export it again.") from None
    if not len(mesh.faces) or not (mesh.extents > 0).all():
        raise InputError(f"The mesh {place.name} encloses nothing. Export it again, as a closed surface with faces.")
    edges, faces = np.unique(mesh.edges_sorted, axis=0, return_counts=True)
    if loose := np.count_nonzero((faces % 2 == 1) & (edges[:, 0] != edges[:, 1])):
        raise InputError(
            f"The mesh {place.name} is not closed: {loose:,} edges have a face on one side only. Fill its holes, or "
            "export it as a solid."
        )
    return Mesh(np.array(mesh.triangles), abs(float(mesh.volume)) if mesh.is_winding_consistent else None)
