"""Trace a whole grey scan, block by block, and measure how much of what is bright in it the traces explain."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ingestion.connected import across_blocks
from ingestion.connected.in_block import MOMENTS, SUM_X, VALUE, VOXELS, WIDTH
from ingestion.fibres import geometry
from ingestion.fibres.fibre_sizes import SizeFilter
from ingestion.placement import Scaling
from ingestion.voxels import joining, sums
from ingestion.voxels.grey import samples, tubes
from ingestion.voxels.grey.ridge_image import TYPICAL
from ingestion.voxels.grey.survey import Survey
from ingestion.voxels.grey.tubes import Found
from ingestion.voxels.morphology import dilated, eroded
from ingestion.voxels.resampling import around
from ingestion.voxels.sums import CROWDED, LENGTH, TRACED_WIDTH, Joined
from ingestion.voxels.tracer import gap_linking
from kdecore.arrays import Array, Block, within
from kdecore.workspace import TableList, Workspace

_HALO = 20
_RESAMPLED = 1.5
"""Where cubes are this many voxels wide, blocks have half the side, so that there are enough of them. With a
thick kind of fibre they have too, and twice the halo."""
_STRIDE = 3
"""Brightness is looked at in every so many cubes along each axis."""
_THICK, _SOLID = 7, 0.7
"""What holds a cube of this many radii is no fibre, but background; or a solid, if this share as bright as a fibre."""
_AIR = 1.5
"""Times a dark fibre's rise."""
_SKIN = 1.0
"""Cubes around a fibre that it explains."""
_GAP = 0.25
"""Of a typical ridge's height."""
_AXIS, _PROBED = 0.9, 1500
"""A fibre's axis has this share of the typical rise. So many places are probed for lines."""


class Bright(NamedTuple):
    """Volumes, in cubes."""

    explained: float
    rest: float
    missed: float
    """What of the rest looks as fibres do: as bright, or along a line."""
    solid: float


@dataclass(frozen=True)
class TracedScan:
    joined: Joined
    bright: Bright
    points: TableList
    """The `trace_rows` of each block, in the scan's voxels."""
    blocks: int


