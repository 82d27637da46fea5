"""Simulated specimens: solid fibres, cast in a mould or sawn from a larger body, and what is true of them.

Fibres are centre lines of shape (fibre, vertex, 3), in x, y, z order.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fibremap.simulation.aggregate import Stones
from fibremap.simulation.scans import centre_lines
from kdecore import compiled
from kdecore.arrays import Array
from kdecore.errors import InputError
from kdecore.windows import Box, Window

_BATCH, _MOST_BATCHES = 2000, 3000
_SHORTEST, _LONGEST = 3, 3
"""A fibre is at least this many diameters long, and at most this many mean lengths."""
_MOST_CELLS = 256
"""Along a side of the grid in which neighbours are looked up."""
_PLACES = 50
"""That a fibre tries in a body with no walls, so that crowding does not favour short fibres."""
_PARTS = 12
"""Of each straight piece, where the surface cuts it."""


@dataclass(frozen=True)
class Mix:
    length: float
    diameter: float
    fraction: float
    """Of the volume."""
    form: str = "straight"
    spread: float = 0.0
    """The standard deviation of the lengths, over their mean."""
    stretch: tuple[float, float, float] = (1, 1, 1)
    """Directions are normal vectors, stretched by this."""
    solid: bool = True
    """Otherwise fibres may pass through each other, which is quicker."""

    @property
    def section(self) -> float:
        return np.pi / 4 * self.diameter**2

    def drawn(self, count: int, rng: np.random.Generator) -> Array:
        """Fibres around the origin."""
        lengths = self.length * (rng.gamma(self.spread**-2, self.spread**2, count) if self.spread else np.ones(count))
        lengths = np.clip(lengths, _SHORTEST * self.diameter, _LONGEST * self.length)
        axes = rng.normal(size=(count, 3)) * self.stretch
        return centre_lines(np.zeros((count, 3)), lengths, rng, self.form, axes=axes)


@dataclass(frozen=True)
class Truth:
    """Per unit of the specimen's volume; and the mean length of the fibres whose middles lie inside."""

    count: float
    length: float
    volume: float
    mean_length: float


def cast(mix: Mix, mould: Window, seed: int, *, turns: int = 0, stones: Stones | None = None) -> Array:
    """Whole fibres in a mould. One that meets a wall or a stone tries `turns` other directions, then goes elsewhere."""
    rng = np.random.default_rng(seed)

    def fit(lines: Array) -> Array:
        free = np.asarray(_inside(mould, lines).all(axis=1))
        if stones:
            free[free] = ~stones.contains(lines[free], mix.diameter / 2).any(axis=1)
        return free

    def offer(count: int) -> tuple[Array, Array]:
        places = rng.uniform(*mould.bounds, (count, 1, 3))
        places = places[fit(places)]
        lines, out = mix.drawn(len(places), rng), np.arange(len(places))
        for turn in range(turns + 1):
            if turn:
                lines[out] = mix.drawn(len(out), rng)
            out = out[~fit(lines[out] + places[out])]
        return np.delete(lines, out, axis=0), np.delete(places, out, axis=0)

    return _filled(mix, mould, offer)


def around(mix: Mix, specimen: Window, times: float = 1) -> Box:
    """The body in which fibres that reach into a specimen have their centres, or one so many `times` as far out."""
    margin = times * (mix.length * (1 + 2 * mix.spread) / 2 + mix.diameter)
    return Box(specimen.bounds[0] - margin, specimen.bounds[1] + margin)


def sawn(mix: Mix, specimen: Window, seed: int, *, turns: int = 0, stones: Stones | None = None) -> Array:
    """The fibres of a larger body that reach into a specimen. They are whole: a scan or `traced` cuts them.

    Among `stones`, which must fill `around(mix, specimen, 2)`, that body is cast.
    """
    rng, body = np.random.default_rng(seed), around(mix, specimen)

    def offer(count: int) -> tuple[Array, Array]:
        return mix.drawn(count, rng), rng.uniform(*body.bounds, (count, _PLACES if mix.solid else 1, 3))

    if stones:
        lines = cast(mix, around(mix, specimen, 2), seed, turns=turns, stones=stones)
    else:
        lines = _filled(mix, body, offer)
    return lines[_inside(specimen, _subdivided(lines, 2)).any(axis=1)]


def traced(lines: Array, specimen: Window) -> tuple[Array, Array]:
    """What a perfect tracer finds: the ends (n, 2, 3) and the length of the part of each fibre that is inside."""
    cut = ~_inside(specimen, lines).all(axis=1)
    ends, lengths, points = lines[:, [0, -1]], lengths_of(lines), _subdivided(lines[cut], _PARTS)
    inside, rows = _inside(specimen, points), np.arange(len(points))
    last = points.shape[1] - 1 - inside[:, ::-1].argmax(axis=1)
    ends[cut] = np.stack([points[rows, inside.argmax(axis=1)], points[rows, last]], axis=1)
    lengths[cut] *= (inside[:, 1:] & inside[:, :-1]).mean(axis=1)
    return ends[lengths > 0], lengths[lengths > 0]


