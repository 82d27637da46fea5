"""The volume of the largest zone that `defects/zones/` finds. `stages/inspect/stage.py` puts those in the summary."""

from math import inf

from fibremap.measurements.criterion import Check, Criterion, in_words
from fibremap.measurements.measurement import Quantity, Value
from fibremap.summary.formatting import place
from fibremap.summary.keys import Findings, Verdict, was_inspected


def largest_zone(summary: Findings) -> Value | None:
    """It has no interval: a faint zone can be missed at any size."""
    if not was_inspected(summary):
        return None
    return Value(max((zone["volume"] for zone in summary["zones"]), default=0.0), note="of those that were found")


def _findable(check: Check) -> float:
    return void["volume"] if (void := check.findings["smallest_void"]) else inf


def _decide(check: Check) -> Verdict:
    """By the guarded rule, it passes only if a void of the limit's size would have been found."""
    if check.measured.value > check.limit:
        return "fail"
    return "pass" if check.is_simple or _findable(check) <= check.limit else "inconclusive"


def _explain(check: Check) -> str:
    zone = next((zone for zone in check.findings["zones"] if zone["volume"] == check.measured.value), None)
    text = in_words(check) + (f" It is zone {zone['id']}, at {place(zone['centre'], check.findings)}." if zone else "")
    if check.outcome != "fail" and _findable(check) > check.limit:
        text += " With so few fibres, even a void of that size could have been missed."
    return text


QUANTITIES = [Quantity("largest_zone", "Largest zone", "{volume}", read=largest_zone, needs="a run with inspect on")]
CRITERIA = [
    Criterion("max_zone_volume", "largest_zone", "at most", "volume", decide=_decide, explain=_explain, of_mix=False)
]
