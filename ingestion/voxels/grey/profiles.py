"""The grey values across fibres: how thick, bright and round each is. Places are voxel indices in z, y, x order."""

from typing import NamedTuple

import numpy as np

from ingestion.fibres import geometry
from ingestion.voxels.tracer.polylines import Polylines
from kdecore import compiled
from kdecore.arrays import Array, plain
from kdecore.lattices import trilinear
from kdecore.lattices.simd import LANES, load, plus_product, spread, store

_RAYS, _RINGS, _REACH = 8, 13, 2.4
"""Rays across a fibre, and the probes on each from its axis out to this many radii."""
_STATIONS = 8
"""The most places along a fibre at which it is probed."""
_OUTER, _MATRIX = 8, 0.3
"""The matrix is this quantile of the probes from this ring on, as other fibres may lie there."""


class CrossSections(NamedTuple):
    """One value for each fibre."""

    radius: Array
    """Where it has fallen half way to the matrix."""
    matrix: Array
    peak: Array
    crest: Array
    """The peak of the smoothed values."""
    roundness: Array
    """The least curvature across it over the greatest: near 1 for a fibre, and 0 for a crack or a face."""
    lead: Array
    """How far its axis lies above the highest place on its rim, over that curvature. On a specimen's edge, below."""


def of_lines(values: Array, smooth: Array, lines: Polylines, radius: float, floor: float) -> CrossSections:
    """What lies below `floor` is air, and not the matrix."""
    counts, points = lines.counts, lines.points
    owner = np.repeat(np.arange(len(lines)), stations := np.minimum(counts // 3 + 1, _STATIONS))
    first, place = lines.starts[owner], np.arange(len(owner)) - (np.cumsum(stations) - stations)[owner]
    at = ((place + 0.5) / stations[owner] * counts[owner]).astype(int)
    along = points[first + np.minimum(at + 2, counts[owner] - 1)] - points[first + np.maximum(at - 2, 0)]
    return _measured(values, smooth, points[first + at], along, stations, radius, floor)


def of_sections(values: Array, smooth: Array, centres: Array, radius: float, floor: float) -> CrossSections:
    """In 2D."""
    points, along = np.insert(centres, 0, 0, axis=1), np.tile([1.0, 0, 0], (len(centres), 1))
    return _measured(values[None], smooth[None], points, along, np.ones(len(centres), int), radius, floor)


def _measured(
    values: Array, smooth: Array, points: Array, along: Array, stations: Array, radius: float, floor: float
) -> CrossSections:
    """So many of the `points` in turn are the `stations` of each fibre."""
    if not len(stations):
        return CrossSections(*np.zeros((6, 0)))
    z, y, x = along.T
    first = np.where((z**2 < y**2 + x**2)[:, None], *np.transpose([[0 * z, x, -y], [y + 1e-9, -z, 0 * z]], (0, 2, 1)))
    frames = np.stack([points, *(np.nan_to_num(geometry.unit(way)) for way in (first, np.cross(along, first)))], axis=1)
    distances = radius * np.linspace(0, _REACH, _RINGS)
    rings = _probed(values, frames, distances)
    top, rim = np.moveaxis(_probed(smooth, frames, np.array([0, radius])), 1, 0).astype(float)
    top, starts = top[:, 0], np.cumsum(stations) - stations
    fall = 2 * top[:, None] - rim - np.roll(rim, _RAYS // 2, axis=1)
    of_stations = top, fall.min(axis=1), top - rim.max(axis=1), fall.max(axis=1, initial=0)
    crest, least, lead, most = np.add.reduceat(of_stations, starts, axis=1)
    means = np.add.reduceat(np.einsum("ijk->ij", rings), starts, dtype=float) / (_RAYS * stations[:, None])
    outer = np.full((len(stations), _STATIONS, _RAYS), np.inf)
    outer[np.arange(_STATIONS) < stations[:, None]] = rings[:, _OUTER::2].mean(axis=1, dtype=float)
    each, ranks = np.arange(len(stations)), (_MATRIX * stations * _RAYS).astype(int)
    matrix = np.maximum(np.sort(outer.reshape(len(stations), -1))[each, ranks], floor)
    peak, numbers = means[:, :3].max(axis=1), np.arange(_RINGS)
    half = (peak + matrix) / 2
    # Among close neighbours the values rise again before they are half way down.
    falls_on = (means > half[:, None]) & ((2 * numbers < _OUTER) | (np.roll(means, -1, axis=1) < means))
    ring = ((numbers < 3) | (falls_on & (numbers < _RINGS - 1))).argmin(axis=1)
    back = np.clip((half - means[each, ring]) / (means[each, ring - 1] - means[each, ring] + 1e-30), 0, 1)
    most += 1e-30
    return CrossSections((ring - back) * distances[1], matrix, peak, crest / stations, least / most, lead / most)


def _probed(image: Array, frames: Array, distances: Array) -> Array:
    """(station, distance, ray). A station's frame is its place, and two directions across the fibre."""
    angles, count = 2 * np.pi * np.arange(_RAYS) / _RAYS, len(distances) * _RAYS
    across = np.zeros((2, -(-count // LANES) * LANES), np.float32)
    across[:, :count] = [np.outer(distances, part(angles)).ravel() for part in (np.cos, np.sin)]
    out = np.empty((len(frames), across.shape[1]), np.float32)
    _probe(np.ascontiguousarray(image, np.float32), plain(frames), across, out)
    return out[:, :count].reshape(len(frames), -1, _RAYS)


@compiled.in_place
def _probe(image: Array, frames: Array, across: Array, out: Array) -> None:
    width = across.shape[1]
    for station in range(len(frames)):
        p, a, b = frames[station, 0], frames[station, 1], frames[station, 2]
        for k in range(0, width, LANES):
            s, t = load(across, k), load(across, width + k)
            z = plus_product(plus_product(spread(p[0]), s, spread(a[0])), t, spread(b[0]))
            y = plus_product(plus_product(spread(p[1]), s, spread(a[1])), t, spread(b[1]))
            x = plus_product(plus_product(spread(p[2]), s, spread(a[2])), t, spread(b[2]))
            store(out, station * width + k, trilinear.or_nearest(image, z, y, x))
