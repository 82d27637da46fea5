"""Poor planes: how far each reaches across the section, and whether it is a plane at all."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from fibremap.defects.parameters import PLANES
from fibremap.defects.planes import search
from fibremap.defects.planes.columns import Balls, Column
from fibremap.defects.planes.counting import POOR, Stack
from fibremap.defects.planes.dips import Dip, EvenSpecimen, WallShare, refined, thickened, thickest
from kdecore.arrays import Array, Readable
from kdecore.partial_sums import packed
from kdecore.windows import Window
from kdecore.workspace import Workspace

_CELLS = 12
"""Along each side of the section. A plane covers a rectangle of them."""
_ROUNDS = (3, 6)
_CORNERS = 24


class PoorPlane(NamedTuple):
    """Places and lengths are the window's."""

    p_value: float
    score: float
    observed: float
    expected: float
    thickness: float
    span: float
    """With the fibres' extent."""
    area: float
    share: float
    """Of the specimen's section in that plane."""
    centre: Array
    normal: Array
    corners: Array

    def covers(self, other: "PoorPlane") -> bool:
        """Whether the middle of another lies in this one, and they are about parallel."""
        near = abs((other.centre - self.centre) @ self.normal) < max(self.span, other.span) / 2
        lo, hi = self.corners.min(axis=0) - self.span, self.corners.max(axis=0) + self.span
        within = ((lo <= other.centre) & (other.centre <= hi)).all()
        return bool(near and within and abs(self.normal @ other.normal) > PLANES.parallel_cosine)


def find(space: Workspace, window: Window, ends: Readable, even: EvenSpecimen, alpha: float) -> list[PoorPlane]:
    """The clearest comes first. `ends` (n, 2 d) are of the fibres, or of a sample, in random order."""
    rows = space.map("planes", partial(_across, window, ends, even, alpha), range(window.ndim))
    planes: list[PoorPlane] = []
    for plane in sorted((PoorPlane(*row.item()) for part in rows for row in part), key=lambda p: -p.score):
        if not any(old.covers(plane) for old in planes):
            planes.append(plane._replace(corners=np.array(list(dict.fromkeys(map(tuple, plane.corners))))))
    return planes


def _across(window: Window, ends: Readable, even: EvenSpecimen, alpha: float, axis: int) -> Array:
    whole, rows = Column.of(window, axis, np.reshape(ends[:], (-1, 2, window.ndim))), []
    walls = even.walls(whole) if even.walls else None
    known: list[Dip] = []

    for first, chance in search.found(whole, even, alpha, known, walls):
        dip = first
        for rounds in _ROUNDS:  # a plane that is known in part may be a little off in the rest
            dip = refined(dip.moved(whole.part(*_rectangle(whole, dip), 4 * search.MOST_FIBRES)), even, rounds)
        dip = dip if dip.score >= first.score or dip.is_break else first
        thick = dip if dip.is_break else thickened(dip, even)
        if (dip.is_break or thick.thickness <= thickest(dip.column)) and _is_defect(dip, even, walls):
            rows.append(packed(_described(whole, dip, chance)))
            known.append(dip)
        else:
            known.append(thickened(dip, even) if dip.is_break else thick)
    return np.concatenate(rows) if rows else np.zeros(0)


def _is_defect(dip: Dip, even: EvenSpecimen, walls: WallShare | None) -> bool:
    """Whether neither a void, nor rich layers beside it, nor a mould, nor the fibres' directions account for it."""
    is_own = dip.without(even.voids) > 0 and _is_poor(dip, even.clumps)
    return is_own and dip.observed <= POOR * dip.expected * min(walls.share(dip) if walls else 1, dip.turned)


def _rectangle(whole: Column, dip: Dip) -> tuple[Array, Array]:
    """The part of the section in which the fibres of a slab are most clearly too few."""
    plane, cells = dip.moved(whole), (_CELLS, _CELLS if whole.d == 3 else 1)

    def summed(points: Array) -> Array:
        """Over every rectangle: by first and last edge along v, and along w."""
        counts = np.histogramdd(np.clip(points[:, 1:], 0, 1), cells, [(0, 1)] * 2)[0]
        sums = np.pad(counts.cumsum(axis=0).cumsum(axis=1), (1, 0))
        sums = sums[None] - sums[:, None]
        return sums[:, :, None] - sums[..., None]

    def within(points: Array) -> int:
        return int(((dip.column.lo <= points[:, 1:]) & (points[:, 1:] <= dip.column.hi)).all(axis=1).sum())

    rays = whole.met(whole.rays, plane.slopes, plane.offset)
    held = len(whole.part(dip.column.lo, dip.column.hi).fibres) / max(len(dip.column.fibres), 1)
    observed = summed(whole.met(whole.fibres, plane.slopes, plane.offset, plane.thickness))
    expected = summed(rays) * dip.expected * held / max(within(rays), 1)
    poor = np.triu(np.ones(observed.shape[:2], bool))[..., None, None] & (observed >= 0) & (observed < expected)
    deviance = np.where(
        poor, 2 * (expected - observed + xlogy(observed, abs(observed) / np.maximum(expected, 1e-9))), 0
    )
    if deviance.max() < deviance[0, -1, 0, -1] + PLANES.partial_deviance:
        return np.zeros(2), np.ones(2)
    v0, v1, w0, w1 = np.unravel_index(deviance.argmax(), deviance.shape)
    return np.divide([v0, w0], cells), np.divide([v1, w1], cells)


def _is_poor(dip: Dip, clumps: Balls) -> bool:
    column, beyond = dip.column, dip.column.widths.sum() / 2
    stack = Stack.over(dip.slopes[None], -beyond, 1 + beyond, dip.thickness or 0.02)
    dense = tuple(clump for clump in clumps if clump[-1] > PLANES.ball_ratio)
    fibres = column.fibres[column.outside(column.fibres.mean(axis=1), dense)]
    (begun, ended), rays = stack.sums(column, fibres)[0][0], stack.crossing(column, column.rays)[0]
    observed, room = (begun[1:] - ended[:-1], (rays[1:] + rays[:-1]) / 2) if dip.thickness else (begun - ended, rays)
    usual = np.quantile(observed / np.maximum(room, 1), PLANES.usual_quantile, weights=room, method="inverted_cdf")
    return bool(dip.observed <= PLANES.of_usual * usual * len(column.met(column.rays, dip.slopes, dip.offset)))


def _described(whole: Column, dip: Dip, chance: float) -> PoorPlane:
    column, plane = whole.part(dip.column.lo, dip.column.hi), dip.moved(whole)
    points, steepness = column.met(column.rays, dip.slopes, dip.offset), column.steepness(dip.slopes)
    turns = np.linspace(0, 2 * np.pi, _CORNERS, endpoint=False) + 0.1
    corners = points[np.argmax(points[:, 1:] @ np.array([np.cos(turns), np.sin(turns)]), axis=0)]
    normal, held = column.normal(dip.slopes), len(column.fibres) / max(len(dip.column.fibres), 1)
    return PoorPlane(
        p_value=chance,
        score=dip.score,
        observed=dip.observed * held,
        expected=dip.expected * held,
        thickness=dip.thickness / steepness,
        span=dip.span / steepness,
        area=column.area(dip.slopes, len(points)),
        share=min(len(points) / len(whole.met(whole.rays, plane.slopes, plane.offset)), 1),
        centre=column.places(points.mean(axis=0)),
        normal=normal * np.sign(normal[np.argmax(abs(normal))]),
        corners=column.places(corners),
    )
