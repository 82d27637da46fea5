"""Solid fibres that run side by side, seen in section: hard discs, shaken until they are in disorder."""

import numpy as np

from kdecore import compiled
from kdecore.arrays import Array

_SWEEPS = 400


def hard_discs(fraction: float, rows: int, seed: int) -> tuple[Array, float]:
    """The centres of `rows`² discs of diameter 1 that cover `fraction` of a square, and the square's side."""
    pitch = float(np.sqrt(np.pi / 4 / fraction))
    centres, rng = (np.indices((rows, rows)).reshape(2, -1).T + 0.5) * pitch, np.random.default_rng(seed)
    cells = int(np.ceil(rows * pitch * np.sqrt(2)))  # none can hold two centres
    for _ in range(_SWEEPS):
        _sweep(centres, (2 * rng.random(np.array(centres.shape)) - 1) * (pitch - 0.95), rows * pitch, cells)
    return centres, rows * pitch


@compiled.loop
def _sweep(centres: Array, moves: Array, side: float, cells: int) -> None:
    """Metropolis's rule: each disc makes its move unless it would meet another. The square wraps round."""
    holder, per = np.full((cells, cells), -1), cells / side
    for i in range(len(centres)):
        holder[int(centres[i, 0] * per) % cells, int(centres[i, 1] * per) % cells] = i
    for i in range(len(centres)):
        x, y, free = (centres[i, 0] + moves[i, 0]) % side, (centres[i, 1] + moves[i, 1]) % side, True
        for a in range(int(x * per) - 2, int(x * per) + 3):
            for b in range(int(y * per) - 2, int(y * per) + 3):
                j = holder[a % cells, b % cells]
                if j >= 0 and j != i:
                    dx, dy = abs(x - centres[j, 0]), abs(y - centres[j, 1])
                    free &= min(dx, side - dx) ** 2 + min(dy, side - dy) ** 2 >= 1
        if free:
            holder[int(centres[i, 0] * per) % cells, int(centres[i, 1] * per) % cells] = -1
            centres[i], holder[int(x * per) % cells, int(y * per) % cells] = (x, y), i
