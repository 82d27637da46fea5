"""Bring a mask or a mesh into the store, and place it in the fibres' coordinates."""

from dataclasses import replace
from functools import partial

import numpy as np

from fibremap import window_option
from fibremap.job.context import Job
from fibremap.specimen.fibre_set import FibreSet
from fibremap.specimen.outline.mesh_filling import FilledMesh
from fibremap.stages.window import mask_placement
from fibremap.store.draft import Draft
from fibremap.store.windows import MASK
from fibremap.summary.formatting import span
from fibremap.window_option import Mask
from ingestion import units
from ingestion.images.meshes import Mesh
from ingestion.images.oblique import OnUprightGrid
from ingestion.images.volume import Volume
from kdecore.arrays import Array, Block, Readable, Stored, blocks
from kdecore.errors import InputError
from kdecore.windows import Voxels, Window
from kdecore.windows.voxels import READ

_MOST_VALUES = 16
"""A mask may name a few phases. More values than this are a grey or labelled image."""
_OTHER_UNIT, _FILLS = 0.05, 0.8
"""Fibres that span under this share of a mesh, or the reverse, are refused; and under this share, warned of."""
_MESH_ERROR = 0.03


def window_of(job: Job, fibre_set: FibreSet, mask: Mask, *, is_whole: bool = True) -> tuple[Window, list[str]]:
    """The window, and warnings. Unless it `is_whole`, it stands for only a part of the specimen."""
    values = window_option.opened(mask)
    if isinstance(values, Mesh):
        return _of_mesh(job, fibre_set, mask, values, is_whole=is_whole)
    placed, warnings = mask_placement.of(job.settings, fibre_set, mask, values)
    upright, scaling = values.unpacked(job.space, "unpack mask").upright(placed)
    if scaling.turn is None:
        return _stored(job, fibre_set, upright, scaling.factor, scaling.affine.origin), warnings
    cells = OnUprightGrid.of(upright.in_blocks(job.space, "mask in blocks"), scaling.affine, outside=0, smooth=False)
    lo, hi = scaling.affine.bounds(upright.shape)
    return over_box(job, fibre_set, cells, lo, hi - lo), warnings


def over_box(job: Job, fibre_set: FibreSet, values: Readable, lo: Array, size: Array) -> Voxels:
    """The window of voxels that fill a box."""
    spacing = size / values.shape[::-1]
    return _stored(job, fibre_set, values, spacing, lo + spacing / 2)


def _of_mesh(job: Job, fibre_set: FibreSet, mask: Mask, mesh: Mesh, *, is_whole: bool) -> tuple[Window, list[str]]:
    unit = mask.unit or job.settings.unit
    factor = 1.0
    if unit and not units.is_voxel(unit):
        factor = float(units.lengths(f"1{unit}", "The mesh's unit", fibre_set.frame.unit)[0])
    filled = FilledMesh.of(mesh.triangles * factor)
    sizes = (
        f"The mesh spans {span(filled.lo, filled.lo + filled.size)} {fibre_set.frame.unit} and the fibres "
        f"{span(fibre_set.fibres.lo, fibre_set.fibres.hi)}. Check its place and unit: "
        "fibremap.Mask(path, unit=...) gives the mesh one of its own."
    )
    if fibre_set.fibres.d != 3:
        raise InputError("The window is a mesh and the fibres are 2D. Give a 2D window, or check the table's columns.")
    share = float(np.linalg.norm(fibre_set.fibres.hi - fibre_set.fibres.lo) / np.linalg.norm(filled.size))
    if is_whole and not _OTHER_UNIT < share < 1 / _OTHER_UNIT:
        raise InputError(f"The mesh and the fibres differ far in size. {sizes}")
    window = over_box(job, fibre_set, filled, filled.lo, filled.size)
    if mesh.volume and abs(window.volume / (mesh.volume * factor**3) - 1) > _MESH_ERROR:
        raise InputError(
            "The mesh's bodies overlap, or its walls are too thin for its size. Unite them into one solid, cut to "
            "the part that was scanned."
        )
    if is_whole and share < _FILLS:
        return window, [f"The fibres fill only part of the mesh, so the mean may be too low. {sizes}"]
    return window, []


def _stored(job: Job, fibre_set: FibreSet, values: Readable, spacing: Array, origin: Array) -> Voxels:
    d = len(values.shape)
    grain = values.chunks if isinstance(values, Volume) else (READ[d],) * d
    # Each task reads whole pieces of the file, and writes whole chunks.
    chunks = tuple(min(side, READ[d]) for side in grain)
    parts = blocks(values.shape, [side // chunk * chunk for side, chunk in zip(grain, chunks, strict=True)])
    stored: Stored
    if d > len(fibre_set.frame.axes):
        stored = job.space.array("mask", values.shape, chunks, "uint8")
    else:
        stored = job.draft.array(MASK, fibre_set.frame.axes[::-1], values.shape, chunks, "uint8")
    volume = values.source if isinstance(values, OnUprightGrid) else values
    in_file = isinstance(volume, Volume) and volume.format != window_option.IN_MEMORY  # only then do workers read it
    copy = partial(_copy, values, stored)
    found = job.space.map("copy mask", copy, parts) if in_file else [copy(part) for part in parts]
    found_values = np.unique(np.concatenate(found))
    if len(found_values) > _MOST_VALUES or not np.isfinite(found_values).all():
        raise InputError(
            "The window's mask has NaN or many values, like a grey image. Give one that is 0 outside the "
            "specimen and 1 inside."
        )
    return Voxels.measured(stored, spacing, origin, job.space)


def stored_projection(draft: Draft, axes: str, projection: Window) -> Window:
    """A projected mask goes to the store in place of the mask itself."""
    if not isinstance(projection, Voxels):
        return projection
    stored = draft.array(MASK, axes[::-1], projection.values.shape, (READ[2],) * 2, "uint8")
    stored[:] = projection.values
    return replace(projection, values=stored)


def _copy(values: Readable, out: Stored, block: Block) -> Array:
    part = np.asarray(values[block])
    out[block] = (part != 0).view(np.uint8)
    flat = part.ravel()
    return np.unique(np.append(flat[1:][flat[1:] != flat[:-1]], flat[0]))[: _MOST_VALUES + 1].astype(float)
