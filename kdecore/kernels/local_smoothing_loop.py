"""The compiled loops of `local_smoothing`: at each node, the sum over a box of nodes under a product kernel.

`flat` holds two channels of a block, and `box` its first node and its size along z, y and x. `at` and
`width` are in cells. In 2D there is one sheet, of weight 1.
"""

import numpy as np

from kdecore import compiled
from kdecore.arrays import Array
from kdecore.kernels.families import GAUSSIAN_CUT
from kdecore.lattices.simd import LANES, counting, keep_first, load, plus_product, positive, spread, store, times, total

_START, _SIZE = range(2)
_Z, _Y, _X = range(3)

_kernel = compiled.loop(error_model="numpy")
_part = compiled.loop(error_model="numpy", inline="always")


@_part
def _line(
    taps: Array, place: int, at: float, width: np.float32, lo: int, size: int, power: int, rim: int
) -> tuple[int, int]:
    """Write one axis's weights from `place` on, for `rim` more nodes each way than a kernel moved by `rim` reaches.

    Returns the first node that it reaches, within the block, and how many.
    """
    first = max(int(np.floor(at - width)) + 1 - rim, lo)
    count = max(min(int(np.ceil(at + width)) + rim, lo + size) - first, 0)
    start, scale = np.float32(first - rim - at), np.float32(1) / width
    for i in range(0, count + 2 * rim, LANES):
        u = counting(start + np.float32(i))
        rest = positive(plus_product(spread(1), times(u, u), spread(-scale * scale)))
        store(taps, place + i, times(times(rest, rest), rest if power == 3 else spread(1)))
    if power == 0:
        for i in range(count + 2 * rim):
            z = GAUSSIAN_CUT * (start + i) * scale
            taps[place + i] = np.exp(-z * z / 2) if abs(z) < GAUSSIAN_CUT else 0
    return first - lo, count


@_part
def _lines(
    taps: Array, box: Array, at: Array, width: Array, node: int, power: int, rim: int
) -> tuple[int, int, int, int]:
    """A third of `taps` for each axis. Returns the first node that is reached, and how many along z, y and x."""
    d, room, z, nz = len(at), len(taps) // 3, 0, 1
    if d == 3:
        z, nz = _line(taps, 0, at[0, node], width[0, node], box[_START, _Z], box[_SIZE, _Z], power, rim)
    y, ny = _line(taps, room, at[d - 2, node], width[d - 2, node], box[_START, _Y], box[_SIZE, _Y], power, rim)
    x, nx = _line(taps, 2 * room, at[d - 1, node], width[d - 1, node], box[_START, _X], box[_SIZE, _X], power, rim)
    return (z * box[_SIZE, _Y] + y) * box[_SIZE, _X] + x, nz, ny, nx


@_part
def _strides(box: Array) -> tuple[int, int, int, int]:
    """From one row, sheet and channel to the next in `flat`, and from one axis to the next in `taps`."""
    nz, ny, nx = box[_SIZE, _Z], box[_SIZE, _Y], box[_SIZE, _X]
    return nx, nx * ny, nx * ny * nz, max(nz, ny, nx) + 2 * LANES


@_part
def _overlap(taps: Array, place: int, count: int) -> np.float32:
    once = twice = spread(0)
    for i in range(0, count, LANES):
        line = keep_first(load(taps, place + i), count - i)
        once, twice = plus_product(once, line, spread(1)), plus_product(twice, line, line)
    return total(twice) / max(total(once), np.float32(1e-20))


@_kernel
def sums(flat: Array, box: Array, nodes: Array, at: Array, width: Array, power: int, out: Array) -> None:
    """`out` gets each channel's sum, and the kernel's overlap with itself."""
    row, sheet, second, room = _strides(box)
    taps = np.zeros(3 * room, np.float32)
    taps[0] = 1
    for node in nodes:
        corner, nz, ny, nx = _lines(taps, box, at, width, node, power, 0)
        points = window = spread(0)
        for column in range(0, nx, LANES):
            p = w = spread(0)
            for j in range(ny):
                a = b = spread(0)
                place = corner + j * row + column
                for i in range(np.uint64(nz)):
                    weight = spread(taps[i])
                    a = plus_product(a, weight, load(flat, place))
                    b = plus_product(b, weight, load(flat, place + second))
                    place += sheet
                weight = spread(taps[np.uint64(room + j)])
                p, w = plus_product(p, weight, a), plus_product(w, weight, b)
            weight = keep_first(load(taps, 2 * room + column), nx - column)
            points, window = plus_product(points, weight, p), plus_product(window, weight, w)
        out[0, node], out[1, node] = total(points), total(window)
        out[2, node] = _overlap(taps, 0, nz) * _overlap(taps, room, ny) * _overlap(taps, 2 * room, nx)


@_kernel
def sums_around(flat: Array, box: Array, nodes: Array, at: Array, width: Array, power: int, out: Array) -> None:
    """`out` (channel, 7, n) gets the sums at the node, then one cell before and after it along z, y and x."""
    row, sheet, second, room = _strides(box)
    taps = np.zeros(3 * room, np.float32)
    taps[1] = 1
    for node in nodes:
        corner, nz, ny, nx = _lines(taps, box, at, width, node, power, 1)
        for channel in range(2):
            s0 = s1 = s2 = s3 = s4 = s5 = s6 = spread(0)
            for column in range(0, nx, LANES):
                here = z_less = z_more = y_less = y_more = spread(0)
                for j in range(ny):
                    less = same = more = spread(0)
                    place = channel * second + corner + j * row + column
                    for i in range(nz):
                        line = load(flat, place)
                        less = plus_product(less, line, spread(taps[np.uint64(i + 2)]))
                        same = plus_product(same, line, spread(taps[np.uint64(i + 1)]))
                        more = plus_product(more, line, spread(taps[np.uint64(i)]))
                        place += sheet
                    weight = spread(taps[np.uint64(room + j + 1)])
                    here = plus_product(here, weight, same)
                    z_less, z_more = plus_product(z_less, weight, less), plus_product(z_more, weight, more)
                    y_less = plus_product(y_less, same, spread(taps[np.uint64(room + j + 2)]))
                    y_more = plus_product(y_more, same, spread(taps[np.uint64(room + j)]))
                weight = keep_first(load(taps, 2 * room + column + 1), nx - column)
                s0, s1, s2 = (
                    plus_product(s0, weight, here),
                    plus_product(s1, weight, z_less),
                    plus_product(s2, weight, z_more),
                )
                s3, s4 = plus_product(s3, weight, y_less), plus_product(s4, weight, y_more)
                s5 = plus_product(s5, here, keep_first(load(taps, 2 * room + column + 2), nx - column))
                s6 = plus_product(s6, here, keep_first(load(taps, 2 * room + column), nx - column))
            for offset, found in enumerate((s0, s1, s2, s3, s4, s5, s6)):
                out[channel, offset, node] = total(found)
