"""Look for poor planes at every place and angle: through the whole section, then through halves and quarters of it.

A plane is held against the planes on both sides of it, and must be poorer than either. A mould, a slope or a step in
the intensity therefore makes none. A coarse stack of planes gives candidates, which are then turned and moved.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from fibremap.defects.parameters import PLANES
from fibremap.defects.planes import counting
from fibremap.defects.planes.columns import Column, extent
from fibremap.defects.planes.counting import Stack
from fibremap.defects.planes.dips import Dip, EvenSpecimen, WallShare, grid, refined, scored, thickest
from kdecore.arrays import Array

MOST_FIBRES = 20_000
"""In one column."""
_DISTINCT = np.array([0.2, 0.36])
"""Planes count as separate tests if they lie these shares of a slab's thickness and a fibre's extent apart. They are
set by simulation."""


def _candidates(whole: Column, width: float, even: EvenSpecimen, close_look: tuple[float, int, float]) -> list[Dip]:
    starts, sides = np.arange(0, 1.01 - width, width / 2), np.array([width, width if whole.d == 3 else 1])
    work, found, columns = max(even.work, PLANES.least_work) / len(starts) ** (whole.d - 1), [], []
    for v in starts:
        strip = whole.part(np.array([v, 0]), np.array([v + width, 1]))
        for w in starts if whole.d == 3 else [0]:
            column = strip.part(np.array([v, w]), sides + np.array([v, w]), MOST_FIBRES)
            count = min((work / (len(column.fibres) + PLANES.stack_cost)) ** (1 / (whole.d - 1)), PLANES.most_slopes)
            found += _coarse(column, count, even)
            columns.append((len(column.fibres) * (2 - abs(column.middle - 0.5).max()), v, w, count))
    # Short fibres leave a joint so sharp that those slopes miss it. One full column, with all the slopes that it
    # takes, meets any joint that runs right through.
    (close, most, needed), (_, v, w, count) = close_look, max(columns)
    if width == close and needed > count:
        found += _coarse(whole.part(np.array([v, w]), sides + np.array([v, w]), most), needed, even)
    return sorted(found, key=lambda dip: (not dip.is_break, -dip.score))


def _close_look(whole: Column, even: EvenSpecimen) -> tuple[float, int, float]:
    """The narrowest width of column that shows a joint, the fibres that it needs, and the slopes along each axis."""
    share = extent(whole.fibres) / max(whole.depth, 1e-9)
    most = min(int(PLANES.close_bundles * even.bundles / max(share, 1e-9)), len(whole.fibres))
    width = min(w for w in PLANES.widths if w == 1 or len(whole.fibres) * w ** (whole.d - 1) >= most / 2)
    needed = PLANES.close_slopes * width / max(extent(whole.fibres), 1e-9)
    affordable = PLANES.close_work if whole.axis == even.loaded else 2 * max(even.work, PLANES.least_work)
    return width, most, needed if needed ** (whole.d - 1) * (most + PLANES.stack_cost) <= affordable else 0


def resolves(whole: Column, even: EvenSpecimen) -> bool:
    """Whether the fibres are long enough, beside the specimen, for a joint to be met at every angle."""
    return _close_look(whole, even)[2] > 0


def found(
    whole: Column, even: EvenSpecimen, alpha: float, known: list[Dip], walls: WallShare | None
) -> Iterator[tuple[Dip, float]]:
    """The dips across an axis that are more than chance, with their p-values. The caller adds to those `known`."""
    close_look = _close_look(whole, even)
    for width, share in zip(PLANES.widths, PLANES.shares, strict=True):
        columns = (2 / width - 1) ** (whole.d - 1) * whole.d / share
        fresh = (
            dip for dip in _candidates(whole, width, even, close_look) if not any(_is_at(dip, old) for old in known)
        )
        for rough in itertools.islice(fresh, PLANES.most_tried):
            if rough.score * rough.without(even.voids) < PLANES.promising_score:
                continue
            fewest = columns * tests(rough.column, 2 * rough.thickness, 2 * rough.extent)
            dip = refined(rough, even, needed=-ndtri(alpha / fewest))
            among, rays = (
                columns * tests(dip.column, dip.thickness, dip.extent),
                len(dip.column.met(dip.column.rays, dip.slopes, dip.offset)),
            )
            if not rays or among * ndtr(-dip.score) > alpha:
                continue
            usual = min(walls.least_share(dip) if walls else 1, dip.turned)
            least = max(usual - PLANES.area_error * (1 - dip.column.depth) / np.sqrt(rays), 0)
            score = dip.score * max(dip.against(1, least), 0) * dip.without(even.voids)
            if (chance := -np.expm1(-among * ndtr(-score))) <= alpha:
                yield dip, max(float(chance), 1e-300)


def tests(column: Column, thickness: float, across: float) -> float:
    """About how many separate planes of a column there are, for slabs this thick and fibres this far `across`."""
    per_offset = 1 / max(_DISTINCT @ [thickness, across], 1e-4)
    return float((1 + per_offset) * (1 + per_offset * column.widths / 2).prod())


def _coarse(column: Column, most_slopes: float, even: EvenSpecimen) -> list[Dip]:
    n, limit, width = len(column.fibres), thickest(column), column.widths[0]
    mean = extent(column.fibres)
    if min(n, n * (limit + mean) / max(column.depth, 1e-9)) < PLANES.fewest_bundles * even.bundles or not len(
        column.rays
    ):
        return []
    holding = PLANES.fewest_bundles * even.bundles * column.depth / n - mean
    detail = max(mean / 3, holding)
    count = int(max(min(width / detail + 1, most_slopes), PLANES.fewest_slopes))
    step, beyond = (
        max(width / count / 4, min(detail, limit) / 2, 0 if mean else PLANES.finest_step),
        column.widths.sum() / 2,
    )
    thinnest = max(step, mean / 2, (holding - mean) / 2)
    slabs = thinnest * 2.0 ** np.arange(max(np.log2(2.5 * limit / thinnest), 1))
    thicknesses = np.append(0, slabs) if mean else slabs
    slopes = grid(column, np.zeros(2), 1, count)
    stacks = [
        Stack.over(some, -beyond, 1 + beyond, step)
        for some in np.array_split(slopes, len(slopes) // PLANES.slopes_at_once + 1)
    ]

    def clearest(tried: Array) -> list[Dip]:
        return [
            dip
            for stack in stacks
            for dip in _clearest(column, stack, scored(column, stack, tried, even, PLANES.promising_score))
        ]

    found = clearest(thicknesses)
    if found and mean and width == 1:  # a joint may hide in the thicker slab that it leaves poor
        found += [dip for dip in clearest(np.zeros(1)) if dip.is_break]
    return [replace(dip, slope_error=1 / count) for dip in found if dip.thickness <= limit + step or dip.is_break]


def _clearest(column: Column, stack: Stack, dips: counting.Dips) -> Iterator[Dip]:
    scores = dips.score.copy()
    for _ in range(PLANES.most_tried):
        if scores.max() < PLANES.promising_score:
            break
        yield (dip := Dip.at(column, stack, dips, int(scores.argmax())))
        # Planes that cross it at a slight angle are the same dip.
        apart = abs(stack.slopes - dip.slopes) @ column.widths
        scores[abs(stack.offsets - dip.offset) < (dip.span / 2 + stack.step + apart / 2)[:, None]] = 0


def _is_at(dip: Dip, old: Dip) -> bool:
    """Whether a plane runs into one that is known, within the part of the section that both have."""
    lo, hi = np.maximum(dip.column.lo, old.column.lo), np.minimum(dip.column.hi, old.column.hi)
    if (lo >= hi).any():
        return False
    shared = replace(dip.column, lo=lo, hi=hi)
    apart = abs(dip.slopes - old.slopes) @ shared.widths / 2
    return bool(abs(dip.moved(shared).offset - old.moved(shared).offset) < max(dip.span, old.span) / 2 + apart / 2)
