"""Points with their window, binned on whichever level a kernel needs."""

import copy
from functools import cached_property, partial
from math import prod

import numpy as np

from kdecore.arrays import Array, Block
from kdecore.kernels import quartic
from kdecore.lattices import separable
from kdecore.lattices.levels import Field, Level, all_nodes, finest_of, halvings, level_for, limited, nodes, towards
from kdecore.patterns import dispersion
from kdecore.patterns.binning import bin_points, bin_window
from kdecore.patterns.counts import Counter
from kdecore.patterns.dispersion import Dispersion
from kdecore.patterns.points import Points
from kdecore.windows import Window
from kdecore.workspace import InMemory, Workspace, fill, total

_WHOLE = 2**15
"""Cells of a level that a tile can read whole."""
_PACKED, _PACKED_COUNT = 0.75, 8
"""Fibres count as packed below this share of the variance, under a kernel that meets so many."""
_ACROSS, _PRECISE = 1.75, 30
"""A kernel over a packing meets this many fibres along each axis, or is as precise as a count of so many."""
_ROUNDS = 4
_THIN = 0.25
"""A window that fills no more than this share of its bounding box may be thinner than a cell."""


def most_cells(n: int) -> int:
    """Of the largest level that a bandwidth search may ask for."""
    return int(np.clip(32 * n, 2**21, 2**27))


