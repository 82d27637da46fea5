"""Control charts that take their limits from a series' own earlier specimens.

The chart starts by itself (Hawkins 1987): the mean of the latest specimens is held against Student's prediction
interval from those before them. One specimen shows a jump, three a step, and eight a creep.
"""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from math import exp, log, sqrt
from statistics import fmean

from scipy.special import stdtrit

from fibremap.measurements.measurement import Measurement

AMOUNTS = ("mean_intensity", "dosage", "volume_fraction")
RATE = 0.01
"""The chance that a specimen of a steady series is flagged, for any measurement."""
FEWEST, _MOST = 5, 30
"""Specimens that set the limits. After the second number they stay, or they would follow a creep."""
_RUNS = {1: 0.5, 3: 0.3, 8: 0.2}
"""The specimens in a mean, and its share of the false alarms."""
_STRAY, _MOST_STRAY = 0.002, 2
"""So many of the first specimens set no limits, if the others make them this unlikely."""


@dataclass(frozen=True)
class Point:
    """One measurement of one specimen on its chart."""

    measurement: Measurement
    limits: tuple[float, float, float] | None = None
    """For a single specimen: lower limit, centre and upper limit."""
    run: int = 0
    """If it is flagged: the number of specimens, up to this one, whose mean is beyond its limits."""

    def __str__(self) -> str:
        way = "low" if self.limits and self.measurement.value < self.limits[1] else "high"
        text = f"{self.measurement.title.lower()} {way}"
        return f"{text} over {self.run} specimens" if self.run > 1 else text


@dataclass(frozen=True)
class _Usual:
    count: int
    mean: float
    deviation: float

    @classmethod
    def of(cls, values: Sequence[float], least: float) -> "_Usual":
        """`least` is the deviation from sampling: a few specimens may agree more closely than that by chance."""
        mean = sum(values) / len(values)
        return cls(len(values), mean, max(sqrt(sum((v - mean) ** 2 for v in values) / (len(values) - 1)), least))

    def reach(self, run: int, chance: float, error: float = 0) -> float:
        """From the mean to the limits, for a mean of `run` specimens whose own sampling has that `error`."""
        spread = sqrt(max(self.deviation, error) ** 2 / run + self.deviation**2 / self.count)
        return _student(self.count - 1, chance) * spread


@cache
def _student(freedom: int, chance: float) -> float:
    return float(-stdtrit(freedom, chance / 2))


@dataclass
class _Chart:
    values: list[float] = field(default_factory=list)
    errors: list[float] = field(default_factory=list)
    steady: list[int] = field(default_factory=list)
    """The places of those that set the limits."""
    usual: dict[int, _Usual] = field(default_factory=dict)

    def add(self, measurement: Measurement, chance: float) -> Point:
        self.values.append(log(measurement.value) if measurement.is_relative else measurement.value)
        self.errors.append(measurement.standard_error)
        run, limits = next((run for run, share in _RUNS.items() if self._is_beyond(run, share * chance)), 0), None
        if usual := self._before(1):
            reach, back = (
                usual.reach(1, _RUNS[1] * chance, measurement.standard_error),
                exp if measurement.is_relative else float,
            )
            limits = max(back(usual.mean - reach), 0), back(usual.mean), back(min(usual.mean + reach, 700))
        if not run and len(self.steady) < _MOST:
            self.steady.append(len(self.values) - 1)
        return Point(measurement, limits, run)

    def _is_beyond(self, run: int, chance: float) -> bool:
        if not (usual := self._before(run)):
            return False
        way = 1 if self.values[-1] > usual.mean else -1
        steps = sorted(way * (value - usual.mean) for value in self.values[-run:])
        if run > 1:  # one outlier makes no run, and a specimen that is usual again ends it
            steps[-1] = steps[-2]
            if abs(self.values[-1] - usual.mean) < usual.deviation:
                return False
        return sum(steps) / run > usual.reach(run, chance, max(self.errors[-run:]))

    def _before(self, run: int) -> _Usual | None:
        """From the specimens before the latest `run`."""
        count = bisect_left(self.steady, len(self.values) - run)
        if count >= FEWEST and count not in self.usual:
            values = [self.values[k] for k in self.steady[:count]]
            self.usual[count] = _without_strays(values, sorted(self.errors[k] for k in self.steady[:count])[count // 2])
        return self.usual.get(count)


def _without_strays(values: list[float], least: float) -> _Usual:
    """The first specimens were held against no limits, or wide ones. A broken one would blind the chart for good."""
    middle = sorted(values)[len(values) // 2]
    values = sorted(values, key=lambda value: abs(value - middle))
    for kept in range(max(len(values) - _MOST_STRAY, FEWEST), len(values)):
        rest = _Usual.of(values[:kept], least)
        if abs(values[kept] - rest.mean) > rest.reach(1, _STRAY / len(values)):
            return rest
    return _Usual.of(values, least)


def charted(specimens: Sequence[Mapping[str, Measurement]]) -> Iterator[dict[str, Point]]:
    """Each specimen's points. They depend on no later specimen.

    The amount of fibres gets half of the false alarms, and the other measurements the rest.
    """
    charts: dict[tuple[str, str], _Chart] = {}
    for measurements in specimens:
        amounts = sum(name in AMOUNTS for name in measurements)
        yield {
            name: charts.setdefault((name, measurement.unit), _Chart()).add(
                measurement, RATE / 2 / (amounts if name in AMOUNTS else len(measurements) - amounts)
            )
            for name, measurement in measurements.items()
        }


@dataclass(frozen=True)
class Shift:
    """Some specimens in a row that are off together."""

    first: int
    last: int
    mean: float
    usual: float


def shifts(points: Sequence[Point]) -> list[Shift]:
    """Of one measurement in a series. Each starts where a step fits the values best, which may be before any flag."""
    values, found = [point.measurement.value for point in points], list[Shift]()
    for k, point in enumerate(points):
        if not (point.run and point.limits):
            continue
        before, earliest, usual = found[-1] if found else None, k + 1 - point.run, point.limits[1]
        if before and earliest <= before.last + 1 and (values[k] < usual) == (before.mean < before.usual):
            first, usual = found.pop().first, before.usual
        else:
            starts = range(max(earliest, before.last + 1 if before else 0), k + 1)
            usual = next(own[1] for start in starts if (own := points[start].limits))
            first = max(starts, key=lambda at: abs(fmean(values[at : k + 1]) - usual) * sqrt(k + 1 - at))
        found.append(Shift(first, k, fmean(values[first : k + 1]), usual))
    return found


def words(points: Mapping[str, Point]) -> str:
    """Empty where there is no drift."""
    return "; ".join(str(point) for point in points.values() if point.run)
