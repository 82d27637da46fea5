"""VTK's files, for ParaView: image data as XML and in the legacy format, and the fibres as polylines."""

import struct
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from math import prod
from typing import IO, NamedTuple

import numpy as np

from fibremap.export.volumes import TENSOR, Volume, origin_of
from fibremap.parts.stored_fibres import StoredFibres
from fibremap.store.stored_result import StoredResult
from ingestion.fibres import centre_lines
from ingestion.fibres.chunked import LINE, TYPE
from kdecore.arrays import Array

_IN_ORDER = [TENSOR[k] for k in (0, 1, 2, 3, 5, 4)]
"""The components of a symmetric tensor, as VTK has them."""
_KINDS = {"Float32": "<f4", "Float64": "<f8", "Int64": "<i8"}


class _Appended(NamedTuple):
    """An array whose values follow the XML."""

    name: str
    length: int
    pieces: Callable[[], Iterable[Array]]
    kind: str = "Float32"
    components: tuple[str, ...] = ("",)

    @property
    def size(self) -> int:
        return self.length * len(self.components) * np.dtype(_KINDS[self.kind]).itemsize


def _write(file: IO[bytes], kind: str, layout: str, groups: dict[str, list[_Appended]]) -> None:
    """`layout` is the XML, with the name of each group of arrays in braces."""
    offset, tags = 0, dict.fromkeys(groups, "")
    for group, each in ((group, each) for group, arrays in groups.items() for each in arrays):
        names = "".join(f' ComponentName{k}="{name}"' for k, name in enumerate(each.components) if name)
        wide = f' NumberOfComponents="{len(each.components)}"{names}' if names else ""
        tags[group] += f'<DataArray type="{each.kind}" Name="{each.name}"{wide} format="appended" offset="{offset}"/>'
        offset += each.size + 8
    file.write(
        f'<?xml version="1.0"?>\n<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
        f'{layout.format(**tags)}\n<AppendedData encoding="raw">_'.encode()
    )
    for each in (each for arrays in groups.values() for each in arrays):
        file.write(struct.pack("<Q", each.size))
        file.writelines(piece.astype(_KINDS[each.kind]).tobytes() for piece in each.pieces())
    file.write(b"\n</AppendedData>\n</VTKFile>\n")


def write_xml(result: StoredResult, volumes: dict[str, Volume], file: IO[bytes]) -> None:
    points, origin, spacing = _geometry(result)
    extent, is_whole = " ".join(f"0 {n - 1}" for n in points), volumes.keys() >= set(TENSOR)
    arrays = [
        _Appended(name, prod(points), each.slabs) for name, each in volumes.items() if not (is_whole and name in TENSOR)
    ]
    if is_whole:
        tensor = partial(_interleaved, [volumes[name] for name in _IN_ORDER])
        arrays.append(_Appended("orientation", prod(points), tensor, components=tuple(_IN_ORDER)))
    active = f'Scalars="{arrays[0].name}"' + (' Tensors="orientation"' if is_whole else "")
    layout = (
        f'<ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="{spacing}"><Piece Extent="{extent}">\n'
        f"<PointData {active}>{{arrays}}</PointData>\n</Piece></ImageData>"
    )
    _write(file, "ImageData", layout, {"arrays": arrays})


def _interleaved(volumes: list[Volume]) -> Iterator[Array]:
    return (np.stack(slabs, axis=-1) for slabs in zip(*(each.slabs() for each in volumes), strict=True))


def write_lines(fibres: StoredFibres, file: IO[bytes]) -> None:
    """A polyline for each fibre, with its number in the fibres' table and its sizes."""
    parts = fibres.row_chunks()

    def lines(part: slice) -> tuple[Array, Array]:
        """The points, without those that only fill a row; and how many each fibre has."""
        found = centre_lines.of(fibres.rows(part, ["centres", LINE if LINE in fibres.arrays else "ends"]))
        used = np.pad(np.diff(found, axis=1)[:, 1:].any(axis=2), [(0, 0), (2, 0)], constant_values=True)
        return np.pad(found[used], [(0, 0), (0, 3 - found.shape[2])]), used.sum(axis=1)

    def column(name: str) -> Iterator[Array]:
        values = (fibres.rows(part, [name])[name] for part in parts)
        return (np.minimum(each, 1) if name == "status" else each + (name == TYPE) for each in values)

    starts, n = np.cumsum([0, *(len(lines(part)[0]) for part in parts)]), len(fibres)
    shown = {
        "length": "length",
        "diameter": "diameter",
        "volume": "volume",
        TYPE: "type",
        "cuts": "cut_ends",
        "status": "inside",
    }
    groups = {
        "points": [
            _Appended("points", starts[-1], lambda: (lines(part)[0] for part in parts), "Float64", tuple("xyz"))
        ],
        "lines": [
            _Appended("connectivity", starts[-1], lambda: map(np.arange, starts, starts[1:]), "Int64"),
            _Appended(
                "offsets",
                n,
                lambda: (at + np.cumsum(lines(part)[1]) for at, part in zip(starts, parts, strict=False)),
                "Int64",
            ),
        ],
        "cells": [
            _Appended("fibre", n, lambda: (np.arange(part.start, part.stop) + 1 for part in parts), "Int64"),
            *(_Appended(shown[name], n, partial(column, name)) for name in shown if name in fibres.arrays),
        ],
    }
    layout = (
        f'<PolyData><Piece NumberOfPoints="{starts[-1]}" NumberOfLines="{n}">\n<Points>{{points}}</Points>\n'
        "<Lines>{lines}</Lines>\n<CellData>{cells}</CellData>\n</Piece></PolyData>"
    )
    _write(file, "PolyData", layout, groups)


def write_legacy(result: StoredResult, volumes: dict[str, Volume], file: IO[bytes]) -> None:
    points, origin, spacing = _geometry(result)
    file.write(
        f"# vtk DataFile Version 3.0\nfibremap, lengths in {result.summary['unit']}\nBINARY\nDATASET "
        "STRUCTURED_POINTS\n"
        f"DIMENSIONS {' '.join(map(str, points))}\nORIGIN {origin}\nSPACING {spacing}\n"
        f"POINT_DATA {prod(points)}\n".encode()
    )
    for name, volume in volumes.items():
        file.write(f"SCALARS {name} float\nLOOKUP_TABLE default\n".encode())
        file.writelines(slab.astype(">f4").tobytes() for slab in volume.slabs())
        file.write(b"\n")


def _geometry(result: StoredResult) -> tuple[list[int], str, str]:
    """VTK's three axes: the points along each, the origin and the spacing."""
    summary = result.summary
    origin, spacing = [*origin_of(result), 0][:3], [*summary["spacing"], 1][:3]
    return [*summary["grid"], 1][:3], " ".join(map(str, origin)), " ".join(map(str, spacing))
