"""The volume of the largest zone that `defects/zones/` finds. `stages/inspect/stage.py` puts those in the summary."""

from math import inf

from fibremap.measurements.criterion import Check, Criterion
from fibremap.measurements.measurement import Quantity, Value, of_this_specimen
from fibremap.summary.defects import Defect, volume_interval
from fibremap.summary.keys import Findings, was_inspected


def largest_zone(summary: Findings) -> Value | None:
    """Its interval reaches up to the largest void that may have been missed. A faint zone can be missed at any size."""
    if not was_inspected(summary):
        return None
    found = max((zone["volume"] for zone in summary["zones"]), default=0.0)
    ends = [(0.0, _findable(summary)), *(volume_interval(zone, summary) for zone in summary["zones"])]
    low, high = map(max, zip(*ends, strict=True))
    return Value(found, (low, high), note="of those that were found")


def _findable(summary: Findings) -> float:
    return void["volume"] if (void := summary["smallest_void"]) else inf


def _is_too_large(check: Check, defect: Defect) -> bool:
    least = (zone["volume"] if check.is_simple else volume_interval(zone, check.findings)[0] for zone in defect.zones)
    return any(volume > check.limit for volume in least)


def _remark(check: Check) -> str:
    if check.measured.value <= check.limit < _findable(check.findings):
        return "With so few fibres, even a void of the limit's size could have been missed."
    if not check.findings["zones"]:
        return "None was found. The interval reaches up to the largest void that could have been missed."
    remedy = " Measure it in the scan, with fibremap view." if check.outcome == "inconclusive" else ""
    return f"A zone is a void, a fibre ball, or a patch with too few or too many fibres. Its edge is not sharp.{remedy}"


QUANTITIES = [
    Quantity(
        "largest_zone",
        "Volume of the largest zone",
        "{volume}",
        read=largest_zone,
        needs="a run with inspect on",
        measurement_error=of_this_specimen,
    )
]
CRITERIA = [
    Criterion(
        "max_zone_volume",
        "largest_zone",
        "at most",
        "volume",
        remark=_remark,
        breach="A defect is too large",
        breaks=_is_too_large,
        of_mix=False,
    )
]
