"""The keys of a comparison's summary. They are public."""

from typing import NotRequired, TypedDict

from fibremap.quality.differences import Difference
from fibremap.summary.keys import Coordinates, Verdict


class ComparedSpecimen(TypedDict):
    name: str
    folder: str
    """The name of the folder that its scan was in, if any."""
    store: str | None
    verdict: Verdict | None
    warnings: list[str]


class DifferenceZone(TypedDict):
    """Places are those of the first specimen of a."""

    id: int
    kind: str
    """Whether b is "poor" or "rich" there, beside a."""
    centre: list[float]
    extent: list[list[float]]
    volume: float
    a: float
    b: float
    """Each side's intensity there, over its own mean."""
    p_value: float


class ComparisonSummary(Coordinates):
    a: list[ComparedSpecimen]
    b: list[ComparedSpecimen]
    alpha: float
    figures: dict[str, Difference]
    differences: list[str]
    """The names of the measurements that differ."""
    zones: list[DifferenceZone]
    zones_by: NotRequired[str]
    """The measure that was mapped. It is missing where there is no map."""
    left_out: list[str]
    """What was not compared, and why."""
    warnings: list[str]
