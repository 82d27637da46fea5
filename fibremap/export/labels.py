"""The fibres as a label volume: each drawn as a tube along its centre line, with its number in the fibres' table."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import prod
from typing import IO, Any

import numpy as np

from fibremap.export import imagej
from fibremap.parts.stored_fibres import StoredFibres
from fibremap.store.stored_result import StoredResult
from fibremap.summary.formatting import by
from ingestion import units
from ingestion.fibres import centre_lines, fibre_sizes
from ingestion.fibres.chunked import LINE
from kdecore import compiled
from kdecore.arrays import Array, Shape, plain
from kdecore.errors import InputError

_MOST_VOXELS, _MOST_LABELS, _SLAB = 2**34, 2**24, 2**25
"""ImageJ has no whole numbers of over 16 bits, and its floats count exactly up to the second."""
_ACROSS = 2.5
"""Voxels across a fibre, where no scan gives their size."""
_THINNEST = 0.87
"""The least radius, in voxels, at which a line stays in one piece."""


@dataclass(frozen=True)
class LabelVolume:
    fibres: StoredFibres
    origin: Array
    spacing: Array
    shape: Shape

    @classmethod
    def of(cls, result: StoredResult, voxel_size: Any) -> "LabelVolume":
        """On the voxels of the scan, if there was one and it lies along the result's axes; or else over the window."""
        fibres, scan, unit = StoredFibres.of(result), result.record["input"], result.summary["unit"]
        fibres.check_lines("a label volume")
        if len(fibres.columns) < 3:
            raise InputError("A label volume needs a result in 3D. For a 2D one, export the fibres as CSV.")
        is_upright = result.summary.get("frame", {}).get("name", "scan") == "scan" and scan.get("turn") is None
        if voxel_size is None and "shape" in scan and is_upright:
            found = cls(
                fibres, np.array(scan.get("origin", [0.0] * 3)), np.array(scan["voxel_size"]), tuple(scan["shape"])
            )
        else:
            spacing = _voxel(fibres, scan, voxel_size, unit)
            counts = np.clip(np.ceil(result.window.size / spacing - 1e-6), 1, _MOST_VOXELS).astype(int).tolist()
            found = cls(fibres, result.window.bounds[0] + spacing / 2, spacing, tuple(counts[::-1]))
        if prod(found.shape) > _MOST_VOXELS or len(fibres) > _MOST_LABELS:
            raise InputError(
                f"The label volume would have {by(found.shape[::-1])} voxels and {len(fibres):,} labels, and the "
                f"limits are {_MOST_VOXELS:,} and {_MOST_LABELS:,}. Give a larger voxel_size, or export .vtp."
            )
        return found

    def write(self, file: IO[bytes]) -> None:
        dtype = np.uint16 if len(self.fibres) < 2**16 else np.float32
        place = self.fibres.summary["unit"], self.origin.tolist(), self.spacing.tolist()
        imagej.write_stack((slab.astype(dtype) for slab in self._slabs()), self.shape, dtype, *place, file)

    def _slabs(self) -> Iterator[Array]:
        thickness, parts = max(_SLAB // prod(self.shape[1:]), 1), self.fibres.row_chunks()
        reaches = [
            (lines[..., 2].min() - radii.max(), lines[..., 2].max() + radii.max())
            for lines, radii in map(self._tubes, parts)
        ]
        for first in range(0, self.shape[0], thickness):
            out = np.zeros((min(thickness, self.shape[0] - first), *self.shape[1:]), np.int32)
            corner, nearest = self.origin + self.spacing * [0, 0, first], np.full(out.shape, np.inf, np.float32)
            for part, (low, high) in zip(parts, reaches, strict=True):
                if low <= corner[2] + len(out) * self.spacing[2] and high >= corner[2]:
                    lines, radii = self._tubes(part)
                    _draw(out, nearest, plain(lines - corner), radii, self.spacing, part.start + 1)
            yield out

    def _tubes(self, part: slice) -> tuple[Array, Array]:
        rows = self.fibres.rows(part, ["centres", LINE if LINE in self.fibres.arrays else "ends", "length", "volume"])
        radii = np.nan_to_num(fibre_sizes.diameters(rows) / 2)
        return centre_lines.of(rows), np.maximum(radii, _THINNEST * self.spacing.max())


def _voxel(fibres: StoredFibres, scan: dict[str, Any], given: Any, unit: str) -> Array:
    if given is not None:
        return units.per_axis(units.lengths(given, "voxel_size", unit), 3, "voxel_size")
    if "voxel_size" in scan:
        return np.full(3, min(scan["voxel_size"]))
    diameters = fibre_sizes.diameters(fibres.sample(["centres", "length", "volume"]))
    if not (diameters > 0).any():
        raise InputError("The fibres' diameters are not known. Give the label volume a voxel_size (--voxel-size).")
    return np.full(3, np.median(diameters[diameters > 0]) / _ACROSS)


@compiled.loop(error_model="numpy")
def _draw(out: Array, nearest: Array, lines: Array, radii: Array, spacing: Array, first: int) -> None:
    """A voxel that two fibres reach goes to the one whose axis is nearer."""
    low, high = np.empty(3, np.int64), np.empty(3, np.int64)
    for fibre in range(len(lines)):
        radius = radii[fibre]
        for k in range(lines.shape[1] - 1):
            a, b = lines[fibre, k], lines[fibre, k + 1]
            u, v, w = b[0] - a[0], b[1] - a[1], b[2] - a[2]
            square = u * u + v * v + w * w
            if (k and not square) or max(a[2], b[2]) < -radius or min(a[2], b[2]) > len(out) * spacing[2] + radius:
                continue
            # The tube is flat at the fibre's two tips, and is drawn in short stretches, whose boxes it nearly fills.
            is_last = k == lines.shape[1] - 2 or (
                b[0] == lines[fibre, -1, 0] and b[1] == lines[fibre, -1, 1] and b[2] == lines[fibre, -1, 2]
            )
            stretches = int(np.sqrt(square) / (4 * radius)) + 1
            for stretch in range(stretches):
                for c in range(3):
                    p, q = a[c] + (b[c] - a[c]) * stretch / stretches, a[c] + (b[c] - a[c]) * (stretch + 1) / stretches
                    low[c] = max(int(np.ceil((min(p, q) - radius) / spacing[c])), 0)
                    high[c] = min(int(np.floor((max(p, q) + radius) / spacing[c])) + 1, out.shape[2 - c])
                for z in range(low[2], high[2]):
                    for y in range(low[1], high[1]):
                        for x in range(low[0], high[0]):
                            dx, dy, dz = x * spacing[0] - a[0], y * spacing[1] - a[1], z * spacing[2] - a[2]
                            t = (dx * u + dy * v + dz * w) / square if square else 0.0
                            if (t < 0 and k == 0) or (t > 1 and is_last):
                                continue
                            t = min(max(t, 0.0), 1.0)
                            away = (dx - t * u) ** 2 + (dy - t * v) ** 2 + (dz - t * w) ** 2
                            if away <= radius * radius and away < nearest[z, y, x]:
                                out[z, y, x], nearest[z, y, x] = first + fibre, away
