"""A criterion is a row: its key in a specification, the measurement that it limits, and which way.

By the guarded decision rule, it passes when the measurement's interval lies within the limits, fails when it lies
beyond them, and is otherwise inconclusive. The simple rule judges the value alone.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf, isnan
from typing import Literal

from fibremap.measurements.measurement import Measurement
from fibremap.measurements.spec import Spec
from fibremap.summary import defects
from fibremap.summary.defects import Defect
from fibremap.summary.formatting import between, digits_between, quantity, shown
from fibremap.summary.keys import Findings, Verdict

Need = Literal["density", "volumes", "directions", "ends", "pores"]
SHARED_OUT = "min_dosage"
"""The criterion of which a specification's `lot` gives shares."""


@dataclass(frozen=True)
class Check:
    """One criterion, held against one specimen, a part of it, or the mean of a lot."""

    criterion: "Criterion"
    spec: Spec
    measured: Measurement
    """If it could not be measured, its value is NaN, and its note says why."""
    findings: Findings
    part: str = ""
    """A region or a plane, in words; or the name of some layers."""
    layer: int = 0
    fibre_type: str = ""
    specimen: str = ""
    """Its name, in a lot."""
    mean_of: int = 0
    """The number of specimens, if it is their mean."""

    @property
    def is_measured(self) -> bool:
        return not isnan(self.measured.value)

    @property
    def is_shared_out(self) -> bool:
        """Whether the lot's `each` or `mean` sets its limit."""
        return self.criterion.key == SHARED_OUT and not self.part and bool(self.spec.lot.keys() & {"each", "mean"})

    @property
    def share(self) -> float | None:
        """Of the specification's limit. None if the lot sets none for a single specimen, or none for the mean."""
        return self.spec.lot.get("mean" if self.mean_of else "each") if self.is_shared_out else 1.0

    @property
    def limit(self) -> float:
        return self.spec.limits[self.criterion.key] * (self.share or 1)

    @property
    def limits(self) -> tuple[float, float]:
        limit, tolerance = self.limit, self.spec.tolerance
        return {
            "at least": (limit, inf),
            "at most": (-inf, limit),
            "either way": (-limit, limit),
            "nominal": (limit * (1 - tolerance), limit * (1 + tolerance)),
        }[self.criterion.bound]

    @property
    def is_simple(self) -> bool:
        return self.spec.decision_rule == "simple"

    @property
    def interval(self) -> tuple[float, float]:
        """That which is judged. A lot's `each` limits what a specimen holds, so sampling is no part of that.

        With none, nothing bounds the truth, and no verdict can rest on it.
        """
        measured = self.measured
        interval = measured.own if self.is_shared_out and not self.mean_of else measured.interval
        low, high = (measured.value, measured.value) if self.is_simple else interval or (-inf, inf)
        return low, high

    @property
    def outcome(self) -> Verdict:
        return self.criterion.decide(self) if self.is_measured and self.share else "inconclusive"

    @property
    def culprits(self) -> list[Defect]:
        """The defects that break its limit."""
        found = defects.of(self.findings) if self.outcome == "fail" else []
        return [each for each in found if self.criterion.breaks(self, each)]


def by_interval(check: Check) -> Verdict:
    (low, high), (least, most) = check.interval, check.limits
    if high < least or low > most:
        return "fail"
    return "pass" if least <= low and high <= most else "inconclusive"


def in_words(check: Check) -> str:
    """What the specimen holds, what that shows of the mix, and what is asked for."""
    measured, scale = check.measured, shown(1, check.measured.unit)[0]
    digits = digits_between(scale * measured.value, (scale * end for end in check.limits))
    where = "on average" if check.mean_of else "here" if check.part else "in this specimen"
    text = f"{measured.title}: {quantity(measured.value, measured.unit, measured.own, digits)} {where}"
    if measured.interval and tuple(measured.interval) != measured.own:
        text += f", which shows {between(scale * end for end in measured.interval)} for the mix"
    limit = quantity(check.limit, measured.unit, digits=digits)
    if check.share not in (1, None):
        limit += f", or {100 * (check.share or 1):g} % of {quantity(check.spec.limits[SHARED_OUT], measured.unit)},"
    asked = {
        "at least": f"At least {limit} is asked for.",
        "at most": f"Up to {limit} is allowed.",
        "either way": f"Up to {limit} either way is allowed.",
        "nominal": f"The nominal is {limit}. Up to {check.spec.tolerance:.1%} either way is allowed.",
    }[check.criterion.bound]
    return f"{text}. {asked if check.share else 'The specification limits only the mean of its lot.'}"


@dataclass(frozen=True)
class Criterion:
    key: str
    measurement: str
    """Its name, which may hold {load_axis} or {vertical}."""
    bound: Literal["at least", "at most", "either way", "nominal"]
    given_as: Literal["number", "share", "length", "volume"] = "number"
    uses: tuple[str, ...] = ()
    """The specification's other keys that it reads."""
    decide: Callable[[Check], Verdict] = by_interval
    remark: Callable[[Check], str] = lambda _: ""
    """What is said besides its figures."""
    breach: str = ""
    """What is wrong if it fails, unless that is that the measurement is too low or too high."""
    breaks: Callable[[Check, Defect], bool] = lambda *_: False
    """Whether a defect is itself beyond the limit."""
    unmeasurable: Callable[[Spec, Findings], str | None] | None = None
    """Where the measurement is missing through no fault of the input: why. The criterion is then inconclusive."""
    needs: tuple[Need, ...] = ()
    """Without those, it is refused before the work."""
    of_mix: bool = True
    """Whether more specimens show more of it. A defect is a matter of its own specimen alone."""

    def measurement_for(self, spec: Spec, axes: str) -> str:
        load = spec.load_axis if isinstance(spec.load_axis, str) else "load"
        return self.measurement.format(load_axis=load, vertical=spec.vertical or axes[-1])
