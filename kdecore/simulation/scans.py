"""Simulated scans: fibres as centre lines, and the binary mask that a scanner and a threshold make of them."""

from dataclasses import dataclass

import numba
import numpy as np

from kdecore.arrays import Array
from kdecore.windows import Window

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


@dataclass(frozen=True)
class Scanner:
    voxel: float
    blur: float = 0.7
    """The standard deviation, in voxels."""
    noise: float = 0.03
    level: float = 0.5
    """The threshold. It and the noise are shares of what a typical fibre's ridge shows above the matrix."""
    air: int = 4
    """Voxels around the specimen. With none, a box is a region inside the material."""

    def origin(self, specimen: Window) -> Array:
        """The centre of the first voxel."""
        return specimen.bounds[0] + (0.5 - self.air) * self.voxel

    def mask(self, lines: Array, diameter: float, specimen: Window, seed: int) -> Array:
        """(z, y, x). Fibres end at the specimen's surface."""
        from scipy import ndimage

        rng, origin = np.random.default_rng(seed), self.origin(specimen)
        sides = np.rint(specimen.size / self.voxel).astype(int) + 2 * self.air
        axes = [start + self.voxel * np.arange(n) for start, n in zip(origin, sides, strict=True)]
        # Fibres are drawn with round tips. Drawn this much shorter, they have the volume of flat ones.
        tips, lines = lines[:, [0, -1]] - lines[:, [1, -2]], lines.copy()
        lines[:, [0, -1]] -= tips * diameter / 3 / np.linalg.norm(tips, axis=2, keepdims=True)
        grey = _shares((lines - origin) / self.voxel, diameter / 2 / self.voxel, tuple(sides[::-1]))
        grey *= specimen.cover(axes, np.full(3, self.voxel))
        ndimage.gaussian_filter(grey, self.blur, output=grey, truncate=3)
        ridges = lines[:, 1:-1].reshape(-1, 3)
        ridges = ((ridges[specimen.contains(ridges)] - origin) / self.voxel).T[::-1]
        ridge = float(np.median(ndimage.map_coordinates(grey, ridges, order=1, mode="nearest")))
        return np.array(
            [plane > ridge * (self.level + self.noise * rng.standard_normal(plane.shape, np.float32)) for plane in grey]
        )


def draw(lines: Array, radius: float, shape: tuple[int, ...]) -> Array:
    """A sharp (z, y, x) mask of the voxels within `radius` of a line. Places are x, y, z in voxels."""
    return _shares(lines, radius, shape) >= 1 / 2


def _shares(lines: Array, radius: float, shape: tuple[int, ...]) -> Array:
    """About how much of each voxel the fibres fill."""
    out = np.zeros(shape, np.float32)
    _draw(out, lines[:, :-1].reshape(-1, 3)[:, ::-1].copy(), lines[:, 1:].reshape(-1, 3)[:, ::-1].copy(), radius + 0.5)
    return out


@numba.njit(nogil=True, cache=True)
def _draw(out: Array, starts: Array, stops: Array, reach: float) -> None:
    for i in range(len(starts)):
        a, step = starts[i], stops[i] - starts[i]
        lo, hi = np.minimum(a, stops[i]) - reach, np.maximum(a, stops[i]) + reach
        square = (step**2).sum() + 1e-12
        for z in range(max(int(np.ceil(lo[0])), 0), min(int(np.floor(hi[0])) + 1, out.shape[0])):
            for y in range(max(int(np.ceil(lo[1])), 0), min(int(np.floor(hi[1])) + 1, out.shape[1])):
                for x in range(max(int(np.ceil(lo[2])), 0), min(int(np.floor(hi[2])) + 1, out.shape[2])):
                    u, v, w = z - a[0], y - a[1], x - a[2]
                    t = min(max((u * step[0] + v * step[1] + w * step[2]) / square, 0.0), 1.0)
                    gap = np.sqrt((u - t * step[0]) ** 2 + (v - t * step[1]) ** 2 + (w - t * step[2]) ** 2)
                    out[z, y, x] = max(out[z, y, x], min(reach - gap, 1.0))
