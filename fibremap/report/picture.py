"""Three slices of intensity and bandwidth, with the zones and planes, as one picture."""

import io
import textwrap
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from fibremap.report import shading
from fibremap.report.caption import caption
from fibremap.store.grid import nearest_voxel
from fibremap.store.layout import SCAN_VIEWS, SOME_FIBRES, ZONES
from fibremap.store.stored_result import StoredResult
from fibremap.summary import formatting as words
from fibremap.summary.keys import Plane, was_mapped
from fibremap.text import resolution
from kdecore.arrays import Array

_MOST_PIXELS = 1024
_LETTERS, _LINE = 12, 0.19
"""Of the caption: letters to an inch, and inches to a line."""
_NEAR = 0.1
"""Fibres are drawn within this share of the specimen on either side of a slice."""
_STYLES = {"poor": "solid", "rich": "dashed"}
_PLANE, _HALO = "#008a50", withStroke(linewidth=3.6, foreground="white", alpha=0.7)


def png(result: StoredResult) -> bytes:
    return saved(figure(result))


def saved(drawn: Figure, dpi: int = 100) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        drawn.savefig(buffer, format="png", dpi=dpi, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()


def figure(
    result: StoredResult, through: Any = None, new: Callable[..., Figure] = Figure, *, bare: bool = False
) -> Figure:
    """Slices through a point: by default the clearest zone or plane, or the middle. A 2D map is shown whole.

    If `bare`, it has no bandwidth, title or caption, and shows some of the fibres.
    """
    summary, root = result.summary, result.root
    if not was_mapped(summary):
        return _of_scan(result, new)
    axes, unit = summary["axes"], summary["unit"]
    centres = dict(zip(axes, result.centres(), strict=True))
    size = dict(zip(axes, np.multiply(summary["grid"], summary["spacing"]), strict=True))
    if through is None:
        defects = [*summary["zones"], *summary.get("planes", [])]
        through = defects[0]["centre"] if defects else [centres[axis].mean() for axis in axes]
    index = dict(zip(axes, nearest_voxel(centres.values(), through), strict=True))
    planes = ["xy", "xz", "yz"] if len(axes) == 3 else [axes]
    every = slice(None, None, -(-max(summary["grid"]) // _MOST_PIXELS))

    def cuts(path: str) -> list[Any]:
        return [root[path][..., *(every if a in plane else index[a] for a in axes[::-1])] for plane in planes]

    used = resolution.InUse.of(summary)
    intensity, bandwidth = cuts("s0/intensity"), list(map(used.size_of, cuts("s0/bandwidth")))
    layers = [
        (intensity, shading.for_volume("intensity", intensity, summary)),
        (bandwidth, shading.for_bandwidth(bandwidth, used, summary)),
    ][: 2 - bare]
    zones, kinds = cuts(f"{ZONES}/zone"), {zone["id"]: zone["kind"] for zone in summary["zones"]}
    tallest = max(size[plane[1]] for plane in planes)
    widths = [float(np.clip(size[plane[0]] / tallest, 0.25, 4)) for plane in planes]
    height = float(np.clip(9 / sum(widths), 2, 3.6))
    # Margins are set in inches by hand: a layout engine would draw the figure three times.
    width = min(9, height * sum(widths)) + 0.8 * len(planes) + 2
    lines = [] if bare else textwrap.wrap(caption(result), int(_LETTERS * width))
    below = 0.95 + _LINE * len(lines)
    above = 0.35 if bare else 0.75
    total = above + len(layers) * (height + 0.85) - 0.85 + below
    fig = new(figsize=(width, total))
    margins = {"left": 0.85 / width, "right": 1 - 1.95 / width, "bottom": below / total, "top": 1 - above / total}
    gaps = {"wspace": 0.8 * len(planes) / (width - 0.8 * len(planes) - 2), "hspace": 0.85 / height}
    rows = fig.subplots(len(layers), len(planes), squeeze=False, width_ratios=widths, gridspec_kw=margins | gaps)
    for row, (slices, shade) in zip(rows, layers, strict=True):
        colours = colormaps[shade.colours].with_extremes(bad=shading.AIR)
        slot = row[0].get_subplotspec().get_position(fig)
        for ax, plane, values, labels in zip(row, planes, slices, zones, strict=True):
            extent = [(centres[a][0] + centres[a][-1] + sign * size[a]) / 2 for a in plane for sign in (-1, 1)]
            image = ax.imshow(shade.position(values), colours, vmin=0, vmax=1, origin="lower", extent=extent)
            outline(ax, labels, kinds, extent)
            place = {k: centres[a][index[a]] for k, a in enumerate(axes) if a not in plane}
            if bare and SOME_FIBRES in root:
                _draw_fibres(ax, root[SOME_FIBRES][:].reshape(-1, 2, 3), place, size)
            for poor in summary.get("planes", []):
                ends = _cut(poor, place)
                line = [ends[:, axes.index(a)] for a in plane]
                ax.plot(*line, color=_PLANE, linewidth=2, path_effects=[_HALO], scalex=False, scaley=False)
            ax.set(xlabel=f"{plane[0]} ({unit})", ylabel=f"{plane[1]} ({unit})")
            ax.locator_params(nbins=max(1, round(5 * size[plane[0]] / max(size.values()))), axis="x")
            ax.locator_params(nbins=max(1, round(5 * size[plane[1]] / max(size.values()))), axis="y")
            ax.set_title("".join(f"{axes[k]} = {words.number(at)} {unit}" for k, at in place.items()), size=10, y=1)
        bar = fig.colorbar(
            image, fig.add_axes((1 - 1.7 / width, slot.y0, 0.18 / width, slot.height)), label=shade.label
        )
        bar.set_ticks(np.linspace(0, 1, 5).tolist(), labels=shade.tick_labels())
    count = words.counted(summary["n_inside"], summary, estimated=summary.get("n_estimated", False))
    title = f"{words.printable(summary['name'])[:60]}: {count}, method {summary['method']}"
    fig.suptitle("" if bare else title, parse_math=False, y=1 - 0.12 / total)
    fig.text(0.5, 0.36 / total, "\n".join(lines), ha="center", va="bottom", size=10, parse_math=False)
    present = [kind for kind in _STYLES if kind in kinds.values()]
    keys = [Line2D([], [], c="black", ls=_STYLES[kind], label=f"{kind} zone") for kind in present]
    if summary.get("planes"):
        keys.append(Line2D([], [], c=_PLANE, lw=2, label=f"poor {words.plane_word(summary)}"))
    if keys:
        fig.legend(handles=keys, loc="lower center", ncols=3, frameon=False, borderaxespad=0.1)
    return fig


def _draw_fibres(ax: Axes, ends: Array, place: dict[int, float], size: dict[str, float]) -> None:
    ((axis, at),) = place.items()
    near = np.delete(ends[abs(ends[..., axis].mean(axis=1) - at) < _NEAR * size["xyz"[axis]]], axis, axis=2)
    ax.add_collection(LineCollection(list(near), colors="#333", linewidths=0.7, alpha=0.55), autolim=False)
    ax.plot(*near[~np.diff(near, axis=1).any(axis=(1, 2)), 0].T, ".", ms=1.5, c="#555", scalex=False, scaley=False)


def _of_scan(result: StoredResult, new: Callable[..., Figure]) -> Figure:
    """In place of a map: the slices that the store keeps of a scan."""
    fig, unit = new(figsize=(9, 3.2), layout="constrained"), result.summary["unit"]
    for k, ax in enumerate(fig.subplots(1, 3)):
        if (path := f"{SCAN_VIEWS}/{k}/grey") in result.root and result.place:
            about = (grey := result.root[path]).attrs
            extent = [about[end]["xyz".index(axis)] for axis in about["plane"] for end in ("lo", "hi")]
            ax.imshow(grey[:], "gray", vmin=0, vmax=255, origin="lower", extent=extent)
            ax.set(xlabel=f"{about['plane'][0]} ({unit})", ylabel=f"{about['plane'][1]} ({unit})")
        else:
            ax.set_axis_off()
            ax.text(0.5, 0.5, "Too few fibres to map" if k == 1 else "", ha="center")
    return fig


def outline(ax: Axes, labels: Array, kinds: dict[int, str], extent: list[float]) -> None:
    """As in the report: solid around poor zones, and dashed around rich ones."""
    from scipy.ndimage import gaussian_filter

    for kind, style in _STYLES.items():
        inside = np.isin(labels, [id for id in kinds if kinds[id] == kind]).astype(float)
        if inside.any() and not inside.all() and min(inside.shape) > 1:
            smooth = np.maximum(gaussian_filter(inside, 0.8), 0.55 * inside)
            draw = partial(ax.contour, smooth, [0.5], origin="lower", extent=extent)
            draw(colors="white", linewidths=2.6, alpha=0.7)
            draw(colors="black", linewidths=1.1, linestyles=style)


def _cut(plane: Plane, slices: dict[int, float]) -> Array:
    """The ends of a plane in the slice at one place along one axis, if any; in 2D, of the line."""
    corners = np.array(plane["corners"])
    for axis, place in slices.items():
        others = np.roll(corners, 1, axis=0)
        passes = (corners[:, axis] < place) != (others[:, axis] < place)
        start, way = corners[passes], (others - corners)[passes]
        corners = start + way * ((place - start[:, axis]) / way[:, axis])[:, None]
    return corners
