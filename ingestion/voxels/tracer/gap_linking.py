"""Join the traces that are pieces of one fibre, and run each out to its tips. Lengths are in radii of the fibre."""

import numpy as np

from ingestion.fibres import geometry
from ingestion.voxels.morphology import eroded
from ingestion.voxels.tracer.parameters import LINKING
from ingestion.voxels.tracer.polylines import Polylines
from kdecore.arrays import Array


def linked(
    lines: Polylines, height: Array, typical: float, radius: float, length: float | None, *, stiff: bool = False
) -> Polylines:
    """`typical` is the height of a ridge. `radius` and the fibres' `length` are in voxels.

    Fibres that are `stiff` have no kinks, so a trace that has one has run from one fibre into another.
    """
    if not lines:
        return lines
    if stiff:
        lines = Polylines(lines.points, np.diff(np.union1d(lines.stops, kinks(lines, LINKING.stiff_span)), prepend=0))
    sizes, mates = lines.along[lines.stops - 1] - lines.along[lines.starts], [-1] * 2 * len(lines)
    # Each end of a chain of traces knows the other one, and the chain's length.
    other, total = [end ^ 1 for end in range(len(mates))], np.repeat(sizes, 2).tolist()
    for a, b, gap in _candidates(lines, height, typical, radius, length, stiff=stiff):
        whole = total[a] + total[b] + gap
        if mates[a] < 0 and mates[b] < 0 and other[a] != b and not (length and whole > LINKING.known_excess * length):
            first, last = other[a], other[b]
            mates[a], mates[b], other[first], other[last], total[first], total[last] = b, a, last, first, whole, whole
    entered: list[int] = []
    firsts = []
    for end, mate in enumerate(mates):
        if mate < 0 and end < other[end] and total[end] >= LINKING.shortest_fibre * radius:
            firsts.append(len(entered))
            entered.append(end)
            while (after := mates[entered[-1] ^ 1]) >= 0:
                entered.append(after)
    ends = np.array(entered, int)
    parts = lines.taken(ends // 2, backwards=ends % 2)
    return Polylines(parts.points, np.diff(parts.starts[firsts], append=len(parts.points)))


def kinks(lines: Polylines, span: int) -> Array:
    """Among all the points in turn: those at which a line turns sharply, over `span` points on either side."""
    points, index = lines.points, np.arange(len(lines.points))
    before = np.maximum(index - span, lines.starts[lines.owner])
    after = np.minimum(index + span, lines.stops[lines.owner] - 1)
    back, ahead = points - points.take(before, axis=0), points.take(after, axis=0) - points
    sizes = np.sqrt(geometry.dots(back, back) * geometry.dots(ahead, ahead))
    is_inner = (2 * np.minimum(index - before, after - index) >= span) & (sizes > 0)
    cosine = np.divide(geometry.dots(back, ahead), sizes, out=np.ones(len(sizes)), where=is_inner)
    return np.flatnonzero((cosine < LINKING.stiff_cosine) & (cosine == eroded(cosine, 2 * span + 1)))


def extended_to_tips(lines: Polylines, image: Array, levels: Array | float, radius: float) -> Polylines:
    """Each line out to where the image falls to its level, or ends; as points about a voxel apart."""
    if not lines:
        return lines
    ends, outward = _ends(lines)
    steps = np.linspace(0, LINKING.tip_reach * radius + 1, 16)
    probes = ends[:, None] + steps[:, None] * outward[:, None]
    on = looked_up(image, probes) > np.repeat(np.broadcast_to(levels, len(lines)), 2)[:, None]
    on &= geometry.between(probes, 0.5, np.subtract(image.shape, 1.5))
    # Where the image stays high, the fibre ends against another one.
    tips = ends + outward * np.maximum(steps[on.argmin(axis=1)] - steps[1] / 2, 0)[:, None]
    beside = np.column_stack([lines.starts, lines.stops]).ravel()
    whole = Polylines(np.insert(lines.points.T, beside, tips.T, axis=1).T, lines.counts + 2)
    first, last = whole.along[whole.starts], whole.along[whole.stops - 1]
    counts = (last - first).astype(int) + 2
    to_go = np.repeat(np.cumsum(counts) - 1, counts) - np.arange(counts.sum())
    at = np.repeat(last, counts) - to_go * np.repeat((last - first) / (counts - 1), counts)
    return Polylines(np.column_stack([np.interp(at, whole.along, column) for column in whole.points.T]), counts)


def _ends(lines: Polylines) -> tuple[Array, Array]:
    """Both ends of each line in turn, and the direction out of each."""
    ends = lines.inward()
    return ends, np.nan_to_num(geometry.unit(ends - lines.inward(LINKING.aim)))


def looked_up(image: Array, places: Array) -> Array:
    index = tuple(np.rint(places[..., axis]).astype(int) for axis in range(image.ndim))
    return image.ravel()[np.ravel_multi_index(index, image.shape, mode="clip")]


def _candidates(
    lines: Polylines, height: Array, typical: float, radius: float, length: float | None, *, stiff: bool
) -> list[tuple[int, int, float]]:
    """Pairs of ends that may be one fibre's, with their gap in voxels; the likeliest first."""
    from scipy.spatial import KDTree

    ends, outward = _ends(lines)
    a, b = (
        KDTree(ends)
        .query_pairs(max(LINKING.straight_gap * radius, LINKING.known_gap * (length or 0)), output_type="ndarray")
        .T
    )
    gaps, cosine = ends[b] - ends[a], -(outward[a] * outward[b]).sum(axis=1)
    apart = np.linalg.norm(gaps, axis=1) / radius
    ahead = (gaps * np.nan_to_num(geometry.unit(outward[a] - outward[b]))).sum(axis=1) / radius
    offset = np.sqrt(np.maximum(apart**2 - ahead**2, 0))
    lowest = np.min([looked_up(height, ends[a] + share * gaps) for share in (0.25, 0.5, 0.75)], axis=0)
    straight = (cosine > LINKING.straight_cosine) & (
        offset < LINKING.straight_offset + LINKING.cone * np.minimum(ahead, LINKING.straight_gap)
    )
    bent = (
        (cosine > LINKING.bend_cosine)
        & (apart < LINKING.bend_gap)
        & (offset < LINKING.bend_offset)
        & (lowest > LINKING.bend_height * typical)
    )
    bent |= (cosine > LINKING.kink_cosine) & (apart < LINKING.kink_gap) & (offset < LINKING.bend_offset)
    if stiff:
        straight &= (cosine > LINKING.stiff_cosine) & (offset < LINKING.straight_offset)
    order = np.lexsort((b, a, apart + LINKING.offset_cost * offset + LINKING.turn_cost * (1 - cosine)))
    order = order[((straight | (bent & (not stiff))) & (ahead > -1))[order]]
    return list(zip(a[order].tolist(), b[order].tolist(), (apart[order] * radius).tolist(), strict=True))
