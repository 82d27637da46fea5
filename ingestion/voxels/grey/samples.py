"""What the survey measures in one sample of a scan."""

from typing import NamedTuple

import numpy as np

from ingestion.fibres import geometry
from ingestion.voxels.grey import ridge_image, tubes
from ingestion.voxels.grey.ridge_image import TYPICAL
from ingestion.voxels.grey.tubes import Appearance, Found
from ingestion.voxels.resampling import Resampled, around
from ingestion.voxels.tracer import gap_linking, probing, ridges
from ingestion.voxels.tracer.polylines import Polylines
from kdecore.arrays import Array, Block, Shape
from kdecore.partial_sums import PerTask

_PEAKS, _SEEDS, BEST = 600, 40, 12
"""At each radius, in each sample: the peaks that are tried, and those that are traced. So many lines make its score."""
_LONG = 9
"""Radii. A shorter line says little."""
_MOST_LINES = 300
_CROWDED = 0.25
"""The share of a sample that fibres cover where they are close neighbours."""
_DARK = 3
"""Times the noise, below the matrix."""


class SampleTraces(NamedTuple):
    """Some lines of one sample, filled up with NaN; then values of the whole sample."""

    length: PerTask
    ridge: PerTask
    noise: PerTask
    radius: PerTask
    roundness: PerTask
    peak: PerTask
    crest: PerTask
    kinks: PerTask
    ends: PerTask
    matrix: PerTask
    spread: PerTask
    dark: PerTask
    """The shares of dark voxels: beside the fibres, and far from them."""


def scattered(among: int, count: int) -> Array:
    """Indices that fall into no step with the rows of a grid."""
    return np.sort(np.argsort((np.arange(among) + 1) * (5**0.5 - 1) / 2 % 1)[:count])


def tried(cubes: Resampled, radii: tuple[float, ...], block: Block) -> Array:
    """(radius, line): the heights of the best lines, filled up with 0."""
    values, out = cubes[around(block, 1, cubes.shape)], np.zeros((len(radii), BEST))
    for row, radius in zip(out, radii, strict=True):
        smooth = ridge_image.smoothed(values, radius)
        if (top := float(ridge_image.heights(smooth, radius).max())) <= 0:
            continue
        height = ridge_image.heights(smooth, radius, top * TYPICAL / 255)
        seeds = ridges.peaks(height, np.flatnonzero(height > 255 // 10), values.ndim - 2)[:_PEAKS]
        line_opening = height.ravel()[seeds] if values.ndim == 2 else tubes.line_opening(height, seeds, radius)
        best = np.argsort(-line_opening.astype(float), kind="stable")[:_SEEDS]
        if not line_opening.any():
            continue
        appearance = Appearance(radius, float(np.median(line_opening[best][line_opening[best] > 0])) * top / 255)
        found = tubes.find(values, appearance, seeds[best], smooth)
        long = found.lines.taken(_are_long(found.lines, radius, values.shape))
        heights = np.sort(_ridges(found.height, long)[0])[-BEST:]
        row[: len(heights)] = heights * appearance.ridge / TYPICAL
    return out


def _are_long(lines: Polylines, radius: float, shape: Shape) -> Array:
    """In a thin stack it is enough to run through."""
    return (len(shape) == 2) | (lines.counts > min(_LONG * radius, max(min(shape) - 4, _LONG * radius / 3)))


def _ridges(height: Array, lines: Polylines) -> Array:
    """The height along each line, and its noise. The tips, where it fades, are left out."""
    heights, tips = probing.heights_at(height, lines.points), lines.counts // 8
    place = np.arange(len(heights)) - lines.starts[lines.owner]
    heights[(place < tips[lines.owner]) | (place >= (lines.counts - tips)[lines.owner])] = np.inf
    heights = heights[np.lexsort((heights, lines.owner))]
    low, middle, high = (heights[lines.starts + k * (lines.counts - 2 * tips) // 4] for k in (1, 2, 3))
    return np.array([middle, (high - low) / 1.349])


def traced(cubes: Resampled, appearance: Appearance, block: Block) -> SampleTraces:
    found = tubes.find(values := cubes[around(block, 1, cubes.shape)], appearance)
    long = np.flatnonzero(_are_long(found.lines, appearance.radius, values.shape))
    table, some = np.full((7, _MOST_LINES), np.nan), long[scattered(len(long), _MOST_LINES)]
    if not len(long):
        return SampleTraces._make([*table, 0, 0, np.nan, np.nan, (0, 0)])
    table[0, : len(some)] = found.lines.counts[some]
    table[1:3, : len(some)] = _ridges(found.height, found.lines.taken(some)) * appearance.ridge / TYPICAL
    table[3:, : len(some)] = np.array(
        [found.across.radius, found.across.roundness, found.across.peak, found.across.crest]
    )[:, some]
    lines = found.lines.taken(long)
    kinks = gap_linking.kinks(lines, int(5 * appearance.radius) + 2)
    kinked, free = (
        geometry.between(places, 3 * appearance.radius, np.subtract(values.shape, 3 * appearance.radius)).sum()
        for places in (lines.points[kinks], lines.inward())
    )
    return SampleTraces._make([*table, kinked, free, *_matrix(values, found, appearance.radius)])


def _matrix(values: Array, found: Found, radius: float) -> tuple[float, float, list[float]]:
    """The last three of `SampleTraces`, from every other voxel."""
    some, points = (slice(None, None, 2),) * values.ndim, found.lines.points[:: values.ndim - 1] / 2
    on, near, far = (tubes.covered(values[some].shape, points, k * (radius + 1.5) / 2) for k in (1, 2, 3))
    if not (beside := near & ~on).any():
        return float(np.median(found.across.matrix)), 0.0, [0.0, 0.0]
    (matrix, spread), (level, noise) = (_middle(image[some][beside]) for image in (found.smooth, values))
    dark, parts = level - values[some] > _DARK * noise, (near, far & ~near)
    # Among close neighbours, what is beside one fibre is mostly the blur of others.
    if on.mean() > _CROWDED:
        matrix = min(matrix, float(np.median(found.across.matrix)))
    return matrix, spread, [float(dark[part].sum() / max(part.sum(), 1)) for part in parts]


def _middle(values: Array) -> tuple[float, float]:
    """The median, and the standard deviation that goes with the median distance from it."""
    return float(median := np.median(values)), float(np.median(abs(values - median)) / 0.6745)
