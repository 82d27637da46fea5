"""Join the traces that are pieces of one fibre, and run each out to its tips. Lengths are in radii of the fibre."""

import numpy as np

from ingestion.fibres import geometry
from ingestion.voxels.tracer.parameters import LINKING
from kdecore.arrays import Array


def linked(
    lines: list[Array], height: Array, typical: float, radius: float, length: float | None, *, stiff: bool = False
) -> list[Array]:
    """`typical` is the height of a ridge. `radius` and the fibres' `length` are in voxels.

    Fibres that are `stiff` have no kinks, so a trace that has one has run from one fibre into another.
    """
    if not lines:
        return []
    if stiff:
        cuts = np.union1d(np.cumsum([len(line) for line in lines])[:-1], kinks(lines, LINKING.stiff_span))
        lines = np.split(np.vstack(lines), cuts)
    sizes, mates = np.array([_lengths(line)[-1] for line in lines]), np.full(2 * len(lines), -1)
    # Each end of a chain of traces knows the other one, and the chain's length.
    other, total = np.arange(2 * len(lines)) ^ 1, np.repeat(sizes, 2)
    for a, b, gap in _candidates(lines, height, typical, radius, length, stiff=stiff):
        whole = total[a] + total[b] + gap
        if mates[a] < 0 and mates[b] < 0 and other[a] != b and not (length and whole > LINKING.known_excess * length):
            first, last = other[a], other[b]
            mates[a], mates[b], other[first], other[last], total[[first, last]] = b, a, last, first, whole
    joined = []
    for start in np.flatnonzero(
        (mates < 0) & (np.arange(len(mates)) < other) & (total >= LINKING.shortest_fibre * radius)
    ):
        parts, end = [], start
        while end >= 0:
            parts.append(lines[end // 2][:: -1 if end % 2 else 1])
            end = mates[end ^ 1]
        joined.append(np.vstack(parts))
    return joined


def kinks(lines: list[Array], span: int) -> Array:
    """Among all the points in turn: those at which a line turns sharply, over `span` points on either side."""
    from scipy.ndimage import minimum_filter1d

    points, counts = np.vstack(lines), [len(line) for line in lines]
    index, stop = np.arange(len(points)), np.repeat(np.cumsum(counts), counts)
    before, after = np.maximum(index - span, stop - np.repeat(counts, counts)), np.minimum(index + span, stop - 1)
    cosine = (geometry.unit(points - points[before]) * geometry.unit(points[after] - points)).sum(axis=1)
    cosine[2 * np.minimum(index - before, after - index) < span] = 1
    return np.flatnonzero((cosine < LINKING.stiff_cosine) & (cosine == minimum_filter1d(cosine, 2 * span + 1)))


def extended_to_tips(lines: list[Array], image: Array, levels: Array | float, radius: float) -> list[Array]:
    """Each line out to where the image falls to its level, or ends; as points about a voxel apart."""
    if not lines:
        return []
    ends, outward = _ends(lines)
    steps = np.linspace(0, LINKING.tip_reach * radius + 1, 16)
    probes = ends[:, None] + steps[:, None] * outward[:, None]
    on = looked_up(image, probes) > np.repeat(np.broadcast_to(levels, len(lines)), 2)[:, None]
    on &= ((probes > 0.5) & (probes < np.subtract(image.shape, 1.5))).all(axis=2)
    # Where the image stays high, the fibre ends against another one.
    tips = ends + outward * np.maximum(steps[on.argmin(axis=1)] - steps[1] / 2, 0)[:, None]
    points = np.vstack([part for k, line in enumerate(lines) for part in (tips[2 * k], line, tips[2 * k + 1])])
    along, stops = _lengths(points), np.cumsum([len(line) + 2 for line in lines])
    first, last = along[np.append(0, stops[:-1])], along[stops - 1]
    counts = (last - first).astype(int) + 2
    owner, stops = np.repeat(np.arange(len(lines)), counts), np.cumsum(counts)
    at = last[owner] - (stops[owner] - 1 - np.arange(len(owner))) * ((last - first) / (counts - 1))[owner]
    return np.split(np.column_stack([np.interp(at, along, column) for column in points.T]), stops[:-1])


def _lengths(line: Array) -> Array:
    return np.append(0, np.cumsum(np.sqrt(((line[1:] - line[:-1]) ** 2).sum(axis=1))))


def _ends(lines: list[Array]) -> tuple[Array, Array]:
    """Both ends of each line in turn, and the direction out of each."""
    ends = np.array([line[k] for line in lines for k in (0, -1)])
    before = np.array(
        [line[k] for line in lines for k in (min(LINKING.aim, len(line) - 1), max(-1 - LINKING.aim, -len(line)))]
    )
    return ends, np.nan_to_num(geometry.unit(ends - before))


def looked_up(image: Array, places: Array) -> Array:
    return image[*np.moveaxis(np.clip(np.rint(places).astype(int), 0, np.array(image.shape) - 1), -1, 0)]


def _candidates(
    lines: list[Array], height: Array, typical: float, radius: float, length: float | None, *, stiff: bool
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
