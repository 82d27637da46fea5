"""The fibres that would bridge a crack: on average, and through the weakest plane.

`defects/planes/weakest.py` finds that plane, and `stages/inspect/planes.py` gives its count a value and bounds.
"""

from functools import partial
from math import acos, degrees, sqrt

from fibremap.measurements.criterion import Check, Criterion, by_interval
from fibremap.measurements.directions import FACTOR
from fibremap.measurements.measurement import Measurement, Quantity, Value, of_this_specimen
from fibremap.measurements.part import Part
from fibremap.measurements.quantities.fibre_content import by_budget
from fibremap.measurements.spec import Spec
from fibremap.measurements.uncertainty.budget import systematic
from fibremap.summary.defects import Defect
from fibremap.summary.formatting import number, place
from fibremap.summary.keys import Findings, Verdict


def mean_crossings(axis: int, part: Part) -> Value | None:
    """Through a unit of area, square to an axis."""
    if not (part.directions and part.directions.by_length):
        return None
    return Value(part.directions.sums[FACTOR][axis] / part.volume)


def weakest_plane(summary: Findings) -> Value | None:
    if not (plane := summary.get("weakest_plane")):
        return None
    (lower, higher), (low, high) = systematic(summary, "length"), plane["interval"]
    note = f"through {place(plane['centre'], summary)}"
    return Value(plane["value"], (lower * low, higher * high), note=note)


def _no_section(spec: Spec, summary: Findings) -> str | None:
    if summary.get("planes_by") == "crossings" and len(summary["axes"]) == 3:
        return f"The specimen has no section across {spec.load_words} that is large enough to count in."
    return None


def of_a_plane(per_area: float, interval: list[float], area: float, summary: Findings) -> dict[str, Measurement]:
    """The fibres through a named one: in a unit of area, and in all."""
    unit, found = summary["unit"] + ("²" if len(summary["axes"]) == 3 else ""), {}
    for name, per, words in (("crossings", 1, f"fibres per {unit}"), ("n_crossing", area, "fibres")):
        value = Value(round(per * per_area, 9), [per * end for end in interval])
        about = vars(by_budget("length", value, summary))
        found[name] = Measurement(**about, name=name, label="Fibre count through the plane", unit=words)
    return found


def _decide(check: Check) -> Verdict:
    """By either rule, a search that may have missed a joint gives no pass."""
    outcome = by_interval(check)
    return outcome if outcome == "fail" or check.findings["weakest_plane"]["resolved"] else "inconclusive"


def _is_weak(check: Check, defect: Defect) -> bool:
    if not (plane := defect.plane):
        return False
    is_across = abs(check.spec.load_direction @ plane["normal"]) > sqrt(0.5)
    return bool(is_across and plane["observed"] < check.limit * plane["area"])


def _remark(check: Check) -> str:
    plane, axis = check.findings["weakest_plane"], check.spec.load_words
    tilt = degrees(acos(min(abs(float(check.spec.load_direction @ plane["normal"])), 1)))
    text = (
        f"The weakest plane across {axis} runs through {place(plane['centre'], check.findings)}, tilted by {tilt:.0f}°."
    )
    if max(plane["left_out"]):
        first, last = (number(end, 2) for end in plane["left_out"])
        text += f" The first {first} and the last {last} mm, at the ends, are not judged."
    if check.outcome != "fail" and not plane["resolved"]:
        text += " The fibres are too short beside the specimen to rule out a joint: map it in parts."
    return text


_UNIT, _NEEDS = "fibres per {length}²", "the fibres' directions and lengths, in 3D"
QUANTITIES = [
    *(
        Quantity(
            f"crossings_{a}",
            "Fibres that would bridge a crack",
            _UNIT,
            partial(mean_crossings, k),
            component=a,
            needs=_NEEDS,
        )
        for k, a in enumerate("xyz")
    ),
    Quantity(
        "weakest_plane",
        "Fibre count through the weakest plane",
        _UNIT,
        read=weakest_plane,
        needs=_NEEDS,
        measurement_error=of_this_specimen,
    ),
]
CRITERIA = [
    Criterion(
        "min_crossings",
        "weakest_plane",
        "at least",
        uses=("load_axis",),
        decide=_decide,
        remark=_remark,
        breach="Too few fibres cross the weakest plane",
        breaks=_is_weak,
        unmeasurable=_no_section,
        needs=("ends",),
        of_mix=False,
    )
]
OF_A_PLANE = {
    "min_crossings": Criterion("min_crossings", "crossings", "at least"),
    "min_fibres": Criterion("min_fibres", "n_crossing", "at least"),
}
"""The criteria of a named plane."""
