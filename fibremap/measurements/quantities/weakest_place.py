"""The least local fibre content, over the mean or the nominal. `defects/zones/local_limit.py` tests every place."""

from fibremap.measurements.criterion import Check, Criterion, by_interval
from fibremap.measurements.measurement import Quantity, Value
from fibremap.summary.formatting import number, place
from fibremap.summary.keys import Findings, Verdict


def weakest_place(summary: Findings) -> Value | None:
    if not (least := summary.get("least_local")):
        return None
    note = f"at {place(least['centre'], summary)}, over {number(least['size'])} {summary['unit']}"
    return Value(least["ratio"], note=note)


def _decide(check: Check) -> Verdict:
    """The places were tested against the limit itself, which is sharper than an interval of the least."""
    if check.is_simple:
        return by_interval(check)
    least = check.findings["least_local"]
    return "fail" if least["below"] else "pass" if least["above"] else "inconclusive"


def _explain(check: Check) -> str:
    summary, least = check.findings, check.findings["least_local"]
    reference = "nominal" if "nominal_intensity" in check.spec.limits else "mean"
    text = (
        f"Over regions {number(least['size'])} {summary['unit']} across, the weakest place is at "
        f"{place(least['centre'], summary)}, with {least['ratio']:.2f} of the {reference}. "
        f"At least {check.limit:.2f} is asked for."
    )
    if "wall_effect" in summary:
        text += " The mould's wall effect is allowed for."
    if check.outcome == "inconclusive":
        text += " There are too few fibres to show that it is met or missed."
    return text


QUANTITIES = [Quantity("local_ratio", "Least local ratio", "", read=weakest_place)]
CRITERIA = [
    Criterion("min_local_ratio", "local_ratio", "at least", "share", ("local_size",), _decide, _explain, of_mix=False)
]
