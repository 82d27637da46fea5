"""The estimate with a bandwidth for each point.

The points are shared out among a ladder of bandwidths, and each rung is smoothed as a fixed bandwidth is.
A narrow rung needs the finest level, but has points only at the peaks, so most tiles leave it out.
"""

from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any

import numpy as np

from kdecore import compiled
from kdecore.arrays import Array, Block, Computed, Readable, Shape, block_ends, block_shape, plain, within
from kdecore.bandwidths.base import Bandwidths
from kdecore.estimators.uncorrected import Smooth, over_share
from kdecore.kernels.families import Kernel
from kdecore.lattices import separable
from kdecore.lattices.levels import POINTS, Field, Level, finest_of, level_between, nodes, positions, towards
from kdecore.patterns.pattern import Pattern, halved
from kdecore.workspace import fill, tiles

RUNG = 1.25
"""From one rung's bandwidth to the next."""
SPAN, LARGE = 2.8, 2**21
"""Cells in a typical kernel's half-width. With fewer, binning raises the estimate at the points. A rung gets more
unless the finest level is larger than this."""


@dataclass(frozen=True)
class _BandwidthClass:
    """Reads as a binned pattern: a rung's points, and the whole window."""

    points: Readable
    binned: Readable

    @property
    def shape(self) -> Shape:
        return self.binned.shape

    def __getitem__(self, key: Any, /) -> Array:
        channels = [(self.points, self.binned)[k][k, *key[1:]] for k in range(2)[key[0]]]
        return np.stack(channels) if len(channels) > 1 else channels[0][None]


@dataclass(frozen=True)
class _Piece:
    smooth: Smooth
    boxes: Array
    """(n, 2, d): the corners of boxes on the unit cube, outside which it is 0."""

    def support(self, block: Block) -> Block | None:
        """The part of a block outside which it is 0."""
        lo, hi = block_ends(block).T
        ends = np.clip(np.ceil(self.boxes * self.smooth.source.level), lo, hi).astype(int)
        ends = ends[(ends[:, 0] < ends[:, 1]).all(axis=1)]
        return tuple(map(slice, ends[:, 0].min(axis=0), ends[:, 1].max(axis=0))) if len(ends) else None


class BandwidthClasses:
    """`local` holds the log of each place's factor on the common bandwidth, and `rungs` are such factors."""

    def __init__(self, pattern: Pattern, name: str, local: Field, rungs: Array, level: Level, kernel: Kernel) -> None:
        self.pattern, self.name, self.rungs, self.level, self.kernel = pattern, name, rungs, level, kernel
        space, binned, shape = pattern.space, pattern.at(level), nodes(level)
        heights = Field(fill(space, f"{name} heights", 1, shape, partial(_heights, local, level)), level)
        self._known = [[Field(Computed((1, *shape), partial(_share, binned, heights, rung)), level)] for rung in rungs]
        boxes = space.map(f"{name} boxes", partial(_boxes, binned, heights, rungs), tiles(space, shape))
        self._boxes = [own[np.isfinite(own[:, 0, 0])] for own in np.swapaxes(boxes, 0, 1)]

    def summed(self, h: Array, edge: str) -> Field:
        """The estimate, gathered from the widest rung's level to the finest, where it is worked out when read."""
        span = SPAN if prod(self.level) > LARGE else 4
        levels = [tuple(map(min, level_between(h * rung, span, 8, cheap=2**15), self.level)) for rung in self.rungs]
        space, found = self.pattern.space, None
        for level in dict.fromkeys([*levels[::-1], self.level]):
            if found:
                name = f"{self.name} sum {h.tolist()} {edge} {found.level}"
                found = Field(fill(space, name, 1, nodes(found.level), found.read), found.level)
            parts = [self._part(k, level, h, edge) for k, own in enumerate(levels) if own == level]
            found = Field(Computed((1, *nodes(level)), partial(_add, parts, found, level)), level)
        assert found
        return found

    def _binned(self, k: int, level: Level) -> Field:
        known = self._known[k]
        field = min((own for own in known if finest_of(own.level, level) == own.level), key=lambda own: prod(own.level))
        while field.level != level:
            half = towards(field.level, level)
            known.append(field := halved(self.pattern.space, f"{self.name} rung {k} {half}", field, half))
        return field

    def _part(self, k: int, level: Level, h: Array, edge: str) -> _Piece:
        rung = Bandwidths(h * self.rungs[k], kernel=self.kernel, edge=edge)
        source = Field(_BandwidthClass(self._binned(k, level).values, self.pattern.at(level).values), level)
        if edge == "mass":
            source = Field(Computed(source.values.shape, partial(over_share, Smooth(source, rung))), level)
        reach = rung.overall * self.kernel.support_ratio(len(h)) + 2 / np.array(level)
        return _Piece(Smooth(source, rung), self._boxes[k] + [-reach, reach])


def log_factor(local: Field, level: Level, block: Block) -> Array:
    return separable.interpolate(local.values, local.level, positions(level, block), 1, channels=1)[0]


def _heights(local: Field, level: Level, block: Block) -> Array:
    return np.exp(-len(level) * log_factor(local, level, block))[None]


def _share(binned: Field, heights: Field, rung: float, block: Block) -> Array:
    """Each point is shared between two rungs so that its kernel keeps its height."""
    d, out = len(block), np.array(binned.values[:1, *block])
    own = plain(heights.values[0, *block], np.float32)
    _scale(out.reshape(-1), own.reshape(-1), np.float32(rung**d), np.float32(RUNG**d))
    return out


@compiled.loop(error_model="numpy")
def _scale(points: Array, heights: Array, volume: np.float32, step: np.float32) -> None:
    one, per_step = np.float32(1), np.float32(1 / (step - 1))
    for i in range(len(points)):
        height = heights[i] * volume
        points[i] *= max(min(step - height, height * step - one), np.float32(0)) * per_step


def _boxes(binned: Field, heights: Field, rungs: Array, block: Block) -> Array:
    """For each rung, the corners of the box that holds its points in a block; infinite if it has none."""
    occupied, d = binned.values[POINTS, *block] > 0, len(block)
    least, most = (np.where(occupied, heights.values[0, *block], np.float32(none)) for none in (np.inf, 0))
    volume, step = rungs[:, None] ** d, 1.001 * RUNG**d
    boxes = np.empty((len(rungs), 2, d))
    for axis, x in enumerate(positions(binned.level, block)):
        others = tuple(k for k in range(d) if k != axis)
        used = (least.min(axis=others) * volume < step) & (most.max(axis=others) * volume * step > 1)
        boxes[:, 0, axis] = np.where(used, x, np.inf).min(axis=1)
        boxes[:, 1, axis] = np.where(used, x, -np.inf).max(axis=1)
    return boxes


def _add(parts: list[_Piece], coarser: Field | None, level: Level, block: Block) -> Array:
    if coarser:
        out = separable.interpolate(coarser.values, coarser.level, positions(level, block), 3)
    else:
        out = np.zeros((1, *block_shape(block)), np.float32)
    for part in parts:
        if own := part.support(block):
            out[:, *within(own, block)] += part.smooth.density(own)
    return np.maximum(out, 0, out=out)
