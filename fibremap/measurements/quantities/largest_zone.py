"""The volume of the largest zone that `defects/zones/` finds. `stages/inspect/stage.py` puts those in the summary."""

from math import inf

from fibremap.measurements.criterion import Check, Criterion
from fibremap.measurements.measurement import Quantity, Value
from fibremap.summary.formatting import number
from fibremap.summary.keys import Findings, Verdict, was_inspected


def largest_zone(summary: Findings) -> Value | None:
    """It has no interval: a faint zone can be missed at any size."""
    if not was_inspected(summary):
        return None
    return Value(max((zone["volume"] for zone in summary["zones"]), default=0.0), note="of those that were found")


def _decide(check: Check) -> Verdict:
    """It passes only if a void of the limit's size would have been found."""
    void = check.findings["smallest_void"]
    if check.measured.value > check.limit:
        return "fail"
    return "pass" if (void["volume"] if void else inf) <= check.limit else "inconclusive"


def _explain(check: Check) -> str:
    unit, largest = check.measured.unit, check.measured.value
    zone = next((zone for zone in check.findings["zones"] if zone["volume"] == largest), None)
    found = f"The largest zone, number {zone['id']}, is {number(largest)} {unit}." if zone else "No zone was found."
    text = f"{found} Up to {number(check.limit)} {unit} is allowed."
    if check.outcome == "inconclusive":
        text += " With so few fibres, even a void of that size could have been missed."
    return text


QUANTITIES = [Quantity("largest_zone", "Largest zone", "{volume}", read=largest_zone)]
CRITERIA = [Criterion("max_zone_volume", "largest_zone", "at most", "volume", decide=_decide, explain=_explain)]
