"""The fibres that would bridge a crack: on average, and through the weakest plane.

`defects/planes/weakest.py` finds that plane, and `stages/inspect/planes.py` gives its count a value and bounds.
"""

from functools import partial
from math import acos, degrees

from fibremap.measurements.criterion import Check, Criterion, Spec
from fibremap.measurements.directions import FACTOR
from fibremap.measurements.measurement import Quantity, Value
from fibremap.measurements.part import Part
from fibremap.measurements.uncertainty.budget import systematic
from fibremap.summary.formatting import number, place
from fibremap.summary.keys import Findings


def mean_crossings(axis: int, part: Part) -> Value | None:
    """Through a unit of area, square to an axis."""
    if not (part.directions and part.directions.by_length):
        return None
    return Value(part.directions.sums[FACTOR][axis] / part.volume)


def weakest_plane(summary: Findings) -> Value | None:
    if not (plane := summary.get("weakest_plane")):
        return None
    (lower, higher), (low, high) = systematic(summary, "length"), plane["interval"]
    note = f"through {place(plane['centre'], summary)}; each bound holds on its own"
    return Value(plane["value"], (lower * low, higher * high), note=note)


def _no_section(spec: Spec, summary: Findings) -> str | None:
    if summary.get("planes_by") == "crossings" and len(summary["axes"]) == 3:
        return f"The specimen has no section across {spec.load_words} that is large enough to count in."
    return None


def _explain(check: Check) -> str:
    plane, axis = check.findings["weakest_plane"], check.spec.load_words
    tilt = degrees(acos(min(abs(float(check.spec.load_direction @ plane["normal"])), 1)))
    text = (
        f"The weakest plane across {axis} runs through {place(plane['centre'], check.findings)}, tilted by "
        f"{tilt:.0f}°. {number(plane['value'])} fibres per mm² cross it. At least {number(check.limit)} is asked for."
    )
    if max(plane["left_out"]):
        text += f" The first {' and the last '.join(map(number, plane['left_out']))} mm, at the ends, are not judged."
    if check.outcome != "fail" and not plane["resolved"]:
        text += " The fibres are too short beside the specimen to rule out a joint: map it in parts."
    return text


_UNIT, _NEEDS = "fibres per {length}²", "the fibres' directions and lengths, in 3D"
QUANTITIES = [
    *(
        Quantity(f"crossings_{a}", "Crossing a plane", _UNIT, partial(mean_crossings, k), component=a, needs=_NEEDS)
        for k, a in enumerate("xyz")
    ),
    Quantity("weakest_plane", "Weakest plane", _UNIT, read=weakest_plane, needs=_NEEDS),
]
CRITERIA = [
    Criterion(
        "min_crossings", "weakest_plane", "at least", uses=("load_axis",), explain=_explain, unmeasurable=_no_section
    )
]
