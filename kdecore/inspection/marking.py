"""Mark the places that are poor or rich, from the smallest scale to the largest.

A strong defect is significant at every large scale, far beyond its edge. So what has been marked is
cut out, and a larger scale adds only what the remaining fibres bear out. A place is only ever found
by the test on all fibres; the cut decides the outline.
"""

from dataclasses import dataclass
from functools import partial

import numba
import numpy as np

from kdecore.arrays import Array, Block
from kdecore.inspection.scales import Scale, Scan
from kdecore.kernels import smoothing
from kdecore.lattices import separable
from kdecore.lattices.levels import POINTS, WINDOW, Field, nodes, positions
from kdecore.patterns.pattern import Pattern, coarsened
from kdecore.workspace import fill, total

GROWN = 1e-3
"""The size of a mark that only belongs to the outline. A significant one is -log10 of its p-value, plus 1."""
_OUTLINE = 1.5
"""The score, among the remaining fibres, of a place that joins an outline."""
_FRINGE = 0.2
"""The cut reaches beyond the outline, to this share of the deviation, so that no faint rim is left to find."""
_BULK = 0.1
"""A void makes the rest of a specimen a little richer than its mean. Up to this much, that is no zone."""
_LEAST_LAYER = 0.15
"""The faces of a mould are never quite alike. A whole layer must differ by more than this."""
_HALF = 0.5
"""An outline runs at this share of a zone's deviation."""
_BORNE_OUT = 0.5
"""The share of a find's deviation that the remaining fibres must show."""
_LUCK = 0.4
"""The share of its depth that a place just at the threshold owes to noise."""
_HELD = 0.1
"""The least margin of a place that is itself significant, which keeps it inside the outline."""

MARK = 2
"""The channel of the marks: after points and window, or after the margins of the poor and the rich outline."""
_POOR, _RICH, _DEVIATION, _TESTED_MARK, _TESTED = 0, 2, 4, 5, 6
"""The channels of a test, and their number. Poor and rich have two each: where they are found, and their depth."""


@dataclass(frozen=True)
class _Rest:
    """The pattern with the marked places cut out, and its mean relative to the specimen's."""

    field: Field
    mean: float


def mark(pattern: Pattern, scan: Scan, alpha: float) -> Field | None:
    """Negative marks are poor and positive ones rich. None if there are none."""
    space, binned, marks, rest = pattern.space, pattern.at(scan.level), None, None
    for number, scale in enumerate(scan.scales + scan.layers):
        name, shape = f"scan {number}", nodes(scale.level)
        if rest and marks:
            finer = marks if scale.is_layer else rest.field
            rest = _Rest(coarsened(space, f"{name} rest", finer, scale.level), rest.mean)
        work = partial(_test, scan, scale, scan.threshold(scale, alpha), pattern.at(scale.level), rest)
        tested = Field(fill(space, name, _TESTED, shape, work), scale.level)
        if not total(space, f"{name} found", shape, partial(_found, tested)):
            continue
        outline = Field(fill(space, f"{name} outline", 3, shape, partial(_outline, tested, scale)), scale.level)
        marks = Field(
            fill(space, f"{name} marks", 3, nodes(scan.level), partial(_marks, binned, outline, marks)), scan.level
        )
        points, window = total(space, f"{name} left", nodes(scan.level), partial(_left, marks))
        rest = _Rest(marks, round(float(np.clip(points / max(window, 1e-30) * scan.fill, 1 - _BULK, 1 + _BULK)), 6))
    return marks


def _found(tested: Field, block: Block) -> Array:
    return np.array(np.any(tested.values[_TESTED_MARK, *block] != 0), int)


def _left(marks: Field, block: Block) -> Array:
    return np.array([channel.sum(dtype=np.float64) for channel in marks.values[:MARK, *block]])


