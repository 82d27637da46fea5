"""What the viewer shows, each as a volume that is read or drawn only where it is looked at."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
from matplotlib import colormaps
from matplotlib.path import Path

from fibremap.parts.nearby import Nearby, clipped
from fibremap.report import close_ups, maps, shading
from fibremap.report.shading import ColourScale
from fibremap.store import grid
from fibremap.store.layout import PREVIEW, ZONES
from fibremap.store.stored_result import StoredResult
from fibremap.summary.formatting import capitalised
from fibremap.summary.keys import Plane, was_mapped
from fibremap.text.resolution import InUse
from fibremap.viewing.scan import Scan
from ingestion.placement import Affine
from kdecore.arrays import Array, Block, Shape

_COLOURS = 9
_CELLS = 400
"""Along the longest side of a specimen with no scan, so that a fibre of one voxel can be seen."""
_MARKS = """void main() {{
  float mark = float(toRaw(getDataValue()));
  if (mark == 0.0) emitTransparent(); else emitRGB(mark == 1.0 ? vec3{} : vec3{});
}}"""
_RED, _GREEN, _POOR, _RICH = (1.0, 0.16, 0.12), (0.1, 0.9, 0.5), (0.2, 0.55, 1.0), (1.0, 0.6, 0.1)


@dataclass(frozen=True)
class Layer:
    name: str
    shape: Shape
    placement: Affine
    axes: str
    dtype: str
    read: Callable[[Block, Shape], Array]
    """Every so many voxels of a block."""
    shader: str
    """In GLSL, as Neuroglancer takes it."""
    opacity: float = 1.0
    is_visible: bool = True
    key: str = ""
    """What its colours mean, in a sentence."""


def of(result: StoredResult, scan: Scan | None) -> Iterator[Layer]:
    """From the bottom up."""
    summary, nearby = result.summary, Nearby.of(result)
    if scan:
        placement, shape = scan.placement, scan.volume.shape
        low, high = (0, 1) if result.record["input"]["format"].startswith("labelled") else scan.levels()
        shader = f"#uicontrol invlerp grey(range=[{low}, {high}])\nvoid main() {{ emitGrayscale(grey()); }}"
        yield Layer("scan", shape, placement, "xyz"[: len(shape)], "float32", scan.read, shader)
    else:
        placement, shape = close_ups.virtual_scan(result.window, _CELLS)
    if was_mapped(summary):
        yield from _maps(result, is_visible=not scan)
    axes = "xyz"[: len(shape)] if scan else summary["axes"]
    if summary.get("planes") and axes == summary["axes"]:
        draw = partial(_planes, summary["planes"], placement)
        yield Layer("planes", shape, placement, axes, "uint8", draw, _MARKS.format(_GREEN, _GREEN), 0.7)
    if nearby and len(nearby.fibres.lo) == len(shape):
        colour = _RED if scan else (0.0, 0.0, 0.0)
        draw = partial(_traces, nearby, placement)
        yield Layer("traces", shape, placement, axes, "uint8", draw, _MARKS.format(colour, colour))


def _maps(result: StoredResult, *, is_visible: bool) -> Iterator[Layer]:
    summary, root, centres = result.summary, result.root, result.centres()
    shape, used = tuple(summary["grid"][::-1]), InUse.of(summary)
    placement = Affine.along_axes(summary["spacing"], [along[0] for along in centres])
    layer = partial(Layer, shape=shape, placement=placement, axes=summary["axes"], dtype="float32")

    def content(block: Block, steps: Shape) -> Array:
        return np.asarray(root["s0/intensity"][_every(block, steps)])

    def bandwidth(block: Block, steps: Shape) -> Array:
        return used.size_of(root["s0/bandwidth"][:, *_every(block, steps)])

    def against_sound(block: Block, steps: Shape) -> Array:
        return maps.against_sound(
            result, [x[part] for x, part in zip(centres, _every(block, steps)[::-1], strict=True)]
        )

    some = root[f"{PREVIEW}/bandwidth"][:] if PREVIEW in root else root["s0/bandwidth"][:, *grid.shown(shape)]
    shown = [
        (content, shading.for_volume("intensity", [np.array(summary["intensity_range"])], summary)),
        (bandwidth, shading.for_bandwidth([used.size_of(some)], used, summary)),
    ]
    if maps.shows_mould(result):
        shown.insert(0, (against_sound, shading.for_volume("against_sound", [np.ones(1)], summary)))
    for number, (read, scale) in enumerate(shown):
        (low, *_, high), ends = scale.tick_labels(), ("blue", "red") if scale.whole is None else ("yellow", "purple")
        key = f"{capitalised(scale.label)}: {ends[0]} is {low}, and {ends[1]} is {high}."
        first = is_visible and not number
        yield layer(scale.label, read=read, shader=_shader(scale), opacity=0.7, is_visible=first, key=key)
    if summary["zones"]:
        kinds = np.array([0, *(1 + (zone["kind"] == "rich") for zone in summary["zones"])], np.uint8)

        def zones(block: Block, steps: Shape) -> Array:
            return np.asarray(kinds[root[f"{ZONES}/zone"][_every(block, steps)]])

        yield layer("zones", dtype="uint8", read=zones, shader=_MARKS.format(_POOR, _RICH), opacity=0.25)


def _every(block: Block, steps: Shape) -> Block:
    return tuple(slice(part.start, part.stop, step) for part, step in zip(block, steps, strict=True))


def _shader(scale: ColourScale) -> str:
    positions = np.linspace(0, 1, _COLOURS)
    values, colours = (
        scale.value(positions),
        [tuple(rgb) for rgb in colormaps[scale.colours](positions)[:, :3].tolist()],
    )
    steps = "".join(
        f"  colour = mix(colour, vec3{colour}, clamp((value - {low:e}) / {max(high - low, 1e-30):e}, 0.0, 1.0));\n"
        for low, high, colour in zip(values, values[1:], colours[1:], strict=False)
    )
    return (
        f"void main() {{\n  float value = getDataValue();\n  vec3 colour = vec3{colours[0]};\n{steps}"
        "  if (value >= 0.0) emitRGB(colour); else emitTransparent();\n}"
    )


def _cells(placement: Affine, block: Block, steps: Shape) -> tuple[Affine, Shape]:
    """The voxels of a block, joined so many at a time; and how many that leaves."""
    step, first = np.array(steps[::-1]), [part.start for part in block[::-1]]
    shape = tuple(len(range(part.start, part.stop, n)) for part, n in zip(block, steps, strict=True))
    return Affine(placement.matrix * step, placement.place(first + (step - 1) / 2)), shape


def _traces(nearby: Nearby, placement: Affine, block: Block, steps: Shape) -> Array:
    cells, shape = _cells(placement, block, steps)
    out, sizes = np.zeros(shape, np.uint8), np.array(shape[::-1])
    start, stop = clipped(cells.index(nearby.segments(*cells.bounds(shape))), -0.5, sizes - 0.5).swapaxes(0, 1)
    counts = 2 * np.ceil(abs(stop - start).max(axis=1, initial=0)).astype(int) + 1
    owner = np.repeat(np.arange(len(counts)), counts)
    shares = (np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner] + 0.5) / counts[owner]
    points = start[owner] + shares[:, None] * (stop - start)[owner]
    out[*np.clip(np.rint(points), 0, sizes - 1).astype(int).T[::-1]] = 1
    return out


def _planes(planes: list[Plane], placement: Affine, block: Block, steps: Shape) -> Array:
    cells, shape = _cells(placement, block, steps)
    out = np.zeros(shape, np.uint8)
    for plane in planes:
        slopes, corners = plane["normal"] @ cells.matrix, np.array(plane["corners"])
        heights = reduce(np.add.outer, [slope * np.arange(n) for slope, n in zip(slopes[::-1], shape, strict=True)])
        near = np.argwhere(abs(heights + (cells.origin - plane["centre"]) @ plane["normal"]) <= abs(slopes).max() / 2)
        # Its outline is tested as seen along the axis that its normal is nearest to.
        points, outline = (
            np.delete(x, np.argmax(np.abs(plane["normal"])), 1) for x in (cells.place(near[:, ::-1]), corners)
        )
        if len(shape) == 3:
            inside = Path(outline).contains_points(points)
        else:
            inside = (outline.min() <= points[:, 0]) & (points[:, 0] <= outline.max())
        out[*near[inside].T] = 1
    return out