class Pattern:
    """A pyramid, coarsened per axis and built on demand, of two channels: the points and the window.

    Their ratio is a density on the unit cube. The points are binned once, on `base`; only a kernel
    too narrow for that level has them binned again.
    """

    def __init__(
        self,
        points: Points,
        window: Window,
        space: Workspace,
        name: str = "points",
        *,
        cells: int = 0,
        centres: "Pattern | None" = None,
    ) -> None:
        """`cells` allows a larger level than a bandwidth search may ask for.

        If the points lie along fibres, the fibres' `centres` show their bundles.
        """
        self.points, self.window, self.space, self.name, self._centres = points, window, space, name, centres
        self.n, self.d = len(points), window.ndim
        self.counter = Counter(self.n, window.size[::-1], window.volume / window.size.prod())
        # Bandwidths shrink as N^(-1/(d+4)); the factor leaves room for a specimen with fine structure.
        side = (16 if self.d == 3 else 64) * self.n ** (1 / (self.d + 4))
        self.base: Level = (2 ** round(np.log2(side)),) * self.d
        self.most_cells = max(most_cells(self.n), cells)
        self.finest: Level = (2**20,) * self.d
        self._fields: dict[Level, Field] = {}
        self.derived: dict[str, object] = {}
        """What a selector built from the pattern, and its estimator needs again."""

    @cached_property
    def dispersion(self) -> Dispersion:
        least = self.points.spread
        if self._centres:
            found = self._centres.dispersion
            return Dispersion(round(found.value / found.least * least, 4), found.error, least)
        return dispersion.measure(self.space, self.name, self.at, self.n, self.window, prod(self.base), least)

    @cached_property
    def packing(self) -> float:
        """The share of their variance that counts of a few fibres keep, as the fibres are solid. 1 unless clear."""
        if self.dispersion.cautious > self.dispersion.least:
            return 1.0
        size, width = self.counter.size, self.width_meeting(_PACKED_COUNT)
        level = limited(level_for(width / size, 2), max(2**16, prod(self.base) // 8))
        width = max(width, 2 * float((size / level).max()))
        found = self.counter.packing(self.space, self.name, self.at(level), width, self.noise(width / size)[0])
        return found if found and found < _PACKED else 1.0

    @property
    def variance(self) -> float:
        """Of counts, over that of equal and independent points, as far as it clearly differs."""
        return self.dispersion.clear * self.packing

    @cached_property
    def narrowest(self) -> Array:
        """The least half-widths. Under a kernel that tells single fibres apart, a packing varies as much as ever."""
        if self.packing == 1 or self.points.lines or self.points.apart < np.inf:
            return self.sharpest
        # The centres of a dense packing form rows, which the score would take for structure.
        return np.minimum(self.width_meeting(_ACROSS**self.d) / self.counter.size, 1).round(9)

    @cached_property
    def sharpest(self) -> Array:
        """The least half-widths at which a count in a packing says anything."""
        if self.packing == 1:
            return np.zeros(self.d)
        width = self.width_meeting(min(_ACROSS**self.d, _PRECISE * self.packing))
        return np.minimum(min(width, _ACROSS * quartic.ROUGHNESS * self.points.apart) / self.counter.size, 1).round(9)

    def noise(self, h: Array) -> tuple[float, tuple[float, ...]]:
        """As `Lines.under`, but over the variance of equal and independent points. It leaves out the packing."""
        share, weights = self.points.lines.under(h) if self.points.lines else (1.0, ())
        return self.dispersion.cautious * share, weights

    def along_fibres(self, h: Array) -> float:
        """The variance of a kernel's sum over the fibres, as a share of that with each fibre at its centre."""
        return self.points.lines.under(np.minimum(h, 1))[0] if self.points.lines else 1.0

    def width_meeting(self, count: float) -> float:
        """The half-width, as a length, of a kernel that is as precise as a count of so many independent fibres."""
        width = self.counter.width_holding(count * self.dispersion.cautious)
        for _ in range(_ROUNDS if self.points.lines else 0):
            width = self.counter.width_holding(count * self.noise(width / self.counter.size)[0])
        return width

    def rebinned(self, name: str, field: Field) -> "Pattern":
        """The same points with other channels, which serve `field`'s level and any coarser one."""
        other = copy.copy(self)
        other.name, other._fields = name, {field.level: field}
        return other

    def in_memory(self, level: Level) -> "Pattern":
        """A small copy that is known only as binned on `level`. Mapping it takes no tasks."""
        other = self.limited_to(self.most_cells).rebinned(
            self.name, Field(self.at(level).read(all_nodes(level)), level)
        )
        other.space, other.base, other.finest, other.derived = InMemory(2 * max(level)), level, level, {}
        return other

    def limited_to(self, cells: int) -> "Pattern":
        """The same pattern, which affords no level with more cells."""
        other = copy.copy(self)
        other.most_cells, other.dispersion, other.packing = min(cells, self.most_cells), self.dispersion, self.packing
        return other

    def affordable(self, level: Level) -> Level:
        """`level`, or a coarser one if it is too large or too fine."""
        return limited(tuple(map(min, level, self.finest)), self.most_cells)

    def at(self, level: Level) -> Field:
        if level not in self._fields:
            self._fields[level] = self._build(level)
        return self._fields[level]

    def pyramid(self, level: Level) -> list[Field]:
        """The pattern on a level, and on ever coarser ones down to one that a tile can read whole."""
        return [self.at(each) for each in halvings(level, _WHOLE)]

    def _true_share(self, level: Level) -> float:
        """A window that is thinner than a cell, such as a plate at an angle, is measured too large. This mends it."""
        if self.counter.fill > _THIN:
            return 1.0
        found = total(self.space, f"window {level}", nodes(level), partial(_window_sum, self.window, level))
        return float(f"{self.counter.fill / max(float(found), 1e-300):.6g}")

    def _build(self, level: Level) -> Field:
        finer = [known for known in self._fields if finest_of(known, level) == known]
        source = min(finer, key=prod) if finer else finest_of(level, self.base)
        name = f"bin {self.name} {level}"
        if source == level or (not finer and prod(source) > self.most_cells):
            work = partial(_bin, self.points, self.window, self._true_share(level), level)
            return Field(fill(self.space, name, 2, nodes(level), work), level)
        # One halving at a time keeps what a tile reads to eight times its own size.
        parent = tuple(min(2 * cells, most) for cells, most in zip(level, source, strict=True))
        return halved(self.space, name, self.at(parent), level)


def coarsened(space: Workspace, name: str, field: Field, level: Level) -> Field:
    """The first two channels of `field` on any coarser level."""
    while field.level != level:
        half = towards(field.level, level)
        field = halved(space, f"{name} {half}", field, half)
    return field


def halved(space: Workspace, name: str, parent: Field, level: Level) -> Field:
    """The first two channels of `parent` on a level with the same or half as many cells along each axis."""
    return Field(fill(space, name, min(parent.values.shape[0], 2), nodes(level), partial(_halve, parent, level)), level)


def _bin(points: Points, window: Window, share: float, level: Level, block: Block) -> Array:
    return np.stack([bin_points(points, window, level, block), bin_window(window, level, block) * np.float32(share)])


def _window_sum(window: Window, level: Level, block: Block) -> Array:
    return np.array(bin_window(window, level, block).sum(dtype=np.float64))


def _halve(parent: Field, level: Level, block: Block) -> Array:
    bands = [
        separable.coarsening(np.arange(s.start, s.stop), fine, cells)
        for cells, fine, s in zip(level, parent.level, block, strict=True)
    ]
    return separable.apply(parent.values, bands, channels=2)
