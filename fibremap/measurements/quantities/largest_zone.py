"""The volume of the largest zone that `defects/zones/` finds."""

from math import inf

from fibremap.measurements.criterion import Check, Criterion
from fibremap.measurements.measurement import Quantity, Value
from fibremap.summary.formatting import number
from fibremap.summary.keys import Findings, was_inspected


def largest_zone(summary: Findings) -> Value | None:
    """Its interval reaches up to the largest void that could have been missed."""
    if not was_inspected(summary):
        return None
    largest, void = max((zone["volume"] for zone in summary["zones"]), default=0.0), summary["smallest_void"]
    most = max(largest, void["volume"] if void else inf)
    return Value(largest, (largest, most), note="a void below the upper end could be missed" if most > largest else "")


def _explain(check: Check) -> str:
    unit, largest = check.measured.unit, check.measured.value
    zone = next((zone for zone in check.findings["zones"] if zone["volume"] == largest), None)
    found = f"The largest zone, number {zone['id']}, is {number(largest)} {unit}." if zone else "No zone was found."
    text = f"{found} Up to {number(check.limit)} {unit} is allowed."
    if check.outcome == "inconclusive":
        text += " With so few fibres, even a void of that size could have been missed."
    return text


QUANTITIES = [Quantity("largest_zone", "Largest zone", "{volume}", read=largest_zone)]
CRITERIA = [Criterion("max_zone_volume", "largest_zone", "at most", "volume", explain=_explain)]
