"""The compiled loop of `separable.apply`: all three axes at once, a sheet at a time, so that sums stay in the cache."""

import numpy as np

from kdecore import compiled
from kdecore.arrays import Array
from kdecore.lattices.simd import LANES, load, load_first, plus_product, spread, store, store_first

_AT_ONCE = 4
"""Rows. Each has a sum of its own, so that no addition waits for the one before."""


@compiled.loop
def apply(
    flat: Array,
    steps: tuple[int, ...],
    starts: tuple[Array, ...],
    weights: tuple[Array, ...],
    keeps: tuple[bool, ...],
    ny: int,
    nx: int,
    out: Array,
) -> None:
    """Fill `out` (channel, z, y, x). `steps` lead to the next channel, sheet and row of the input, which is `flat`.

    It has `ny` rows of `nx`. An axis that `keeps` its values as they are is passed over.
    """
    (z, y, x), (wz, wy, wx) = starts, weights
    width = -(-nx // LANES) * LANES
    sheet, rows = _aligned((ny + _AT_ONCE) * width), _aligned((len(y) + _AT_ONCE) * width)
    first, count, matrix = _as_matrix(x, wx)
    same, own, all_rows = np.empty(ny + len(y), np.int64), np.empty(len(y), np.int64), np.empty(ny, np.int64)
    picked_rows, in_sheet = np.empty(len(y), np.int64), np.empty(len(y), np.int64)
    for r in range(ny):
        all_rows[r] = r * steps[2]
    for r in range(len(y)):
        own[r], picked_rows[r], in_sheet[r] = r, y[r] * steps[2], y[r] * width
    for channel in range(len(out)):
        for i in range(len(z)):
            base = channel * steps[0] + z[i] * steps[1]
            for r in range(len(same)):
                same[r] = i
            if keeps[0]:
                _across(flat, base, picked_rows, steps[2], wy, own, nx, rows, width)
            elif keeps[1]:
                _across(flat, base, picked_rows, steps[1], wz, same, nx, rows, width)
            else:
                _across(flat, base, all_rows, steps[1], wz, same, nx, sheet, width)
                _across(sheet, 0 * i, in_sheet, width, wy, own, width, rows, width)
            if keeps[2]:
                _copy(rows, width, out[channel, i])
            else:
                _along(rows, width, first, count, matrix, out[channel, i])


@compiled.helper
def _copy(rows: Array, width: int, out: Array) -> None:
    ny, nx = out.shape
    for r in range(ny):
        for column in range(0, nx - LANES + 1, LANES):
            store(out, r * nx + column, load(rows, r * width + column))
        column = nx - nx % LANES
        store_first(out, r * nx + column, load(rows, r * width + column), nx - column)


@compiled.loop
def _aligned(size: int) -> Array:
    values = np.zeros(size + LANES, np.float32)
    return values[-(np.int64(values.ctypes.data) // 4) % LANES :]


@compiled.helper
def _across(
    source: Array, base: int, starts: Array, step: int, weights: Array, which: Array, size: int, out: Array, width: int
) -> None:
    """Row r of `out` is the sum over k of `weights[which[r], k]` times the row at `base + starts[r] + k * step`."""
    last, taps = len(starts) - 1, np.uint64(weights.shape[1])
    for r in range(0, len(starts), _AT_ONCE):
        s, t, u = min(r + 1, last), min(r + 2, last), min(r + 3, last)
        i, j, m, n = np.uint64(which[r]), np.uint64(which[s]), np.uint64(which[t]), np.uint64(which[u])
        e, f, g, h = starts[r], starts[s], starts[t], starts[u]
        for column in range(0, size, LANES):
            a = b = c = d = spread(0)
            at, left = base + column, size - column
            if left >= LANES:
                for k in range(taps):
                    a = plus_product(a, spread(weights[i, k]), load(source, at + e))
                    b = plus_product(b, spread(weights[j, k]), load(source, at + f))
                    c = plus_product(c, spread(weights[m, k]), load(source, at + g))
                    d = plus_product(d, spread(weights[n, k]), load(source, at + h))
                    at += step
            else:
                for k in range(taps):
                    a = plus_product(a, spread(weights[i, k]), load_first(source, at + e, left))
                    b = plus_product(b, spread(weights[j, k]), load_first(source, at + f, left))
                    c = plus_product(c, spread(weights[m, k]), load_first(source, at + g, left))
                    d = plus_product(d, spread(weights[n, k]), load_first(source, at + h, left))
                    at += step
            store(out, r * width + column, a)
            store(out, (r + 1) * width + column, b)
            store(out, (r + 2) * width + column, c)
            store(out, (r + 3) * width + column, d)


@compiled.loop
def _as_matrix(start: Array, weights: Array) -> tuple[Array, Array, Array]:
    """For each vector of outputs: its first input, how many it has, and a vector of weights for each in turn."""
    vectors, taps = -(-len(start) // LANES), weights.shape[1]
    first, count, size = np.empty(vectors, np.int64), np.empty(vectors, np.int64), 0
    for v in range(vectors):
        lo = hi = start[v * LANES]
        for i in range(v * LANES, min((v + 1) * LANES, len(start))):
            lo, hi = min(lo, start[i]), max(hi, start[i])
        first[v], count[v] = lo, hi + taps - lo
        size += count[v]
    matrix, done = _aligned(size * LANES), 0
    for v in range(vectors):
        for i in range(v * LANES, min((v + 1) * LANES, len(start))):
            for k in range(taps):
                matrix[(done + start[i] - first[v] + k) * LANES + i % LANES] = weights[i, k]
        done += count[v]
    return first, count, matrix


@compiled.helper
def _along(rows: Array, width: int, first: Array, count: Array, matrix: Array, out: Array) -> None:
    ny, nx = out.shape
    for r in range(0, ny, _AT_ONCE):
        done = 0
        for v in range(len(first)):
            a = b = c = d = spread(0)
            for at in range(r * width + first[v], r * width + first[v] + count[v]):
                w = load(matrix, done)
                a = plus_product(a, spread(rows[np.uint64(at)]), w)
                b = plus_product(b, spread(rows[np.uint64(at + width)]), w)
                c = plus_product(c, spread(rows[np.uint64(at + 2 * width)]), w)
                d = plus_product(d, spread(rows[np.uint64(at + 3 * width)]), w)
                done += LANES
            for k in range(_AT_ONCE):
                sums = (a, b, c, d)[k]
                if r + k < ny and nx - v * LANES >= LANES:
                    store(out, (r + k) * nx + v * LANES, sums)
                elif r + k < ny:
                    store_first(out, (r + k) * nx + v * LANES, sums, nx - v * LANES)
