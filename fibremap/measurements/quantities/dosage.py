"""The fibres' share of the volume, and their mass in a cubic metre."""

from dataclasses import replace
from functools import partial

from fibremap.measurements import serialiser
from fibremap.measurements.criterion import Criterion
from fibremap.measurements.measurement import Quantity, Value
from fibremap.measurements.part import Part
from fibremap.measurements.quantities.fibre_content import explain_amount, read_amount
from fibremap.summary.keys import Findings


def volume_fraction(part: Part) -> Value | None:
    if (
        "volume" not in part.specimen.fibres.others
        or part.is_projected
        or not (part.totals.volume or part.counting.region)
    ):
        return None
    return Value(part.totals.volume / part.volume)


def dosage(part: Part) -> Value | None:
    if not (part.density and (fraction := volume_fraction(part))):
        return None
    mass, totals = part.density * fraction.value, part.totals
    return Value(mass, part.interval(mass, totals.volume_sample_size * totals.variance_factor, "volume"))


def _read_volume_fraction(summary: Findings) -> Value | None:
    """It is compared only where neither the dosage nor the fibre content says the same."""
    same = "dosage" if "dosage" in summary else "mean_intensity" if summary["measure"] == "volume" else None
    if not (same and (found := serialiser.stored(summary, "volume_fraction"))):
        return read_amount("volume_fraction", "volume", summary)
    if (other := serialiser.stored(summary, same)) and other.interval and other.value:
        return replace(found, interval=[end / other.value * found.value for end in other.interval])
    return found


QUANTITIES = [
    Quantity("dosage", "Dosage", "kg/m³", dosage, partial(read_amount, "dosage", "volume"), needs="density"),
    Quantity("volume_fraction", "Volume fraction", "share", volume_fraction, _read_volume_fraction),
]
CRITERIA = [
    Criterion("nominal_dosage", "dosage", "nominal", uses=("tolerance",), explain=partial(explain_amount, "volume"))
]
