"""The air in a grey scan: around the specimen, in its pores, and the blank outside the field of view."""

from dataclasses import dataclass
from functools import partial
from math import prod

import numpy as np

from ingestion.voxels.grey.overview import Overview
from ingestion.voxels.grey.survey import Survey
from ingestion.voxels.morphology import dilated, eroded
from ingestion.voxels.resampling import Resampled, around
from ingestion.voxels.tracer import ridges
from kdecore.arrays import Array, Block, Readable, Shape, Stored, blocks, within
from kdecore.workspace import Workspace

_DARK, _FEWEST_DARK = 6, 5
"""Air lies this many spreads below the matrix, at so many places of the overview."""
_DARKEST, _PLATEAU = 0.03, 0.6
"""Down to this quantile of those, the last quarter of the way holds this share of what the one before it does."""
_APART = 3
"""Or this many times as much, where it lies only as far below the matrix as noise requires."""
_TAIL = 1.5
_QUIET, _MOST_WIDTH = 9, 3
"""Voxels are smoothed until air lies this many times their noise below the matrix, over at most this many."""
_CELLS, _LEAST_ALONG = 2**21, 48
_BLOCK = {2: 2048, 3: 192}
_WIDER = {False: 1.3, True: 1.8}
"""Among dark fibres, or those with fringes, a pore holds a cube this many times as wide as they are."""


@dataclass(frozen=True)
class Air:
    """Whether each voxel is air."""

    scan: Readable
    level: float | None
    """Half way from the matrix to air; None if the scan shows none."""
    blank: float | None
    width: float
    """Of the Gaussian against noise; 0 for none."""
    narrowest: Shape | None
    """Where the fibres or their fringes are dark too: the box that a pore holds, and they do not."""

    @classmethod
    def of(cls, scan: Readable, overview: Overview, survey: Survey) -> "Air":
        matrix, steps = survey.cubes.sign * survey.appearance.matrix, survey.cubes.steps
        spread = max(survey.spread, overview.noise / 3)
        level, width = _level(overview.means, matrix, _DARK * spread, _PLATEAU, 0), 0.0
        if level is None:  # cupping widens the spread, but leaves a gap above the air
            level = _level(overview.means, matrix, _DARK * overview.noise / 3, _APART, 2)
            spread = overview.noise
        if level is not None:
            excess = _QUIET * max(overview.noise, spread) / (2 * (matrix - level))
            width = float(np.clip(excess ** (2 / len(steps)) / 2.5, 0.6, _MOST_WIDTH)) * (excess > 1)
        # In a scan with no noise, the corners may just be matrix.
        blank = None if overview.blank is None or abs(overview.blank - matrix) <= spread else overview.blank
        box = tuple(int(n) for n in np.ceil(_WIDER[survey.fringed] * survey.appearance.radius * steps - 0.5) * 2 + 1)
        return cls(scan, level, blank, width, box if survey.cubes.sign < 0 or survey.fringed else None)

    @property
    def shape(self) -> Shape:
        return self.scan.shape

    def __getitem__(self, block: Block) -> Array:
        wide = around(block, int(2.5 * self.width + 1) + 2 * max(self.narrowest or [1]), self.shape, beyond=0)
        values = self.scan[wide]
        air = np.zeros(values.shape, bool)
        if self.level is not None:
            air = (ridges.smoothed(values, self.width) if self.width else values) < self.level
        if self.narrowest and air.any():
            air &= _wide(
                air, self.narrowest, [(s.start == 0, s.stop == n) for s, n in zip(wide, self.shape, strict=True)]
            )
        if self.blank is not None:
            same = values == self.blank
            air |= (
                same & (np.roll(same, 1, -1) | np.roll(same, -1, -1)) & (np.roll(same, 1, -2) | np.roll(same, -1, -2))
            )
        return air[within(block, wide)]

    def shares(self, space: Workspace) -> Array:
        """In cells that fill the scan."""
        side = (prod(self.shape) / _CELLS) ** (1 / len(self.shape))
        shape = tuple(min(max(round(n / side), _LEAST_ALONG), n) for n in self.shape)
        if self.level is None and self.blank is None:
            return np.zeros(shape, np.float32)
        cells = Resampled(self, shape)
        chunks = tuple(int(n) for n in np.clip(_BLOCK[len(shape)] / cells.steps, 1, shape))
        out = space.array("air", shape, chunks)
        space.map("find the air", partial(_write, cells, out), blocks(shape, chunks))
        return np.asarray(out[tuple(slice(0, n) for n in shape)])


def _wide(air: Array, box: Shape, at_side: list[tuple[bool, bool]]) -> Array:
    """What lies around a place where `box` fits. Air at a side of the scan goes on beyond it."""
    pad = np.multiply(at_side, np.array(box)[:, None])
    if (core := eroded(np.pad(air, pad, "edge"), box)).any():
        core = dilated(core, np.multiply(box, 2) - 1)
    return core[tuple(slice(start, start + n) for start, n in zip(pad[:, 0], air.shape, strict=True))]


def _level(means: Array, matrix: float, below: float, plateau: float, least_gap: float) -> float | None:
    """Air has a value of its own. Fringes and shadows beside fibres have none: the darker, the fewer they are.

    It lies at least `least_gap` times `below` under the matrix.
    """
    if len(dark := means[means < matrix - below]) < _FEWEST_DARK:
        return None
    depth = (matrix - dark) / (gap := matrix - np.quantile(dark, _DARKEST))
    deep = depth > 3 / 4
    if deep.sum() < plateau * np.count_nonzero((depth > 1 / 2) & ~deep) or gap < least_gap * below:
        return None
    level = (matrix + float(np.median(dark[deep]))) / 2
    if gap < _TAIL * below:  # in noise, only the darkest of the air has been seen
        level = (matrix + float(np.median(means[means < level]))) / 2
    return level


def _write(cells: Resampled, out: Stored, block: Block) -> None:
    out[block] = cells[block]
