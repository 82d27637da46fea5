"""What the specimen would be like if it were sound: with its walls and its stones, and nothing else."""

from dataclasses import dataclass, replace

import numpy as np

from fibremap.defects.stones import SIEVES, Fit, Stones, Variance
from fibremap.defects.walls.depth_profile import DepthProfile
from fibremap.defects.walls.model import WallModel
from fibremap.defects.zones.scan_statistic import ScanStatistic
from fibremap.job.context import Job
from fibremap.specimen.specimen import Specimen
from fibremap.stages.maps.binning import Binned
from fibremap.stages.totals import Counted, along_centre_lines
from fibremap.summary import keys
from fibremap.summary.formatting import number
from ingestion import units
from ingestion.fibres import geometry
from kdecore.errors import InputError
from kdecore.patterns.pattern import Pattern

_LONG = 0.5
"""Fibres are tested along their length if it is this share of the smallest kernel's half-width."""
_ACROSS, _SHORTEST = 3, 5.0
"""A specimen is at least so many stones thick, and fibres among stones are so many mm long."""
_FAINTEST = 0.05
"""The least strength that stones have. A fainter effect is the misfit of the wall model."""
_MATTERS, _SURE = 1.5, 4.5
"""Stones may explain a zone if they would raise its variance by this factor, and leave it a lower score than this."""


@dataclass(frozen=True)
class Tested:
    pattern: Pattern
    even: Pattern
    """With the window weighted by any wall effect."""
    test: ScanStatistic
    wall: DepthProfile | None

    @classmethod
    def of(cls, pattern: Pattern, specimen: Specimen, *, along: bool) -> "Tested":
        test, walls = ScanStatistic.bare(pattern), WallModel.of(specimen)
        wall = walls.content(pattern, test, along_fibres=along and specimen.has_ends) if walls else None
        even = wall.even if wall else pattern
        return cls(pattern, even, test.with_scales(even), wall)

    def among(self, stones: Stones) -> "Tested":
        return replace(self, test=self.test.among(stones, self.even))

    def variances(self) -> list[Variance]:
        test, lines = self.test, bool(self.pattern.points.lines)
        found = (Variance.of(test, self.even.at(s.level), s.width, s.variance, lines=lines) for s in test.scales)
        return [each for each in found if each]


@dataclass(frozen=True)
class Sound:
    mapped: Tested
    tested: Tested
    """The same, unless the count of long fibres is mapped. It is then their length."""
    entry: keys.Aggregate | None = None
    possible: tuple[Stones, ...] = ()
    """Where no stones were stated or shown: those that the counts leave room for."""

    @property
    def stones_factor(self) -> float:
        """By which stones raise the variance of the count in a large part of the specimen."""
        return self.mapped.test.bundles / self.mapped.pattern.dispersion.cautious

    def warnings(self, zones: list[keys.Zone]) -> list[str]:
        if self.entry and not self.entry["given"]:
            return [
                f"The fibre content varies from place to place as it does among stones of about "
                f"{number(self.entry['size'])} mm, and the search for defects allows for that. Give aggregate_size "
                "from the mix design, or 0 if there are no stones."
            ]
        doubtful = [zone["id"] for zone in zones if any(self._explains(each, zone) for each in self.possible)]
        if not doubtful:
            return []
        return [
            f"Coarse aggregate may explain {len(doubtful):,} of the {len(zones):,} zones, starting with number "
            f"{doubtful[0]}, as no fibre enters a stone. Give aggregate_size from the mix design, or 0 if there are no "
            "stones."
        ]

    def _explains(self, stones: Stones, zone: keys.Zone) -> bool:
        width = zone["volume"] ** (1 / 3)
        plain = self.tested.test.scale(self.tested.even, width).variance
        variance = plain + stones.excess(width)
        score = 2 * abs(np.sqrt(zone["observed"]) - np.sqrt(zone["expected"])) / np.sqrt(variance)
        return bool(variance > _MATTERS * plain and score < _SURE and not zone.get("is_pore"))


def model_sound(job: Job, specimen: Specimen, counted: Counted, binned: Binned) -> Sound:
    settings, pattern = job.settings, binned.pattern
    tested = mapped = Tested.of(pattern, specimen, along=settings.measure != "count")
    long = settings.inspect and settings.measure == "count" and _are_long(specimen, mapped.test)
    if long and (lengths := along_centre_lines(job, specimen, counted)):
        along = Pattern(lengths, specimen.window, job.space, "lengths", centres=pattern)
        tested = Tested.of(along, specimen, along=True)
    if not (tried := _stones_to_try(job, specimen, tested)):
        return Sound(mapped, tested)
    variances, given = tested.variances(), settings.aggregate_size is not None
    fits: list[Fit] = [stones.fitted(variances) for stones in tried]
    best = min(fits, key=lambda fit: fit.misfit)
    # With no length there is no wall model, and a wall would pass for stones.
    if not (given or (best.is_clear and best.stones.strength >= _FAINTEST and best.stones.fibre_length)):
        return Sound(mapped, tested, possible=tuple(fit.stones for fit in fits if fit.stones.strength >= _FAINTEST))
    stones = best.stones
    among = mapped.among(stones)
    entry: keys.Aggregate = {"size": stones.size, "given": given, "strength": stones.strength}
    return Sound(among, among if tested is mapped else tested.among(stones), entry)


def _are_long(specimen: Specimen, test: ScanStatistic) -> bool:
    """Whether the smallest kernel tells a fibre from its centre."""
    return (
        specimen.has_ends and float(np.nanmean(geometry.chords(specimen.sample["ends"]))) > _LONG * test.scales[0].width
    )


def _stones_to_try(job: Job, specimen: Specimen, tested: Tested) -> list[Stones]:
    """Those stated; or else those that the specimen may hold, if it may be concrete."""
    stated, shape, unit = job.settings.aggregate_size, specimen.outline.shape, specimen.frame.unit
    length = specimen.faces.lengths.weighted_mean if specimen.faces.lengths else specimen.source.sheet.length
    if stated is None:
        concrete = unit == units.MM and specimen.window.ndim == 3 and (length or _SHORTEST) >= _SHORTEST
        wanted = job.settings.inspect and concrete and tested.pattern.packing == 1
        sizes = [size for size in SIEVES if wanted and _ACROSS * size <= shape.size.min()]
    else:
        sizes = units.lengths(stated, "aggregate_size", unit).tolist() if stated else []
        if sizes and sizes[0] > shape.size.max():
            raise InputError(
                f"aggregate_size is {number(sizes[0])} {unit}, and the specimen measures only "
                f"{number(shape.size.max())}. Check its unit."
            )
    # A section shows a layer about one stone thick. Pooled specimens each have stones of their own.
    content = tested.pattern.n / job.settings.replicates / shape.volume
    return [Stones(size, length, content / size ** (3 - shape.ndim)) for size in sizes]
