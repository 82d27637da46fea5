"""The upper third's fibre content less the lower's, over the mean. `defects/profiles.py` counts the slabs."""

from functools import partial

from fibremap.measurements.criterion import Check, Criterion
from fibremap.measurements.measurement import Quantity, Value
from fibremap.summary.keys import Findings


def top_bottom_difference(axis: str, summary: Findings) -> Value | None:
    ends = summary["end_differences"].get(axis)
    return Value(ends["difference"], ends["interval"]) if ends else None


def _explain(check: Check) -> str:
    low, high = check.interval
    return (
        f"Along {check.measured.component}, the upper third less the lower is {low:+.1%} to {high:+.1%} of the mean. "
        f"Up to {check.limit:.1%} either way is allowed."
    )


QUANTITIES = [
    Quantity(
        f"top_bottom_difference_{a}",
        "Top-to-bottom difference",
        "share",
        read=partial(top_bottom_difference, a),
        component=a,
    )
    for a in "xyz"
]
CRITERIA = [
    Criterion(
        "max_top_bottom_difference",
        "top_bottom_difference_{vertical}",
        "either way",
        "share",
        ("vertical",),
        explain=_explain,
    )
]
