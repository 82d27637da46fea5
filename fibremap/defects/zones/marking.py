"""Mark the places that are poor or rich, from the smallest scale to the largest.

A strong defect is significant at every large scale, far beyond its edge. So what has been marked is
cut out, and a larger scale adds only what the remaining fibres bear out. A place is only ever found
by the test on all fibres; the cut decides the outline.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fibremap.defects.parameters import ZONES, ZoneSearch
from fibremap.defects.zones.scan_statistic import KernelScale, ScanStatistic
from ingestion.connected import across_blocks
from kdecore import compiled
from kdecore.arrays import Array, Block
from kdecore.kernels import smoothing
from kdecore.lattices import separable
from kdecore.lattices.levels import POINTS, WINDOW, Field, nodes, positions
from kdecore.patterns.pattern import Pattern, coarsened
from kdecore.workspace import Workspace, fill, lattice_chunks, total

GROWN = 1e-3
"""The size of a mark that only belongs to the outline. A significant one is -log10 of its p-value, plus 1."""

MARK, EDGE = 2, 3
"""After points and window: the marks, and the margin by which each place is inside an outline."""
_DEVIATION, _TESTED_MARK, _DEPTH = range(3)
"""The channels of a test. The depth has a sign, and is given where a zone may run."""


@dataclass(frozen=True)
class _Rest:
    """The pattern with the marked places cut out, and its mean relative to the specimen's."""

    field: Field
    mean: float


def mark(pattern: Pattern, test: ScanStatistic, alpha: float) -> Field | None:
    """Negative marks are poor and positive ones rich. None if there are none."""
    space, binned, marks, rest = pattern.space, pattern.at(test.level), None, None
    for number, scale in enumerate(test.scales + test.layers):
        name, shape = f"scan {number}", nodes(scale.level)
        if rest and marks:
            finer = marks if scale.is_layer else rest.field
            rest = _Rest(coarsened(space, f"{name} rest", finer, scale.level), rest.mean)
        work = partial(_test, test, scale, test.threshold(scale, alpha), pattern.at(scale.level), rest)
        tested = Field(fill(space, name, 3, shape, work), scale.level)
        if not total(space, f"{name} found", shape, partial(_found, tested)):
            continue
        outline = _outline(space, name, tested, scale)
        work = partial(_marks, binned, tested, outline, marks)
        marks = Field(fill(space, f"{name} marks", 4, nodes(test.level), work), test.level)
        points, window = total(space, f"{name} left", nodes(test.level), partial(_left, marks))
        rest = _Rest(
            marks,
            round(
                float(np.clip(points / max(window, 1e-30) * test.fill, 1 - ZONES.richer_bulk, 1 + ZONES.richer_bulk)), 6
            ),
        )
    return marks


def _found(tested: Field, block: Block) -> Array:
    return np.array(np.any(tested.values[_TESTED_MARK, *block] != 0), int)


def _left(marks: Field, block: Block) -> Array:
    return np.array([channel.sum(dtype=np.float64) for channel in marks.values[:MARK, *block]])


def _test(
    test: ScanStatistic, scale: KernelScale, threshold: float, binned: Field, rest: _Rest | None, block: Block
) -> Array:
    """The places found at one scale, and at every place the deviation with which it may join an outline."""
    counts = test.tested_counts(binned, scale, block)
    z = z_left = test.score(scale, counts)
    if scale.is_layer:
        z = z * test.differs(binned, scale, block, counts.ratio)  # only to find it: its outline needs its flanks too
    remaining = counts.ratio
    if rest:
        left = test.counts(rest.field, scale.h, block)
        remaining = np.where(left.count > 0, left.ratio / np.float32(rest.mean), np.float32(1))
        z_left = test.score(scale, replace(left, ratio=remaining))
    out = np.zeros((3, z.size), np.float32)
    inside = np.asarray(binned.values[WINDOW, *block]) > 0
    _judge(inside.ravel(), counts.ratio.ravel(), z.ravel(), remaining.ravel(), z_left.ravel(), threshold, out, ZONES)
    found = np.flatnonzero(out[_TESTED_MARK])
    out[_TESTED_MARK, found] *= 1 + test.surprise(scale, abs(z.ravel()[found]))
    return out.reshape(3, *z.shape)


@compiled.in_place(error_model="numpy")
def _judge(
    inside: Array,
    ratio: Array,
    z: Array,
    remaining: Array,
    z_left: Array,
    threshold: float,
    out: Array,
    how: ZoneSearch,
) -> None:
    """`ratio` and `z` are of all fibres, the next two of those that remain. A mark is only its sign here."""
    for i in range(len(z)):
        out[_DEVIATION, i] = (remaining[i] - 1) * min(abs(z_left[i]) * (1 / how.outline_score), 1) ** 4
    least = min(threshold, how.channel_score)
    for i in range(len(z)):
        if abs(z[i]) >= least and inside[i]:
            whole, deviation, sign = ratio[i] - 1, remaining[i] - 1, np.sign(z[i])
            if z_left[i] * sign >= least and deviation * whole >= how.borne_out * whole**2:
                # A place that only just passes the threshold was helped by noise. An empty one cannot have been.
                out[_DEPTH, i] = deviation * (
                    1 - how.luck * np.sqrt(min(ratio[i], 1)) * min((threshold / z[i]) ** 2, 1)
                )
                out[_TESTED_MARK, i] = sign * (min(abs(z[i]), abs(z_left[i])) >= threshold)


