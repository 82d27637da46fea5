"""A quantity is what can be measured. A measurement is its value for one specimen, with a label and a unit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

from fibremap.measurements.part import Part
from fibremap.summary.keys import Findings


@dataclass(frozen=True)
class Value:
    value: float
    interval: Sequence[float] | None = None
    """It misses the truth with a chance of at most `alpha`. None where none has been established."""
    half_width: float | None = None
    """Of an interval that reaches equally far either way."""
    note: str = ""
    """What its reader should know."""
    standard_error: float = 0.0
    """From sampling. A measurement that has one is compared between specimens, and gets a control chart."""
    systematic: tuple[float, float] = (0, 0)
    """How far below and above it the truth may lie, for other reasons than chance."""
    is_relative: bool = False
    """If so, those two are of its logarithm."""
    own: tuple[float, float] | None = None
    """The interval for what this specimen itself holds. `interval` is for its mix, and so holds sampling too."""
    remedy: str = ""
    """What would narrow that."""

    @classmethod
    def plus_minus(cls, value: float, half_width: float) -> "Value":
        return cls(value, (value - half_width, value + half_width), half_width)

    def within(self, error: float) -> "Value":
        """With an `own` interval that reaches so far either way."""
        return replace(self, own=(self.value - error, self.value + error))


@dataclass(frozen=True)
class Quantity:
    name: str
    label: str
    unit: str
    """It may hold {length}, {volume} or {intensity} for the result's own unit of that. A "share" is shown in %."""
    measure: Callable[[Part], Value | None] | None = None
    """Works it out, if the part has what it takes. There is none for what the search for defects finds."""
    read: Callable[[Findings], Value | None] | None = None
    """Takes it from a summary, if that holds more about it than the value and the interval that were measured."""
    component: str = ""
    """Of a quantity that has one for each axis, or of a tensor. They share their label."""
    needs: str = "an input that shows it"
    note: str = ""
    """For a value that has none of its own."""
    is_compared: bool = True
    """Whether its interval gives it a place in comparisons and control charts."""
    column: str = ""
    """Its heading in tables, if that is not its name."""
    measurement_error: Callable[[Value, Findings], Value] | None = None
    """Gives a value its `own` interval. With none, all of its interval comes from sampling."""


@dataclass(frozen=True, kw_only=True)
class Measurement(Value):
    name: str
    label: str
    unit: str
    component: str = ""

    @property
    def title(self) -> str:
        if not self.component:
            return self.label
        return f"{self.label} along {self.component}" if len(self.component) == 1 else f"{self.label} {self.component}"


def of_this_specimen(found: Value, _: Findings) -> Value:
    """As a `measurement_error`, where the interval says nothing of the mix."""
    low, high = found.interval or (found.value, found.value)
    return replace(found, own=(low, high))


def comparable(measurements: Mapping[str, Measurement]) -> dict[str, Measurement]:
    """Those that comparisons and control charts rest on."""
    return {name: each for name, each in measurements.items() if each.standard_error}


def coverage_factor(alpha: float) -> float:
    """The half-width of a normal interval, in standard errors."""
    return -NormalDist().inv_cdf(alpha / 2)