def _test(scan: Scan, scale: Scale, threshold: float, binned: Field, rest: _Rest | None, block: Block) -> Array:
    """The places found at one scale, and at every place the deviation with which it may join an outline."""
    counts = scan.counts(binned, scale, block)
    z = z_left = scan.score(counts.ratio, counts.count)
    if scale.is_layer:
        z = z_left = z * (abs(counts.ratio - 1) > _LEAST_LAYER)
    remaining = counts.ratio
    if rest:
        left = scan.counts(rest.field, scale, block)
        remaining = np.where(left.count > 0, left.ratio / np.float32(rest.mean), np.float32(1))
        z_left = scan.score(remaining, left.count)
    out = np.zeros((_TESTED, z.size), np.float32)
    inside = np.asarray(binned.values[WINDOW, *block]) > 0
    _judge(inside.ravel(), counts.ratio.ravel(), z.ravel(), remaining.ravel(), z_left.ravel(), threshold, out)
    found = np.flatnonzero(out[_TESTED_MARK])
    out[_TESTED_MARK, found] *= 1 + scan.surprise(scale, abs(z.ravel()[found]))
    return out.reshape(_TESTED, *z.shape)


@numba.njit(nogil=True, cache=True, error_model="numpy")
def _judge(
    inside: Array, ratio: Array, z: Array, remaining: Array, z_left: Array, threshold: float, out: Array
) -> None:
    """`ratio` and `z` are of all fibres, the next two of those that remain. A mark is only its sign here."""
    for i in range(len(z)):
        out[_DEVIATION, i] = (remaining[i] - 1) * min(abs(z_left[i]) * (1 / _OUTLINE), 1) ** 4
    for i in range(len(z)):
        if abs(z[i]) >= threshold and inside[i]:
            whole, deviation, sign, channel = (
                ratio[i] - 1,
                remaining[i] - 1,
                np.sign(z[i]),
                _RICH if z[i] > 0 else _POOR,
            )
            if z_left[i] * sign >= threshold and deviation * whole >= _BORNE_OUT * whole**2:
                # A place that only just passes the threshold was helped by noise. An empty one cannot have been.
                depth = abs(deviation) * (1 - _LUCK * np.sqrt(min(ratio[i], 1)) * (threshold / z[i]) ** 2)
                out[channel, i], out[channel + 1, i], out[_TESTED_MARK, i] = 1, depth, sign


def _outline(tested: Field, scale: Scale, block: Block) -> Array:
    """Above 0 where the poor outline holds, the same for the rich one, and the mark.

    An outline runs where the deviation has fallen to half that of the places found nearby.
    """
    near = smoothing.kernel_sums(tested, positions(tested.level, block), 2 * scale.h, channels=_DEVIATION)
    own = np.ascontiguousarray(tested.values[_DEVIATION:, *block])
    return _margins(near.reshape(_DEVIATION, -1), own.reshape(2, -1)).reshape(3, *own.shape[1:])


@numba.njit(nogil=True, cache=True, error_model="numpy")
def _margins(near: Array, own: Array) -> Array:
    out, deviation, marks, half = np.empty((3, own.shape[1]), np.float32), own[0], own[1], np.float32(_HALF)
    for side in range(2):
        found, depth, sign = near[2 * side], near[2 * side + 1], np.float32(2 * side - 1)
        for i in range(len(marks)):
            margin = sign * deviation[i] * found[i] / depth[i] - half if depth[i] > smoothing.NOTHING else -half
            out[side, i] = max(margin, np.float32(_HELD)) if sign * marks[i] > 0 else margin
            out[MARK, i] = marks[i]
    return out


def _marks(binned: Field, outline: Field, before: Field | None, block: Block) -> Array:
    """The points and the window that are left, and the marks."""
    at = positions(binned.level, block)
    margins = separable.interpolate(outline.values, outline.level, at, 1, channels=2)
    nearest = [separable.nearest(x, cells) for x, cells in zip(at, outline.level, strict=True)]
    strength = separable.apply(separable.channel(outline.values, MARK), nearest)
    pattern = binned.read(block)
    out = np.array(before.read(block)) if before else np.concatenate([pattern, np.zeros_like(pattern[:1])])
    _add_marks(margins.reshape(2, -1), strength.ravel(), (pattern[WINDOW] > 0).ravel(), out.reshape(3, -1))
    return out


@numba.njit(nogil=True, cache=True)
def _add_marks(margins: Array, strength: Array, inside: Array, out: Array) -> None:
    for i in range(len(strength)):
        poor, rich = margins[0, i], margins[1, i]
        if max(poor, rich) > _FRINGE - _HALF:
            out[POINTS, i] = out[WINDOW, i] = 0
            side, old = int(rich > 0) - int(poor > 0), out[MARK, i]
            mark = side * max(side * strength[i], GROWN) * inside[i]
            if old == 0 or mark * np.sign(old) > abs(old):
                out[MARK, i] = mark
