"""What a component of the budget is given, and what it returns."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

from fibremap.measurements.totals import Totals
from fibremap.specimen.specimen import Specimen

MEASURES = ("count", "length", "volume")
UNBOUNDED = 100.0
"""The factor that stands for no bound."""
SLIGHT, WIDE = 0.01, 1.15
"""A share that is not worth a warning; and a factor that is."""


@dataclass(frozen=True)
class Evidence:
    specimen: Specimen
    totals: Totals
    empty_share: float
    """Of an outline that was found: what the map shows as holding next to no fibres."""
    measure: str
    has_dosage: bool
    types: tuple["Evidence", ...] = ()
    """Of a hybrid mix: the same for each type alone."""
    is_few: bool = False
    """Whether the fibres are too few to map. The specimen's rows are then no fibres."""

    @property
    def from_lengths(self) -> tuple[str, ...]:
        """The measures that are worked out from the fibres' lengths."""
        sheet = self.specimen.source.sheet
        return tuple(
            name for name, so in (("length", True), ("volume", sheet.sets_volume), ("count", sheet.length)) if so
        )

    @property
    def on_length(self) -> tuple[str, ...]:
        """The measures that an error of the traced length goes into. The length of a section is a count."""
        return () if self.specimen.is_section else self.from_lengths

    @property
    def on_count(self) -> tuple[str, ...]:
        """And those that an error of the number of traces goes into."""
        return tuple(name for name in MEASURES if name in ("count", *self.from_lengths) and name not in self.on_length)


@dataclass(frozen=True)
class Bounds:
    """The truth may be from `low` to `high` times what was found. For the orientation they are added to it."""

    affects: tuple[str, ...]
    low: float
    high: float
    remedy: str = ""
    warning: str = ""

    @classmethod
    def either_way(cls, affects: tuple[str, ...], factor: float, remedy: str) -> "Bounds":
        return cls(affects, 1 / factor, factor, remedy)


@dataclass(frozen=True)
class Component:
    name: str
    bounds: Callable[[Evidence], Iterable[Bounds]]
    """There are none where it does not apply."""
    measured_by: str
    """The benchmark that holds it against a known truth."""
    group: Literal["segmentation", "window"] = "segmentation"


def short_by(share: float) -> float:
    """What is left, as a factor."""
    return max(1 - share, 1 / UNBOUNDED)
