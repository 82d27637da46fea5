"""The mean of what is mapped: the number, the length or the volume of fibres in a unit of volume."""

from dataclasses import replace
from functools import partial
from math import log, sqrt

from fibremap.measurements import serialiser
from fibremap.measurements.criterion import Check, Criterion
from fibremap.measurements.measurement import Quantity, Value, coverage_factor
from fibremap.measurements.part import Part
from fibremap.measurements.uncertainty.budget import systematic
from fibremap.summary.formatting import number
from fibremap.summary.keys import Findings

_MOSTLY = 0.5**0.5
"""Of two errors that add as squares, one with over this share of the whole is the larger."""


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


def explain_amount(measure: str | None, check: Check) -> str:
    measured, (low, high) = check.measured, check.interval
    text = (
        f"The mean is {number(measured.value)} {measured.unit}, {low / check.limit - 1:+.1%} to "
        f"{high / check.limit - 1:+.1%} from the nominal {number(check.limit)}. Up to {check.spec.tolerance:.1%} "
        "either way is allowed."
    )
    if check.outcome != "inconclusive":
        return text
    if sum(measured.systematic) > _MOSTLY * log(high / low):
        remedy = check.findings["margins"][measure or check.findings["measure"]]["remedy"]
        return f"{text} More fibres alone would not settle it. {remedy}"
    return f"{text} More fibres would settle it: scan a larger specimen, or several."


QUANTITIES = [
    Quantity(
        "mean_intensity", "Fibre content", "{intensity}", fibre_content, partial(read_amount, "mean_intensity", None)
    )
]
CRITERIA = [
    Criterion(
        "nominal_intensity", "mean_intensity", "nominal", uses=("tolerance",), explain=partial(explain_amount, None)
    )
]
