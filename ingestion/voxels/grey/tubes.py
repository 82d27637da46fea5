"""The fibres in one block of grey values, in which they are bright. Places are voxel indices in z, y, x order."""

from dataclasses import dataclass

import numpy as np

from ingestion.voxels import following, mending, ridges
from ingestion.voxels.grey import profiles, ridge_image
from ingestion.voxels.grey.profiles import Profiles
from ingestion.voxels.grey.ridge_image import TYPICAL
from kdecore.arrays import Array, Shape

_SEED = 0.65
"""Of a typical ridge's height."""
_MENDING_RADIUS = 0.8
"""Of the fibres' own."""
_ROUND, _LEAD = 0.2, -0.15
"""The least `roundness` and `lead` of a fibre."""
_UNLIKE, _SLENDER = 1.35, 12
"""A fibre that is this many times as thick or bright as most is at least this many radii long."""
_LASTING = 4
"""Radii, both ways."""
_FAINT = 0.4
"""A section has this share of a typical one's height."""
_DIM = {2: 0.55, 3: 0.25}
"""A fibre has this share of a typical one's rise. In 2D nothing else tells it from noise."""
_CUPPED = 0.15
"""Of that rise."""
_SLANT, _DIP = 5, 0.85
"""Peaks within this many radii are one section if the ridge between them keeps this share of their height."""
_APART = 1.6
"""Radii. Two sections lie no nearer."""


@dataclass(frozen=True)
class Look:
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
        return self.matrix - _CUPPED * self.rise if self.rise else -np.inf


@dataclass(frozen=True)
class Found:
    lines: list[Array]
    """Points about a voxel apart along each fibre; in 2D, its one point."""
    across: Profiles
    smooth: Array
    height: Array


def find(values: Array, look: Look, seeds: Array | None = None, smooth: Array | None = None) -> Found:
    """The outermost voxels of `values` are only looked at. `seeds` are flat indices, with the best first."""
    smooth = ridge_image.smoothed(values, look.radius) if smooth is None else smooth
    height = ridge_image.heights(smooth, look.radius, look.ridge)
    if values.ndim == 2:
        return _sections(values, smooth, height, look)
    seeds = ridges.peaks(height, np.flatnonzero(height > _SEED * TYPICAL), 1) if seeds is None else seeds
    depth = np.full(height.shape, round(ridges.FACE * look.radius), np.uint8)
    radius = max(_MENDING_RADIUS * look.radius, following.LEAST_RADIUS)
    lines = following.lines(height, depth, seeds, TYPICAL)
    lines = mending.mended(lines, height, TYPICAL, radius, look.length, stiff=look.stiff)
    across = profiles.of_lines(values, smooth, lines, look.radius, look.floor)
    kept = np.flatnonzero(_are_fibres(across, np.array([len(line) for line in lines]), look))
    across = Profiles(*(column[kept] for column in across))
    lines = mending.finished([lines[k] for k in kept], smooth, (across.crest + across.matrix) / 2, radius)
    return Found(lines, across, smooth, height)


def with_thick(values: Array, thin: Found, look: Look, thick: Look) -> Found:
    """Those of a thicker kind take the place of the `thin` lines that run inside them."""
    found = find(values, thick)
    own = np.flatnonzero(found.across.radius > np.sqrt(look.radius * thick.radius))
    inside = covered(values.shape, lines := [found.lines[k] for k in own], thick.radius + 1)
    kept = np.flatnonzero([mending.looked_up(inside, line).mean() < 1 / 2 for line in thin.lines])
    across = Profiles(*(np.append(a[kept], b[own]) for a, b in zip(thin.across, found.across, strict=True)))
    return Found(
        [thin.lines[k] for k in kept] + lines, across, thin.smooth, np.where(inside, found.height, thin.height)
    )


def _are_fibres(across: Profiles, strides: Array, look: Look) -> Array:
    """A short line that is thicker or brighter than a fibre runs through a few grains, or pores."""
    unlike = (across.radius > _UNLIKE * look.radius) | (across.crest - across.matrix > _UNLIKE * (look.rise or np.inf))
    stout = unlike & (strides * following.stride(look.radius) < _SLENDER * across.radius)
    return (across.roundness > _ROUND) & (across.lead > _LEAD) & _rises(across, look, _DIM[3]) & ~stout


def lasting(height: Array, seeds: Array, radius: float) -> Array:
    """The height that a ridge keeps on a straight line through each seed. That of a grain or a pore keeps none."""
    return following.lasting(height, seeds, min(_LASTING * radius, max(min(height.shape) / 2 - 3, 2 * radius)))


def covered(shape: Shape, lines: list[Array], reach: float) -> Array:
    """The voxels within `reach` of a point of the lines."""
    marks, points = np.zeros((1, *shape)[-3:], np.uint8), np.vstack([np.zeros((0, len(shape))), *lines])
    following.mark(marks, np.pad(points, [(0, 0), (3 - len(shape), 0)]), float(reach), 1)
    return marks.view(bool).reshape(shape)


def _sections(values: Array, smooth: Array, height: Array, look: Look) -> Found:
    centres = ridges.summits(height, _FAINT * TYPICAL, max(_APART * look.radius, 1.5))
    centres = _one_each(centres, height, look.radius)
    across = profiles.of_sections(values, smooth, centres, look.radius, look.floor)
    kept = (across.roundness > _ROUND / 2) & (across.lead > 2 * _LEAD) & _rises(across, look, _DIM[2])
    return Found(list(centres[kept, None]), Profiles(*(column[kept] for column in across)), smooth, height)


def _rises(across: Profiles, look: Look, share: float) -> Array:
    """Among close neighbours, the matrix itself is not seen."""
    return across.crest - np.minimum(across.matrix, look.matrix) > (share * look.rise if look.rise else -np.inf)


def _one_each(peaks: Array, height: Array, radius: float) -> Array:
    """The section of a slanting fibre is long, and may have several peaks with no dip between them."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    a, b = KDTree(peaks).query_pairs(_SLANT * radius, output_type="ndarray").T
    way = mending.looked_up(height, np.linspace(peaks[a], peaks[b], 11))
    level = way.min(axis=0) > _DIP * np.minimum(way[0], way[-1])
    count, which = connected_components(
        coo_array((level[level], (a[level], b[level])), (len(peaks),) * 2), directed=False
    )
    return np.column_stack([np.bincount(which, column, count) for column in peaks.T]) / np.bincount(which)[:, None]
