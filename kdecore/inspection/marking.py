"""Mark the places that are poor or rich, from the smallest scale to the largest.

A strong defect is significant at every large scale, far beyond its edge. So what has been marked is
cut out, and a larger scale adds only what the remaining fibres bear out. A place is only ever found
by the test on all fibres; the cut decides the outline.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from kdecore import separable, smoothing
from kdecore.arrays import Array, Block
from kdecore.inspection.scan import Scale, Scan
from kdecore.lattice import Field, nodes, positions
from kdecore.pattern import Pattern, coarsened
from kdecore.workspace import fill, total

GROWN = 1e-3
"""The size of a mark that only belongs to the outline. A significant one is -log10 of its p-value, plus 1."""
_OUTLINE = 1.5
"""The score, among the remaining fibres, of a place that joins an outline."""
_FRINGE = 0.2
"""The cut reaches beyond the outline, to this share of the deviation, so that no faint rim is left to find."""
_BULK = 0.1
"""A void makes the rest of a specimen a little richer than its mean. Up to this much, that is no zone."""


@dataclass(frozen=True)
class _Rest:
    """The pattern with the marked places cut out, and its mean relative to the specimen's."""

    field: Field
    mean: float


def mark(pattern: Pattern, scan: Scan, alpha: float) -> Field | None:
    """Negative marks are poor and positive ones rich. None if there are none."""
    space, binned, marks, rest = pattern.space, pattern.at(scan.level), None, None
    for number, scale in enumerate(scan.scales):
        name, shape = f"scan {number}", nodes(scale.level)
        if rest:
            rest = _Rest(coarsened(space, f"{name} rest", rest.field, scale.level), rest.mean)
        work = partial(_test, scan, scale, scan.threshold(scale, alpha), pattern.at(scale.level), rest)
        tested = Field(fill(space, name, 6, shape, work), scale.level)
        if not total(space, f"{name} found", shape, partial(_sums, tested, 4)).any():
            continue
        outline = Field(fill(space, f"{name} outline", 3, shape, partial(_outline, tested, scale)), scale.level)
        marks = Field(
            fill(space, f"{name} marks", 3, nodes(scan.level), partial(_marks, binned, outline, marks)), scan.level
        )
        points, window = total(space, f"{name} left", nodes(scan.level), partial(_sums, marks, 2))
        rest = _Rest(marks, round(float(np.clip(points / max(window, 1e-30) * scan.fill, 1 - _BULK, 1 + _BULK)), 6))
    return marks


def _sums(field: Field, channels: int, block: Block) -> Array:
    return abs(np.asarray(field.values[:channels, *block])).reshape(channels, -1).sum(axis=1, dtype=np.float64)


def _test(scan: Scan, scale: Scale, threshold: float, binned: Field, rest: _Rest | None, block: Block) -> Array:
    """Where poor places are found and their depth; the same for rich ones; the deviation that may join; the mark."""
    counts = scan.counts(binned, scale, block)
    z = scan.score(counts.ratio, counts.count)
    deviation, z_left = counts.ratio - 1, z
    found = (abs(z) >= threshold) & (binned.read(block)[1] > 0)
    if rest:
        left = scan.counts(rest.field, scale, block)
        whole, deviation = deviation, np.where(left.count > 0, left.ratio / rest.mean - 1, 0)
        z_left = scan.score(deviation + 1, left.count)
        found &= (z_left * np.sign(z) >= threshold) & (deviation * whole >= 0.5 * whole**2)
    out = np.zeros((6, *z.shape), np.float32)
    # A place that only just passes the threshold was helped by noise. An empty one cannot have been.
    depth = abs(deviation) * (
        1 - 0.4 * np.sqrt(np.minimum(counts.ratio, 1)) * (threshold / np.maximum(abs(z), threshold)) ** 2
    )
    for channel, side in ((0, found & (z < 0)), (2, found & (z > 0))):
        out[channel], out[channel + 1] = side, side * depth
    out[4] = deviation * np.minimum(abs(z_left) / _OUTLINE, 1) ** 4
    out[5][found] = np.sign(z[found]) * (1 - np.log10(np.maximum(scan.chance(scale, abs(z[found])), 1e-300)))
    return out


def _outline(tested: Field, scale: Scale, block: Block) -> Array:
    """Above 0 where the poor outline holds, the same for the rich one, and the mark.

    An outline runs where the deviation has fallen to half that of the places found nearby.
    """
    near = smoothing.kernel_sums(tested, positions(tested.level, block), 2 * scale.h, channels=4)
    deviation, marks = np.asarray(tested.values[4:, *block])
    sides = []
    for sign, (found, depth) in ((-1, near[:2]), (1, near[2:])):
        margin = np.where(found > 0, smoothing.ratio(sign * deviation * found, depth) - 0.5, -0.5)
        sides.append(np.where(sign * marks > 0, np.maximum(margin, 0.1), margin))
    return np.stack([*sides, marks])


def _marks(binned: Field, outline: Field, before: Field | None, block: Block) -> Array:
    """The points and the window that are left, and the marks."""
    at, pattern = positions(binned.level, block), binned.read(block)
    margins = separable.interpolate(outline.values, outline.level, at, 1)[:2]
    (poor, rich), cut = margins > 0, (margins > _FRINGE - 0.5).any(axis=0)
    nearest = [separable.nearest(x, cells) for x, cells in zip(at, outline.level, strict=True)]
    side, strength = rich.astype(np.float32) - poor, separable.apply(outline.values, nearest)[2]
    marks = side * np.maximum(side * strength, GROWN) * (pattern[1] > 0)
    if before:
        old = np.asarray(before.values[2, *block])
        pattern = before.read(block)[:2]
        marks = np.where((old == 0) | (marks * np.sign(old) > abs(old)), marks, old)
    return np.stack([*(pattern * ~cut), marks])
