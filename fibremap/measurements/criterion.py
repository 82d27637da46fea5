"""A criterion is a row: its key in a specification, the measurement that it limits, and which way.

It passes when the measurement's interval lies within the limits, and fails when it lies beyond them. Otherwise the
fibres are too few, or their segmentation or the outline too uncertain, and it is inconclusive.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from math import inf
from typing import Any, Literal

from fibremap.measurements.measurement import Measurement
from fibremap.summary.formatting import quantity
from fibremap.summary.keys import Findings, Verdict


@dataclass(frozen=True)
class Spec:
    """A checked specification. docs/inspection.md describes its keys. Lengths are in mm."""

    limits: Mapping[str, float]
    """By the key of each criterion that is set."""
    tolerance: float = 0.1
    local_size: float | None = None
    vertical: str | None = None
    load_axis: str = "z"

    def record(self) -> dict[str, Any]:
        """The keys that are set."""
        others = (field for field in fields(self)[1:] if getattr(self, field.name) != field.default)
        return {**self.limits, **{field.name: getattr(self, field.name) for field in others}}


@dataclass(frozen=True)
class Check:
    """One criterion, held against one specimen."""

    criterion: "Criterion"
    spec: Spec
    measured: Measurement
    findings: Findings

    @property
    def limit(self) -> float:
        return self.spec.limits[self.criterion.key]

    @property
    def interval(self) -> tuple[float, float]:
        """With none, the value is judged as it is."""
        low, high = self.measured.interval or (self.measured.value,) * 2
        return low, high

    @property
    def outcome(self) -> Verdict:
        return self.criterion.decide(self)


def by_interval(check: Check) -> Verdict:
    (low, high), limit, tolerance = check.interval, check.limit, check.spec.tolerance
    least, most = {
        "at least": (limit, inf),
        "at most": (-inf, limit),
        "either way": (-limit, limit),
        "nominal": (limit * (1 - tolerance), limit * (1 + tolerance)),
    }[check.criterion.bound]
    if high < least or low > most:
        return "fail"
    return "pass" if least <= low and high <= most else "inconclusive"


def in_words(check: Check) -> str:
    measured = check.measured
    limit = quantity(check.limit, measured.unit)
    asked = {
        "at least": f"At least {limit} is asked for.",
        "at most": f"Up to {limit} is allowed.",
        "either way": f"Up to {limit} either way is allowed.",
        "nominal": f"The nominal is {limit}. Up to {check.spec.tolerance:.1%} either way is allowed.",
    }[check.criterion.bound]
    return f"{measured.title}: {quantity(measured.value, measured.unit, measured.interval)}. {asked}"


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
    explain: Callable[[Check], str] = in_words
    unmeasurable: Callable[[Spec, Findings], str | None] | None = None
    """Where the measurement is missing through no fault of the input: why. The criterion is then inconclusive."""
