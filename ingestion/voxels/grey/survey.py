"""Find how thick and how bright the fibres are, by tracing samples of the scan at one radius after another.

A ridge is highest at about its own radius. Grains and pores are no ridges, as they cannot be followed.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ingestion.voxels.grey import samples
from ingestion.voxels.grey.overview import Overview
from ingestion.voxels.grey.ridge_image import TYPICAL
from ingestion.voxels.grey.tubes import Appearance
from ingestion.voxels.resampling import Resampled
from ingestion.voxels.tracer.parameters import SURVEY
from kdecore.arrays import Array, Block, Readable, blocks, even_chunks
from kdecore.partial_sums import collect
from kdecore.workspace import Workspace

_LADDER = {1: (1.2, 1.7, 2.4), 2: (1.7, 2.4), 4: (1.7, 2.4), 8: (1.7, 2.4)}
"""For cubes of so many voxels a side: the radii that are tried, in cubes."""
_SIDE, _SAMPLES, _MORE_SAMPLES, _CANDIDATES = {2: 256, 3: 72}, 4, 32, 512
_SMALLEST = 12
"""Cubes along the second longest side of a scan."""
_NOISE, CLEAR = 3.6, 5.5
"""The `contrast_to_noise` that very many lines in noise can reach, and that from which the traces are sure."""


@dataclass(frozen=True)
class Survey:
    """Grey values are those of `cubes`, in which fibres are bright."""

    cubes: Resampled
    appearance: Appearance
    radius: float
    """As measured, in cubes."""
    roundness: float
    peak: float
    spread: float
    """Of the matrix, once smoothed."""
    fringed: bool
    """Whether dark fringes or shadows lie beside the fibres."""
    contrast_to_noise: float
    """A ridge's height over its noise."""
    by_chance: float
    """The clarity that as many lines can have in noise, or along stones."""
    dim: float = 1.0
    """The contrast of the dimmer fibres, over that of most."""
    thick: Appearance | None = None
    """Of a second, thicker kind of fibre."""

    @property
    def voxels(self) -> float:
        """The radius, in the shortest side of the scan's voxels."""
        return float(self.radius * self.cubes.steps.max())


class _Candidate(NamedTuple):
    score: float
    radius: float
    """In voxels."""
    ridge: float


