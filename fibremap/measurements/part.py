"""A part of a specimen, or the whole of it, with all that its measurements are worked out from."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fibremap.defects.profiles import poisson_interval
from fibremap.measurements import directions, totals
from fibremap.measurements.counting import Counting
from fibremap.measurements.directions import Directions
from fibremap.measurements.totals import Totals
from fibremap.measurements.uncertainty.budget import Budget
from fibremap.specimen.air import Pores
from fibremap.specimen.lengths import LengthDistribution
from fibremap.specimen.outline import against_air
from fibremap.specimen.specimen import Specimen
from ingestion.fibres.chunked import Rows
from kdecore.errors import InputError
from kdecore.patterns.dispersion import Dispersion
from kdecore.windows import Box, Window
from kdecore.workspace import Workspace

_CELLS = 96
"""Along each side of a region, for its volume."""


@dataclass(frozen=True)
class Part:
    specimen: Specimen
    counting: Counting
    measure: str
    """What is mapped: "count", "length" or "volume"."""
    is_projected: bool
    volume: float
    """In 2D, its area. For pooled specimens, that of them all."""
    totals: Totals
    directions: Directions | None
    pores: Pores | None
    density: float | None
    """Of the fibres' material."""
    alpha: float
    dispersion: Dispersion
    budget: Budget

    @cached_property
    def sample(self) -> Rows:
        """The fibres of the specimen's sample whose centres lie in this part."""
        inside = self.counting.contains(self.specimen.sample["centres"])
        return {name: values[inside] for name, values in self.specimen.sample.items()}

    @cached_property
    def lengths(self) -> LengthDistribution | None:
        """Of whole fibres."""
        return self.specimen.faces.lengths_of(self.sample) if self.counting.region else self.specimen.faces.lengths

    def interval(self, value: float, sample_size: float, measure: str) -> list[float] | None:
        """Of an amount in so many fibres: from sampling, and from the budget of the `measure` that it rests on."""
        if not (count := sample_size / self.dispersion.cautious):
            return None
        return self.budget.around(value, np.ravel(poisson_interval(count, count, self.alpha)), measure)

    def within(self, region: Window, name: str, space: Workspace) -> "Part":
        """What lies in a region of the whole specimen. Each region of a job needs a `name` of its own."""
        counting = replace(self.counting, name=name, region=region, points_out=None, cuts_out=None)
        box = Box(*region.bounds)
        centres, cell = against_air.centres(box, (_CELLS,) * box.ndim), box.size / _CELLS
        shared = np.minimum(region.cover(centres, cell), self.counting.window.cover(centres, cell)).sum(dtype=float)
        if not shared:
            raise InputError(f"{name} lies outside the specimen. Check its place and unit.")
        return replace(
            self,
            counting=counting,
            volume=self.volume * float(shared * cell.prod()) / self.counting.window.volume,
            totals=totals.add_up(space, self.specimen, counting, self.totals),
            directions=self.directions and directions.add_up(space, self.specimen, counting),
        )
