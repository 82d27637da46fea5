"""The connected pieces of each value in one block of a volume."""

import numpy as np

from kdecore import compiled
from kdecore.arrays import Array, plain

VALUE, VOXELS, SUM_X, SUM_Y, SUM_Z, MOMENTS, WIDTH = 0, 1, 2, 3, 4, 5, 11
"""The columns of a table of pieces; the moments are xx, yy, zz, xy, xz, yz.

Sums of indices are integers, so they are exact in any order."""


def pieces(block: Array, corner: tuple[int, ...]) -> Array:
    """One row for each piece of equal voxels, not 0, that touch by a face, an edge or a corner.

    `corner` is the block's place in the volume. Both are in z, y, x order.
    """
    rows, ny = _rows(block)
    return _measure(rows, ny, *_runs(rows, ny), *(0, *corner)[-3:])


def numbered(block: Array) -> tuple[Array, int]:
    """The same pieces as an image, numbered from 1, and how many there are."""
    rows, ny = _rows(block)
    first, start, stop, piece, count = _runs(rows, ny)
    image = np.zeros(rows.shape, np.int32)
    _paint(image, first, start, stop, piece)
    return image.reshape(block.shape), count


def _rows(block: Array) -> tuple[Array, int]:
    rows = plain(block, block.dtype).reshape(-1, block.shape[-1])
    return rows.view(f"u{rows.itemsize}"), block.shape[-2]


@compiled.loop
def _root(parent: Array, run: int) -> int:
    while parent[run] != run:
        parent[run] = parent[parent[run]]
        run = parent[run]
    return run


@compiled.loop
def _runs(rows: Array, ny: int) -> tuple[Array, Array, Array, Array, int]:
    """Runs of equal voxels along x: each row's first run, and each run's start, stop and piece."""
    nz, nx = len(rows) // ny, rows.shape[1]
    first = np.zeros(nz * ny + 1, np.int64)
    for r in range(nz * ny):
        row = rows[r]
        count = int(row[0] != 0)
        for i in range(1, nx):
            count += (row[i] != 0) & (row[i] != row[i - 1])
        first[r + 1] = first[r] + count
    start, stop = np.empty(first[-1], np.int32), np.empty(first[-1], np.int32)
    parent = np.empty(first[-1], np.int32)
    for r in range(nz * ny):
        row, i = rows[r], 0
        for run in range(first[r], first[r + 1]):
            while row[i] == 0:
                i += 1
            start[run], parent[run] = i, run
            while i < nx and row[i] == row[start[run]]:
                i += 1
            stop[run] = i
        for dz, dy in ((0, -1), (-1, -1), (-1, 0), (-1, 1)):
            if r // ny + dz < 0 or not 0 <= r % ny + dy < ny:
                continue
            s = r + dz * ny + dy
            near = first[s]
            for run in range(first[r], first[r + 1]):
                while near < first[s + 1] and stop[near] < start[run]:
                    near += 1
                other = near
                while other < first[s + 1] and start[other] <= stop[run]:
                    if rows[s, start[other]] == row[start[run]]:
                        a, b = _root(parent, run), _root(parent, other)
                        parent[max(a, b)] = min(a, b)
                    other += 1

    number, found = np.empty(first[-1], np.int32), 0
    for run in range(first[-1]):
        if parent[run] == run:
            number[run] = found
            found += 1
        else:
            number[run] = number[parent[run]]
    return first, start, stop, number, found


@compiled.loop
def _paint(image: Array, first: Array, start: Array, stop: Array, number: Array) -> None:
    for r in range(len(image)):
        for run in range(first[r], first[r + 1]):
            image[r, start[run] : stop[run]] = number[run] + 1


@compiled.loop
def _measure(
    rows: Array, ny: int, first: Array, start: Array, stop: Array, number: Array, found: int, z0: int, y0: int, x0: int
) -> Array:
    table = np.zeros((found, WIDTH), np.int64)
    for r in range(len(rows)):
        for run in range(first[r], first[r + 1]):
            piece, length = table[number[run]], np.int64(stop[run] - start[run])
            piece[VALUE] = rows[r, start[run]]
            piece[VOXELS] += length
            x, y, z = x0 + start[run], y0 + r % ny, z0 + r // ny
            steps = length * (length - 1) // 2
            along, squares = length * x + steps, length * x * x + 2 * x * steps + steps * (2 * length - 1) // 3
            sums = (
                along,
                length * y,
                length * z,
                squares,
                length * y * y,
                length * z * z,
                along * y,
                along * z,
                length * y * z,
            )
            for k in range(9):
                piece[SUM_X + k] += sums[k]
    return table