@dataclass(frozen=True)
class Surveyor:
    scan: Readable
    voxel: Array
    """Its sides, in array order."""
    sign: int
    """-1 if the fibres are dark."""
    overview: Overview
    space: Workspace

    def survey(self, diameter: float | None, *, thorough: bool = True) -> Survey | None:
        """None if no lines are found. Radii near half the data sheet's `diameter` are tried first."""
        given = max((diameter or 0) / 2 / self.voxel.min(), _LADDER[1][0])
        for count in (_SAMPLES, _MORE_SAMPLES)[: 1 + thorough]:
            tried, found = self._ladder(count), None
            near = [
                candidate
                for candidate in tried
                if diameter and given / SURVEY.sheet_range <= candidate.radius <= given * SURVEY.sheet_range
            ]
            # Noise scores best at the finest radii, so coarser ones get a turn too.
            coarse = [candidate for candidate in tried if candidate.radius >= SURVEY.other_scale * max(tried).radius]
            for candidate in dict.fromkeys(_best(candidates) for candidates in (near, tried, coarse) if candidates):
                if (survey := self._settled(candidate, count)) and survey.contrast_to_noise > survey.by_chance:
                    if len(self.voxel) == 2:  # there, noise on a section is like a thinner or dimmer fibre
                        return survey
                    return self._with_dim(self._with_other_kind(survey, candidate, tried, count), count)
                found = found or survey
            if found:
                return found
        return None

    def _with_other_kind(self, found: Survey, start: _Candidate, tried: list[_Candidate], count: int) -> Survey:
        """A hybrid mix has thin and thick fibres. The thick ones are as bright, and a bundle of thin ones is not."""
        thinner = [candidate for candidate in tried if candidate.radius * SURVEY.thicker_kind <= found.voxels]
        thicker = [
            candidate
            for candidate in tried
            if candidate.radius >= SURVEY.other_scale * found.voxels and candidate.ridge > start.ridge
        ]
        for candidates in (thinner, thicker):
            if (
                candidates
                and (other := self._settled(_best(candidates), count))
                and other.contrast_to_noise > max(CLEAR, other.by_chance)
            ):
                thin, thick = sorted((found, other), key=lambda survey: survey.voxels)
                if SURVEY.thicker_kind <= (ratio := thick.voxels / thin.voxels) <= SURVEY.bar:
                    if thick.peak - thin.appearance.matrix < SURVEY.as_bright * (thin.peak - thin.appearance.matrix):
                        return thin
                    return replace(thin, thick=replace(thick.appearance, radius=ratio * thin.radius))
                if ratio > SURVEY.bar:
                    return thin
        return found

    def of_types(self, found: Survey, diameters: list[float]) -> Survey:
        """With a thick kind too, if the data sheets name one and the samples held too few of it to show it."""
        if found.thick or len(self.voxel) == 2 or not diameters:
            return found
        radius = diameters[-1] / 2 / self.voxel.min()
        if radius < SURVEY.thicker_kind * found.voxels:
            return found
        return replace(found, thick=replace(found.appearance, radius=radius / found.voxels * found.radius))

    def _with_dim(self, survey: Survey, count: int) -> Survey:
        """Streaks, drift and blur leave some fibres far dimmer than most. The tracer then goes by those."""
        found = self._traced(
            survey.cubes, replace(survey.appearance, ridge=SURVEY.dimmest * survey.appearance.ridge), count
        )
        dim = found.ridge < SURVEY.dim * survey.appearance.ridge
        dim &= found.ridge > CLEAR * found.noise
        if dim.sum() < SURVEY.fewest_lines or found.length[dim].sum() < SURVEY.dim_length * np.nansum(found.length):
            return survey
        share = max(float(np.median(found.ridge[dim])) / survey.appearance.ridge, SURVEY.dimmest)
        return replace(survey, appearance=replace(survey.appearance, ridge=share * survey.appearance.ridge), dim=share)

    def _traced(self, cubes: Resampled, appearance: Appearance, count: int) -> samples.SampleTraces:
        name = f"trace samples {self.sign} {count} {cubes.shape} {appearance}"
        return collect(
            self.space,
            name,
            partial(samples.traced, cubes, appearance),
            self._samples(cubes, count),
            samples.SampleTraces,
        )

    def cubes(self, side: float) -> Resampled:
        return Resampled.in_cubes(self.scan, self.voxel, side * self.voxel.min(), self.sign)

    def _samples(self, cubes: Resampled, count: int) -> list[Block]:
        """Spread over those blocks that are more material than air."""
        parts = blocks(cubes.shape, even_chunks(cubes.shape, _SIDE[len(cubes.shape)]))
        parts = [parts[k] for k in samples.scattered(len(parts), _CANDIDATES)]
        levels = np.array(
            [
                self.overview.level(
                    tuple(slice(s.start * k, s.stop * k) for s, k in zip(part, cubes.steps, strict=True))
                )
                for part in parts
            ]
        )
        material = np.count_nonzero(2 * levels > levels.min() + np.quantile(levels, 0.9))
        bright = np.argsort(-levels, kind="stable")[: max(count, material)]
        return [parts[k] for k in np.sort(bright)[samples.scattered(len(bright), count)]]

    def _ladder(self, count: int) -> list[_Candidate]:
        # In 2D a peak need not last, so that the highest of noise would win at the finest radius.
        tried, chance = [], SURVEY.noise_peaks * self.overview.noise * (len(self.voxel) == 2)
        for side, radii in _LADDER.items():
            if sorted((cubes := self.cubes(side)).shape)[-2] >= _SMALLEST:
                name, work = f"try radii {self.sign} {side} {count}", partial(samples.tried, cubes, radii)
                found = np.sort(np.hstack(self.space.map(name, work, self._samples(cubes, count))))[:, -samples.BEST :]
                tried += [
                    _Candidate(
                        float(best.mean()) - chance / (side * radius), side * radius, float(np.median(best[best > 0]))
                    )
                    for radius, best in zip(radii, found, strict=True)
                    if best.any()
                ]
        return tried

    def _settled(self, start: _Candidate, count: int) -> Survey | None:
        """Trace the samples, and go on with what the traces measure."""
        radius, appearance, survey = start.radius, Appearance(start.radius, start.ridge), None
        for turn in range(SURVEY.most_rounds):
            side = radius / SURVEY.radius_in_cubes if radius > SURVEY.widest_radius else 1.0
            cubes, appearance = self.cubes(side), replace(appearance, radius=radius / side, stiff=False)
            found = self._traced(cubes, appearance, count)
            if not (survey := _summed(cubes, appearance, found)) or survey.contrast_to_noise < _NOISE / 2:
                break
            appearance, before, radius = survey.appearance, radius, max(survey.voxels, _LADDER[1][0])
            if turn and abs(radius / before - 1) < SURVEY.settled:
                break
        return survey


def _best(candidates: list[_Candidate]) -> _Candidate:
    """The finest that scores about as well as any. Neighbours that are seen as one score a little better."""
    top = max(candidates).score
    return next(candidate for candidate in candidates if candidate.score >= top - SURVEY.score_slack * abs(top))


def _summed(cubes: Resampled, appearance: Appearance, found: samples.SampleTraces) -> Survey | None:
    if np.count_nonzero(used := found.length > 0) < SURVEY.fewest_lines:
        return None
    ridge, noise, radius, roundness, peak, crest = (
        float(np.quantile(column[used], 0.5, weights=found.length[used], method="inverted_cdf"))
        for column in found[1:7]
    )
    matrix, spread = float(np.nanmedian(found.matrix)), float(np.nanmedian(found.spread))
    if min(peak, crest) <= matrix:
        return None
    contrast_to_noise = ridge / max(noise, ridge / TYPICAL)
    if len(cubes.shape) == 2:  # sections are alike, as the peaks of noise are not
        contrast_to_noise = (crest - matrix) / max(
            np.quantile(found.crest[used], 0.84) - crest, (crest - matrix) / TYPICAL
        )
    stiff = bool(found.ends.sum() >= SURVEY.fewest_ends and found.kinks.sum() < SURVEY.stiff_kinks * found.ends.sum())
    near, far = found.dark[~np.isnan(found.matrix)].T
    appearance = replace(appearance, ridge=ridge, matrix=matrix, rise=crest - matrix, stiff=stiff)
    fringed, by_chance = (
        bool(np.median(near - SURVEY.fringes * far) > SURVEY.fringe_share),
        _NOISE * (1 + 2 / float(used.sum()) ** 0.5),
    )
    return Survey(cubes, appearance, radius, roundness, peak, spread, fringed, float(contrast_to_noise), by_chance)
