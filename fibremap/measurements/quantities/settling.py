"""The upper third's fibre content less the lower's, over the mean. `defects/profiles.py` counts the slabs."""

from functools import partial

from fibremap.measurements.criterion import Criterion
from fibremap.measurements.measurement import Quantity, Value
from fibremap.summary.keys import Findings


def top_bottom_difference(axis: str, summary: Findings) -> Value | None:
    ends = summary["end_differences"].get(axis)
    return Value(ends["difference"], ends["interval"]) if ends else None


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
        breach="Top and bottom differ too much in fibre content",
        of_mix=False,
    )
]
