"""A criterion is a row: its key in a specification, the measurement that it limits, and which way.

It passes when the measurement's interval lies within the limits, and fails when it lies beyond them. Otherwise the
fibres are too few, or their segmentation or the outline too uncertain, and it is inconclusive.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from math import inf
from typing import Any, Literal

import numpy as np

from fibremap.measurements.measurement import Measurement
from fibremap.summary.formatting import direction, quantity
from fibremap.summary.keys import Findings, Verdict
from kdecore.arrays import Array


@dataclass(frozen=True)
class Spec:
    """A checked specification. docs/inspection.md describes its keys. Lengths are in mm."""

    limits: Mapping[str, float]
    """By the key of each criterion that is set."""
    tolerance: float = 0.1
    local_size: float | None = None
    vertical: str | None = None
    load_axis: str | tuple[float, ...] = "z"
    """By its name, or as a unit vector that is none of the axes."""
    types: Mapping[str, "Spec"] = field(default_factory=dict)
    """For each of `fibre_types` that has criteria of its own."""

    def record(self, usual: "Spec | None" = None) -> dict[str, Any]:
        """The keys that are set, and differ from the `usual` ones."""
        others = (each.name for each in fields(self)[1:-1])
        found: dict[str, Any] = {
            name: value for name in others if (value := getattr(self, name)) != getattr(usual or Spec({}), name)
        }
        if self.types:
            found["types"] = {name: own.record(self) for name, own in self.types.items()}
        return {**self.limits, **found}

    @property
    def load_direction(self) -> Array:
        return np.eye(3)["xyz".index(self.load_axis)] if isinstance(self.load_axis, str) else np.array(self.load_axis)

    @property
    def load_words(self) -> str:
        return self.load_axis if isinstance(self.load_axis, str) else f"({direction(self.load_axis)})"

    @property
    def is_loaded(self) -> bool:
        """Whether a criterion reads `load_axis`."""
        return bool(self.limits.keys() & {"min_orientation_factor", "min_crossings"})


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
        """With none, nothing bounds the truth, and no verdict can rest on it."""
        low, high = self.measured.interval or (-inf, inf)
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

    def measurement_for(self, spec: Spec, axes: str) -> str:
        load = spec.load_axis if isinstance(spec.load_axis, str) else "load"
        return self.measurement.format(load_axis=load, vertical=spec.vertical or axes[-1])
