"""Colour scales, shared by the picture and the report. None spans so little that an even specimen looks patchy."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fibremap.summary.keys import Summary
from fibremap.summary.phrases import number
from kdecore.arrays import Array

AIR = "#d9d9d9"


@dataclass(frozen=True)
class Shade:
    """Five ticks at equal steps along the colours, with straight lines between them."""

    label: str
    colours: str
    ticks: Array
    mean: float | None = None

    def position(self, values: Array) -> Array:
        return np.interp(values, self.ticks, np.linspace(0, 1, 5))

    def value(self, positions: Array) -> Array:
        return np.interp(positions, np.linspace(0, 1, 5), self.ticks)

    def tick_labels(self) -> list[str]:
        return [number(tick) + " (mean)" * bool(tick == self.mean) for tick in self.ticks]


def typical(bandwidth: Array) -> Array:
    """The geometric mean over the axes."""
    return np.exp(np.log(bandwidth).mean(axis=0))


def for_volume(name: str, shown: Sequence[Array], summary: Summary) -> Shade:
    mean, per = summary["mean_intensity"], summary["intensity_unit"]
    most = float(max(np.nanmax(values, initial=0) for values in shown))
    if name == "intensity":
        peak = max(most, 2 * mean)
        return Shade(
            per,
            "RdBu_r",
            np.array([0, mean / 2, mean, np.sqrt(mean * peak) if peak > 2 * mean else 1.5 * mean, peak]),
            mean,
        )
    if name.startswith("along"):
        return Shade(f"orientation factor {name.replace('_', ' ')}", "PuOr_r", np.linspace(0, 1, 5))
    if name == "porosity":
        return Shade("share in pores", "Blues", np.array([0, 0.05, 0.2, 0.5, 1]))
    if name == "standard_error":
        return Shade(f"standard error, {per}", "cividis", np.linspace(0, max(most, mean / 10), 5))
    middle = float(typical(np.array(summary["global_bandwidth"]))) * summary["widening"]
    least = float(min(np.nanmin(values, initial=middle / 1.5) for values in shown))
    return Shade(
        f"bandwidth, geometric mean ({summary['unit']})", "viridis", np.geomspace(least, max(most, middle * 1.5), 5)
    )
