"""The inside of a closed mesh, as voxels."""

from dataclasses import dataclass

import numpy as np

from kdecore import compiled
from kdecore.arrays import Array, Block, Shape, block_shape, plain

_VOXELS, _LONGEST = 2**26, 8192
"""In the mesh's bounding box, and along it."""
_OFF_EDGE = (1.2345e-5, 2.7183e-5)
"""Voxels by which a ray is moved, so that it meets no edge."""


@dataclass(frozen=True)
class FilledMesh:
    """Voxels over the bounding box of `triangles` (n, corner, xyz), worked out as they are read: 1 inside."""

    triangles: Array
    lo: Array
    size: Array
    shape: Shape

    @classmethod
    def of(cls, triangles: Array) -> "FilledMesh":
        lo, size = triangles.min(axis=(0, 1)), np.ptp(triangles, axis=(0, 1))
        side = max((size.prod() / _VOXELS) ** (1 / 3), size.max() / _LONGEST)
        sides = np.maximum(np.rint(size / side), 1)
        return cls(plain((triangles - lo) / size * sides - 0.5), lo, size, tuple(map(int, sides[::-1])))

    def __getitem__(self, block: Block, /) -> Array:
        out = np.zeros(block_shape(block), np.uint8)
        _mark_crossings(self.triangles, np.array([s.start for s in block[::-1]]) + np.array([*_OFF_EDGE, 0]), out)
        return np.bitwise_xor.accumulate(out, axis=0)


@compiled.loop
def _mark_crossings(triangles: Array, corner: Array, out: Array) -> None:
    """Along each ray in z, flip the first voxel past each triangle that it crosses."""
    for t in triangles:
        x, y, z = t[0, 0] - corner[0], t[0, 1] - corner[1], t[0, 2] - corner[2]
        ax, ay, bx, by = t[1, 0] - t[0, 0], t[1, 1] - t[0, 1], t[2, 0] - t[0, 0], t[2, 1] - t[0, 1]
        area = ax * by - ay * bx
        if area == 0:
            continue
        for j in range(max(int(y + min(0, ay, by)), 0), min(int(y + max(0, ay, by)) + 1, out.shape[1])):
            for i in range(max(int(x + min(0, ax, bx)), 0), min(int(x + max(0, ax, bx)) + 1, out.shape[2])):
                u, v = ((i - x) * by - (j - y) * bx) / area, ((j - y) * ax - (i - x) * ay) / area
                if u >= 0 and v >= 0 and u + v <= 1:
                    k = max(int(np.ceil(z + u * (t[1, 2] - t[0, 2]) + v * (t[2, 2] - t[0, 2]))), 0)
                    if k < out.shape[0]:
                        out[k, j, i] ^= 1
