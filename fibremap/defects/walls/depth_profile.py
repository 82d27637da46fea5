"""The fibre content of an even specimen near a mould.

A mould keeps fibres off its walls, or turns them. How much is measured on the specimen, as one profile by depth that
all moulded faces share. Depth is counted in fibres' spans across the face, and near an edge the faces' nearnesses
multiply. A face that differs from the others is left out of the profile, so that a poor layer on it stays a defect.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fibremap.defects.zones.scan_statistic import ScanStatistic
from fibremap.specimen.moulds import Mould
from kdecore.arrays import Array, Block
from kdecore.kernels import quartic, smoothing
from kdecore.lattices.levels import POINTS, WINDOW, Field, Level, nodes, positions
from kdecore.patterns.binning import bin_window
from kdecore.patterns.pattern import Pattern
from kdecore.windows import Window
from kdecore.workspace import fill, total

_CLASSES = 40
_DEPTHS = np.linspace(0, 1, 201)
_NEARNESS = 2 * quartic.share_below(_DEPTHS) - 1
"""At each depth: the share of a quartic kernel of half-width 1 that lies inside, less the share outside."""
_LEAST_CELLS = 1.5
_PER_KNOT, _MOST_KNOTS = 50, 6
"""Bundles in the wall's layer for each knot of the profile."""
_INNER = 0.1
"""The share of the fibres that always count as lying in the middle, where the profile is flat."""
_STRONGEST = 0.6
"""The profile is at least this share of that of a mould which turns no fibre."""
_UNLIKE, _MOST_UNLIKE = 2.5, 2
"""The score at which a face is left out; and how many may be."""
_STEPS = 60
_CLEARLY = 2
"""Standard deviations."""
_INNER_ERROR, _WALL_ERROR, _EDGE_ERROR = 0.02, 0.07, 0.15
"""The profile's standard error: as a share of it anywhere; what a wall adds to that; and what an edge adds, as a share
of the mean. They are about a third of the largest misfits in simulated moulds with up to 800,000 fibres."""


@dataclass(frozen=True)
class DepthProfile:
    depths: Array
    """The knots of the profile, as lengths."""
    ratios: Array
    """An even specimen's intensity there, over its mean. The last holds for all that is deeper."""
    even: Pattern
    """The pattern with its window weighted by the profile, so that an even specimen has a ratio of 1 everywhere."""
    error: Pattern
    """In place of the points it has the profile's own standard error, so that its ratio is the relative one."""


def measure(pattern: Pattern, test: ScanStatistic, mould: Mould, reach: float) -> DepthProfile | None:
    """`reach` is in spans."""
    space, binned, shape = pattern.space, pattern.at(test.level), nodes(test.level)
    walls = binned
    if mould.filled:
        walls = Field(
            fill(space, f"walls {pattern.name}", 2, shape, partial(_binned, mould.filled, test.level)), test.level
        )
    depth = _Depth(pattern.window, mould, binned, walls)
    observed, room = total(space, f"wall classes {pattern.name}", shape, partial(_partial_sums, depth))
    count = test.n / test.bundles
    knots, ratios = _fitted(observed * count, room / room.sum() * count, reach)
    if mould.presumed:
        outer = _middles() < knots[-1] / 2
        fair, ratios = room[:, outer].sum() / room.sum() * count, np.minimum(ratios, ratios[-1])
        if fair - observed[:, outer].sum() * count < _CLEARLY * np.sqrt(fair):
            return None
    ratios /= np.interp(_middles(), knots, ratios) @ room.sum(axis=0) / room.sum()
    ratios = ratios.round(6)
    profile, near = np.interp(_middles(), knots, ratios), 1 - _middles()
    errors = (profile * (_INNER_ERROR + _WALL_ERROR * near) + _EDGE_ERROR * near**6) / test.fill

    def weighted(name: str, errors: Array | None) -> Pattern:
        name, work = f"wall {name} {pattern.name}", partial(_weighted, depth, profile, errors)
        return pattern.rebinned(name, Field(fill(space, name, 2, shape, work), test.level))

    spans = np.append(mould.spans, mould.axis_spans.mean())[mould.moulded]
    return DepthProfile(
        knots * max(spans.mean(), _LEAST_CELLS * (test.size / test.level).min()),
        ratios,
        weighted("expected", None),
        weighted("error", errors),
    )


def _binned(window: Window, level: Level, block: Block) -> Array:
    return np.stack([bin_window(window, level, block)] * 2)


def _middles() -> Array:
    return (np.arange(_CLASSES) + 0.5) / _CLASSES


