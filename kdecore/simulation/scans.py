"""Simulated scans: fibres as centre lines, drawn into a binary mask. Places are x, y, z in voxels."""

import numba
import numpy as np

from kdecore.arrays import Array

_VERTICES = 16
_HOOK_AT, _HOOK_REACH = 0.375, 0.06
"""A hook's slanted part lies around this share of the length from the middle."""


def centre_lines(
    centres: Array,
    length: float | Array,
    rng: np.random.Generator,
    form: str = "straight",
    *,
    axes: Array | None = None,
) -> Array:
    """Points (fibre, vertex, 3) along fibres: "straight", "curved" through 60 degrees, or "hooked" at both ends."""
    along = rng.normal(size=centres.shape) if axes is None else np.broadcast_to(axes, centres.shape)
    along = along / np.linalg.norm(along, axis=1, keepdims=True)
    across = np.cross(along, rng.normal(size=centres.shape))
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    middle = (np.arange(_VERTICES) + 0.5) / _VERTICES - 0.5
    bend = {
        "straight": 0 * middle,
        "curved": middle * np.pi / 3,
        "hooked": np.sign(middle) * np.pi / 4 * (abs(abs(middle) - _HOOK_AT) < _HOOK_REACH),
    }[form]
    steps = np.cos(bend)[:, None] * along[:, None] + np.sin(bend)[:, None] * across[:, None]
    lines = np.pad(np.cumsum(steps, axis=1), [(0, 0), (1, 0), (0, 0)]) * np.reshape(length, (-1, 1, 1)) / _VERTICES
    return lines - lines.mean(axis=1, keepdims=True) + centres[:, None]


def draw(lines: Array, radius: float, shape: tuple[int, ...]) -> Array:
    """A (z, y, x) mask of the voxels within `radius` of a line."""
    mask = np.zeros(shape, np.bool_)
    _draw(mask, lines[:, :-1].reshape(-1, 3)[:, ::-1].copy(), lines[:, 1:].reshape(-1, 3)[:, ::-1].copy(), radius)
    return mask


@numba.njit(nogil=True, cache=True)
def _draw(mask: Array, starts: Array, stops: Array, radius: float) -> None:
    for i in range(len(starts)):
        a, step = starts[i], stops[i] - starts[i]
        lo, hi = np.minimum(a, stops[i]) - radius, np.maximum(a, stops[i]) + radius
        square = (step**2).sum() + 1e-12
        for z in range(max(int(np.ceil(lo[0])), 0), min(int(np.floor(hi[0])) + 1, mask.shape[0])):
            for y in range(max(int(np.ceil(lo[1])), 0), min(int(np.floor(hi[1])) + 1, mask.shape[1])):
                for x in range(max(int(np.ceil(lo[2])), 0), min(int(np.floor(hi[2])) + 1, mask.shape[2])):
                    u, v, w = z - a[0], y - a[1], x - a[2]
                    t = min(max((u * step[0] + v * step[1] + w * step[2]) / square, 0.0), 1.0)
                    if (u - t * step[0]) ** 2 + (v - t * step[1]) ** 2 + (w - t * step[2]) ** 2 <= radius**2:
                        mask[z, y, x] = True
