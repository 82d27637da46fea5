"""A specimen's main figures, each with what chance alone does to it. Comparisons and control charts rest on them."""

from dataclasses import dataclass
from math import log, prod, sqrt
from statistics import NormalDist

from fibremap.quality import intervals
from fibremap.summary.keys import Summary

AMOUNTS = ("mean_intensity", "dosage", "volume_fraction")
_LEAST_LENGTH_ERROR = 1e-3
_POROSITY_ERROR, _LEAST_POROSITY_ERROR = 0.02, 1e-4
"""The least that is granted, as a summary does not say how many pores there are: a share of it, and a porosity."""
_FAR = 3
"""A variation's error is taken over so many standard deviations of its square, as near 0 a root has no slope."""


@dataclass(frozen=True)
class Figure:
    label: str
    value: float
    unit: str
    error: float
    """The standard error from sampling."""
    margin: tuple[float, float] = (0, 0)
    """How far below and above it the truth may lie, for other reasons than chance."""
    is_relative: bool = False
    """If so, error and margin are those of its logarithm."""


def of(summary: Summary) -> dict[str, Figure]:
    """Those that the specimen has, by name."""
    z, count = -NormalDist().inv_cdf(summary["alpha"] / 2), summary["n_counted"] / summary["test_dispersion"]

    def margin(measure: str) -> tuple[float, float]:
        low, high = intervals.systematic(summary["margins"][measure]) if "margins" in summary else (1, 1)
        return -log(low), log(high)

    def amount(label: str, value: float, unit: str, measure: str, upper: float | None) -> Figure:
        """`upper` is the factor from the value to the end of its interval, which holds the margin too."""
        own = margin(measure)
        error = sqrt(max(log(upper) ** 2 - own[1] ** 2, 0)) / z if upper else 0
        return Figure(label, value, unit, error or count**-0.5, own, is_relative=True)

    mean, unit = summary["mean_intensity"], summary["intensity_unit"]
    upper = summary["mean_interval"][1] / mean
    found = {"mean_intensity": amount("Mean intensity", mean, unit, summary["measure"], upper)}
    if dosage := summary.get("dosage"):
        ends = summary.get("dosage_interval")
        found["dosage"] = amount("Dosage", dosage, "kg/m³", "volume", ends[1] / dosage if ends else None)
    elif (fraction := summary.get("volume_fraction")) and summary["measure"] != "volume":
        found["volume_fraction"] = amount("Volume fraction", fraction, "share", "volume", None)
    found["variation"] = _variation(summary, count)
    if orientation := summary.get("orientation"):
        for axis, factor in orientation["factor"].items():
            error = max(orientation["factor_margin"][axis] / z, 1e-6)
            found[f"orientation_{axis}"] = Figure(f"Orientation factor along {axis}", factor, "", error)
    if (lengths := summary.get("lengths")) and lengths["mean"] > 0:
        spread = sqrt(max(lengths["weighted_mean"] / lengths["mean"] - 1, 0) / count)
        # It is a length over a count, so the window's error cancels.
        traced = [summary["margins"][name]["segmentation"] for name in ("count", "length") if "margins" in summary]
        most = max((abs(log(max(factor, 1e-9))) for pair in traced for factor in pair), default=0)
        found["mean_length"] = Figure(
            "Mean fibre length", lengths["mean"], summary["unit"], max(spread, _LEAST_LENGTH_ERROR), (most, most), True
        )
    if (porosity := summary.get("porosity")) is not None:
        error = _POROSITY_ERROR * porosity + _LEAST_POROSITY_ERROR
        found["porosity"] = Figure("Porosity", porosity, "share", error)
    return found


def _variation(summary: Summary, count: float) -> Figure:
    """Pearson's statistic is a noncentral chi-square, which gives the variance of the variation's square."""
    value, box = summary["evenness"]["variation"], prod(summary["evenness"]["box"])
    freedom = max(summary["window_volume"] / box - 1, 1)
    error = (sqrt(value**2 + _FAR * sqrt(2 * freedom + 4 * value**2 * count) / count) - value) / _FAR
    return Figure("Variation", value, "share", error)


def shown(value: float, unit: str) -> tuple[float, str]:
    """As people read it."""
    if unit == "share":
        return 100 * value, "%"
    return (100 * value, f"% by {unit.split()[0]}") if unit.endswith("fraction") else (value, unit)