@dataclass(frozen=True)
class _Depth:
    window: Window
    mould: Mould
    binned: Field
    walls: Field
    """Its window is the one whose curved surface is the mould."""

    def __call__(self, block: Block) -> tuple[Array, Array]:
        """Of each node: the class of its depth, and the side of the specimen that it is nearest to."""
        mould, size, level = self.mould, self.window.size, self.binned.level
        at, cell = positions(level, block), size / level[::-1]
        axes = np.ix_(
            *(lo + x * length for lo, x, length in zip(self.window.bounds[0][::-1], at, size[::-1], strict=True))
        )[::-1]
        shape = [len(x) for x in at]
        nearness, least, side = np.ones(shape), np.ones(shape), np.zeros(shape, int)

        def near(k: int, span: float) -> Array:
            depth = mould.offsets[k] - sum(way * x for way, x in zip(mould.normals[k], axes, strict=True) if way)
            # A node on the face stands for what lies a third of a cell below it.
            blurred = (depth + np.hypot(depth, 2 / 3 * np.linalg.norm(mould.normals[k] * cell))) / 2
            return np.interp(blurred / span, _DEPTHS, _NEARNESS)

        def add(own: Array, name: Array | int) -> None:
            side[:] = np.where(own < least, name, side)
            least[:], nearness[:] = np.minimum(least, own), nearness * own

        for k in np.flatnonzero(mould.moulded[:-1]).tolist():
            add(near(k, max(mould.spans[k], _LEAST_CELLS * cell.min())), k)
        if mould.moulded[-1]:
            h = np.maximum(mould.axis_spans, _LEAST_CELLS * cell)
            inside = smoothing.kernel_sums(self.walls, at, (h / size)[::-1])[WINDOW]
            for k, normal in enumerate(mould.normals):  # the flat faces' part in that is taken out
                inside = inside / np.maximum(0.5 + near(k, float(np.linalg.norm(normal * h))) / 2, 0.5)
            off_centre = np.array(np.broadcast_arrays(*np.ix_(*(x - 0.5 for x in at))))
            sector = np.argmax(np.concatenate([off_centre, -off_centre]), axis=0)
            add(np.clip(2 * inside - 1, 0, 1), len(mould.normals) + sector)
        depth = np.interp(nearness, _NEARNESS, _DEPTHS)
        return np.minimum((depth * _CLASSES).astype(int), _CLASSES - 1), side


def _partial_sums(depth: _Depth, block: Block) -> Array:
    """Points and window, by side and class."""
    classes, side = depth(block)
    sides, key = len(depth.mould.normals) + 2 * len(block), (side * _CLASSES + classes).ravel()
    sums = [np.bincount(key, channel.ravel(), sides * _CLASSES) for channel in depth.binned.read(block)]
    return np.reshape(sums, (2, sides, _CLASSES))


def _weighted(depth: _Depth, profile: Array, errors: Array | None, block: Block) -> Array:
    values, classes = depth.binned.read(block), depth(block)[0]
    first = values[POINTS] if errors is None else values[WINDOW] * errors.astype(np.float32)[classes]
    return np.stack([first, values[WINDOW] * profile.astype(np.float32)[classes]])


def _fitted(observed: Array, room: Array, reach: float) -> tuple[Array, Array]:
    """Knots and ratios, from the bundles that are seen, and would be with no wall effect, by side and class."""
    middles, deeper = _middles(), np.cumsum(observed.sum(axis=0)[::-1])[::-1]
    last = min(reach, middles[max(int((deeper >= _INNER * deeper[0]).sum()) - 1, 1)])
    layer = middles < last
    count = int(np.clip(observed[:, layer].sum() // _PER_KNOT, 1, _MOST_KNOTS))
    knots = last * np.linspace(0, 1, count + 1) ** 1.3
    basis = np.array([np.interp(middles, knots, unit) for unit in np.eye(count + 1)])
    used = room[:, layer].sum(axis=1) > 0

    def profile() -> Array:
        taken = used[:, None] | ~layer
        points, window = ((part * taken).sum(axis=0) for part in (observed, room))
        ratios = np.ones(count + 1)
        for _ in range(_STEPS):  # the maximum of Poisson's likelihood, by expectation and maximisation
            ratios *= (basis @ (points / np.maximum(ratios @ basis, 1e-9)) + 1e-9) / (basis @ window + 1e-9)
        least = _STRONGEST * np.minimum(np.maximum(knots, 0.02) / reach, 1) * ratios[-1]
        return np.maximum(ratios, least)

    for _ in range(min(_MOST_UNLIKE, int(used.sum()) // 2)):
        expected = room * (profile() @ basis)
        own, fair = (np.cumsum(part[:, layer] * used[:, None], axis=1) for part in (observed, expected))
        share = fair / np.maximum(fair.sum(axis=0), 1e-9)
        scores = (own - share * own.sum(axis=0)) / np.sqrt(share * (1 - share) * own.sum(axis=0) + 1)
        # Of two faces that differ, the poorer is taken for the odd one.
        odd = np.maximum(-scores, 0.9 * scores).max(axis=1)
        if odd.max() < _UNLIKE:
            break
        used[np.argmax(odd)] = False
    return knots, profile()
