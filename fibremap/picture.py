"""Three slices of intensity and bandwidth, as one picture."""

import io
import warnings
from typing import Any

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.colors import LogNorm, TwoSlopeNorm
from matplotlib.figure import Figure

from fibremap import summary as words
from fibremap.result import Result

_MOST_PIXELS = 1024
_AIR = "#d9d9d9"


def png(result: Result) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure(result).savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()


def figure(result: Result) -> Figure:
    """Slices through the middle of the window; for a 2D map, the map."""
    summary, group = result.summary, result._group["s0"]
    axes, unit, mean = summary["axes"], summary["unit"], summary["mean_intensity"]
    centres = {axis: group[axis][:] for axis in axes}
    size = dict(zip(axes, np.multiply(summary["grid"], summary["spacing"]), strict=True))
    planes = ["xy", "xz", "yz"] if len(axes) == 3 else [axes]

    def cut(name: str, plane: str) -> Any:
        stride = -(-max(summary["grid"]) // _MOST_PIXELS)
        return group[name][
            ..., *(slice(None, None, stride) if a in plane else len(centres[a]) // 2 for a in axes[::-1])
        ]

    intensity = [cut("intensity", plane) for plane in planes]
    width = [np.exp(np.log(cut("bandwidth", plane)).mean(axis=0)) for plane in planes]
    # The scales never span less than a factor of two, so that an even specimen looks even.
    peak = max(np.nanmax(values, initial=2 * mean) for values in intensity)
    typical = float(np.exp(np.log(summary["global_bandwidth"]).mean())) * summary["widening"]
    least = min(np.nanmin(values, initial=typical / 1.5) for values in width)
    most = max(np.nanmax(values, initial=typical * 1.5) for values in width)
    per, marks = f"fibres per {words.volume_unit(summary)}", [0, mean / 2, mean, (mean + peak) / 2, peak]
    kinds: list[tuple[list[Any], str, Any, str, Any]] = [
        (intensity, "RdBu_r", TwoSlopeNorm(mean, 0, peak), per, marks),
        (width, "viridis", LogNorm(least, most), f"bandwidth, geometric mean ({unit})", np.geomspace(least, most, 5)),
    ]

    tallest = max(size[plane[1]] for plane in planes)
    widths = [max(size[plane[0]] / tallest, 0.4) for plane in planes]
    height = float(np.clip(10 / sum(widths), 2.2, 4))
    fig = Figure((min(10, height * sum(widths)) + 3, 2 * height + 1.8), layout="constrained")
    for row, (slices, colours, norm, label, ticks) in zip(
        fig.subplots(2, len(planes), squeeze=False, width_ratios=widths), kinds, strict=True
    ):
        for ax, plane, values in zip(row, planes, slices, strict=True):
            extent = [(centres[a][0] + centres[a][-1] + sign * size[a]) / 2 for a in plane for sign in (-1, 1)]
            image = ax.imshow(values, colormaps[colours].with_extremes(bad=_AIR), norm, origin="lower", extent=extent)
            through = [f"{a} = {words.number(centres[a][len(centres[a]) // 2])} {unit}" for a in axes if a not in plane]
            ax.set(xlabel=f"{plane[0]} ({unit})", ylabel=f"{plane[1]} ({unit})")
            ax.set_title("".join(through), fontsize=10)
        bar = fig.colorbar(image, ax=row, label=label, shrink=0.9)
        bar.set_ticks(ticks, labels=[words.number(tick) + " (mean)" * bool(tick == mean) for tick in ticks])
        bar.ax.yaxis.set_minor_locator(ticker.NullLocator())
    title = f"{words.printable(summary['name'])[:60]}: {summary['n_inside']:,} fibres, method {summary['method']}"
    fig.suptitle(title, parse_math=False)
    return fig
