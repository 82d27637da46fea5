"""Pictures of the scan, with drawings to lay over them: slices through the specimen, and close-ups of its defects."""

import base64
import io
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
from matplotlib.path import Path

from fibremap.parts.nearby import Nearby, clipped
from fibremap.report import close_ups, maps
from fibremap.store.layout import CLOSE_UPS, OUTSIDE, PORE, SCAN_VIEWS, ZONES
from fibremap.store.stored_result import StoredResult
from fibremap.summary.defects import Defect
from fibremap.summary.formatting import number
from kdecore.arrays import Array, gathered

_SIZE = 1000
"""Of the longer side, in the drawing's own units."""
_DOT, _LEAST_DOT, _MOST_DOT = 0.4, 3, 11
"""A point of a trace is this share of a fibre's thickness wide, within these units."""
_ENLARGED = 480
"""Pixels. A smaller image is enlarged, so that its compression does not show."""
_MARKS, _READ, _MOST_SEGMENTS = 96, 128, 5000
_ALONG = 0.999
"""The cosine from which an edge of a picture counts as lying along an axis."""
_STRAY = 0.4
"""About the pixels by which an outline may leave its course, to have fewer corners."""
_BAR = 0.4
"""The scale bar is at most this share of a picture's width."""


@dataclass(frozen=True)
class Overlay:
    caption: str
    size: tuple[int, int]
    width: float
    """As a length."""
    jpeg: str = ""
    paths: dict[str, str] = field(default_factory=dict)
    """For SVG, by what they draw: traces, outline, pores, poor, rich or plane."""
    dot: float = 0
    """The size of the points on the traces. It is 0 where those are lines."""
    close: bool = False

    @property
    def bar(self) -> float:
        power = 10 ** np.floor(np.log10(_BAR * self.width))
        return float(max(power * step for step in (1, 2, 5) if power * step <= _BAR * self.width))


def slices(result: StoredResult) -> list[Overlay]:
    root = result.root
    return [_slice(result, root[path]) for k in range(6) if (path := f"{SCAN_VIEWS}/{k}") in root]


def _slice(result: StoredResult, group: Any) -> Overlay:
    about, scan, unit = group["grey"].attrs, result.record["input"], result.summary["unit"]
    shown, marks = ["xyz".index(axis) for axis in about["plane"]], group["marks"][:][::-1]
    lo, hi = np.array(about["lo"]), np.array(about["hi"])
    scale = _SIZE / (hi - lo)[shown].max()
    size = np.maximum((hi - lo)[shown] * scale, 1)
    points = (group["traces"][:] - [lo[shown[0]], hi[shown[1]]]) * (scale, -scale) if "traces" in group else []
    at = [f"{'xyz'[k]} = {number((lo[k] + hi[k]) / 2)} {unit}" for k in range(len(lo)) if k not in shown]
    axes = " across, ".join(about["plane"]) + " up"
    return Overlay(
        f"The scan's own {about['plane']} plane" if about.get("oblique") else "; ".join([*at, axes]),
        (round(size[0]), round(size[1])),
        float((hi - lo)[shown[0]]),
        _jpeg(group["grey"][:][::-1]),
        {
            "pores": _outlines(marks == PORE, size),
            "outline": _outlines(marks != OUTSIDE, size, closed=not about["close"]),
            "traces": "".join(f"M{x:.0f} {y:.0f}h0" for x, y in points),
        },
        round(float(np.clip(_DOT * scan["thickness"] * max(scan["voxel_size"]) * scale, _LEAST_DOT, _MOST_DOT)), 1),
        about["close"],
    )


def of_defects(result: StoredResult, defects: list[Defect]) -> dict[str, list[Overlay]]:
    """By the defect's label. Where the store keeps no scan of it, its fibres are drawn alone."""
    root, nearby, found = result.root, Nearby.of(result) if defects else None, {}
    for defect in defects[: close_ups.MOST]:
        kept = [root[path] for k in range(2) if (path := f"{CLOSE_UPS}/{defect.label}-{k}/grey") in root]
        views = [(np.array(grey.attrs["corner"]), np.array(grey.attrs["edges"]), grey[:]) for grey in kept]
        if nearby and not views:
            voxels, shape = close_ups.virtual_scan(result.window)
            views = [(*close_ups.placed(slab, voxels)[:2], None) for slab in close_ups.slabs(defect, voxels, shape)]
        found[defect.label] = [_close_up(result, defect, nearby, *view) for view in views]
    return found


