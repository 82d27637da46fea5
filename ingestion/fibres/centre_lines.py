"""A fibre's centre line as a fixed number of points, so that it is one more column of the fibres' table."""

import numpy as np

from ingestion.fibres import geometry
from ingestion.fibres.chunked import LINE, LINE_POINTS, Rows
from kdecore import compiled
from kdecore.arrays import Array, plain

_AT_ONCE = 2**16
"""Pairs of pieces."""


def of(rows: Rows) -> Array:
    """(fibre, point, axis): the centre lines, or else the two ends, or else the centres alone."""
    centres = rows["centres"]
    if not (name := next((name for name in (LINE, "ends") if name in rows), None)):
        return centres[:, None]
    lines = rows[name].reshape(len(centres), rows[name].shape[1] // centres.shape[1], centres.shape[1])
    return lines if np.isfinite(lines).all() else np.where(np.isfinite(lines), lines, centres[:, None])


def straight(ends: Array) -> Array:
    """Rows of two ends as rows of the column `LINE`."""
    return np.hstack([ends[:, :3], np.tile(ends[:, 3:], LINE_POINTS - 1)])


def simplified(points: Array, owner: Array, tolerance: float) -> Array:
    """A row of the column `LINE` for each polyline. `owner` numbers those from 0, in the order of the `points`.

    Each step adds the point that lies farthest from the line so far (Douglas and Peucker 1973), until none is beyond
    the `tolerance`. The last point fills the row.
    """
    starts = np.flatnonzero(np.diff(owner, prepend=-1, append=-1))
    return points[_corners(plain(points), starts, tolerance**2, LINE_POINTS)].reshape(-1, 3 * LINE_POINTS)


@compiled.loop
def _corners(points: Array, starts: Array, least: float, most: int) -> Array:
    """(line, corner): their places among the points. `least` is the square of the tolerance."""
    out = np.empty((max(len(starts) - 1, 0), most), np.int64)
    for line in range(len(out)):
        for k in range(most):
            out[line, k] = starts[line + 1] - 1 if k else starts[line]
        for count in range(2, most):
            farthest, chosen, after = least, -1, 0
            for k in range(count - 1):
                a, b = out[line, k], out[line, k + 1]
                u, v, w = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1], points[b, 2] - points[a, 2]
                for p in range(a + 1, b):
                    x, y, z = points[p, 0] - points[a, 0], points[p, 1] - points[a, 1], points[p, 2] - points[a, 2]
                    along = min(max((x * u + y * v + z * w) / (u * u + v * v + w * w + 1e-300), 0.0), 1.0)
                    away = (x - along * u) ** 2 + (y - along * v) ** 2 + (z - along * w) ** 2
                    if away > farthest:
                        farthest, chosen, after = away, p, k
            if chosen < 0:
                break
            for k in range(count, after + 1, -1):
                out[line, k] = out[line, k - 1]
            out[line, after + 1] = chosen
    return out


def chained(points: Array, owner: Array, begins: Array) -> Array:
    """The order in which to take the points, so that the pieces of each fibre follow each other, end to end.

    `owner` ascends, and `begins` marks the first point of each piece.
    """
    starts = np.flatnonzero(begins)
    tips = np.column_stack([starts, np.append(starts[1:], len(points))[: len(starts)] - 1])
    _, firsts, counts = np.unique(owner[starts], return_index=True, return_counts=True)
    entered = 2 * np.arange(len(starts))
    for count in np.unique(counts[counts > 1]).tolist():
        pieces = firsts[counts == count, None] + np.arange(count)
        for some in np.array_split(pieces, -(-pieces.size * count // _AT_ONCE)):
            entered[some] = 2 * some[:, :1] + _tour(points[tips[some].reshape(len(some), 2 * count)])
    return geometry.runs(tips.ravel()[entered], tips.ravel()[entered ^ 1])


def _tour(tips: Array) -> Array:
    """(fibre, turn): the tip at which each piece is entered. `tips` holds both of each piece in turn."""
    each, piece = np.arange(len(tips)), np.arange(tips.shape[1]) // 2
    gaps = np.linalg.norm(tips[:, :, None] - tips[:, None], axis=3)
    # The chain starts at a tip of the fibre: of the two ends that lie farthest apart, the one with no neighbour.
    pair = np.array(np.divmod(gaps.reshape(len(tips), len(piece) ** 2).argmax(axis=1), len(piece)))
    gaps[:, piece[:, None] == piece] = np.inf
    entered = [pair[gaps[each, pair].min(axis=2).argmax(axis=0), each]]
    while len(entered) < len(piece) // 2:
        gaps[each, :, entered[-1]] = gaps[each, :, entered[-1] ^ 1] = np.inf
        entered.append(gaps[each, entered[-1] ^ 1].argmin(axis=1))
    return np.column_stack(entered)


def mean_cosines(lines: Array, directions: Array) -> Array:
    """(fibre, direction): the mean of |cos| along each line, against some unit vectors. NaN for a line of no length."""
    steps = np.diff(lines, axis=1)
    length = np.linalg.norm(steps, axis=2).sum(axis=1, keepdims=True)
    return abs(steps @ directions.T).sum(axis=1) / np.where(length > 0, length, np.nan)


def of_polylines(lines: list[Array]) -> Array:
    """As `simplified`, to a thousandth of their usual extent."""
    owner = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    extent = np.median(geometry.chords(np.array([np.append(line[0], line[-1]) for line in lines])))
    return simplified(np.vstack(lines), owner, float(extent) / 1000)
