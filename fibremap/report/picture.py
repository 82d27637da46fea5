"""Three slices of the fibre content and the bandwidth, with the defects, as one picture."""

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

from fibremap.report import maps, shading
from fibremap.store.grid import nearest_voxel
from fibremap.store.layout import SCAN_VIEWS, SOME_FIBRES, ZONES
from fibremap.store.stored_result import StoredResult
from fibremap.summary import defects
from fibremap.summary import formatting as words
from fibremap.summary.keys import was_mapped
from fibremap.text import resolution
from kdecore.arrays import Array

_MOST_PIXELS, _LABELLED = 1024, 20
_LETTERS, _LINE = 12, 0.19
"""Of the caption: letters to an inch, and inches to a line."""
_NEAR = 0.1
"""Fibres are drawn within this share of the specimen on either side of a slice."""
_STYLES = {"poor": "solid", "rich": "dashed"}
_PLANE, _HALO = "#008a50", withStroke(linewidth=3.6, foreground="white", alpha=0.7)


def png(result: StoredResult) -> bytes:
    return saved(figure(result))


def warm_up() -> None:
    """Load the fonts, and all else that the first picture needs."""
    (drawn := Figure((1, 1))).subplots().imshow([[0]])
    saved(drawn)


def saved(drawn: Figure, dpi: int = 100) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        drawn.savefig(buffer, format="png", dpi=dpi, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()


def figure(
    result: StoredResult, through: Any = None, new: Callable[..., Figure] = Figure, *, bare: bool = False
) -> Figure:
    """Slices through a point: by default the first defect, or the middle. A 2D map is shown whole.

    If `bare`, it has only the first map, no title or caption, and shows some of the fibres.
    """
    summary, root = result.summary, result.root
    if not was_mapped(summary):
        return _of_scan(result, new)
    axes, unit = summary["axes"], summary["unit"]
    centres = dict(zip(axes, result.centres(), strict=True))
    size = dict(zip(axes, np.multiply(summary["grid"], summary["spacing"]), strict=True))
    index = dict(
        zip(axes, nearest_voxel(centres.values(), maps.start(result) if through is None else through), strict=True)
    )
    planes = ["xy", "xz", "yz"] if len(axes) == 3 else [axes]
    every = slice(None, None, -(-max(summary["grid"]) // _MOST_PIXELS))

    def cuts(path: str) -> list[Any]:
        return [root[path][..., *(every if a in plane else index[a] for a in axes[::-1])] for plane in planes]

    used = resolution.InUse.of(summary)
    intensity, bandwidth = cuts("s0/intensity"), list(map(used.size_of, cuts("s0/bandwidth")))
    layers = [
        (intensity, shading.for_volume("intensity", intensity, summary)),
        (bandwidth, shading.for_bandwidth(bandwidth, used, summary)),
    ]
    if maps.shows_mould(result):
        grids = ([centres[a][every if a in plane else [index[a]]] for a in axes] for plane in planes)
        ratios = [np.squeeze(maps.against_sound(result, grid)) for grid in grids]
        layers.insert(0, (ratios, shading.for_volume("against_sound", ratios, summary)))
    layers, found = layers[:1] if bare else layers, defects.of(summary)
    zones, kinds = cuts(f"{ZONES}/zone"), {zone["id"]: zone["kind"] for zone in summary["zones"]}
    tallest = max(size[plane[1]] for plane in planes)
    widths = [float(np.clip(size[plane[0]] / tallest, 0.25, 4)) for plane in planes]
    height = float(np.clip(9 / sum(widths), 2, 3.6))
    # Margins are set in inches by hand: a layout engine would draw the figure three times.
    width = min(9, height * sum(widths)) + 0.8 * len(planes) + 2
    lines = [] if bare else textwrap.wrap(maps.caption(result), int(_LETTERS * width))
    below = 0.95 + _LINE * len(lines)
    above = 0.35 if bare else 0.75
    total = above + len(layers) * (height + 0.85) - 0.85 + below
    fig = new(figsize=(width, total))
    margins = {"left": 0.85 / width, "right": 1 - 2.15 / width, "bottom": below / total, "top": 1 - above / total}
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
            _mark(ax, found, place, [axes.index(a) for a in plane])
            ax.set(xlabel=f"{plane[0]} ({unit})", ylabel=f"{plane[1]} ({unit})")
            ax.locator_params(nbins=max(1, round(5 * size[plane[0]] / max(size.values()))), axis="x")
            ax.locator_params(nbins=max(1, round(5 * size[plane[1]] / max(size.values()))), axis="y")
            ax.set_title("".join(f"{axes[k]} = {words.number(at)} {unit}" for k, at in place.items()), size=10, y=1)
        bar = fig.colorbar(
            image,
            fig.add_axes((1 - 1.95 / width, slot.y0, 0.18 / width, slot.height)),
            label=textwrap.fill(shade.label, 26),
        )
        bar.set_ticks(np.linspace(0, 1, 5).tolist(), labels=shade.tick_labels())
    fig.suptitle("" if bare else words.printable(summary["name"])[:80], parse_math=False, y=1 - 0.12 / total)
    fig.text(0.5, 0.36 / total, "\n".join(lines), ha="center", va="bottom", size=10, parse_math=False)
    present = [kind for kind in _STYLES if kind in kinds.values()]
    keys = [Line2D([], [], c="black", ls=_STYLES[kind], label=f"fibre-{kind} zone") for kind in present]
    if summary.get("planes"):
        keys.append(Line2D([], [], c=_PLANE, lw=2, label=defects.plane_kind(summary)))
    if keys:
        fig.legend(handles=keys, loc="lower center", ncols=3, frameon=False, borderaxespad=0.1)
    return fig


def _mark(ax: Axes, found: list[defects.Defect], place: dict[int, float], shown: list[int]) -> None:
    """The planes that a slice cuts, and the labels of the defects in it."""
    for number, defect in enumerate(found):
        if defect.plane:
            ends = maps.cut(np.array(defect.plane["corners"]), place)[:, shown]
            ax.plot(*ends.T, color=_PLANE, linewidth=2, path_effects=[_HALO], scalex=False, scaley=False)
            at = [0.85, 0.15] @ ends[:2] if len(ends) > 1 else None
        else:
            is_here = all(abs(defect.centre[k] - x) < defect.extent[k] / 3 for k, x in place.items())
            at = np.take(defect.centre, shown) if is_here else None
        if at is not None and number < _LABELLED:
            ax.text(at[0], at[1], defect.label, ha="center", va="center", weight="bold", path_effects=[_HALO])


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
