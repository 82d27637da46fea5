"""Bring a mask or a mesh into the store, and place it in the fibres' coordinates."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fibremap import window_option
from fibremap.job.context import Job
from fibremap.settings import Settings
from fibremap.stages.read import ReadFibres
from fibremap.store.draft import Draft
from fibremap.store.windows import MASK
from fibremap.summary.phrases import span
from fibremap.window_option import Mask
from ingestion import scale, units
from ingestion.images.meshes import Mesh
from ingestion.images.volume import Volume
from kdecore.arrays import Array, Block, Readable, Stored, blocks
from kdecore.errors import InputError
from kdecore.windows import Voxels, Window
from kdecore.windows.base import point
from kdecore.windows.mesh import Filled
from kdecore.windows.voxels import READ

_MOST_VALUES = 16
"""A mask may name a few phases. More values than this are a grey or labelled image."""
_OTHER_UNIT, _FILLS = 0.05, 0.8
"""Fibres that span under this share of a mesh, or the reverse, are refused; and under this share, warned of."""
_MESH_ERROR = 0.03


def take_in(job: Job, read: ReadFibres, mask: Mask) -> tuple[Window, list[str]]:
    """The window, and warnings."""
    values = window_option.opened(mask)
    if isinstance(values, Mesh):
        return _of_mesh(job, read, mask, values)
    values = values.unpacked(job.space, "unpack mask") if isinstance(values, Volume) else values
    spacing, origin, warnings = _placement(job.settings, read, mask, values)
    return _stored(job, read, values, spacing, origin), warnings


def over_box(job: Job, read: ReadFibres, values: Readable, lo: Array, size: Array) -> Voxels:
    """The window of voxels that fill a box."""
    spacing = size / values.shape[::-1]
    return _stored(job, read, values, spacing, lo + spacing / 2)


def _of_mesh(job: Job, read: ReadFibres, mask: Mask, mesh: Mesh) -> tuple[Window, list[str]]:
    unit = mask.unit or job.settings.unit
    factor = (
        float(units.lengths(f"1{unit}", "The mesh's unit", read.unit)[0]) if unit and not units.is_voxel(unit) else 1.0
    )
    filled = Filled.of(mesh.triangles * factor)
    sizes = (
        f"The mesh spans {span(filled.lo, filled.lo + filled.size)} {read.unit} and the fibres "
        f"{span(read.fibres.lo, read.fibres.hi)}. Check its place and unit: fibremap.Mask(path, unit=...) gives the "
        "mesh one of its own."
    )
    if read.fibres.d != 3:
        raise InputError("The window is a mesh and the fibres are 2D. Give a 2D window, or check the table's columns.")
    share = float(np.linalg.norm(read.fibres.hi - read.fibres.lo) / np.linalg.norm(filled.size))
    if not _OTHER_UNIT < share < 1 / _OTHER_UNIT:
        raise InputError(f"The mesh and the fibres differ far in size. {sizes}")
    window = over_box(job, read, filled, filled.lo, filled.size)
    if mesh.volume and abs(window.volume / (mesh.volume * factor**3) - 1) > _MESH_ERROR:
        raise InputError(
            "The mesh's bodies overlap, or its walls are too thin for its size. Unite them into one solid, cut to "
            "the part that was scanned."
        )
    return window, [f"The fibres fill only part of the mesh, so the mean may be too low. {sizes}"] * (share < _FILLS)


def _stored(job: Job, read: ReadFibres, values: Readable, spacing: Array, origin: Array) -> Voxels:
    d = len(values.shape)
    grain = values.chunks if isinstance(values, Volume) else (READ[d],) * d
    # Each task reads whole pieces of the file, and writes whole chunks.
    chunks = tuple(min(side, READ[d]) for side in grain)
    parts = blocks(values.shape, [side // chunk * chunk for side, chunk in zip(grain, chunks, strict=True)])
    stored: Stored
    if d > len(read.axes):
        stored = job.space.array("mask", values.shape, chunks, "uint8")
    else:
        stored = job.draft.array(MASK, read.axes[::-1], values.shape, chunks, "uint8")
    copy = partial(_copy, values, stored)
    found = job.space.map("copy mask", copy, parts) if isinstance(values, Volume) else [copy(part) for part in parts]
    found_values = np.unique(np.concatenate(found))
    if len(found_values) > _MOST_VALUES or not np.isfinite(found_values).all():
        raise InputError(
            "The window's mask has NaN or many values, like a grey image. Give one that is 0 outside the "
            "specimen and 1 inside."
        )
    return Voxels.measured(stored, spacing, origin, job.space)


def stored_shadow(draft: Draft, axes: str, shadow: Window) -> Window:
    """A projected mask goes to the store in place of the mask itself."""
    if not isinstance(shadow, Voxels):
        return shadow
    stored = draft.array(MASK, axes[::-1], shadow.values.shape, (READ[2],) * 2, "uint8")
    stored[:] = shadow.values
    return replace(shadow, values=stored)


def _copy(values: Readable, out: Stored, block: Block) -> Array:
    part = np.asarray(values[block])
    out[block] = (part != 0).view(np.uint8)
    flat = part.ravel()
    return np.unique(np.append(flat[1:][flat[1:] != flat[:-1]], flat[0]))[: _MOST_VALUES + 1].astype(float)


def _placement(
    settings: Settings, read: ReadFibres, mask: Mask, values: Volume | Array
) -> tuple[Array, Array, list[str]]:
    """The size of the mask's voxels, its origin, and warnings."""
    d, scan, warnings = len(values.shape), read.recognised, []
    origin: Any = np.zeros(d)
    if mask.voxel_size is not None:
        spacing = units.per_axis(units.lengths(mask.voxel_size, "The mask's voxel_size", read.unit), d, "voxel_size")
    elif tuple(scan.get("shape", ())) == values.shape:
        spacing, origin = np.array(scan["voxel_size"]), scan["origin"]
    elif (
        isinstance(values, Volume)
        and values.spacing is not None
        and read.unit == (units.MM if values.in_mm else units.FILE_UNIT)
    ):
        spacing, origin = values.spacing, origin if values.origin is None else values.origin
    elif "shape" in scan:
        raise InputError(
            f"The mask has shape {values.shape} and the scan {tuple(scan['shape'])}. Give a mask of the scan's shape, "
            "or fibremap.Mask(path, voxel_size=..., origin=...)."
        )
    elif settings.voxel_size is not None and read.unit == units.MM:
        spacing = scale.voxel_size(settings.reading, d)
    elif isinstance(values, Volume) and values.spacing is not None and not values.in_mm and settings.unit:
        placed = scale.of_volume(values, settings.reading)
        spacing, origin = placed.factor, placed.origin
    elif read.unit == units.MM:
        raise InputError("The size of the mask's voxels is not known. Give voxel_size (--voxel-size 20um).")
    else:
        spacing = np.ones(d)
        if read.unit != units.VOXEL:
            warnings.append(
                "The table's coordinates were taken to count the mask's voxels. If they do not, give unit and "
                "voxel_size."
            )
    return spacing, np.array(origin if mask.origin is None else point(mask.origin, "The mask's origin", (d,))), warnings
