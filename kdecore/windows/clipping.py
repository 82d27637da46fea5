"""The parts of straight segments that lie inside a window, and the room that two windows share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from kdecore.arrays import Array
from kdecore.windows.base import TOLERANCE, Window
from kdecore.windows.box import Box
from kdecore.windows.cylinder import Cylinder
from kdecore.windows.polytope import Polytope
from kdecore.windows.voxels import Voxels

_CELLS = {2: 512, 3: 64}
"""Along each side of a mask, for knowing where it is solid."""
_STRETCHES, _MOST_PROBES = 8, 64
"""A segment near a mask's surface is divided into so many. Each that still is gets a probe a voxel, up to this."""
_HALVINGS, _AT_ONCE = 7, 2**21


@dataclass(frozen=True)
class Clipper:
    window: Window
    holes: Array | None
    """Of a mask: a summed-area table, in x, y, z order, of the coarse cells that are not wholly inside."""

    @classmethod
    def of(cls, window: Window) -> "Clipper":
        if not isinstance(window, Voxels):
            return cls(window, None)
        cover = shared_cover([window], [_CELLS[window.ndim]] * window.ndim)
        assert cover
        holes = np.pad(cover[0].T < 1 - 1e-5, [(1, 0)] * window.ndim).astype(np.int32)
        return cls(window, reduce(lambda sums, axis: sums.cumsum(axis, np.int32), range(window.ndim), holes))

    def __call__(self, start: Array, stop: Array) -> tuple[Array, Array, Array]:
        """For each part inside, in order: its segment, and the shares of the way at which it begins and ends.

        The segments run from `start` to `stop`, both (n, d). One of no length is inside or not, as a whole.
        """
        if isinstance(self.window, Voxels):
            return self._through_mask(start, stop, self.window.spacing)
        window, first, last = self.window, np.zeros(len(start)), np.ones(len(start))
        leaves = np.flatnonzero(~(window.contains(start) & window.contains(stop)))
        for some in np.array_split(leaves, len(leaves) * len(getattr(window, "normals", ())) // _AT_ONCE + 1):
            first[some], last[some] = _through_convex(window, start[some], stop[some] - start[some])
        row = np.flatnonzero(first < last)
        return row, first[row], last[row]

    def shares(self, start: Array, stop: Array) -> Array:
        """Of each segment, that inside."""
        row, first, last = self(start, stop)
        return np.bincount(row, last - first, len(start))

    def _is_solid(self, start: Array, stop: Array) -> Array:
        """Whether all of each segment's bounding box lies inside."""
        assert self.holes is not None
        (lo, _), cells = self.window.bounds, len(self.holes) - 1
        low, high = ((end(start, stop) - lo) / self.window.size * cells for end in (np.minimum, np.maximum))
        corners = [np.clip(at, 0, cells - 1).astype(int).T + k for k, at in enumerate((low, high))]
        count = sum(
            (-1) ** sum(sides) * self.holes[tuple(corners[side][axis] for axis, side in enumerate(sides))]
            for sides in np.ndindex((2,) * len(lo))
        )
        return (count == 0) & ((low >= 0) & (high <= cells)).all(axis=1)

    def _through_mask(self, start: Array, stop: Array, voxel: Array) -> tuple[Array, Array, Array]:
        is_solid = self._is_solid(start, stop)
        near, whole = np.flatnonzero(~is_solid), np.flatnonzero(is_solid)
        owner, stretch = np.repeat(near, _STRETCHES), np.tile(np.arange(_STRETCHES), len(near))
        step = (stop - start)[owner] / _STRETCHES
        begin = start[owner] + stretch[:, None] * step
        is_solid = self._is_solid(begin, begin + step)
        unsure, sure = np.flatnonzero(~is_solid), np.flatnonzero(is_solid)
        voxels = np.quantile(abs(step[unsure] / voxel).max(axis=1), 0.9) if len(unsure) else 0
        found = probed(self.window, begin[unsure], (begin + step)[unsure], min(int(voxels) + 2, _MOST_PROBES))
        piece = np.append(sure, unsure[found[0]])
        first, last = ((stretch[piece] + np.append(0 * sure + k, found[1 + k])) / _STRETCHES for k in (0, 1))
        row, first, last = np.append(whole, owner[piece]), np.append(0 * whole, first), np.append(0 * whole + 1, last)
        order = np.lexsort((first, row))
        row, first, last = row[order], first[order], last[order]
        begins = (np.diff(row, prepend=-1) != 0) | (first != np.roll(last, 1))  # stretches that meet are one part
        return row[begins], first[begins], last[np.roll(begins, -1)]


def probed(window: Window, start: Array, stop: Array, probes: int) -> tuple[Array, Array, Array]:
    """As a `Clipper` gives them, for any window. The surface is found by halving, between two of the `probes`."""
    steps, way = np.linspace(0, 1, probes), stop - start
    inside = [
        window.contains((start[some, None] + steps[:, None] * way[some, None]).reshape(-1, window.ndim))
        for some in np.array_split(np.arange(len(start)), len(start) * probes // _AT_ONCE + 1)
    ]
    row, after = np.nonzero(np.diff(np.concatenate(inside).reshape(-1, probes), axis=1, prepend=False, append=False))
    lo, hi = steps[np.maximum(after - 1, 0)], steps[np.minimum(after, probes - 1)]
    between = np.flatnonzero(lo < hi)
    for _ in range(_HALVINGS):
        middle, own = (lo + hi)[between] / 2, row[between]
        before = window.contains(start[own] + middle[:, None] * way[own]) == (between % 2 == 0)
        lo[between], hi[between] = np.where(before, lo[between], middle), np.where(before, middle, hi[between])
    first, last = ((lo + hi) / 2).reshape(-1, 2).T
    return row[::2], first, last


def _through_convex(window: Window, start: Array, way: Array) -> tuple[Array, Array]:
    if isinstance(window, Box):
        normals = np.vstack([-np.eye(window.ndim), np.eye(window.ndim)])
        corners = np.array(window.bounds)
    elif isinstance(window, Cylinder):
        normals, corners = np.array([-window.direction, window.direction]), np.array([window.start, window.end])
    else:
        assert isinstance(window, Polytope)
        normals, corners = window.normals, window.corners
    room = (corners @ normals.T).max(axis=0) + TOLERANCE * window.size.min() - start @ normals.T
    speed = way @ normals.T
    with np.errstate(divide="ignore", invalid="ignore"):
        meets = room / speed
    first, last = np.where(speed < 0, meets, 0).max(axis=1), np.where(speed > 0, meets, 1).min(axis=1)
    last[((speed == 0) & (room < 0)).any(axis=1)] = -1
    if isinstance(window, Cylinder):
        across = np.eye(3) - np.outer(window.direction, window.direction)
        offset, slope = (start - window.start) @ across, way @ across
        square = np.maximum((slope**2).sum(axis=1), (TOLERANCE * window.radius) ** 2)
        nearest = -(offset * slope).sum(axis=1) / square
        half = np.sqrt(np.maximum(nearest**2 + (window.radius**2 - (offset**2).sum(axis=1)) / square, 0))
        first, last = np.maximum(first, nearest - half), np.minimum(last, nearest + half)
    return np.maximum(first, 0), np.minimum(last, 1)


def shared_cover(windows: Sequence[Window], cells: Sequence[int]) -> tuple[Array, list[Array], Array] | None:
    """On a grid with so many `cells` along x, y, z over all that the windows' bounding boxes share: the share of each
    cell that lies inside them all, the cells' centres, and their size. None if the boxes share nothing."""
    lo, hi = np.max([each.bounds[0] for each in windows], axis=0), np.min([each.bounds[1] for each in windows], axis=0)
    if (hi <= lo).any():
        return None
    cell = (hi - lo) / cells
    centres = [first + (np.arange(n) + 0.5) * side for first, n, side in zip(lo, cells, cell, strict=True)]
    return np.min([each.cover(centres, cell) for each in windows], axis=0), centres, cell