def _outline(space: Workspace, name: str, tested: Field, scale: KernelScale) -> Field:
    """Above 0 where the poor outline holds, and the same for the rich one.

    An outline runs where the deviation has fallen to half that of the places found nearby.
    """
    shape = nodes(scale.level)
    joined = across_blocks.seeded(space, name, shape, lattice_chunks(shape, space.tile), partial(_runs, tested))
    cores = Field(fill(space, f"{name} cores", 4, shape, partial(_cores, tested, joined)), scale.level)
    rough = Field(fill(space, f"{name} rough", 3, shape, partial(_rough, tested, cores, scale.h)), scale.level)
    work = partial(_rounded, cores, rough, ZONES.smoothing * scale.h)
    return Field(fill(space, f"{name} outline", 2, shape, work), scale.level)


def _runs(tested: Field, block: Block) -> Array:
    marks, depths = np.sign(tested.values[_TESTED_MARK:, *block])
    return (marks + depths).astype(np.int8)


def _cores(tested: Field, joined: Callable[[Block], Array], block: Block) -> Array:
    """For poor and for rich: each place's say in the depth, and that times its depth."""
    marks, depths = tested.values[_TESTED_MARK:, *block]
    say = np.where(marks != 0, np.float32(1), np.float32(ZONES.channel_weight)) * joined(block)
    return np.stack([say * (side * depths > 0) * factor for side in (-1, 1) for factor in (1, abs(depths))])


def _rough(tested: Field, cores: Field, h: Array, block: Block) -> Array:
    """The margins of the poor and the rich outline, times the weight of each place; and that weight."""
    near = smoothing.kernel_sums(cores, positions(cores.level, block), 2 * h, channels=4)
    deviation = tested.values[_DEVIATION, *block]
    shares = smoothing.ratio(np.stack([-deviation, deviation]) * near[::2], near[1::2])
    weight = (deviation != 0).astype(np.float32)[None]  # none outside the specimen, or in what has been cut out
    return np.concatenate([(np.clip(shares, 0, 1) - np.float32(ZONES.outline_level)) * weight, weight])


def _rounded(cores: Field, rough: Field, h: Array, block: Block) -> Array:
    """Noise gives an outline spurs and islands. Smoothing takes them off, but leaves a thin zone its core."""
    sums = smoothing.kernel_sums(rough, positions(rough.level, block), h, channels=3)
    margins = np.where(
        sums[2] > smoothing.NOTHING, smoothing.ratio(sums[:2], sums[2]), np.float32(-ZONES.outline_level)
    )
    margins += np.float32(ZONES.shrinkage)
    say = cores.read(block)[::2]
    carried = (say > 0) & (rough.values[:2, *block] > 0)
    return np.where(
        say == 1,
        np.maximum(margins, np.float32(ZONES.least_margin)),
        margins + np.float32(ZONES.least_margin) * carried,
    )


def _marks(binned: Field, tested: Field, outline: Field, before: Field | None, block: Block) -> Array:
    """The points and the window that are left, the marks, and their margin."""
    at = positions(binned.level, block)
    margins = separable.interpolate(outline.values, outline.level, at, 1, channels=2)
    nearest = [separable.nearest(x, cells) for x, cells in zip(at, outline.level, strict=True)]
    strength = separable.apply(separable.channel(tested.values, _TESTED_MARK), nearest)
    pattern = binned.read(block)
    blank = np.zeros_like(pattern[:1])
    out = np.array(before.read(block)) if before else np.concatenate([pattern, blank, blank - ZONES.outline_level])
    _add_marks(margins.reshape(2, -1), strength.ravel(), (pattern[WINDOW] > 0).ravel(), out.reshape(4, -1), ZONES)
    return out


@compiled.in_place
def _add_marks(margins: Array, strength: Array, inside: Array, out: Array, how: ZoneSearch) -> None:
    for i in range(len(strength)):
        poor, rich = margins[0, i], margins[1, i]
        out[EDGE, i] = max(out[EDGE, i], poor, rich)
        if max(poor, rich) > how.cut_level - how.outline_level:
            out[POINTS, i] = out[WINDOW, i] = 0
            side, old = int(rich > 0) - int(poor > 0), out[MARK, i]
            mark = side * max(side * strength[i], GROWN) * inside[i]
            if old == 0 or mark * np.sign(old) > abs(old):
                out[MARK, i] = mark