def truth(mix: Mix, lines: Array, specimen: Window) -> Truth:
    lengths, counted = lengths_of(lines), specimen.contains(lines[:, lines.shape[1] // 2])
    length = float(lengths @ _inside(specimen, _subdivided(lines, 4)).mean(axis=1)) / specimen.volume
    return Truth(counted.sum() / specimen.volume, length, length * mix.section, float(lengths[counted].mean()))


def lengths_of(lines: Array) -> Array:
    return np.linalg.norm(np.diff(lines, axis=1), axis=2).sum(axis=1)


def _inside(window: Window, lines: Array) -> Array:
    return window.contains(lines.reshape(-1, 3)).reshape(lines.shape[:2])


def _subdivided(lines: Array, parts: int) -> Array:
    points = lines[:, :-1, None] + (np.arange(parts) / parts)[:, None] * np.diff(lines, axis=1)[:, :, None]
    return np.concatenate([points.reshape(len(lines), parts * (lines.shape[1] - 1), 3), lines[:, -1:]], axis=1)


def _filled(mix: Mix, body: Window, offer: Callable[[int], tuple[Array, Array]]) -> Array:
    """Random sequential addition. `offer` gives fibres, and for each the places (fibre, place, 3) that it may try."""
    missing, found = mix.fraction * body.volume / mix.section, []
    cell = max(mix.diameter, body.size.max() / _MOST_CELLS)
    first = np.full((body.size / cell).astype(int) + 2 if mix.solid else (1, 1, 1), -1, np.int32)
    beads, used = np.empty((int(4 * missing / mix.diameter + 40 * missing / mix.length) * mix.solid, 4)), 0
    for _ in range(_MOST_BATCHES):
        lines, places = offer(_BATCH)
        enough = np.cumsum(lengths := lengths_of(lines)) - lengths / 2 < missing
        lines, places, lengths = lines[enough], places[enough], lengths[enough]
        chosen = np.zeros(len(lines), np.int64)
        if mix.solid:
            used = _place(lines / cell, places / cell, mix.diameter / cell, first, beads, used, chosen)
        found.append((lines + places[np.arange(len(lines)), chosen, None])[chosen >= 0])
        if (missing := missing - lengths[chosen >= 0].sum()) < mix.length / 2:
            return np.concatenate(found)
    raise InputError(f"Fibres like these do not fit this specimen at {mix.fraction:.1%}. Lower the fraction.")


@compiled.loop(boundscheck=True)
def _place(lines: Array, places: Array, diameter: float, first: Array, beads: Array, used: int, chosen: Array) -> int:
    """Put each fibre at its first free place, or choose -1. Returns how many `beads` are then used.

    A fibre is a string of beads. Each cell of `first` starts a list of them, which their last column links. Space
    wraps round, so that there is no more room at the rim of a body than within.
    """
    for i in range(len(lines)):
        chosen[i] = -1
        for k in range(places.shape[1]):
            end = _string(lines[i] + places[i, k], diameter, first, beads, used)
            if end > used:
                for bead in range(used, end):
                    cell = int(beads[bead, 0]), int(beads[bead, 1]), int(beads[bead, 2])
                    beads[bead, 3], first[cell] = first[cell], bead
                chosen[i], used = k, end
                break
    return used


@compiled.loop(boundscheck=True)
def _string(line: Array, diameter: float, first: Array, beads: Array, used: int) -> int:
    """Write a line's beads after those `used`, and return their end; or `used` if one meets another fibre's."""
    end, (nx, ny, nz) = used, first.shape
    for k in range(len(line) - 1):
        step = line[k + 1] - line[k]
        count = int(2 * np.sqrt((step**2).sum()) / diameter) + 1
        for j in range(count):
            for axis in range(3):
                beads[end, axis] = (line[k, axis] + (j + 0.5) / count * step[axis]) % first.shape[axis]
            x, y, z = beads[end, 0] + nx, beads[end, 1] + ny, beads[end, 2] + nz
            for a in range(int(x - diameter), int(x + diameter) + 1):
                for b in range(int(y - diameter), int(y + diameter) + 1):
                    for c in range(int(z - diameter), int(z + diameter) + 1):
                        u, v, w = x - a // nx * nx, y - b // ny * ny, z - c // nz * nz
                        bead = int(first[a % nx, b % ny, c % nz])
                        while bead >= 0:
                            gap = (beads[bead, 0] - u) ** 2 + (beads[bead, 1] - v) ** 2 + (beads[bead, 2] - w) ** 2
                            if gap < diameter**2:
                                return used
                            bead = int(beads[bead, 3])
            end += 1
    return end
