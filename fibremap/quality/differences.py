"""How far one measurement differs between two specimens, or two groups of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NotRequired, TypedDict

import numpy as np
from scipy.special import ndtri, stdtrit

from fibremap.measurements.measurement import Measurement
from kdecore.arrays import Array


class Difference(TypedDict):
    label: str
    unit: str
    a: float
    b: float
    a_values: list[float]
    b_values: list[float]
    difference: float
    """b less a."""
    interval: list[float]
    ratio: NotRequired[float]
    """b over a."""
    ratio_interval: NotRequired[list[float]]
    differs: bool


@dataclass(frozen=True)
class _Side:
    values: list[float]
    mean: float
    scatter: float
    """The variance between its specimens; 0 for a single one."""
    counting: float
    """The variance that sampling gives one specimen."""
    systematic: Array

    @classmethod
    def of(cls, measurements: Sequence[Measurement]) -> "_Side":
        values = [measurement.value for measurement in measurements]
        mean = float(np.mean(values))
        scatter = (
            float(np.var(values, ddof=1)) / (mean**2 if measurements[0].is_relative else 1) if len(values) > 1 else 0
        )
        counting = float(np.mean([measurement.standard_error**2 for measurement in measurements]))
        return cls(
            values, mean, scatter, counting, np.mean([measurement.systematic for measurement in measurements], axis=0)
        )

    @property
    def n(self) -> int:
        return len(self.values)


def between(
    first: Sequence[Measurement], second: Sequence[Measurement], alpha: float, *, read_alike: bool
) -> Difference:
    """The interval misses with a chance of at most `alpha`.

    In groups that were `read_alike`, the margin that both share cancels: how it varies is part of their scatter.
    """
    a, b, like = _Side.of(first), _Side.of(second), first[0]
    if read_alike and a.n + b.n > 2:
        below = above = float(abs(a.systematic - b.systematic).max())
    else:
        below, above = np.hypot(b.systematic, a.systematic[::-1])
    step = np.log(b.mean / a.mean) if like.is_relative else b.mean - a.mean
    ends = step + np.hypot(_half_width(a, b, alpha), [below, above]) * (-1, 1)
    found: Difference = {
        "label": like.title,
        "unit": like.unit,
        "a": a.mean,
        "b": b.mean,
        "a_values": a.values,
        "b_values": b.values,
        "difference": b.mean - a.mean,
        "interval": ends.tolist(),
        "differs": bool(ends[0] > 0 or ends[1] < 0),
    }
    if like.is_relative:
        ratios = np.exp(np.minimum(ends, 100))
        found |= {"ratio": b.mean / a.mean, "ratio_interval": ratios.tolist()}
        found["interval"] = (a.mean * (ratios - 1)).tolist()
    return found


def _half_width(a: _Side, b: _Side, alpha: float) -> float:
    """The widest of three intervals: from counting, Student's and Welch's.

    A few specimens may agree by chance more closely than counting allows; and with unequal groups, each t test is too
    ready where the other is not.
    """
    widths = [-ndtri(alpha / 2) * np.sqrt(a.counting / a.n + b.counting / b.n)]
    freedom: float = a.n + b.n - 2
    if freedom:
        pooled = ((a.n - 1) * a.scatter + (b.n - 1) * b.scatter) / freedom
        widths.append(-stdtrit(freedom, alpha / 2) * np.sqrt(pooled * (1 / a.n + 1 / b.n)))
    if min(a.n, b.n) > 1 and (variance := a.scatter / a.n + b.scatter / b.n):
        freedom = 1 / sum((side.scatter / side.n / variance) ** 2 / (side.n - 1) for side in (a, b))
        widths.append(-stdtrit(freedom, alpha / 2) * np.sqrt(variance))
    return float(max(widths))