def _close_up(
    result: StoredResult, defect: Defect, nearby: Nearby | None, corner: Array, edges: Array, grey: Array | None
) -> Overlay:
    axes, unit, d = result.summary["axes"], result.summary["unit"], len(corner)
    lengths, inverse = np.linalg.norm(edges, axis=1), np.linalg.inv(edges)
    size = np.maximum(lengths[:2] / lengths[:2].max() * _SIZE, 1)

    def lines(segments: Array) -> str:
        ends = (segments[:: len(segments) // _MOST_SEGMENTS + 1, :, :2] * (1, -1) + (0, 1)) * size
        return "".join("M{:.0f} {:.0f} {:.0f} {:.0f}".format(*row) for row in ends.reshape(-1, 4))

    steps = (np.arange(_MARKS) + 0.5) / _MARKS
    middle = corner + np.array([(x, y, 0.5)[:d] for y, x in product(steps[::-1], steps)]) @ edges
    inside = result.window.contains(middle).reshape(_MARKS, _MARKS)
    paths, is_dots = {"outline": _outlines(inside, size), "traces": ""}, False
    if nearby:
        box, columns = corner + np.array(list(product((0, 1), repeat=d))) @ edges, ["xyz".index(a) for a in axes]
        lo, hi = nearby.fibres.lo.copy(), nearby.fibres.hi.copy()  # a projection shows all along its line of sight
        lo[columns], hi[columns] = box.min(axis=0), box.max(axis=0)
        segments = clipped((nearby.segments(lo, hi)[..., columns] - corner) @ inverse, 0, 1)
        paths["traces"] = lines(segments)
        is_dots = 2 * (segments[:, 0] == segments[:, 1]).all(axis=1).sum() > len(segments)
    if defect.plane:
        cut = maps.cut((np.array(defect.plane["corners"]) - corner) @ inverse, {2: 0.5} if d == 3 else {})
        paths["plane"] = lines(clipped(cut[None, :2], 0, 1)) if len(cut) > 1 else ""
    else:
        labels, first = result.root[f"{ZONES}/zone"], [along[0] for along in result.centres()]
        index = np.rint((middle - first) / result.summary["spacing"]).astype(int)[:, ::-1]
        numbers = gathered(labels, np.clip(index, 0, np.array(labels.shape) - 1), _READ).reshape(inside.shape)
        blur = _MARKS * max(result.summary["spacing"]) / lengths[0] / 2
        paths[defect.tone] = _outlines((numbers == defect.zones[0]["id"]) & inside, size, blur=blur)
    across, up, *through = (axes[abs(edge).argmax()] for edge in edges)
    caption = f"{across} across, {up} up"
    if (abs(edges).max(axis=1) < _ALONG * lengths).any():
        caption = f"Along the scan's axes: about {caption}"
    if through:
        caption += f"; a slab {number(lengths[2], 2)} {unit} thick"
    jpeg = "" if grey is None else _jpeg(grey[::-1])
    return Overlay(
        caption, (round(size[0]), round(size[1])), float(lengths[0]), jpeg, paths, 2 * _LEAST_DOT * bool(is_dots)
    )


def _jpeg(grey: Array) -> str:
    from PIL import Image

    times, buffer = -(-_ENLARGED // max(grey.shape)), io.BytesIO()
    Image.fromarray(grey.repeat(times, 0).repeat(times, 1)).save(buffer, "JPEG", quality=80)
    return base64.b64encode(buffer.getvalue()).decode()


def _outlines(inside: Array, size: Array, *, closed: bool = False, blur: float = 0) -> str:
    """If `closed`, also along the sides of the view. A `blur` of so many pixels rounds off coarse voxels."""
    from scipy.ndimage import gaussian_filter
    from skimage.measure import find_contours

    values = gaussian_filter(inside.astype(float), blur)
    lines = find_contours(np.pad(values, 1, "constant" if closed else "edge"), values.max() / 2 or 0.5)
    scaled = ((_simplified(line)[:, ::-1] - 0.5) * size / inside.shape[::-1] for line in lines)
    return "".join("M" + " ".join(f"{x:.0f} {y:.0f}" for x, y in np.clip(line, 0, size)) for line in scaled)


def _simplified(line: Array) -> Array:
    path = Path(line)
    path.simplify_threshold = _STRAY
    return np.asarray(path.cleaned(simplify=True).vertices)[:-1]
