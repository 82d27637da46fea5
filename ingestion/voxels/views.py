"""Slices of a scan with the traces that meet them, so that a person can check those."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from ingestion.fibres import geometry
from ingestion.fibres.chunked import ChunkedRows
from ingestion.placement import Scaling
from ingestion.source import ScanSlice
from ingestion.voxels.resampling import Resampled
from kdecore.arrays import Array, Block, Readable, block_shape
from kdecore.workspace import TableList, Workspace

_PIXELS = 640
"""The most along a side of a view."""
_CLOSE, _WORTH_CLOSE = 36, 1.3
"""A close view is this many fibres' thicknesses wide. There is none unless the scan is this many times wider."""
_MOST_POINTS, _AT_ONCE = 20_000, 16


@dataclass(frozen=True)
class Viewer:
    image: Readable
    shown: tuple[float, float]
    """The values of black and of white."""
    thickness: float
    """Of the fibres, in voxels."""
    is_air: Callable[[Block], Array] | None = None
    are_dark: bool = False
    """Whether the fibres are."""

    def slices(
        self, fibres: ChunkedRows, scaling: Scaling, points: TableList, parts: int, space: Workspace
    ) -> tuple[ScanSlice, ...]:
        """Through one of the `fibres` near their middle. `points` holds those of the traces, in so many parts."""
        shape, wanted = self.image.shape, []
        middle = _middle_of(fibres, scaling) if len(fibres) else np.divide(shape, 2)
        side = min(round(_CLOSE * self.thickness), _PIXELS)
        for close, normal in product((False, True), (0, 1, 2) if len(shape) == 3 else (None,)):
            sides = [1 if k == normal else min(side, n) if close else n for k, n in enumerate(shape)]
            starts = np.clip(np.rint(middle - np.subtract(sides, 1) / 2).astype(int), 0, np.subtract(shape, sides))
            if not close or max(shape) > _WORTH_CLOSE * side:
                wanted.append((tuple(map(slice, starts.tolist(), (starts + sides).tolist())), normal, close))
        blocks = [block for block, _, _ in wanted]
        met = space.map("traces in view", partial(self._near, points, blocks), range(parts))
        near = np.vstack([np.zeros((0, len(shape) + 1)), *met])
        images, found = space.map("views of the scan", self._image, blocks), []
        for k, (view, (values, air)) in enumerate(zip(wanted, images, strict=True)):
            own = near[near[:, 0] == k, 1:]
            found.append(ScanSlice(*view, values, air > 0.5, own[:: len(own) // _MOST_POINTS + 1]))
        return tuple(found)

    def projection(self, block: Block, normal: int | None) -> Array:
        """From 0 to 1: the value most like a fibre on each line through a block, along the axis `normal`."""
        keep, first, last = np.min if self.are_dark else np.max, block[0].start, block[0].stop
        parts = (self.image[slice(z, min(z + _AT_ONCE, last)), *block[1:]] for z in range(first, last, _AT_ONCE))
        values = np.concatenate([part if normal is None else keep(part, normal, keepdims=True) for part in parts])
        return _reduced(self._shaded(values if normal is None else keep(values, normal)))

    def _near(self, points: TableList, blocks: list[Block], part: int) -> Array:
        """Rows of a view's number and a point."""
        places, found = np.asarray(points[part][:])[:, : len(self.image.shape)], []
        for k, block in enumerate(blocks):
            middle, sides = [(s.start + s.stop - 1) / 2 for s in block], np.array(block_shape(block))
            reach = np.where(sides > 1, sides / 2, max(self.thickness / 4, 0.5))
            found.append(np.insert(places[geometry.between(places, middle - reach, middle + reach)], 0, k, axis=1))
        return np.vstack(found)

    def _image(self, block: Block) -> Array:
        values = self._shaded(self.image[block])
        air = self.is_air(block) if self.is_air else 0 * values
        return np.array([_reduced(values), _reduced(air.astype(np.float32))], np.float16)

    def _shaded(self, values: Array) -> Array:
        return np.clip((values.astype(np.float32) - self.shown[0]) / np.ptp(self.shown), 0, 1, dtype=np.float32)


def _reduced(image: Array) -> Array:
    return Resampled(image, tuple(max(round(n * min(_PIXELS / max(image.shape), 1)), 1) for n in image.shape)).whole()


def _middle_of(pieces: ChunkedRows, scaling: Scaling) -> Array:
    """The voxel of a fibre near the middle of them all, in array order."""
    middle, (lo, hi) = np.mean(pieces.bounds, axis=0), np.split(pieces.extents[:, 1:], 2, axis=1)
    places = pieces.part(int(np.argmin(np.maximum(lo - middle, middle - hi).max(axis=1))))["centres"]
    return scaling.affine.index(places[np.argmin(np.linalg.norm(places - middle, axis=1))])[::-1]
