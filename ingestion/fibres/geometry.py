"""A fibre's length, direction and orientation moments, from its centre line."""

import numpy as np
from numpy.typing import ArrayLike

from ingestion.fibres.chunked import ORIENTATION_MOMENTS
from kdecore import compiled
from kdecore.arrays import Array, plain

PAIRS = ([0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2])
"""The six entries of a symmetric matrix: xx, yy, zz, xy, xz, yz."""
_MOST_POINTS = 2**21
"""Along the fibres of one call."""


def dots(first: Array, second: Array) -> Array:
    """Of rows. NumPy's sums along so short an axis take several times as long."""
    return np.einsum("ij,ij->i", first, second)


def sizes(vectors: Array) -> Array:
    return np.sqrt(dots(vectors, vectors))


def between(points: Array, lo: ArrayLike, hi: ArrayLike) -> Array:
    """Whether each point is at least `lo` and at most `hi` along every axis."""
    inside, dims = np.ones(points.shape[:-1], bool), points.shape[-1]
    for axis, (low, high) in enumerate(zip(np.broadcast_to(lo, dims), np.broadcast_to(hi, dims), strict=True)):
        inside &= (points[..., axis] >= low) & (points[..., axis] <= high)
    return inside


def runs(first: Array, last: Array) -> Array:
    """The indices from each `first` up or down to its `last`, with both, one run after another."""
    sense, counts = np.sign(last - first), abs(last - first) + 1
    origin = first - sense * (np.cumsum(counts) - counts)
    return np.repeat(origin, counts) + np.repeat(sense, counts) * np.arange(counts.sum())


def unit(vectors: Array) -> Array:
    """NaN for a vector of no length."""
    size = sizes(vectors)[:, None]
    return vectors / np.where(size > 0, size, np.nan)


def orientation_moments(direction: Array) -> Array:
    """The orientation tensor of unit vectors, and their size along each axis."""
    rows, along = np.empty((9, len(direction)), direction.dtype), np.ascontiguousarray(direction.T)
    for row, a, b in zip(rows, *PAIRS, strict=False):
        np.multiply(along[a], along[b], out=row)
    np.abs(along, out=rows[6:])
    return rows.T


def matrices(moments: Array) -> Array:
    matrices = np.empty((len(moments), 3, 3))
    matrices[:, PAIRS[0], PAIRS[1]] = matrices[:, PAIRS[1], PAIRS[0]] = moments
    return matrices


def turned(moments: Array, turn: Array) -> Array:
    """Rows of six entries, of fibres that a matrix has turned."""
    return (turn @ matrices(moments) @ turn.T)[:, *PAIRS]


def main_axes(moments: Array) -> tuple[Array, Array]:
    """From rows of six entries: the eigenvalues, the largest first, and the direction of that one."""
    values, vectors = np.linalg.eigh(matrices(moments))
    return np.maximum(values[:, ::-1], 0), vectors[:, :, -1]


def sum_by(owner: Array, values: Array, count: int) -> Array:
    return np.column_stack([np.bincount(owner, column, count) for column in values.T])


def segments(lines: list[Array]) -> tuple[Array, Array]:
    """The straight pieces of some polylines, as rows of two ends, and the polyline that each belongs to."""
    lines = [line if len(line) > 1 else np.repeat(line, 2, axis=0) for line in lines]
    owner = np.repeat(np.arange(len(lines)), [len(line) - 1 for line in lines])
    return np.vstack([np.hstack([line[:-1], line[1:]]) for line in lines]), owner


def from_segments(ends: Array, owner: Array, count: int) -> tuple[dict[str, Array], Array]:
    """Each fibre's centre, length and orientation moments, and each segment's share of its fibre."""
    steps = ends[:, 3:] - ends[:, :3]
    size = sizes(steps) + 1e-150
    length = np.bincount(owner, size, count)
    share = size / length[owner]
    means = sum_by(
        owner, share[:, None] * np.hstack([ends[:, :3] + steps / 2, orientation_moments(steps / size[:, None])]), count
    )
    centres, moments = np.split(means, [3], axis=1)
    return {
        "centres": centres,
        "length": length,
        ORIENTATION_MOMENTS: np.where(length[:, None] > 1e-100, moments, np.nan),
    }, share


def chords(ends: Array) -> Array:
    """The distance between the two ends in each row."""
    return sizes(np.subtract(*np.split(ends, 2, axis=1)))


def pieces(ends: Array, step: float) -> tuple[Array, Array]:
    """Points about `step` apart between the ends in each row in turn, and how many each row has."""
    length = chords(ends)
    counts = np.maximum(np.ceil(length / max(step, length.sum() / _MOST_POINTS)), 1).astype(np.int64)
    points = np.empty((counts.sum(), ends.shape[1] // 2))
    _fill(plain(ends), counts, points)
    return points, counts


@compiled.in_place
def _fill(ends: Array, counts: Array, points: Array) -> None:
    at, d = np.uint64(0), points.shape[1]
    for row in range(len(ends)):
        for k in range(counts[row]):
            share = (k + 0.5) / counts[row]
            for axis in range(d):
                points[at, axis] = ends[row, axis] + share * (ends[row, np.uint64(d + axis)] - ends[row, axis])
            at += np.uint64(1)


def along(ends: Array, weights: Array, step: float) -> tuple[Array, Array]:
    """The same points, which share their row's weight."""
    points, counts = pieces(ends, step)
    return points, np.repeat(weights * (1 / counts), counts)
