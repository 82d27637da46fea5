"""Judge a specimen's figures against its specification.

A criterion passes when the fibres show that it is met, and fails when they show that it is not.
Otherwise the fibres are too few, or their segmentation or the window too uncertain, and it is inconclusive.
"""

from collections.abc import Iterator, Sequence
from math import acos, degrees, log
from typing import TypeVar

from fibremap.quality import intervals
from fibremap.quality.specification import Spec
from fibremap.summary.formatting import number, place, volume_unit
from fibremap.summary.keys import Figures, Margin, Reason
from kdecore.errors import InputError

PASS, FAIL, INCONCLUSIVE = "pass", "fail", "inconclusive"
_MOSTLY = 0.5**0.5
"""Of two errors that add as squares, one with over this share of the whole is the larger."""
Finding = tuple[str, str, str]
_Figure = TypeVar("_Figure")


def judge(spec: Spec, summary: Figures) -> tuple[str, list[Reason]]:
    """The verdict, and for each criterion its outcome and the reason."""
    reasons = [Reason(criterion=name, outcome=outcome, text=text) for name, outcome, text in _findings(spec, summary)]
    outcomes = {reason["outcome"] for reason in reasons}
    return next(outcome for outcome in (FAIL, INCONCLUSIVE, PASS) if outcome in outcomes), reasons


def _findings(spec: Spec, summary: Figures) -> Iterator[Finding]:
    if spec.nominal_intensity:
        found = (summary["mean_intensity"], *summary["mean_interval"])
        yield (
            "nominal_intensity",
            *_mean(
                spec, spec.nominal_intensity, found, summary["intensity_unit"], summary["margins"][summary["measure"]]
            ),
        )
    if spec.nominal_dosage:
        found = (_known(summary.get("dosage"), "dosage", "density"), *summary["dosage_interval"])
        yield "nominal_dosage", *_mean(spec, spec.nominal_dosage, found, "kg/m³", summary["margins"]["volume"])
    if spec.min_orientation_factor:
        orientation, limit = (
            _known(summary.get("orientation"), "orientation", "the fibres' directions, in 3D"),
            spec.min_orientation_factor,
        )
        factor, margin = orientation["factor"][spec.load_axis], orientation["factor_margin"][spec.load_axis]
        text = f"The orientation factor along {spec.load_axis} is {factor:.3f} ± {margin:.3f}."
        text += f" At least {limit:.2f} is asked for."
        yield (
            "min_orientation_factor",
            FAIL if factor + margin < limit else PASS if factor - margin >= limit else INCONCLUSIVE,
            text,
        )
    if spec.min_crossings:
        yield "min_crossings", *_crossings(spec.min_crossings, spec.load_axis, summary)
    if spec.min_local_ratio:
        yield "min_local_ratio", *_local(spec, summary)
    if spec.max_zone_volume:
        yield "max_zone_volume", *_largest_zone(spec.max_zone_volume, summary)
    if spec.max_top_bottom_difference:
        axis = spec.vertical or summary["axes"][-1]
        lo, hi = summary["end_differences"][axis]["interval"]
        text = (
            f"Along {axis}, the upper third less the lower is {lo:+.1%} to {hi:+.1%} of the mean. "
            f"Up to {spec.max_top_bottom_difference:.1%} either way is allowed."
        )
        yield "max_top_bottom_difference", _within(lo, hi, spec.max_top_bottom_difference), text


def _known(figure: _Figure | None, name: str, needs: str) -> _Figure:
    if figure is None:
        raise InputError(f"The specification asks about {name}, which needs {needs}. Give that, or drop the criterion.")
    return figure


def _mean(spec: Spec, nominal: float, found: Sequence[float], unit: str, margin: Margin) -> tuple[str, str]:
    """`found` is the mean, and the ends of its interval."""
    lo, hi = (value / nominal - 1 for value in found[1:])
    outcome, text = (
        _within(lo, hi, spec.tolerance),
        (
            f"The mean is {number(found[0])} {unit}, {lo:+.1%} to {hi:+.1%} from the nominal {number(nominal)}. "
            f"Up to {spec.tolerance:.1%} either way is allowed."
        ),
    )
    if outcome != INCONCLUSIVE:
        return outcome, text
    lower, higher = intervals.systematic(margin)
    if log(higher / lower) > _MOSTLY * log(found[2] / found[1]):
        return outcome, f"{text} More fibres alone would not settle it. {margin['remedy']}"
    return outcome, f"{text} More fibres would settle it: scan a larger specimen, or several."


def _crossings(limit: float, axis: str, summary: Figures) -> tuple[str, str]:
    if "weakest_plane" not in summary and summary.get("planes_by") == "crossings" and len(summary["axes"]) == 3:
        return INCONCLUSIVE, f"The specimen has no section across {axis} that is large enough to count in."
    plane = _known(summary.get("weakest_plane"), "crossings", "the fibres' directions and lengths, in 3D")
    tilt = degrees(acos(min(abs(plane["normal"]["xyz".index(axis)]), 1)))
    text = (
        f"The weakest plane across {axis} runs through {place(plane['centre'], summary)}, tilted by {tilt:.0f}°. "
        f"{number(plane['value'])} fibres per mm² cross it. At least {number(limit)} is asked for."
    )
    if max(plane["left_out"]):
        text += f" The first {' and the last '.join(map(number, plane['left_out']))} mm, at the ends, are not judged."
    (lower, higher), (low, high) = intervals.systematic(summary["margins"]["length"]), plane["interval"]
    if higher * high < limit:
        return FAIL, text
    if not plane["resolved"]:
        return (
            INCONCLUSIVE,
            f"{text} The fibres are too short beside the specimen to rule out a joint: map it in parts.",
        )
    return PASS if lower * low >= limit else INCONCLUSIVE, text


def _within(lo: float, hi: float, limit: float) -> str:
    return FAIL if lo > limit or hi < -limit else PASS if -limit <= lo and hi <= limit else INCONCLUSIVE


def _local(spec: Spec, summary: Figures) -> tuple[str, str]:
    least, reference = summary["least_local"], "nominal" if spec.nominal_intensity else "mean"
    outcome = FAIL if least["below"] else PASS if least["above"] else INCONCLUSIVE
    text = (
        f"Over regions {number(least['size'])} {summary['unit']} across, the weakest place is at "
        f"{place(least['centre'], summary)}, with {least['ratio']:.2f} of the {reference}. "
        f"At least {spec.min_local_ratio:.2f} is asked for."
    ) + " The mould's wall effect is allowed for." * ("wall_effect" in summary)
    return outcome, text + " There are too few fibres to show that it is met or missed." * (outcome == INCONCLUSIVE)


def _largest_zone(limit: float, summary: Figures) -> tuple[str, str]:
    unit, void = volume_unit(summary), summary["smallest_void"]
    zone = max(summary["zones"], key=lambda zone: zone["volume"], default=None)
    text = (
        f"The largest zone, number {zone['id']}, is {number(zone['volume'])} {unit}." if zone else "No zone was found."
    )
    text += f" Up to {number(limit)} {unit} is allowed."
    if zone and zone["volume"] > limit:
        return FAIL, text
    if void and void["volume"] <= limit:
        return PASS, text
    return INCONCLUSIVE, text + " With so few fibres, even a void of that size could have been missed."
