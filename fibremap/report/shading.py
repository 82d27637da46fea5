"""Colour scales, shared by the picture and the report. None spans so little that an even specimen looks patchy."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fibremap.summary.formatting import enumerated, number
from fibremap.summary.keys import Summary
from fibremap.text.resolution import InUse
from kdecore.arrays import Array

AIR = "#d9d9d9"


@dataclass(frozen=True)
class ColourScale:
    """Five ticks at equal steps along the colours, with straight lines between them."""

    label: str
    colours: str
    ticks: Array
    mean: float | None = None
    whole: float | None = None
    """The bandwidth of a kernel as wide as the specimen."""
    is_share: bool = False

    def position(self, values: Array) -> Array:
        return np.interp(values, self.ticks, np.linspace(0, 1, 5))

    def value(self, positions: Array) -> Array:
        return np.interp(positions, np.linspace(0, 1, 5), self.ticks)

    def text(self, value: float) -> str:
        if self.is_share:
            return f"{100 * value:.0f} %"
        if self.whole is None:
            return number(value)
        return "whole specimen" if value > 0.99 * self.whole else number(float(f"{value:.2g}"))

    def tick_labels(self) -> list[str]:
        return [f"{number(tick)} (mean)" if tick == self.mean else self.text(tick) for tick in self.ticks]


def for_volume(name: str, shown: Sequence[Array], summary: Summary) -> ColourScale:
    mean, per = summary["mean_intensity"], summary["intensity_unit"]
    most = float(max(np.nanmax(values, initial=0) for values in shown))
    if name == "intensity":
        return ColourScale(f"fibre content ({per})", "RdBu_r", _around(mean, most), mean)
    if name == "against_sound":
        return ColourScale("fibre content, against a sound specimen", "RdBu_r", _around(1, most), is_share=True)
    if name.startswith("along"):
        return ColourScale(f"orientation factor {name.replace('_', ' ')}", "PuOr_r", np.linspace(0, 1, 5))
    if name == "porosity":
        return ColourScale("porosity", "Blues", np.array([0, 0.05, 0.2, 0.5, 1]), is_share=True)
    return ColourScale(f"standard error ({per})", "cividis", np.linspace(0, max(most, mean / 10), 5))


def _around(usual: float, most: float) -> Array:
    peak = max(most, 2 * usual)
    return np.array([0, usual / 2, usual, np.sqrt(usual * peak) if peak > 2 * usual else 1.5 * usual, peak])


def for_poles(most: float) -> ColourScale:
    peak = max(most, 2)
    return ColourScale("times as many as at random", "PuOr_r", np.array([0, 0.5, 1, max(np.sqrt(peak), 1.5), peak]))


def for_bandwidth(shown: Sequence[Array], used: InUse, summary: Summary) -> ColourScale:
    """For values of `used.size_of`. Narrow kernels are bright."""
    whole, finest, usual = (float(used.size_of(h)) for h in (used.whole, used.finest, used.usual))
    most = max(usual, *(float(np.nanmax(values, initial=0)) for values in shown))
    least = min(finest, most / 2, *(float(np.nanmin(values, initial=np.inf)) for values in shown))
    axes = [axis for axis, resolved in zip(summary["axes"], used.resolved, strict=True) if resolved]
    along = f" along {enumerated(axes)}" if 0 < len(axes) < len(used.resolved) else ""
    return ColourScale(f"bandwidth{along} ({summary['unit']})", "viridis_r", np.geomspace(least, most, 5), whole=whole)
