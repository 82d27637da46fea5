"""What a grey scan shows besides one specimen: a holder or a wrapping, reinforcing bars, and a second specimen."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fibremap.specimen.outline import fitting
from fibremap.specimen.outline.against_air import Body, centres
from ingestion.fibres.fibre_sizes import THICKER
from ingestion.source import GreySource, ScanCells
from ingestion.voxels.morphology import dilated, eroded
from kdecore.arrays import Array
from kdecore.windows import Box

_TIGHTER = 1.08
"""The shape that is fitted to the fibres is used if that of the body holds them in this many times its volume."""
_OUTERMOST, _INSIDE, _RING = 8, 2, 6
"""A face may lie as far beyond the fibres as so many of them reach back. It is looked for from so many cells inside
them, and in a ring of so many cells around it."""
_STEPS = {"shape": 0.1, "ring": 0.2, "denser": 0.05, "lighter": 0.25}
"""The least steps at a holder: in the share of the face and of the ring that is solid, and in the density. Mortar with
no stones is lighter than concrete, so that takes more."""
_SLIGHT = 0.003
"""Of the volume."""
_NECK, _HOLDS, _BRIDGING = 0.25, 0.05, (3, 0.002)
"""Two specimens touch by a neck this share as thick as they are, at most. Each holds this share of the fibres, and
fewer than so many and this share run from one to the other."""
_BAR_OVER_AIR, _BAR_OVER_FIBRE, _BAR_LENGTH = 1.4, 0.7, 2.5
"""A bar lies this many times as far above the matrix as air lies below, and in places this share as far as a fibre
does. It is this many times as long as it is thick."""


def without_holder(cells: ScanCells, body: Body, surface: Array, sample: Array, rim: Array) -> Array | None:
    """The share of each cell that is air or holder; None if no holder is found. `sample` and `rim` are of the fibres.

    A holder has no fibres, and it begins where they end, with a step in the shape or in the density. A part of the
    specimen that merely lacks fibres has no such step.
    """
    own, outer = (fit.simple for fit in (fitting.fit(sample, rim), fitting.fit(surface)))
    shape = min((own, _TIGHTER), (outer, 1), key=lambda each: each[1] * each[0].volume(fitting.reach(each[0], rim)))[0]
    cell, reach = float(body.cell.max()), fitting.reach(shape, rim)
    if not (np.sort(shape.heights(surface))[:, -len(surface) // 200] > reach + 2 * cell).any():
        return None
    places = np.stack(np.meshgrid(*centres(body.scan, cells.air.shape)[::-1], indexing="ij")[::-1], axis=-1)
    beyond = ((shape.heights(places.reshape(-1, places.shape[-1])) - reach[:, None]) / cell).astype(np.float32)
    gaps = (reach - np.sort(shape.heights(sample))[:, -min(_OUTERMOST, len(sample))]) / cell + 2
    solid, kept = 1 - cells.air.ravel(), np.ones(cells.air.size, np.float32)
    density = 1 + cells.grey.ravel() / (cells.air_depth or np.inf)
    for face, gap in enumerate(gaps):
        aside = np.delete(beyond, face, axis=0).max(axis=0, initial=-np.inf)
        if (end := _Face(beyond[face], aside, gap).end(solid, density)) is None:
            continue
        if body.share.ravel()[beyond[face] > end + 1.5].sum() > _SLIGHT * body.share.sum():
            kept *= np.clip(end - beyond[face] + 0.5, 0, 1)
    return 1 - (solid * kept).reshape(cells.air.shape) if kept.min() < 1 else None


@dataclass(frozen=True)
class _Face:
    """Lengths are in cells."""

    beyond: Array
    aside: Array
    """How far each cell lies beyond the fibres: past this face, and past any other."""
    gap: float

    def end(self, solid: Array, density: Array) -> float | None:
        """How far beyond the fibres the first step lies."""
        first = -_INSIDE - 4
        layer = np.rint(self.beyond).astype(int) - first
        near = (layer >= 0) & (layer < (count := int(self.gap) + 6 - first))

        def profile(values: Array, chosen: Array, mean: Callable[[Array], Any]) -> Array:
            values, own = values[near & chosen], layer[near & chosen]
            return np.array([mean(values[own == k]) if (own == k).any() else np.nan for k in range(count)])

        over, ring = self.aside < -1, (self.aside > 0) & (self.aside < _RING + self.gap)
        shares, level = profile(solid, over, np.mean), profile(density, over, np.median)
        tried = {"shape": -shares, "lighter": -level, "denser": level}
        found = [_step(values, _STEPS[name]) for name, values in tried.items()]
        found += [_step(sign * profile(solid, ring, np.mean), _STEPS["ring"]) for sign in (1, -1)]
        return min((first + at for at in found if at is not None and first + at < self.gap), default=None)


def _step(values: Array, least: float) -> float | None:
    """Where they first rise by so much within three places, beyond the slope on either side."""
    rises = np.diff(values)
    for k in range(3, len(rises) - 3):
        slope = max(np.median(rises[[k - 3, k - 2, k + 2, k + 3]]), 0)
        own = np.maximum(rises[k - 1 : k + 2] - slope, 0)
        if rises[k] >= max(rises[k - 1], rises[k + 1]) and rises[k - 1 : k + 2].sum() - 3 * slope > least:
            return k + 0.5 + float(own @ [-1, 0, 1] / own.sum())
    return None


def specimens(air: Array, scan: Box, ends: Array) -> list[Array]:
    """The bounds of the fibres of each separate body. `ends` are (fibre, 2, axis), of a sample."""
    from scipy import ndimage

    gaps = ndimage.label(np.pad(air > 0.5, 1, constant_values=True))[0]
    solid = eroded(gaps != gaps.flat[0], 3)[(slice(1, -1, 2),) * air.ndim]
    cell = scan.size[::-1] / solid.shape
    depth = ndimage.distance_transform_edt(np.pad(solid, 1), cell)[(slice(1, -1),) * air.ndim]
    cores, count = ndimage.label(depth > max(_NECK * depth.max(), 0), np.ones((3,) * air.ndim))
    if count < 2:
        return []
    nearest = cores[*ndimage.distance_transform_edt(cores == 0, cell, return_distances=False, return_indices=True)]
    index = np.clip(scan.scaled(ends.reshape(-1, air.ndim)).T * solid.shape, 0, np.subtract(solid.shape, 1))
    owners = nearest[*index.astype(int).T].reshape(-1, 2)
    held = np.flatnonzero(np.bincount(owners.ravel()) > _HOLDS * owners.size)
    bridging = np.count_nonzero((owners[:, 0] != owners[:, 1]) & np.isin(owners, held).all(axis=1))
    if len(held) < 2 or bridging >= max(_BRIDGING[0], _BRIDGING[1] * len(ends)):
        return []
    return [np.array([end(ends[owners == k], axis=0) for end in (np.min, np.max)]) for k in held]


def bars(source: GreySource, scan: Box) -> Array | None:
    """The share of each cell that is taken by long, solid metal; None if there is none."""
    from scipy import ndimage

    grey, fibre = source.cells.grey, 0.0 if source.fibres_are_light else abs(source.contrast)
    cell, depth = scan.size[::-1] / grey.shape, source.cells.air_depth
    least = _BAR_OVER_AIR * depth if depth else _BAR_OVER_FIBRE * fibre
    thickest = max(source.kinds or [source.thickness * source.resolution])
    box = np.maximum(np.rint(THICKER * thickest / 4 / cell), 1).astype(int) * 2 + 1
    if grey.ndim < 3 or not least or not (cores := eroded(grey > least, box)).any():
        return None
    pieces, found = ndimage.label(dilated(cores, box))[0], np.zeros(grey.shape, np.float32)
    for number, block in enumerate(ndimage.find_objects(pieces), 1):
        wide = tuple(slice(max(s.start - 3, 0), s.stop + 3) for s in block)
        own, values = pieces[wide] == number, grey[wide]
        length = np.ptp((at := np.argwhere(own) * cell) @ np.linalg.eigh(np.cov(at.T))[1][:, -1])
        thickness = 2 * ndimage.distance_transform_edt(np.pad(own, 1), cell).max()
        middle, rim = np.quantile(values[own], (0.5, 0.9))
        if length > _BAR_LENGTH * thickness and rim > _BAR_OVER_FIBRE * fibre:
            share = np.where(eroded(own, 3), 1, np.clip(values / middle, 0, 1) * dilated(own, 3))
            found[wide] = np.maximum(found[wide], share)
    return found if found.any() else None
