"""The least local fibre content, over the mean or the nominal. `defects/zones/local_limit.py` tests every place."""

from fibremap.measurements.criterion import Check, Criterion, by_interval
from fibremap.measurements.measurement import Quantity, Value, of_this_specimen
from fibremap.summary.defects import Defect
from fibremap.summary.formatting import number, place
from fibremap.summary.keys import Findings, Verdict


def weakest_place(summary: Findings) -> Value | None:
    if not (least := summary.get("least_local")):
        return None
    note = f"at {place(least['centre'], summary)}, over {number(least['size'])} {summary['unit']}"
    return Value(least["ratio"], least.get("interval"), note=note)


def _decide(check: Check) -> Verdict:
    """The places were tested against the limit itself. The interval says the same, but an earlier release has none."""
    if check.is_simple:
        return by_interval(check)
    least = check.findings["least_local"]
    return "fail" if least["below"] else "pass" if least["above"] else "inconclusive"


def _is_too_poor(check: Check, defect: Defect) -> bool:
    summary = check.findings
    reference = check.spec.limits.get("nominal_intensity", summary["mean_intensity"]) / summary["mean_intensity"]
    return any(zone["kind"] == "poor" and zone["ratio"] < check.limit * reference for zone in defect.zones)


def _remark(check: Check) -> str:
    summary, least = check.findings, check.findings["least_local"]
    reference = "nominal" if "nominal_intensity" in check.spec.limits else "specimen's mean"
    text = (
        f"The weakest place is at {place(least['centre'], summary)}. Its fibre content is taken over a region "
        f"{number(least['size'])} {summary['unit']} across, as a share of the {reference}."
    )
    if not check.spec.local_size:
        text += " That size suits the limit, and a smaller region may hold less: local_size sets the size."
    return f"{text} The mould's wall effect is allowed for." if "wall_effect" in summary else text


QUANTITIES = [
    Quantity(
        "local_ratio",
        "Fibre content of the weakest place",
        "share",
        read=weakest_place,
        measurement_error=of_this_specimen,
    )
]
CRITERIA = [
    Criterion(
        "min_local_ratio",
        "local_ratio",
        "at least",
        "share",
        ("local_size",),
        _decide,
        _remark,
        "The weakest place holds too few fibres",
        _is_too_poor,
        of_mix=False,
    )
]