def measure(
    survey: Survey, like_air: bool, scaling: Scaling, size_filter: SizeFilter, cell: int, space: Workspace
) -> TracedScan:
    """`scaling` is that of the scan's voxels, and `cell` is in cubes. Fibres may be `like_air`, as polymer is."""
    shape, steps = survey.cubes.shape, survey.cubes.steps[::-1]
    of_cubes = scaling.in_cells(steps)
    tracer = _Tracer(
        survey, like_air, of_cubes, cell, *map(space.table_list, ("object sums by block", "traces", "brightness"))
    )
    chunks = joining.chunks(shape, joining.SIDE[len(shape)] // (1 + bool(steps.max() > _RESAMPLED or survey.thick)))
    parts = across_blocks.link(space, "object", shape, chunks, tracer)
    traces = (tracer.points, scaling.affine) if len(shape) == 3 else None
    joined = joining.joined(space, parts, tracer.tables, of_cubes, size_filter, sums.Cells(cell, shape), traces)
    bright = np.sum([tracer.bright[part.number][:] for part in parts], axis=(0, 1))
    return TracedScan(joined, Bright(*bright.tolist()), tracer.points, len(parts))


@dataclass(frozen=True)
class _Tracer:
    survey: Survey
    like_air: bool
    scaling: Scaling
    cell: int
    tables: TableList
    points: TableList
    bright: TableList

    def __call__(self, number: int, block: Block) -> tuple[Array, Array]:
        cubes = self.survey.cubes
        appearance, thick = self.survey.appearance, self.survey.thick
        wide = around(block, _HALO * (1 + bool(thick)), cubes.shape)
        found = tubes.find(values := cubes[wide], appearance)
        if thick:
            found = tubes.with_thick(values, found, appearance, thick)
        owner, here = found.lines.owner + 1, found.lines.points
        points = np.clip(here + sums.corner(wide), -0.49, np.subtract(cubes.shape, 0.51))
        inside = joining.lie_in(points, block)
        table = _as_voxels(owner, points, inside, found.across.radius, self.cell)
        if len(block) == 3:
            in_gap = gap_linking.looked_up(found.height, here) < _GAP * TYPICAL
            in_gap &= geometry.between(points, 0, np.subtract(cubes.shape, 1))
            table = np.vstack([table, joining.of_lines(owner, points, in_gap, block, self.scaling)])
        self.tables[number] = table
        self.points[number] = joining.trace_rows(owner, (points + 0.5) * cubes.steps - 0.5, inside)
        self.bright[number] = np.array([_bright(found, self.survey, within(block, wide), like_air=self.like_air)])
        sides = [min(s.stop + 1, n) - s.start for s, n in zip(block, cubes.shape, strict=True)]
        return _seams(owner, points - sums.corner(block), sides), np.ones(len(found.lines) + 1, bool)


def _as_voxels(owner: Array, points: Array, inside: Array, radii: Array, cell: int) -> Array:
    """The sums that a mask would give of round fibres, for each piece of a cell's length. In 2D, for each section."""
    d, last = points.shape[1], np.diff(owner, append=-1) != 0
    step = geometry.sizes(np.diff(points, axis=0, append=points[-1:])) * ~last
    share = (step + np.roll(step, 1))[inside] / 2 if d == 3 else np.ones(inside.sum())
    index, owner, places = np.flatnonzero(inside), owner[inside], np.pad(points[inside, ::-1], [(0, 0), (0, 3 - d)])
    starts = np.flatnonzero(np.diff(owner, prepend=0) | np.diff(index // cell, prepend=-1))
    table = np.zeros((len(starts), TRACED_WIDTH if d == 3 else LENGTH), np.int64)
    if len(starts):
        radius = radii[owner[starts] - 1, None]
        mean = np.add.reduceat(places, starts) / np.diff(starts, append=len(places))[:, None]
        # What is rounded off goes to the next piece.
        count = np.diff(np.rint(np.cumsum(np.pi * radius[:, 0] ** 2 * np.add.reduceat(share, starts))), prepend=0)[
            :, None
        ]
        first, (a, b) = np.rint(count * mean), geometry.PAIRS
        own = count * radius**2 / 4 * (np.equal(a, b) & np.less(a, d))
        table[:, VALUE], table[:, CROWDED], table[:, VOXELS], table[:, SUM_X:MOMENTS] = (
            owner[starts],
            1,
            count[:, 0],
            first,
        )
        table[:, MOMENTS:WIDTH] = np.rint(first[:, a] * first[:, b] / np.maximum(count, 1) + own)
    return table


def _seams(owner: Array, points: Array, sides: list[int]) -> Array:
    """An image that has each fibre's number where it passes the outermost planes, which other blocks share."""
    d, index = len(sides), np.rint(points).astype(int)
    near = geometry.between(index, -1, sides) & ~geometry.between(index, 2, np.subtract(sides, 3))
    image = np.zeros(np.add(sides, 4), np.min_scalar_type(owner.max(initial=0)))
    strides, owner = np.array(image.strides) // image.itemsize, owner[near]
    first = (index[near] + 1) @ strides
    for offset in sorted(np.ndindex((3,) * d), key=lambda offset: -abs(np.subtract(offset, 1)).sum()):
        image.ravel()[first + strides @ offset] = owner
    return image[(slice(2, -2),) * d]


def _bright(found: Found, survey: Survey, core: Block, *, like_air: bool) -> Bright:
    """Bright is what stands half as far above its background as a fibre does."""
    appearance, first = survey.appearance, np.array(sums.corner(core)) % _STRIDE
    rise, side = appearance.rise or 0, int(_THICK * appearance.radius / _STRIDE) // 2 * 2 + 3
    smooth = found.smooth[tuple(slice(k, None, _STRIDE) for k in first)] - np.float32(appearance.matrix)
    # A pore must not lower the background beside it.
    background = dilated(eroded(np.maximum(smooth, 0), side), side)
    bright, solid = smooth - background > survey.dim * rise / 2, background > _SOLID * rise
    if solid.any():  # with its rim
        solid = (smooth > rise / 2) & dilated(solid, side)
    near, reach = np.zeros_like(bright), np.ceil(2 * np.maximum(found.across.radius, appearance.radius)) / 2 + _SKIN
    for value in np.unique(reach):
        near |= tubes.covered(near.shape, (found.lines.taken(reach == value).points - first) / _STRIDE, value / _STRIDE)
    counted = np.zeros_like(bright)
    counted[tuple(slice(s.start // _STRIDE, -(-(s.stop - k) // _STRIDE)) for s, k in zip(core, first, strict=True))] = (
        True
    )
    bright &= counted

    def on_lines(places: Array) -> Array:
        flat = np.ravel_multi_index(tuple((places * _STRIDE + first).T), found.height.shape)
        return tubes.line_opening(found.height, flat, appearance.radius) > _GAP * TYPICAL

    def like_fibres(part: Array) -> Array:
        """The shares of a part that are as bright as a fibre's axis, and that lie on lines."""
        if not len(places := np.argwhere(part)):
            return np.zeros(2)
        some = places[samples.scattered(len(places), _PROBED)]
        return np.array([(smooth[part] > _AXIS * rise).mean(), on_lines(some).mean() if part.ndim == 3 else 1])

    if like_air:  # air and pores stand out too, so only lines count, away from what is darker
        bright &= ~dilated(smooth > _AIR * rise, 3)
        if bright.ndim == 3:
            bright[bright] = on_lines(np.argwhere(bright))
    rest, is_solid = bright & ~near & ~solid, counted & solid & ~near & (not like_air)  # what is solid and dark is air
    # A dense stone is neither. Fibres that were missed would be either as often as the traced ones are.
    missed = min((like_fibres(rest) / np.maximum(like_fibres(bright & near), 0.1)).max(), 1)
    explained, others, solids = (float(_STRIDE**rest.ndim * part.sum()) for part in (bright & near, rest, is_solid))
    return Bright(explained, others, others * missed, solids)
