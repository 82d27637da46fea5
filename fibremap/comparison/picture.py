"""Slices through both sides and their difference."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from fibremap.comparison.places import DifferenceMap
from fibremap.report import picture, shading
from fibremap.store.grid import nearest_voxel
from fibremap.summary.formatting import number, printable

_NAME = 18
_LEAST = 0.5
"""The colours of the difference span at least this share of the mean either way, so that noise stays pale."""


def png(mapped: DifferenceMap, name_a: str, name_b: str) -> bytes:
    """Through the first zone, or the middle."""
    grid, (a, b) = mapped.grid, mapped.ratios
    axes, centres = grid.axes, dict(zip(grid.axes, grid.centres(), strict=True))
    size = dict(zip(axes, grid.spacing * grid.shape[::-1], strict=True))
    through = mapped.zones[0]["centre"] if mapped.zones else [x.mean() for x in centres.values()]
    index = dict(zip(axes, nearest_voxel(centres.values(), through), strict=True))
    planes = ["xy", "xz", "yz"] if len(axes) == 3 else [axes]
    cuts = [tuple(slice(None) if axis in plane else index[axis] for axis in axes[::-1]) for plane in planes]
    tallest = max(size[plane[1]] for plane in planes)
    widths = [float(np.clip(size[plane[0]] / tallest, 0.25, 4)) for plane in planes]
    height = float(np.clip(7.5 / sum(widths), 0.9, 2.6))
    figure = Figure(figsize=(min(height * sum(widths), 7.5) + 2.5, 3 * (height + 0.75)), layout="constrained")
    rows = figure.subplots(3, len(planes), squeeze=False, width_ratios=widths)
    reach = max(_LEAST, *(np.nanmax(abs(b - a)[cut], initial=0) for cut in cuts))
    layers = (
        (a, "RdBu_r", 0, 2, f"{printable(name_a)[:_NAME]},\ntimes its mean"),
        (b, "RdBu_r", 0, 2, f"{printable(name_b)[:_NAME]},\ntimes its mean"),
        (b - a, "PuOr_r", -reach, reach, "difference"),
    )
    for row, (values, colours, low, high, label) in zip(rows, layers, strict=True):
        shades = colormaps[colours].with_extremes(bad=shading.AIR)
        for ax, plane, cut in zip(row, planes, cuts, strict=True):
            extent = [centres[axis].mean() + sign * size[axis] / 2 for axis in plane for sign in (-1, 1)]
            image = ax.imshow(values[cut], shades, vmin=low, vmax=high, origin="lower", extent=extent)
            picture.outline(ax, mapped.labels[cut], {zone["id"]: zone["kind"] for zone in mapped.zones}, extent)
            ax.set(xlabel=f"{plane[0]} ({grid.unit})", ylabel=f"{plane[1]} ({grid.unit})")
            if row[0] is rows[0, 0]:
                at = (
                    f"{axis} = {number(centres[axis][index[axis]])} {grid.unit}" for axis in axes if axis not in plane
                )
                ax.set_title("".join(at), size=10)
        figure.colorbar(image, ax=row, aspect=12, pad=0.02).set_label(label, parse_math=False)
    return picture.saved(figure)
