"""A store's fields at any points inside its window."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from fibremap.store.stored_result import StoredResult
from ingestion.fibres import geometry
from ingestion.fibres.sorting import TASK_ROWS
from kdecore.arrays import Array, gathered
from kdecore.kernels import smoothing
from kdecore.lattices.levels import Field, all_nodes, level_for, limited, nodes, positions
from kdecore.methods import Plan
from kdecore.patterns.binning import bin_points, bin_window
from kdecore.patterns.pattern import Pattern
from kdecore.patterns.points import ArrayPoints
from kdecore.workspace import InMemory

_MOST_CELLS, _READ = 2**21, 128
_SAMPLE, _BANDWIDTH_SAMPLE, _FEWEST, _VOLUME_QUANTILE = 2**15, 2**20, 100, 0.99

Weighted = tuple[Array, Array]
"""Values (channel, point) times their weights, and the weights. Where a weight is 0, nothing is known."""


@dataclass(frozen=True)
class Fields:
    result: StoredResult

    @property
    def step(self) -> float:
        """The distance between points that resolves all of them."""
        summary = self.result.summary
        steps = np.divide(summary["bandwidth_range"][0], 2)
        return float(min([*steps[steps > 0], *(summary["spacing"] if "porosity" in summary else [])], default=np.inf))

    def at(self, points: Array) -> dict[str, Weighted]:
        """Those that the store has, of intensity, volume_fraction, porosity and tensor."""
        summary, root, every = self.result.summary, self.result.root, np.ones(len(points))
        intensity = self.result.surface.within(self.result.window, points)
        found = {"intensity": (intensity[None], every)}
        if self._maps_volume or ("volume_fraction" in summary and "fibres/volume" in root):
            found["volume_fraction"] = self.volume_fraction(points, intensity), every
        if "s0/porosity" in root:
            last = np.array(summary["grid"][::-1]) - 1
            porosity = gathered(
                root["s0/porosity"], np.rint(self._indices("s0", points).T).clip(0, last).astype(int), _READ
            )
            found["porosity"] = np.nan_to_num(porosity)[None], np.isfinite(porosity)
        if "orientation" in root:
            tensor = _interpolated(self._tensor, self._indices("orientation", points))
            tensor *= 1 if "orientation/crossings" in root else intensity + 1e-6 * summary["mean_intensity"]
            found["tensor"] = tensor, tensor[:3].sum(axis=0)
        return found

    @property
    def _maps_volume(self) -> bool:
        return self.result.summary["intensity_unit"].endswith("fraction")

    def volume_fraction(self, points: Array, intensity: Array | None = None) -> Array:
        """As one channel. `intensity` is that at the points, if it is at hand."""
        summary, window = self.result.summary, self.result.window
        if intensity is None and (self._maps_volume or not self._are_long):
            intensity = self.result.surface.within(window, points)
        if self._maps_volume and intensity is not None:
            return intensity[None]
        relative = _interpolated(self._volume, window.scaled(points) * self._level[:, None])
        if intensity is not None and not self._are_long:
            relative *= intensity / summary["mean_intensity"]
        return relative * summary["volume_fraction"]

    def _indices(self, group: str, points: Array) -> Array:
        """Points as places (d, n) in the arrays of a group."""
        axes = self.result.centres(group)
        return np.array([(x - own[0]) / (own[1] - own[0]) for x, own in zip(points.T, axes, strict=True)][::-1])

    @cached_property
    def _tensor(self) -> Array:
        """Times the fibres' length there, if that is known. It runs on past the surface, to be read up to that."""
        group = self.result.root["orientation"]
        tensor = group["tensor"][:]
        if "crossings" in group:
            tensor = tensor * group["crossings"][:].sum(axis=0) / group["factor"][:].sum(axis=0)
        outside = ~self.result.window.inside(self.result.centres("orientation"))
        nearest = ndimage.distance_transform_edt(outside, return_distances=False, return_indices=True)
        return np.nan_to_num(tensor[:, *nearest])

    @cached_property
    def _are_long(self) -> bool:
        """Whether the map holds centres that say little about where the fibres' volume lies."""
        summary, root = self.result.summary, self.result.root
        if summary["measure"] != "count" or "fibres/ends" not in root:
            return False
        if summary.get("cut_corrected") and "fibres/whole" not in root:  # an earlier release
            return True
        chords = np.nan_to_num(geometry.chords(root["fibres/ends"][:_SAMPLE]))
        return bool(chords.mean() > min(summary["global_bandwidth"]) / 2)

    @cached_property
    def _half_widths(self) -> Array:
        """The map's own half-widths; or narrower ones, if the fibres' volume varies where their number does not."""
        window, fibres = self.result.window, self.result.root["fibres"]
        some = slice(None, None, 1 + fibres["centres"].shape[0] // _BANDWIDTH_SAMPLE)
        centres, volumes = fibres["centres"][some], np.nan_to_num(fibres["volume"][some])
        h = (self.result.summary["global_bandwidth"] / window.size)[::-1]
        # Kept with a chance that follows its volume, each fibre stands for the same amount.
        kept = np.random.default_rng(0).random(len(volumes)) * np.quantile(volumes, _VOLUME_QUANTILE) < volumes
        centres = np.unique(centres[kept & window.contains(centres)], axis=0)
        if len(centres) < _FEWEST or np.ptp(volumes) <= 1e-3 * volumes.max():
            return h
        return np.minimum(h, Plan("global").overall(Pattern(ArrayPoints(centres), window, InMemory())).overall)

    @cached_property
    def _level(self) -> Array:
        return np.array(limited(level_for(self._half_widths), _MOST_CELLS))

    @cached_property
    def _volume(self) -> Array:
        """The fibres' volume over what is mapped, or over the window's if they are long. Its mean is 1."""
        window, level = self.result.window, tuple(self._level.tolist())
        block = all_nodes(level)
        binned = np.zeros((2, *nodes(level)))
        for points, weights in self._pieces():
            for channel, own in zip(binned, weights, strict=True):
                channel += bin_points(ArrayPoints(points, own), window, level, block)
        if self._are_long:
            binned[1] = bin_window(window, level, block)
        binned = smoothing.ratio(binned, binned.sum(axis=tuple(range(1, binned.ndim)), keepdims=True))
        field, h = Field(binned.astype(np.float32), level), np.maximum(self._half_widths, 2 / self._level)
        volume, held = smoothing.kernel_sums(field, positions(level, block), h)
        return np.where(held > smoothing.NOTHING, smoothing.ratio(volume, held), 1)[None]

    def _pieces(self) -> Iterator[tuple[Array, Array]]:
        """Points along the fibres, inside the window, with two weights: their volume, and what the map counts."""
        fibres, window, measure = self.result.root["fibres"], self.result.window, self.result.summary["measure"]
        for start in range(0, fibres["centres"].shape[0], TASK_ROWS):
            names = ("centres", "ends", "volume", "weight", "length", "whole")
            rows = {name: fibres[name][start : start + TASK_ROWS] for name in names if name in fibres}
            points, counts = rows["centres"], np.ones(len(rows["centres"]), int)
            if "ends" in rows:
                ends = np.where(np.isfinite(rows["ends"]), rows["ends"], np.tile(points, 2))
                points, counts = geometry.pieces(ends, float((window.size[::-1] / self._level).min()))
            mapped = np.broadcast_to(rows.get(measure, 1.0) * rows.get("weight", 1.0), rows["volume"].shape)
            if measure == "count" and "whole" in rows:  # a cut piece is only its share of a fibre
                mapped = mapped * smoothing.ratio(rows["length"], rows["whole"][:, -1])
            inside = window.contains(points)
            yield (
                points[inside],
                np.nan_to_num(np.array([rows["volume"], mapped]) / counts).repeat(counts, 1)[:, inside],
            )


def _interpolated(channels: Array, places: Array) -> Array:
    return np.array([ndimage.map_coordinates(values, places, float, order=1, mode="nearest") for values in channels])
