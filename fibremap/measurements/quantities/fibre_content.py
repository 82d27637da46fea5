"""The mean of what is mapped: the number, the length or the volume of fibres in a unit of volume."""

from dataclasses import replace
from functools import partial
from math import log, sqrt

from fibremap.measurements import serialiser
from fibremap.measurements.criterion import Criterion
from fibremap.measurements.measurement import Quantity, Value, coverage_factor
from fibremap.measurements.part import Part
from fibremap.measurements.uncertainty.budget import systematic
from fibremap.summary.keys import Findings


def fibre_content(part: Part) -> Value | None:
    return Value(*part.per_volume(part.content)) if part.content else None


def read_amount(name: str, measure: str | None, summary: Findings) -> Value | None:
    """With its errors apart. It rests on a `measure`, or else on the one that is mapped."""
    if not ((found := serialiser.stored(summary, name)) and found.value):
        return found
    low, high = systematic(summary, measure or summary["measure"])
    # The upper end of the interval holds both errors.
    sampling = sqrt(max(log(found.interval[1] / found.value) ** 2 - log(high) ** 2, 0)) if found.interval else 0
    error = sampling / coverage_factor(summary["alpha"]) or (summary["n_counted"] / summary["test_dispersion"]) ** -0.5
    return replace(found, standard_error=error, systematic=(-log(low), log(high)), is_relative=True)


def by_budget(measure: str | None, found: Value, summary: Findings) -> Value:
    """With its `own` interval. It rests on a `measure`, or else on the one that is mapped."""
    measure = measure or summary["measure"]
    (low, high), (least, most) = (found.value * each for each in systematic(summary, measure)), found.interval or (0, 0)
    remedy = summary["margins"][measure]["remedy"] if "margins" in summary else ""
    if not found.value:  # one fibre may have been missed, where the interval allows for several
        high = most / -log(summary["alpha"] / 2)
    return replace(found, own=(max(low, least), min(high, most)), remedy=remedy)


QUANTITIES = [
    Quantity(
        "mean_intensity",
        "Fibre content",
        "{intensity}",
        fibre_content,
        partial(read_amount, "mean_intensity", None),
        measurement_error=partial(by_budget, None),
    )
]
CRITERIA = [
    Criterion("nominal_intensity", "mean_intensity", "nominal", uses=("tolerance",)),
    Criterion("min_intensity", "mean_intensity", "at least"),
    Criterion("max_intensity", "mean_intensity", "at most"),
]
