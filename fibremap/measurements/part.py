"""A part of a specimen, with all that its measurements are worked out from: the whole, a layer or a region."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import betaincinv

from fibremap.defects.profiles import poisson_interval
from fibremap.measurements.counting import Counting
from fibremap.measurements.directions import Directions
from fibremap.measurements.totals import Totals
from fibremap.measurements.uncertainty.budget import Budget, joined
from fibremap.specimen.air import Pores
from fibremap.specimen.specimen import Specimen
from ingestion.fibres.chunked import Rows
from kdecore.arrays import Array


@dataclass(frozen=True)
class Amount:
    """A sum over fibres, such as their number or their volume."""

    total: float
    sample_size: float
    """The number of equal and independent fibres whose sum would vary as much."""
    systematic: Sequence[float]
    """The low and the high factor of the uncertainty budget."""
    of_one: float = 0.0
    """What one such fibre would add. It bounds an amount of which little or nothing was seen."""


@dataclass(frozen=True)
class Part:
    """What is not known is None."""

    volume: float
    """Of the material. In 2D, its area."""
    content: Amount | None
    """Of what is mapped."""
    fibre_volume: Amount | None
    density: float | None
    """Of the fibres' material."""
    directions: Directions | None
    lengths: tuple[float, float] | None
    """The number-average and the weight-average length of whole fibres."""
    length_intervals: Sequence[Sequence[float]] | None = field(default=None, kw_only=True)
    porosity: float | None
    porosity_interval: list[float] | None
    alpha: float
    bundling: float
    """The factor by which bundles and repeated rows raise the variance of a count."""
    draw_sample: Callable[[], Rows]
    load: Array | None
    """The direction of the specification's `load_axis`, if that is none of the axes."""

    @cached_property
    def sample(self) -> Rows:
        """Up to 20,000 of the fibres whose centres lie in it, evenly drawn."""
        return self.draw_sample()

    def per_volume(self, amount: Amount, factor: float = 1.0) -> tuple[float, list[float]]:
        """Times a `factor`, with its interval: from sampling, and from the budget."""
        value, count = factor * (amount.total / self.volume), amount.sample_size
        low, high = (
            joined([np.ravel(poisson_interval(count, count, self.alpha)), amount.systematic]) if count else (0, 0)
        )
        unseen = factor * amount.of_one / self.volume * float(poisson_interval(0, 1, self.alpha)[1])
        return value, [value * low, max(value * high, value + unseen)]

    def share_of(self, chosen: Array) -> tuple[float, list[float]]:
        """The share of some fibres for which something holds, with its exact interval (Clopper and Pearson 1934)."""
        so, others = (np.count_nonzero(each) / self.bundling for each in (chosen, ~chosen))
        low = betaincinv(so, others + 1, self.alpha / 2) if so else 0
        high = betaincinv(so + 1, others, 1 - self.alpha / 2) if others else 1
        return float(chosen.mean()), [float(low), float(high)]


@dataclass(frozen=True)
class Whole(Part):
    """With what the search for defects and the summary need besides."""

    specimen: Specimen
    counting: Counting
    measure: str
    """What is mapped: "count", "length" or "volume"."""
    totals: Totals
    pores: Pores | None
    budget: Budget
