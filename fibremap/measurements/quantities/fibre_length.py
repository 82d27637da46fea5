"""How long whole fibres are, with cut ones allowed for; and the length of all in a unit of volume."""

from collections.abc import Mapping
from functools import partial
from math import exp, hypot, log, sqrt

from fibremap.measurements.directions import LENGTH
from fibremap.measurements.measurement import Quantity, Value, coverage_factor
from fibremap.measurements.part import Part
from fibremap.specimen.lengths import LengthDistribution
from fibremap.summary.formatting import between
from fibremap.summary.keys import Findings, Margin

UNSEEN = 0.05
"""The share of fibres that may be too long to be seen whole before their mean is called a lower bound."""
_LEAST_ERROR, _EXACT = 1e-3, 1e-6


def intervals(
    lengths: LengthDistribution | None, bundling: float, margins: Mapping[str, Margin], alpha: float
) -> list[list[float]] | None:
    """Of the number-average and the weight-average length. A mean that is only a lower bound has none."""
    if not (lengths and lengths.errors) or lengths.unseen > UNSEEN:
        return None
    found = []
    for mean, error in zip((lengths.mean, lengths.weighted_mean), lengths.errors, strict=True):
        reach = hypot(coverage_factor(alpha) * sqrt(bundling) * error / mean, _tracing_error(margins))
        found.append([mean * exp(-reach), mean * exp(reach)] if reach > _EXACT else [mean, mean])
    return found


def _tracing_error(margins: Mapping[str, Margin]) -> float:
    """Of a mean length's logarithm. That is a length over a count, so the outline's error cancels."""
    traced = [margins[name]["segmentation"] for name in ("count", "length") if name in margins]
    return max((abs(log(max(factor, 1e-9))) for pair in traced for factor in pair), default=0)


def average_length(which: int, part: Part) -> Value | None:
    """0 is the number average, and 1 the weight average."""
    if not part.lengths:
        return None
    return Value(part.lengths[which], part.length_intervals[which] if part.length_intervals else None)


def length_intensity(part: Part) -> Value | None:
    if not (part.directions and part.directions.by_length):
        return None
    return Value(part.directions.sums[LENGTH] / part.volume)


def _read_mean_length(summary: Findings) -> Value | None:
    if not ((lengths := summary.get("lengths")) and lengths["mean"] > 0):
        return None
    count = summary["n_counted"] / summary["test_dispersion"]
    error = max(sqrt(max(lengths["weighted_mean"] / lengths["mean"] - 1, 0) / count), _LEAST_ERROR)
    most = _tracing_error(summary.get("margins", {}))
    note = f"90 % of whole fibres are {between(lengths['quantiles'][share] for share in ('5', '95'))} {summary['unit']}"
    if lengths["unseen_share"] > UNSEEN:
        note = f"at least, as some are too long to be seen whole; {note}"
    return Value(
        lengths["mean"],
        lengths.get("mean_interval"),
        note=note,
        standard_error=error,
        systematic=(most, most),
        is_relative=True,
    )


QUANTITIES = [
    Quantity(
        "mean_length",
        "Number-average length",
        "{length}",
        partial(average_length, 0),
        _read_mean_length,
        column="number_average_length",
    ),
    Quantity(
        "weight_average_length", "Weight-average length", "{length}", partial(average_length, 1), is_compared=False
    ),
    Quantity("length_intensity", "Length of fibre", "{length} per {volume}", length_intensity),
]
