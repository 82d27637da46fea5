"""How long whole fibres are, with cut ones allowed for; and the length of all in a unit of volume."""

from math import log, sqrt

from fibremap.measurements.directions import LENGTH
from fibremap.measurements.measurement import Quantity, Value
from fibremap.measurements.part import Part
from fibremap.summary.formatting import between
from fibremap.summary.keys import Findings

UNSEEN = 0.05
"""The share of fibres that may be too long to be seen whole before their mean is called a lower bound."""
_LEAST_ERROR = 1e-3


def number_average_length(part: Part) -> Value | None:
    return Value(part.lengths[0]) if part.lengths else None


def weight_average_length(part: Part) -> Value | None:
    return Value(part.lengths[1]) if part.lengths else None


def length_intensity(part: Part) -> Value | None:
    if not (part.directions and part.directions.by_length):
        return None
    return Value(part.directions.sums[LENGTH] / part.volume)


def _read_mean_length(summary: Findings) -> Value | None:
    if not ((lengths := summary.get("lengths")) and lengths["mean"] > 0):
        return None
    count = summary["n_counted"] / summary["test_dispersion"]
    error = max(sqrt(max(lengths["weighted_mean"] / lengths["mean"] - 1, 0) / count), _LEAST_ERROR)
    # It is a length over a count, so the outline's error cancels.
    traced = [summary["margins"][name]["segmentation"] for name in ("count", "length") if "margins" in summary]
    most = max((abs(log(max(factor, 1e-9))) for pair in traced for factor in pair), default=0)
    note = f"90 % of whole fibres are {between(lengths['quantiles'][share] for share in ('5', '95'))} {summary['unit']}"
    if lengths["unseen_share"] > UNSEEN:
        note = f"at least, as some are too long to be seen whole; {note}"
    return Value(lengths["mean"], note=note, standard_error=error, systematic=(most, most), is_relative=True)


QUANTITIES = [
    Quantity(
        "mean_length",
        "Number-average length",
        "{length}",
        number_average_length,
        _read_mean_length,
        column="number_average_length",
    ),
    Quantity("weight_average_length", "Weight-average length", "{length}", weight_average_length),
    Quantity("length_intensity", "Length of fibre", "{length} per {volume}", length_intensity),
]
