"""Slices of the scan, with the traces, the window and the pores as drawings to lay over them."""

import base64
import io
from dataclasses import dataclass
from typing import Any

import numpy as np

from fibremap.store.layout import OUTSIDE, PORE, SCAN_VIEWS
from fibremap.store.stored_result import StoredResult
from fibremap.summary.formatting import number
from kdecore.arrays import Array

_SIZE = 1000
"""Of the longer side, in the drawing's own units."""
_DOT, _LEAST_DOT, _MOST_DOT = 0.4, 3, 11
"""A point of a trace is this share of a fibre's thickness wide, within these units."""
_ENLARGED = 480
"""Pixels. A smaller image is enlarged, so that its compression does not show."""


@dataclass(frozen=True)
class Overlay:
    caption: str
    close: bool
    size: tuple[int, int]
    jpeg: str
    dot: float
    traces: str
    window: str
    pores: str
    """Those three are SVG paths."""


def of(result: StoredResult) -> list[Overlay]:
    root = result.root
    return [_overlay(result, root[path]) for k in range(6) if (path := f"{SCAN_VIEWS}/{k}") in root]


def _overlay(result: StoredResult, group: Any) -> Overlay:
    about, scan, unit = group["grey"].attrs, result.record["input"], result.summary["unit"]
    shown, marks = ["xyz".index(axis) for axis in about["plane"]], group["marks"][:][::-1]
    lo, hi = np.array(about["lo"]), np.array(about["hi"])
    scale = _SIZE / (hi - lo)[shown].max()
    size = np.maximum((hi - lo)[shown] * scale, 1)
    points = (group["traces"][:] - [lo[shown[0]], hi[shown[1]]]) * (scale, -scale) if "traces" in group else []
    at = [f"{'xyz'[k]} = {number((lo[k] + hi[k]) / 2)} {unit}" for k in range(len(lo)) if k not in shown]
    across, up = (
        f"{axis} {number(a)} to {number(b)}" for axis, a, b in zip(about["plane"], lo[shown], hi[shown], strict=True)
    )
    extent = f"{across}, {up}" if about["close"] else " across, ".join(about["plane"]) + " up"
    return Overlay(
        f"The scan's own {about['plane']} plane" if about.get("oblique") else "; ".join([*at, extent]),
        about["close"],
        (round(size[0]), round(size[1])),
        _jpeg(group["grey"][:][::-1]),
        round(float(np.clip(_DOT * scan["thickness"] * max(scan["voxel_size"]) * scale, _LEAST_DOT, _MOST_DOT)), 1),
        "".join(f"M{x:.0f} {y:.0f}h0" for x, y in points),
        _outlines(marks != OUTSIDE, size, closed=not about["close"]),
        _outlines(marks == PORE, size, closed=False),
    )


def _jpeg(grey: Array) -> str:
    from PIL import Image

    times, buffer = -(-_ENLARGED // max(grey.shape)), io.BytesIO()
    Image.fromarray(grey.repeat(times, 0).repeat(times, 1)).save(buffer, "JPEG", quality=80)
    return base64.b64encode(buffer.getvalue()).decode()


def _outlines(inside: Array, size: Array, *, closed: bool) -> str:
    """If `closed`, also along the sides of the view."""
    from skimage.measure import approximate_polygon, find_contours

    lines = find_contours(np.pad(inside, 1, "constant" if closed else "edge").astype(float), 0.5)
    scaled = ((approximate_polygon(line, 0.4)[:, ::-1] - 0.5) * size / inside.shape[::-1] for line in lines)
    return "".join("M" + " ".join(f"{x:.0f} {y:.0f}" for x, y in np.clip(line, 0, size)) for line in scaled)
