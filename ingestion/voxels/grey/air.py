"""The air in a grey scan: around the specimen, in its pores, and the blank outside the field of view."""

from dataclasses import dataclass

import numpy as np

from ingestion.voxels.grey.overview import Overview
from ingestion.voxels.grey.survey import Survey
from ingestion.voxels.morphology import dilated, eroded
from ingestion.voxels.resampling import around
from ingestion.voxels.tracer import ridges
from kdecore.arrays import Array, Block, Readable, Shape, within

_DARK, _FEWEST_DARK = 6, 5
"""Air lies this many spreads below the matrix, at so many places of the overview."""
_DARKEST, _PLATEAU = 0.03, 0.6
"""Down to this quantile of those, the last quarter of the way holds this share of what the one before it does."""
_APART = 3
"""Or this many times as much, where it lies only as far below the matrix as noise requires."""
_TAIL = 1.5
_QUIET, _MOST_WIDTH = 9, 3
"""Voxels are smoothed until air lies this many times their noise below the matrix, over at most this many."""
_ON_RIM, _AROUND = 0.6, (0.05, 0.97)
"""The air of an inverted scan takes up this share of the field's rim, and between these shares of the field."""
_STEEL = 1.5
"""Steel stands at least this many times as far from the matrix as air does."""
_WIDER = 1.8
"""Among dark fibres, or those with fringes, a pore holds a cube this many times as wide as they are."""


@dataclass(frozen=True)
class Air:
    """Whether each voxel is air."""

    scan: Readable
    sign: int
    """-1 if the scan is inverted, so that air is bright."""
    matrix: float
    depth: float | None
    """From the matrix's grey value to that of air; None if the scan shows none."""
    blank: float | None
    width: float
    """Of the Gaussian against noise; 0 for none."""
    noise: float
    """About the most that it leaves, as a share of the depth."""
    narrowest: Shape | None
    """Where the fibres or their fringes are as dark as air: the box that a pore holds, and they do not."""

    @classmethod
    def of(cls, scan: Readable, overview: Overview, survey: Survey) -> "Air":
        matrix, steps = survey.cubes.sign * survey.appearance.matrix, survey.cubes.steps
        spread = max(survey.spread, overview.noise / 3)
        # In a scan with no noise, the corners may just be matrix.
        blank = None if overview.blank is None or abs(overview.blank - matrix) <= spread else overview.blank
        depth, spread = _depth(overview.means - matrix, spread, overview.noise)
        above, spread_above = _depth(matrix - overview.means, max(survey.spread, overview.noise / 3), overview.noise)
        sign = 1
        # Dark polymer in a dense sleeve looks much the same, but stands out less than steel does.
        is_steel = survey.cubes.sign < 0 and survey.peak - survey.appearance.matrix > _STEEL * (above or 0)
        if above and (is_steel or not depth) and surrounds(overview.means - matrix, above / 2):
            sign, depth, spread = -1, above, spread_above
        if not depth and blank is not None and blank < overview.beside_blank < (blank + matrix) / 2:
            depth = matrix - blank  # the values fade into it, so it is air that the export has clipped
        excess = _QUIET * max(overview.noise, spread) / depth if depth else 0
        width = float(np.clip(excess ** (2 / len(steps)) / 2.5, 0.6, _MOST_WIDTH)) * (excess > 1)
        box = tuple(int(n) for n in np.ceil(_WIDER * survey.appearance.radius * steps - 0.5) * 2 + 1)
        like_air = survey.cubes.sign != sign or survey.fringed
        return cls(
            scan,
            sign,
            matrix,
            depth,
            blank,
            width,
            min(overview.noise / (depth or np.inf), 1 / _QUIET),
            box if like_air else None,
        )

    @property
    def shape(self) -> Shape:
        return self.scan.shape

    @property
    def halo(self) -> int:
        return int(2.5 * self.width + 1) + 2 * max(self.narrowest or [1])

    def __getitem__(self, block: Block) -> Array:
        wide = around(block, self.halo, self.shape, beyond=0)
        values, blank = self.values(wide)
        return self.among(self.half_way(values), blank, wide)[within(block, wide)]

    def values(self, block: Block) -> tuple[Array, Array]:
        """By how much each voxel is denser than the matrix, once smoothed; and whether it is outside the field."""
        raw = self.scan[block]
        values, blank = raw.astype(np.float32, order="C"), np.zeros(raw.shape, bool)
        values -= np.float32(self.matrix)
        if self.sign < 0:
            np.negative(values, out=values)
        if self.blank is not None and (same := raw == self.blank).any():
            blank = same & (np.roll(same, 1, -1) | np.roll(same, -1, -1))
            blank &= np.roll(same, 1, -2) | np.roll(same, -1, -2)
            values[blank] = -(self.depth or 0)
        return ridges.smoothed(values, self.width) if self.width else values, blank

    def half_way(self, values: Array) -> Array:
        """Which of some `values` are nearer to air than to the matrix."""
        return values < -self.depth / 2 if self.depth else np.zeros(values.shape, bool)

    def among(self, dark: Array, blank: Array, block: Block) -> Array:
        """Which of the `dark` voxels of a block are air, with those that are `blank`."""
        if self.narrowest and dark.any():
            at_side = [(s.start == 0, s.stop == n) for s, n in zip(block, self.shape, strict=True)]
            dark = dark & _wide(dark, self.narrowest, at_side)
        return dark | blank


