"""VTK's image data, for ParaView: as XML, and in the legacy format."""

import struct
from math import prod
from typing import IO

from fibremap.export.volumes import StoredVolume, origin_of
from fibremap.store.stored_result import StoredResult


def write_xml(result: StoredResult, volumes: dict[str, StoredVolume], file: IO[bytes]) -> None:
    points, origin, spacing = _geometry(result)
    extent, size = " ".join(f"0 {n - 1}" for n in points), 4 * prod(points)
    arrays = "".join(
        f'<DataArray type="Float32" Name="{name}" format="appended" offset="{i * (size + 8)}"/>'
        for i, name in enumerate(volumes)
    )
    file.write(
        '<?xml version="1.0"?>\n'
        '<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
        f'<ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="{spacing}"><Piece Extent="{extent}">\n'
        f'<PointData Scalars="{next(iter(volumes))}">{arrays}</PointData>\n</Piece></ImageData>\n'
        '<AppendedData encoding="raw">_'.encode()
    )
    for volume in volumes.values():
        file.write(struct.pack("<Q", size))
        file.writelines(slab.astype("<f4").tobytes() for slab in volume.slabs())
    file.write(b"\n</AppendedData>\n</VTKFile>\n")


def write_legacy(result: StoredResult, volumes: dict[str, StoredVolume], file: IO[bytes]) -> None:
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
