"""The grey values across fibres: how thick, bright and round each is. Places are voxel indices in z, y, x order."""

from typing import NamedTuple

import numpy as np

from kdecore import compiled
from kdecore.arrays import Array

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


def of_lines(values: Array, smooth: Array, lines: list[Array], radius: float, floor: float) -> CrossSections:
    """What lies below `floor` is air, and not the matrix."""
    counts = np.array([len(line) for line in lines], int)
    owner = np.repeat(np.arange(len(lines)), stations := np.minimum(counts // 3 + 1, _STATIONS))
    first, place = (np.cumsum(counts) - counts)[owner], np.arange(len(owner)) - (np.cumsum(stations) - stations)[owner]
    at, points = ((place + 0.5) / stations[owner] * counts[owner]).astype(int), np.vstack([np.zeros((0, 3)), *lines])
    along = points[first + np.minimum(at + 2, counts[owner] - 1)] - points[first + np.maximum(at - 2, 0)]
    return CrossSections(*_measured(values, smooth, points[first + at], along, np.cumsum(stations), radius, floor).T)


def of_sections(values: Array, smooth: Array, centres: Array, radius: float, floor: float) -> CrossSections:
    """In 2D."""
    points, along = np.insert(centres, 0, 0, axis=1), np.tile([1.0, 0, 0], (len(centres), 1))
    return CrossSections(
        *_measured(values[None], smooth[None], points, along, np.arange(len(centres)) + 1, radius, floor).T
    )


@compiled.loop(fastmath=True, forceinline=True)
def _value(image: Array, z: float, y: float, x: float) -> float:
    nz, ny, nx = image.shape
    z, y, x = min(max(z, 0.0), nz - 1.0), min(max(y, 0.0), ny - 1.0), min(max(x, 0.0), nx - 1.0)
    k, j, i = np.uint32(z), np.uint32(y), np.uint32(x)  # unsigned, so never counted from the end
    z, y, x = z - k, y - j, x - i
    above, after, right = np.uint32(k + (z > 0)), np.uint32(j + (y > 0)), np.uint32(i + (x > 0))
    a = image[k, j, i] * (1 - x) + image[k, j, right] * x
    b = image[k, after, i] * (1 - x) + image[k, after, right] * x
    c = image[above, j, i] * (1 - x) + image[above, j, right] * x
    d = image[above, after, i] * (1 - x) + image[above, after, right] * x
    return (a + (b - a) * y) * (1 - z) + (c + (d - c) * y) * z


@compiled.loop(error_model="numpy")
def _probe(values: Array, smooth: Array, p: Array, u: Array, radius: float, rings: Array, rim: Array) -> None:
    """Fill `rings` (ring, ray) with the values around `p`, and `rim` with the smooth ones at one radius."""
    a = (0.0, u[2], -u[1]) if u[0] ** 2 < u[1] ** 2 + u[2] ** 2 else (u[1] + 1e-9, -u[0], 0.0)
    b = (u[1] * a[2] - u[2] * a[1], u[2] * a[0] - u[0] * a[2], u[0] * a[1] - u[1] * a[0])
    size_a, size_b = np.sqrt(a[0] ** 2 + a[1] ** 2 + a[2] ** 2), np.sqrt(b[0] ** 2 + b[1] ** 2 + b[2] ** 2) + 1e-12
    for ray in range(_RAYS):
        c, s = radius * np.cos(2 * np.pi * ray / _RAYS) / size_a, radius * np.sin(2 * np.pi * ray / _RAYS) / size_b
        z, y, x = c * a[0] + s * b[0], c * a[1] + s * b[1], c * a[2] + s * b[2]
        rim[ray] = _value(smooth, p[0] + z, p[1] + y, p[2] + x)
        for ring in range(_RINGS):
            t = _REACH * ring / (_RINGS - 1)
            rings[ring, ray] = _value(values, p[0] + t * z, p[1] + t * y, p[2] + t * x)


@compiled.loop(error_model="numpy")
def _measured(
    values: Array, smooth: Array, points: Array, along: Array, stops: Array, radius: float, floor: float
) -> Array:
    out, rings, rim = np.empty((len(stops), 6)), np.empty((_RINGS, _RAYS)), np.empty(_RAYS)
    outer, means = np.empty(_STATIONS * _RAYS), np.empty(_RINGS)
    for line in range(len(stops)):
        start = stops[line - 1] if line else 0
        count, crest, least, lead, most = stops[line] - start, 0.0, 0.0, 0.0, 1e-30
        means[:] = 0
        for k in range(count):
            p = points[start + k]
            _probe(values, smooth, p, along[start + k], radius, rings, rim)
            top, low, high = _value(smooth, p[0], p[1], p[2]), np.inf, 0.0
            for ray in range(_RAYS):
                outer[k * _RAYS + ray] = (rings[_OUTER, ray] + rings[_OUTER + 2, ray] + rings[-1, ray]) / 3
                fall = 2 * top - rim[ray] - rim[(ray + _RAYS // 2) % _RAYS]
                low, high = min(low, fall), max(high, fall)
                for ring in range(_RINGS):
                    means[ring] += rings[ring, ray] / (count * _RAYS)
            crest, least, lead, most = crest + top / count, least + low, lead + top - rim.max(), most + high
        matrix = max(np.sort(outer[: count * _RAYS])[int(_MATRIX * count * _RAYS)], floor)
        peak = max(means[0], means[1], means[2])
        # Among close neighbours the values rise again before they are half way down.
        half, ring = (peak + matrix) / 2, 3
        while ring < _RINGS - 1 and means[ring] > half and (2 * ring < _OUTER or means[ring + 1] < means[ring]):
            ring += 1
        back = min(max((half - means[ring]) / (means[ring - 1] - means[ring] + 1e-30), 0.0), 1.0)
        out[line] = (ring - back) * _REACH * radius / (_RINGS - 1), matrix, peak, crest, least / most, lead / most
    return out
