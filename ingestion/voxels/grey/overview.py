"""A first, sparse look at a scan: some of its slices, at some of their places."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ingestion.images.volume import Volume
from ingestion.voxels import bit_mask
from ingestion.voxels.resampling import without_specks
from kdecore.arrays import Array, Block
from kdecore.errors import InputError
from kdecore.partial_sums import PerTask, collect
from kdecore.workspace import Workspace

_SLICES, _PLACES, _TASKS = 24, {2: 400, 3: 96}, 4
_PHASES = 12
"""A volume with no more values than this is a map of phases."""
_OFTEN = 20
_BLANKER = 0.1
_CORNER = 4
"""Voxels along a corner that must be all alike, if it lies outside the field of view."""


@dataclass(frozen=True)
class Overview:
    means: Array
    """Of 3 x 3 voxels, at each place; NaN outside the field of view."""
    places: list[Array]
    """Along each axis."""
    blank: float | None
    """The value outside the field of view, if the scan has such a part."""
    beside_blank: float
    """The usual value next to that one, or NaN."""
    least: float
    noise: float
    """The standard deviation of one voxel, as far as it differs from its neighbours."""
    clipped_at: tuple[float | None, float | None]
    """The least and the greatest value, each if many voxels have just that one."""
    missing: float
    """The share of the voxels that are no numbers, among others that are."""

    def level(self, block: Block) -> float:
        """About the mean of a block, with the least value for what is outside."""
        gaps, filled = self._for_levels
        near = (
            abs(at - (s.start + s.stop - 1) / 2) <= max((s.stop - s.start) / 2, gap)
            for at, gap, s in zip(self.places, gaps, block, strict=True)
        )
        return float(filled[np.ix_(*near)].mean())

    @cached_property
    def _for_levels(self) -> tuple[list[int], Array]:
        return [np.diff(at, prepend=0).max() for at in self.places], np.nan_to_num(self.means, nan=self.least)


class _Slices(NamedTuple):
    patches: PerTask
    """(slice, row, column, 9)"""
    corners: PerTask
    """(slice, 4): the one value of each, or NaN if it has more."""
    ends: PerTask
    """(slice, 2, 2): the least value and the greatest, each with its number of voxels."""
    missing: PerTask


def of(volume: Volume, space: Workspace) -> Overview:
    *depth, ny, nx = volume.shape
    if min(ny, nx) < 2 * _CORNER:
        raise InputError(f"{volume.place.name} has shape {volume.shape}, too small to show fibres. Check the export.")
    places = [np.unique(np.linspace(1, n - 2, _PLACES[len(volume.shape)]).astype(int)) for n in (ny, nx)]
    slices = np.linspace(0, depth[0] - 1, _SLICES).round().astype(int) if depth else np.zeros(1, int)
    groups = np.array_split(slices, _TASKS if depth else 1)
    found = collect(space, "look over the scan", partial(_look, volume, *places), groups, _Slices)
    patches, corners = found.patches.reshape(-1, *map(len, places), 9), found.corners[~np.isnan(found.corners)]
    numbers = patches[np.isfinite(patches)]
    values = np.unique(numbers[:: len(numbers) // 10**5 + 1])
    if len(values) <= 1 and not np.ptp(np.nan_to_num(found.ends[..., 0])):
        raise bit_mask.one_value(volume)
    if len(values) <= _PHASES:
        raise InputError(
            f"{volume.place.name} has only {len(values)} values, like a map of phases, and is neither a grey scan nor "
            f"a volume with a label for each fibre. {bit_mask.phases(volume)}"
        )
    least, blank = float(numbers.min()), None
    if len(numbers) < patches.size:
        blank = least = float(np.float32(least - 0.01 * np.ptp(numbers)))
    elif 2 * np.count_nonzero(corners == (usual := np.median(corners) if len(corners) else 0)) > found.corners.size:
        blank = float(usual)
    # A patch may hold that value by chance, but not in a row.
    outside = ~np.isfinite(patches).all(axis=-1) | ((patches == blank).sum(axis=-1) >= 3)
    # A slice that is blank, in whole or in part, would pass for the darkest air.
    blanks = (is_flat := np.ptp(patches, axis=-1) == 0).mean(axis=(1, 2), keepdims=True)
    outside |= is_flat & (blanks > np.median(blanks) + _BLANKER)
    means = np.where(outside[..., None], np.nan, patches).mean(axis=-1)
    noise = np.median(abs(patches[..., 4] - means)[~outside]) / 0.6745 * (9 / 8) ** 0.5 if not outside.all() else 0
    rim = patches[outside & (patches != blank).any(axis=-1)]
    beside = float(np.median(rim[rim != blank])) if blank is not None and len(rim) else np.nan
    lows, highs = np.moveaxis(found.ends.reshape(-1, 2, 2), 1, 0)
    clipped_at = _often(lows, np.nanmin(lows[:, 0])), _often(highs, np.nanmax(highs[:, 0]))
    means, places = (means, [slices, *places]) if depth else (means[0], places)
    return Overview(means, places, blank, beside, least, float(noise), clipped_at, float(found.missing.mean()))


def _often(ends: Array, value: float) -> float | None:
    return float(value) if ends[ends[:, 0] == value, 1].sum() >= _OFTEN else None


def _look(volume: Volume, rows: Array, columns: Array, slices: Array) -> _Slices:
    patches, corners, extremes, missing, (ny, nx) = [], [], [], [], volume.shape[-2:]
    for z in slices:
        plane = volume[(slice(z, z + 1), slice(0, ny), slice(0, nx))[-len(volume.shape) :]].reshape(ny, nx)
        plane, specks = without_specks(plane)
        numbers = plane[np.isfinite(plane)]
        both = (numbers.min(), numbers.max()) if len(numbers) else (np.nan, np.nan)
        extremes.append([(end, np.count_nonzero(numbers == end)) for end in both])
        missing.append(specks / plane.size)
        patches.append(np.stack([plane[rows + a][:, columns + b] for a in (-1, 0, 1) for b in (-1, 0, 1)], axis=-1))
        ends = np.array([plane[::a, ::b][:_CORNER, :_CORNER].ravel() for a in (1, -1) for b in (1, -1)], float)
        corners.append(np.where((ends == ends[:, :1]).all(axis=1), ends[:, 0], np.nan))
    return _Slices(patches, corners, extremes, missing)
