"""Drift in sentences: what has changed in a series, by how much, and since when."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from fibremap.batch import series
from fibremap.batch.listing import Listed
from fibremap.measurements.measurement import Measurement
from fibremap.quality import drift
from fibremap.summary.formatting import plural, quantity

_SAID = 6
"""Of one series, the latest."""
_SAME = "mean_intensity"
"""It is not spoken of where the dosage has drifted too."""


@dataclass(frozen=True)
class Charted:
    count: int
    drifts: list[tuple[float, str]]
    """The time of each one's last specimen, and its sentence. The latest come first."""
    latest: drift.Point | None
    """The amount of fibres in the last specimen."""

    @property
    def text(self) -> str:
        if self.count <= drift.FEWEST:
            return (
                f"This series is too short to show drift: it has {plural(self.count, 'specimen')}, and that takes "
                f"{drift.FEWEST + 1}."
            )
        return " ".join(text for _, text in self.drifts[:_SAID]) or (
            f"No drift is confirmed in its {self.count:,} specimens.{_unconfirmed(self.latest)}"
        )


def _unconfirmed(point: drift.Point | None) -> str:
    """How far off the last specimen is, and what a short series cannot show."""
    if not (point and point.limits):
        return ""
    own, (low, usual, _) = point.measurement, point.limits
    return (
        f" The {own.title.lower()} of the latest is {_size(own, own.value, usual)}. On its own, it would have to be "
        f"{_size(own, low, usual)} to count as drift in a series of this length."
    )


def of(listed: Sequence[Listed]) -> dict[str, Charted]:
    """By series."""
    members: dict[str, list[Listed]] = defaultdict(list)
    for each in sorted(listed, key=lambda each: each.place):
        members[each.series] += [each] if each.points else []
    return {
        name: Charted(len(own), sorted(_drifts(own), key=lambda pair: -pair[0]), _amount(own[-1]) if own else None)
        for name, own in members.items()
    }


def _amount(listed: Listed) -> drift.Point | None:
    return listed.points.get("dosage") or listed.points.get(_SAME)


def _drifts(members: list[Listed]) -> Iterator[tuple[float, str]]:
    for name, unit in dict.fromkeys(
        (n, point.measurement.unit) for each in members for n, point in each.points.items()
    ):
        own = [each for each in members if name in each.points and each.points[name].measurement.unit == unit]
        for shift in drift.shifts([each.points[name] for each in own]):
            latest = own[shift.last].points
            if name == _SAME and "dosage" in latest and latest["dosage"].run:
                continue
            first, last, measurement = own[shift.first], own[shift.last], own[0].points[name].measurement
            size, count = _size(measurement, shift.mean, shift.usual), shift.last - shift.first + 1
            if count == 1:
                text = f"was {size} in {_named(first)}"
            elif last is own[-1]:
                text = f"has been {size} since {_named(first)}"
            else:
                text = f"was {size} from {_named(first)} to {_named(last)}"
            mean = f" on average over {count:,} specimens" if count > 1 else ""
            figures = f"{quantity(shift.mean, unit)}{mean}, against {quantity(shift.usual, unit)} before"
            yield series.scan_time(last.entry), f"The {measurement.title.lower()} {text}: {figures}."


def of_specimen(points: Mapping[str, drift.Point]) -> str:
    """Empty if it has not drifted."""
    flagged = {name: point for name, point in points.items() if point.run}
    return " ".join(_of_point(point) for name, point in flagged.items() if not (name == _SAME and "dosage" in flagged))


def _of_point(point: drift.Point) -> str:
    size = _size(point.measurement, point.measurement.value, point.limits[1]) if point.limits else "unusual"
    run = f", and the last {point.run} specimens confirm it" if point.run > 1 else ""
    return f"Drift: the {point.measurement.title.lower()} is {size}{run}."


def _size(measurement: Measurement, value: float, usual: float) -> str:
    if measurement.is_relative:
        step = quantity(abs(value / usual - 1), "share", digits=2)
    else:
        step = quantity(abs(value - usual), measurement.unit, digits=2).replace("%", "percentage points")
    return f"{step} {'lower' if value < usual else 'higher'} than usual"


def _named(listed: Listed) -> str:
    return f"{series.file_name(listed.entry)} ({datetime.fromtimestamp(series.scan_time(listed.entry)):%Y-%m-%d})"
