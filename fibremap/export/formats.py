"""A store's content in other tools' formats. Volumes are written a slab at a time."""

import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import IO, Any

import numpy as np

from fibremap.export import spreadsheet
from fibremap.result import Result
from fibremap.store.files import whole_file
from fibremap.store.layout import ZONES
from ingestion import units
from kdecore.arrays import Array
from kdecore.errors import InputError

_SLAB_VOXELS = 2**24


@dataclass(frozen=True)
class _Volume:
    array: Any
    channel: tuple[int, ...] = ()

    def slabs(self, thickness: int | None = None) -> Iterator[Array]:
        shape, chunk = self.array.shape[len(self.channel) :], self.array.chunks[len(self.channel)]
        thickness = thickness or int(np.clip(_SLAB_VOXELS // prod(shape[1:]), 1, chunk))
        return (self.array[*self.channel, start : start + thickness] for start in range(0, shape[0], thickness))


def _volumes(result: Result) -> dict[str, _Volume]:
    root = result._group
    return {
        **{name: _Volume(root[f"s0/{name}"]) for name in ("intensity", "standard_error")},
        **{f"bandwidth_{axis}": _Volume(root["s0/bandwidth"], (k,)) for k, axis in enumerate(result.summary["axes"])},
        "zone": _Volume(root[f"{ZONES}/zone"]),
        **{name: _Volume(root[f"s0/{name}"]) for name in ("fallback", "window")},
    }


def _origin(result: Result) -> list[float]:
    return [float(result._group[f"s0/{axis}"][0]) for axis in result.summary["axes"]]


def _tiff(result: Result, volumes: dict[str, _Volume], file: IO[bytes]) -> None:
    import tifffile

    summary, volume = result.summary, next(iter(volumes.values()))
    spacing, shape = summary["spacing"], summary["grid"][::-1]
    # ImageJ counts its origin in pixels, from the corner of the first.
    about = {f"{axis}origin": 0.5 - at / step for axis, at, step in zip("xyz", _origin(result), spacing, strict=False)}
    about |= {"axes": "ZYX"[-len(shape) :], "unit": {units.MM: "mm", units.VOXEL: "voxel"}.get(summary["unit"], "unit")}
    planes = (
        (plane for slab in volume.slabs() for plane in slab) if len(shape) == 3 else np.vstack(list(volume.slabs()))
    )
    tifffile.imwrite(
        file,
        planes,
        shape=tuple(shape),
        dtype=volume.array.dtype,
        imagej=True,
        resolution=(1 / spacing[0], 1 / spacing[1]),
        metadata=about | ({"spacing": spacing[2]} if len(shape) == 3 else {}),
        truncate=prod(shape) * 4 > 2**32 - 2**25,  # ImageJ's own way past 4 GB
    )


def _geometry(result: Result) -> tuple[list[int], str, str]:
    """VTK's three axes: the points along each, the origin and the spacing."""
    summary = result.summary
    padded = [(*_origin(result), 0), (*summary["spacing"], 1)]
    return [*summary["grid"], 1][:3], " ".join(map(str, padded[0][:3])), " ".join(map(str, padded[1][:3]))


def _vti(result: Result, volumes: dict[str, _Volume], file: IO[bytes]) -> None:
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


def _vtk(result: Result, volumes: dict[str, _Volume], file: IO[bytes]) -> None:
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


def _voxel_table(result: Result, volumes: dict[str, _Volume], file: IO[bytes]) -> None:
    import polars as pl

    summary, root, start = result.summary, result._group, 0
    axes, thickness = summary["axes"][::-1], max(1, _SLAB_VOXELS // 8 // prod(summary["grid"][:-1]))
    centres = [root[f"s0/{axis}"][:] for axis in axes]
    labels = {"intensity": root["s0/intensity"].attrs["units"], "standard_error": root["s0/intensity"].attrs["units"]}
    labels |= {name: summary["unit"] for axis in axes for name in (axis, f"bandwidth_{axis}")}
    for inside, *slabs in zip(
        *(v.slabs(thickness) for v in (_Volume(root["s0/window"]), *volumes.values())), strict=True
    ):
        index = np.nonzero(inside)
        columns = {
            axis: x[i + start * (k == 0)] for k, (axis, x, i) in enumerate(zip(axes, centres, index, strict=True))
        }
        columns = dict(sorted(columns.items())) | {name: slab[index] for name, slab in zip(volumes, slabs, strict=True)}
        named = {f"{name} [{labels[name]}]" if name in labels else name: values for name, values in columns.items()}
        pl.DataFrame(named).write_csv(file, include_header=start == 0)
        start += thickness


def _zone_table(summary: dict[str, Any]) -> bytes:
    unit, axes, figures = summary["unit"], summary["axes"], ("observed", "expected", "ratio", "p_value")
    places = [f"{part}_{axis} [{unit}]" for part in ("centre", "from", "to") for axis in axes]
    rows = (
        [
            z["id"],
            z["kind"],
            *z["centre"],
            *z["extent"][0],
            *z["extent"][1],
            z["volume"],
            *(z[name] for name in figures),
        ]
        for z in summary["zones"]
    )
    return spreadsheet.table(["zone", "kind", *places, f"volume [{unit}^{len(axes)}]", *figures], rows)


def _profile_table(summary: dict[str, Any]) -> bytes:
    rows = (
        [name, *row]
        for name, p in summary["profiles"].items()
        for row in zip(p["edges"], p["edges"][1:], p["ratio"], p["low"], p["high"], strict=False)
    )
    return spreadsheet.table(
        ["along", f"from [{summary['unit']}]", f"to [{summary['unit']}]", "ratio", "low", "high"], rows
    )


_WRITERS = {".tif": _tiff, ".tiff": _tiff, ".vti": _vti, ".vtk": _vtk, ".csv": _voxel_table}
_TABLES = {"zones": _zone_table, "profiles": _profile_table}


def export(result: Result, path: Path, what: str | None, *, overwrite: bool) -> None:
    """The format follows the file's ending. `what` names one volume or one table."""
    suffix, volumes = path.suffix.lower(), _volumes(result)
    if suffix not in _WRITERS:
        raise InputError(f"The format of {path.name} is not known. End its name in {', '.join(_WRITERS)}.")
    if suffix == ".csv" and what in _TABLES:
        write_file(path, lambda file: file.write(_TABLES[str(what)](result.summary)), overwrite=overwrite)
        return
    what = "zone" if what == "zones" else what
    if what is not None and what not in volumes:
        raise InputError(f"what is {what!r}. Choose from {', '.join(volumes)}; or for CSV, {' or '.join(_TABLES)}.")
    write_file(
        path,
        lambda file: _WRITERS[suffix](result, {what: volumes[what]} if what else volumes, file),
        overwrite=overwrite,
    )


def write_file(path: Path, write: Callable[[IO[bytes]], Any], *, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists already. Choose another name, or replace it with --overwrite.")
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Create it.")
    with whole_file(path) as file:
        write(file)
