"""How a specimen is divided for measuring: into layers, or into one region and the rest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fibremap.parts.options import MOST_LAYERS
from fibremap.summary.formatting import enumerated, number, span
from ingestion import units
from kdecore.arrays import Array
from kdecore.errors import InputError
from kdecore.windows import Window, clipping

_ALONG, _ACROSS, _REGION = 1024, {2: 1024, 3: 48}, {2: 1024, 3: 96}
"""The cells in which volumes are added up: along layers and across them, and along each side of a region."""
_SLIVER = 0.05
"""A last layer with less than this share of the thickness joins the one before."""


@dataclass(frozen=True)
class Division:
    axis: int
    """Of the window."""
    edges: Array
    """Between the layers, with both ends. A region is one layer."""
    volumes: Array
    """Of the material in each."""
    region: Window | None = None

    @classmethod
    def into_layers(cls, window: Window, axes: str, unit: str, asked: Mapping[str, Any]) -> "Division":
        """From the window's low end. `asked` is as the option `layers`."""
        if asked["axis"] not in axes:
            raise InputError(f"The layers' axis is {asked['axis']}, and the map has only {enumerated(axes)}. Name one.")
        axis = axes.index(asked["axis"])
        low, high = (float(end[axis]) for end in window.bounds)
        if "n" in asked:
            edges = np.linspace(low, high, asked["n"] + 1)
        else:
            thickness = float(units.lengths(asked["thickness"], "The layers' thickness", unit)[0])
            if (count := (high - low) / thickness - _SLIVER) > MOST_LAYERS:
                raise InputError(
                    f"Layers {number(thickness)} {unit} thick would be over {MOST_LAYERS:,} in {number(high - low)} "
                    f"{unit}, which is the limit. Give thicker ones, or check the unit."
                )
            edges = np.append(low + thickness * np.arange(max(np.ceil(count), 1)), high)
        cells = [max(_ALONG, 4 * len(edges)) if k == axis else _ACROSS[window.ndim] for k in range(window.ndim)]
        cover = clipping.shared_cover([window], cells)
        assert cover
        shares = cls(axis, edges, edges).totals(*cover)
        return cls(axis, edges, window.volume * shares / shares.sum())

    @classmethod
    def into_region(cls, window: Window, unit: str, region: Window, name: str) -> "Division":
        if region.ndim != window.ndim:
            raise InputError(f"{name} is {region.ndim}D, and the map is {window.ndim}D. Give a {window.ndim}D one.")
        cover = clipping.shared_cover([window, region], [_REGION[window.ndim]] * window.ndim)
        if not (cover and cover[0].any()):
            raise InputError(
                f"{name}, at {span(*region.bounds)} {unit}, misses the specimen, at {span(*window.bounds)}. Check its "
                "place and unit; it lies in the result's frame, and what is excluded is no part of the specimen."
            )
        return cls(0, np.array([-np.inf, np.inf]), np.array([cover[0].sum(dtype=float) * cover[2].prod()]), region)

    def __len__(self) -> int:
        return len(self.edges) - 1

    def totals(self, values: Array, centres: Sequence[Array], cell: Array) -> Array:
        """The sum in each part, of values that fill the cells of a grid."""
        if self.region:
            values = values * self.region.cover(centres, cell)
        profile = np.moveaxis(values, values.ndim - 1 - self.axis, -1).sum(tuple(range(values.ndim - 1)), float)
        below = np.clip((self.edges[:, None] - centres[self.axis]) / cell[self.axis] + 0.5, 0, 1)
        return np.diff(below @ profile)

    def layer_of(self, places: Array, side: Any = "right") -> Array:
        """From places along the axis. What lies beyond the ends goes to the outermost."""
        return np.searchsorted(self.edges[1:-1], places, side)

    def split(self, start: Array, stop: Array) -> tuple[Array, Array, Array]:
        """Segments that lie between those places along the axis, in pieces: each one's segment, layer and share."""
        low, high = np.minimum(start, stop), np.maximum(start, stop)
        first = self.layer_of(low)
        counts = np.maximum(self.layer_of(high, "left") - first, 0) + 1
        row = np.repeat(np.arange(len(low)), counts)
        layer = np.arange(len(row)) - (np.cumsum(counts) - counts - first)[row]
        edges, share, cut = np.hstack([-np.inf, self.edges[1:-1], np.inf]), np.ones(len(row)), counts[row] > 1
        low, high = low[row[cut]], high[row[cut]]
        share[cut] = (np.minimum(high, edges[layer[cut] + 1]) - np.maximum(low, edges[layer[cut]])) / (high - low)
        return row, layer, share