def _depth(means: Array, spread: float, noise: float) -> tuple[float | None, float]:
    """How far below 0 the air lies, if there is any; and the spread of the matrix that it was told from."""
    if (level := _level(means, _DARK * spread, _PLATEAU, 0)) is None:
        # Cupping widens the spread, but leaves a gap above the air.
        level, spread = _level(means, _DARK * noise / 3, _APART, 2), noise
    return level and -2 * level, spread


def surrounds(means: Array, level: float) -> bool:
    """Whether the values above a level lie around the rest, out to the rim of the field of view."""
    rims = []
    for rows in (means, np.swapaxes(means, -1, -2)):
        for lines in (rows, rows[..., ::-1]):
            rims.append(np.take_along_axis(lines, np.isfinite(lines).argmax(axis=-1)[..., None], -1).ravel())
    rim, inside = (each[np.isfinite(each)] > level for each in (np.concatenate(rims), means))
    return bool(rim.mean() > _ON_RIM and _AROUND[0] < inside.mean() < _AROUND[1])


def _wide(air: Array, box: Shape, at_side: list[tuple[bool, bool]]) -> Array:
    """What lies around a place where `box` fits. Air at a side of the scan goes on beyond it."""
    pad = np.multiply(at_side, np.array(box)[:, None])
    if (core := eroded(np.pad(air, pad, "edge"), box)).any():
        core = dilated(core, np.multiply(box, 2) - 1)
    return core[tuple(slice(start, start + n) for start, n in zip(pad[:, 0], air.shape, strict=True))]


def _level(means: Array, below: float, plateau: float, least_gap: float) -> float | None:
    """Half way from the matrix, at 0, to air. That lies at least `least_gap` times `below` under it.

    Air has a value of its own. Fringes and shadows beside fibres have none: the darker, the fewer they are.
    """
    if len(dark := means[means < -below]) < _FEWEST_DARK:
        return None
    depth = dark / (darkest := np.quantile(dark, _DARKEST))
    deep = depth > 3 / 4
    if deep.sum() < plateau * np.count_nonzero((depth > 1 / 2) & ~deep) or -darkest < least_gap * below:
        return None
    level = float(np.median(dark[deep])) / 2
    if -darkest < _TAIL * below:  # in noise, only the darkest of the air has been seen
        level = float(np.median(means[means < level])) / 2
    return level
