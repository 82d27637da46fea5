"""What a grey scan shows besides one specimen: a holder or a wrapping, reinforcing bars, and a second specimen."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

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
_STEPS = {"shape": (0.1, 0.3), "ring": (0.2, 0.2), "denser": (0.05, 0.3), "lighter": (0.25, 0.35)}
"""At a holder: the least step, and that which concrete does not have. They are in the share of the face and of the ring
that is solid, and in the density. A chipped corner, another pour or a layer of mortar lies between the two."""
_BESIDE = {name: [-3, -2] if name == "lighter" else [-3, -2, 2, 3] for name in _STEPS}
"""Where the slope is taken. Just beyond a light wrapping, the density falls again, to that of air."""
_SLIGHT = 0.003
"""Of the volume."""
_NECK, _HOLDS, _BRIDGING = 0.25, 0.05, (3, 0.002)
"""Two specimens touch by a neck this share as thick as they are, at most. Each holds this share of the fibres, and
fewer than so many and this share run from one to the other."""
_INWARD = 0.2
"""A trace overshoots a cut, so it is followed only to this share of its length from each end."""
_BAR_OVER_AIR, _BAR_OVER_FIBRE, _BAR_LENGTH = 1.4, 0.7, 2
"""A bar lies this many times as far above the matrix as air lies below, and in places this share as far as a fibre
does. It is this many times as long as it is thick."""


class Holder(NamedTuple):
    air: Array | None = None
    """The share of each cell that is air or holder. None if no holder was found."""
    may_be_left: bool = False
    """Whether a part that stays could be a holder as well as concrete."""


def holder(cells: ScanCells, body: Body, surface: Array, sample: Array, rim: Array) -> Holder:
    """`sample` and `rim` are of the fibres.

    A holder has no fibres, and it begins where they end, with a step in the shape or in the density. A slight step is
    enough only if it is in both, or runs over most of the surface, as at a wrapping. Otherwise it may be a defect,
    which must stay.
    """
    own, outer = (fit.simple for fit in (fitting.fit(sample, rim), fitting.fit(surface)))
    shape = min((own, _TIGHTER), (outer, 1), key=lambda each: each[1] * each[0].volume(fitting.reach(each[0], rim)))[0]
    cell, reach = float(body.cell.max()), fitting.reach(shape, rim)
    if not (np.sort(shape.heights(surface))[:, -len(surface) // 200] > reach + 2 * cell).any():
        return Holder()
    places = np.stack(np.meshgrid(*centres(body.scan, cells.air.shape)[::-1], indexing="ij")[::-1], axis=-1)
    beyond = ((shape.heights(places.reshape(-1, places.shape[-1])) - reach[:, None]) / cell).astype(np.float32)
    gaps = (reach - np.sort(shape.heights(sample))[:, -min(_OUTERMOST, len(sample))]) / cell + 2
    share, density = body.share.ravel(), 1 + cells.grey.ravel() / (cells.air_depth or np.inf)
    slight: dict[int, float] = {}
    sure: dict[int, float] = {}
    for face, gap in enumerate(gaps):
        aside = np.delete(beyond, face, axis=0).max(axis=0, initial=-np.inf)
        for found, at in zip((slight, sure), _Face(beyond[face], aside, gap).steps(share, density), strict=True):
            if share[beyond[face] > at + 1.5].sum() > _SLIGHT * share.sum():
                found[face] = at
    is_wrapped = np.isin((shape.heights(surface) - reach[:, None]).argmax(axis=0), list(slight)).mean() > 1 / 2
    cuts = [np.clip(at - beyond[face] + 0.5, 0, 1) for face, at in (slight if is_wrapped else sure).items()]
    air = 1 - (1 - cells.air) * np.prod(cuts, axis=0).reshape(cells.air.shape) if cuts else None
    return Holder(air, len(cuts) < len(slight))


@dataclass(frozen=True)
class _Face:
    """Lengths are in cells."""

    beyond: Array
    aside: Array
    """How far each cell lies beyond the fibres: past this face, and past any other."""
    gap: float

    def steps(self, solid: Array, density: Array) -> list[float]:
        """How far beyond the fibres the first slight one lies, and the first sure one. Infinite where there is none."""
        first = -_INSIDE - 4
        layer = np.rint(self.beyond).astype(int) - first
        near = (layer >= 0) & (layer < (count := int(self.gap) + 6 - first))

        def profile(values: Array, chosen: Array, mean: Callable[[Array], Any]) -> Array:
            values, own = values[near & chosen], layer[near & chosen]
            return np.array([mean(values[own == k]) if (own == k).any() else np.nan for k in range(count)])

        over, ring = self.aside < -1, (self.aside > 0) & (self.aside < _RING + self.gap)
        shares, level = profile(solid, over, np.mean), profile(density, over, np.median)
        around = profile(solid, ring, np.mean)
        tried = [("shape", -shares), ("lighter", -level), ("denser", level), ("ring", around), ("ring", -around)]
        slight, sure = (
            [(first + at, name) for name, each in tried if (at := _step(each, _STEPS[name][k], _BESIDE[name]))]
            for k in (0, 1)
        )
        # Another shape and another density in one place are sure too.
        shapes = [at for at, name in slight if name in ("shape", "ring")]
        densities = [(at, name) for at, name in slight if name in ("denser", "lighter")]
        sure += [(at, name) for at, name in densities if any(abs(at - other) < 1 for other in shapes)]
        return [min((at for at, _ in own if at < self.gap), default=np.inf) for own in (slight, sure)]


def _step(values: Array, least: float, beside: list[int]) -> float | None:
    """Where they first rise by so much within three places, beyond the slope at some places `beside` those."""
    rises = np.diff(values)
    for k in range(3, len(rises) - 3):
        slope = max(np.median(rises[np.add(k, beside)]), 0)
        own = np.maximum(rises[k - 1 : k + 2] - slope, 0)
        if rises[k] >= max(rises[k - 1], rises[k + 1]) and rises[k - 1 : k + 2].sum() - 3 * slope > least:
            return k + 0.5 + float(own @ [-1, 0, 1] / own.sum())
    return None


class Piece(NamedTuple):
    bounds: Array
    """Of its fibres."""
    fibres: int
    """How many of the sample it holds."""
    cells: int


def pieces(air: Array, scan: Box, ends: Array) -> list[Piece]:
    """Separate bodies with fibres, if there are several. `ends` are (fibre, 2, axis), of a sample."""
    from scipy import ndimage

    gaps = ndimage.label(np.pad(air > 0.5, 1, constant_values=True))[0]
    solid = eroded(gaps != gaps.flat[0], 3)[(slice(1, -1, 2),) * air.ndim]
    cell = scan.size[::-1] / solid.shape
    depth = ndimage.distance_transform_edt(np.pad(solid, 1), cell)[(slice(1, -1),) * air.ndim]
    cores, count = ndimage.label(depth > max(_NECK * depth.max(), 0), np.ones((3,) * air.ndim))
    if count < 2:
        return []
    nearest = cores[*ndimage.distance_transform_edt(cores == 0, cell, return_distances=False, return_indices=True)]
    inward = (ends + _INWARD * (ends[:, ::-1] - ends)).reshape(-1, air.ndim)
    index = np.clip(scan.scaled(inward).T * solid.shape, 0, np.subtract(solid.shape, 1))
    owners = nearest[*index.astype(int).T].reshape(-1, 2)
    held = np.flatnonzero(np.bincount(owners.ravel()) > _HOLDS * owners.size)
    bridging = np.count_nonzero((owners[:, 0] != owners[:, 1]) & np.isin(owners, held).all(axis=1))
    if len(held) < 2 or bridging >= max(_BRIDGING[0], _BRIDGING[1] * len(ends)):
        return []
    fibres, sizes = [ends[owners == k] for k in held], np.bincount(nearest[solid])[held].tolist()
    return [
        Piece(np.array([own.min(axis=0), own.max(axis=0)]), len(own) // 2, size)
        for own, size in zip(fibres, sizes, strict=True)
    ]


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
    solids, found = ndimage.label(dilated(cores, box))[0], np.zeros(grey.shape, np.float32)
    for number, block in enumerate(ndimage.find_objects(solids), 1):
        wide = tuple(slice(max(s.start - 3, 0), s.stop + 3) for s in block)
        own, values = solids[wide] == number, grey[wide]
        length = np.ptp((at := np.argwhere(own) * cell) @ np.linalg.eigh(np.cov(at.T))[1][:, -1])
        thickness = 2 * ndimage.distance_transform_edt(np.pad(own, 1), cell).max()
        middle, rim = np.quantile(values[own], (0.5, 0.9))
        if length > _BAR_LENGTH * thickness and rim > _BAR_OVER_FIBRE * fibre:
            share = np.where(eroded(own, 3), 1, np.clip(values / middle, 0, 1) * dilated(own, 3))
            found[wide] = np.maximum(found[wide], share)
    return found if found.any() else None
