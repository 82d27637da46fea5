"""The fibres' share of the volume, and their mass in a cubic metre."""

from dataclasses import replace
from functools import partial

from fibremap.measurements import serialiser
from fibremap.measurements.criterion import Criterion
from fibremap.measurements.measurement import Quantity, Value
from fibremap.measurements.part import Part
from fibremap.measurements.quantities.fibre_content import by_budget, read_amount
from fibremap.summary.keys import Findings


def volume_fraction(part: Part) -> Value | None:
    return _of_volume(part, 1.0)


def dosage(part: Part) -> Value | None:
    return _of_volume(part, part.density) if part.density else None


def _of_volume(part: Part, solid: float) -> Value | None:
    """`solid` is the value for a part that is all fibre."""
    if not part.fibre_volume:
        return None
    value, (low, high) = part.per_volume(part.fibre_volume, solid)
    return Value(value, [low, min(high, max(solid, value))])


def _read_volume_fraction(summary: Findings) -> Value | None:
    """It is compared only where neither the dosage nor the fibre content says the same."""
    same = "dosage" if "dosage" in summary else "mean_intensity" if summary["measure"] == "volume" else None
    if not (same and (found := serialiser.stored(summary, "volume_fraction"))):
        return read_amount("volume_fraction", "volume", summary)
    # An earlier release kept only the other's interval.
    if (other := serialiser.stored(summary, same)) and other.interval and other.value:
        return replace(found, interval=[end / other.value * found.value for end in other.interval])
    return found


_OF_VOLUME = partial(by_budget, "volume")
QUANTITIES = [
    Quantity(
        "dosage",
        "Dosage",
        "kg/m³",
        dosage,
        partial(read_amount, "dosage", "volume"),
        needs="density",
        measurement_error=_OF_VOLUME,
    ),
    Quantity(
        "volume_fraction",
        "Volume fraction",
        "share",
        volume_fraction,
        _read_volume_fraction,
        measurement_error=_OF_VOLUME,
    ),
]
CRITERIA = [
    Criterion("nominal_dosage", "dosage", "nominal", uses=("tolerance",), needs=("density",)),
    Criterion("min_dosage", "dosage", "at least", needs=("density",)),
    Criterion("max_dosage", "dosage", "at most", needs=("density",)),
    Criterion("min_volume_fraction", "volume_fraction", "at least", "share", needs=("volumes",)),
    Criterion("max_volume_fraction", "volume_fraction", "at most", "share", needs=("volumes",)),
]
