"""The fibres in one block of grey values, in which they are bright. Places are voxel indices in z, y, x order."""

from dataclasses import dataclass

import numpy as np

from ingestion.voxels.grey import profiles, ridge_image
from ingestion.voxels.grey.profiles import CrossSections
from ingestion.voxels.grey.ridge_image import TYPICAL
from ingestion.voxels.tracer import following, gap_linking, probing, ridges
from ingestion.voxels.tracer.parameters import GREY
from ingestion.voxels.tracer.polylines import Polylines
from kdecore.arrays import Array, Shape

_DIM = {2: 0.55, 3: 0.25}
"""A fibre has this share of a typical one's rise. In 2D nothing else tells it from noise."""


@dataclass(frozen=True)
class Appearance:
    """What the tracer must know of the fibres. Lengths are in voxels."""

    radius: float
    ridge: float
    """The height of a typical one."""
    matrix: float = 0.0
    rise: float | None = None
    """Of a typical one's smoothed values above the matrix, once that is known."""
    stiff: bool = False
    """Whether they are straight, so that a kink is where two of them meet."""
    length: float | None = None

    @property
    def floor(self) -> float:
        """The matrix is darker in the middle of a specimen, but no darker than this."""
        return self.matrix - GREY.cupping * self.rise if self.rise else -np.inf


@dataclass(frozen=True)
class Found:
    lines: Polylines
    """Points about a voxel apart along each fibre; in 2D, its one point."""
    across: CrossSections
    smooth: Array
    height: Array


def find(values: Array, appearance: Appearance, seeds: Array | None = None, smooth: Array | None = None) -> Found:
    """The outermost voxels of `values` are only looked at. `seeds` are flat indices, with the best first."""
    smooth = ridge_image.smoothed(values, appearance.radius) if smooth is None else smooth
    height = ridge_image.heights(smooth, appearance.radius, appearance.ridge)
    if values.ndim == 2:
        return _sections(values, smooth, height, appearance)
    seeds = ridges.peaks(height, np.flatnonzero(height > GREY.seed_height * TYPICAL), 1) if seeds is None else seeds
    depth = np.full(height.shape, round(ridges.FACE * appearance.radius), np.uint8)
    radius = max(GREY.linking_radius * appearance.radius, following.LEAST_RADIUS)
    lines = following.lines(height, depth, seeds, TYPICAL)
    lines = gap_linking.linked(lines, height, TYPICAL, radius, appearance.length, stiff=appearance.stiff)
    across = profiles.of_lines(values, smooth, lines, appearance.radius, appearance.floor)
    kept = np.flatnonzero(_are_fibres(across, lines.counts, appearance))
    across = CrossSections(*(column[kept] for column in across))
    lines = gap_linking.extended_to_tips(lines.taken(kept), smooth, (across.crest + across.matrix) / 2, radius)
    return Found(lines, across, smooth, height)


def with_thick(values: Array, thin: Found, appearance: Appearance, thick: Appearance) -> Found:
    """Those of a thicker kind take the place of the `thin` lines that run inside them."""
    found = find(values, thick)
    own = np.flatnonzero(found.across.radius > np.sqrt(appearance.radius * thick.radius))
    inside = covered(values.shape, (lines := found.lines.taken(own)).points, thick.radius + 1)
    held = np.bincount(thin.lines.owner, gap_linking.looked_up(inside, thin.lines.points))
    kept = np.flatnonzero(held < thin.lines.counts / 2)
    across = CrossSections(*(np.append(a[kept], b[own]) for a, b in zip(thin.across, found.across, strict=True)))
    return Found(thin.lines.taken(kept) + lines, across, thin.smooth, np.where(inside, found.height, thin.height))


def _are_fibres(across: CrossSections, strides: Array, appearance: Appearance) -> Array:
    """A short line that is thicker or brighter than a fibre runs through a few grains, or pores."""
    unlike = (across.radius > GREY.thicker * appearance.radius) | (
        across.crest - across.matrix > GREY.brighter * (appearance.rise or np.inf)
    )
    stout = unlike & (strides * following.stride(appearance.radius) < GREY.unlike_length * across.radius)
    return (
        (across.roundness > GREY.least_roundness)
        & (across.lead > GREY.least_lead)
        & _rises(across, appearance, _DIM[3])
        & ~stout
    )


def line_opening(height: Array, seeds: Array, radius: float) -> Array:
    """The height that a ridge keeps on a straight line through each seed. That of a grain or a pore keeps none."""
    return probing.line_opening(
        height, seeds, min(GREY.opening_reach * radius, max(min(height.shape) / 2 - 3, 2 * radius))
    )


def covered(shape: Shape, points: Array, reach: float) -> Array:
    """The voxels within `reach` of any of the points."""
    marks = np.zeros((1, *shape)[-3:], np.uint8)
    following.mark(marks, np.pad(points, [(0, 0), (3 - len(shape), 0)]), float(reach), 1)
    return marks.view(bool).reshape(shape)


def _sections(values: Array, smooth: Array, height: Array, appearance: Appearance) -> Found:
    centres = ridges.summits(height, GREY.faintest_section * TYPICAL, max(GREY.sections_apart * appearance.radius, 1.5))
    centres = _one_each(centres, height, appearance.radius)
    across = profiles.of_sections(values, smooth, centres, appearance.radius, appearance.floor)
    kept = (
        (across.roundness > GREY.least_roundness / 2)
        & (across.lead > 2 * GREY.least_lead)
        & _rises(across, appearance, _DIM[2])
    )
    return Found(
        Polylines.of_points(centres[kept]), CrossSections(*(column[kept] for column in across)), smooth, height
    )


def _rises(across: CrossSections, appearance: Appearance, share: float) -> Array:
    """Among close neighbours, the matrix itself is not seen."""
    return across.crest - np.minimum(across.matrix, appearance.matrix) > (
        share * appearance.rise if appearance.rise else -np.inf
    )


def _one_each(peaks: Array, height: Array, radius: float) -> Array:
    """The section of a slanting fibre is long, and may have several peaks with no dip between them."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    a, b = KDTree(peaks).query_pairs(GREY.slanting_reach * radius, output_type="ndarray").T
    way = gap_linking.looked_up(height, np.linspace(peaks[a], peaks[b], 11))
    level = way.min(axis=0) > GREY.slanting_dip * np.minimum(way[0], way[-1])
    count, which = connected_components(
        coo_array((level[level], (a[level], b[level])), (len(peaks),) * 2), directed=False
    )
    return np.column_stack([np.bincount(which, column, count) for column in peaks.T]) / np.bincount(which)[:, None]
