"""The ridges of grey values: a Laplacian of Gaussian, less the slope. That leaves little of a step."""

import numpy as np

from ingestion.voxels.tracer import ridges
from kdecore import compiled
from kdecore.arrays import Array

TYPICAL = 100
"""The height of a typical fibre's ridge, in an image of bytes."""
_WIDTH, _LEAST_WIDTH, _BLUR = 0.56, 0.7, 0.8
"""The Gaussian, in radii and at least in voxels; and the voxels of blur that a scan is taken to have of its own."""
_SLOPE = 0.6
"""The weight of the slope, over one width."""


def smoothed(values: Array, radius: float) -> Array:
    return ridges.smoothed(values, _width(radius))


def heights(smooth: Array, radius: float, typical: float | None = None) -> Array:
    """In grey values, so that radii can be compared; or as bytes, given the `typical` one. The outermost are 0."""
    width = _width(radius)
    out = np.zeros(smooth.shape, np.float32 if typical is None else np.uint8)
    gain, most = (width**2, np.inf) if typical is None else (width**2 * TYPICAL / typical, 255.0)
    loop = _in_plane if smooth.ndim == 2 else _in_space
    loop(smooth, np.float32(_SLOPE / np.hypot(width, _BLUR) / 2), np.float32(gain), np.float32(most), out)
    return out


def _width(radius: float) -> float:
    return max(_WIDTH * radius, _LEAST_WIDTH)


def _in_plane(smooth: Array, slope: np.float32, gain: np.float32, most: np.float32, out: Array) -> None:
    stack = np.zeros((3, *out.shape), out.dtype)
    _in_space(np.array([smooth] * 3), slope, gain, most, stack)
    out[:] = stack[1]


@compiled.in_place(fastmath={"reassoc", "contract", "afn", "nnan"}, error_model="numpy")
def _in_space(smooth: Array, slope: np.float32, gain: np.float32, most: np.float32, out: Array) -> None:
    for z in range(1, smooth.shape[0] - 1):
        for y in range(1, smooth.shape[1] - 1):
            below, above, before, after = (
                smooth[z - 1, y, 1:],
                smooth[z + 1, y, 1:],
                smooth[z, y - 1, 1:],
                smooth[z, y + 1, 1:],
            )
            left, middle, right, row = smooth[z, y], smooth[z, y, 1:], smooth[z, y, 2:], out[z, y, 1:]
            for x in range(len(right)):
                crest = np.float32(6) * middle[x] - (below[x] + above[x] + before[x] + after[x] + left[x] + right[x])
                a, b, c = above[x] - below[x], after[x] - before[x], right[x] - left[x]
                row[x] = min(max(gain * (crest - slope * np.sqrt(a * a + b * b + c * c)), np.float32(0)), most)
