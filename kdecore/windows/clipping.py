"""The parts of straight segments that lie inside a window, and the room that two windows share."""

from collections.abc import Sequence

import numpy as np

from kdecore.arrays import Array
from kdecore.windows.base import TOLERANCE, Window
from kdecore.windows.box import Box
from kdecore.windows.cylinder import Cylinder
from kdecore.windows.polytope import Polytope
from kdecore.windows.voxels import Voxels

_PROBES = (3, 17)
"""In a mask, a segment is probed about once in each voxel, but from and to so many times."""
_HALVINGS, _AT_ONCE = 7, 2**21


def clipped(window: Window, start: Array, stop: Array) -> tuple[Array, Array, Array]:
    """For each part inside: its segment, and the shares of the way at which it begins and ends.

    The segments run from `start` to `stop`, both (n, d). One of no length is inside or not, as a whole.
    """
    if isinstance(window, Voxels):
        voxels = abs((stop - start) / window.spacing).max(axis=1)
        return probed(window, start, stop, int(np.clip(voxels.sum() / max(len(voxels), 1), *_PROBES)))
    first, last = np.zeros(len(start)), np.ones(len(start))
    leaves = np.flatnonzero(~(window.contains(start) & window.contains(stop)))
    for some in np.array_split(leaves, len(leaves) * len(getattr(window, "normals", ())) // _AT_ONCE + 1):
        first[some], last[some] = _through_convex(window, start[some], stop[some] - start[some])
    row = np.flatnonzero(first < last)
    return row, first[row], last[row]


def probed(window: Window, start: Array, stop: Array, probes: int) -> tuple[Array, Array, Array]:
    """The same for any window, from so many points along each segment. The surface is found between two by halving."""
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
