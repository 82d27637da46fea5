"""A specimen's counts on a small lattice: all that is needed to hold it against others."""

from dataclasses import dataclass, replace

import numpy as np

from kdecore.arrays import Array, Block
from kdecore.lattices import separable
from kdecore.lattices.levels import Level, all_nodes

MOST_CELLS = 2**15


@dataclass(frozen=True)
class Coarse:
    binned: Array
    """On the unit cube: the points, the window, and the window weighted by any wall effect."""
    noise: Array
    """Three rows. For kernels of rising half-widths, as lengths: how many independent points would be as precise as
    all the fibres, and the packing. The last column holds for any wider kernel."""

    @property
    def level(self) -> Level:
        return tuple(n - 1 for n in self.binned.shape[1:])

    @property
    def whole(self) -> Block:
        return all_nodes(self.level)

    def on(self, level: Level) -> "Coarse":
        """On a level that is no finer."""
        sides = zip(self.level, level, strict=True)
        bands = [separable.coarsening(np.arange(cells + 1), fine, cells) for fine, cells in sides]
        return replace(self, binned=separable.apply(self.binned, bands))

    def independent(self, width: float) -> float:
        return float(np.interp(width, self.noise[0], self.noise[1]))

    def packing(self, width: float) -> float:
        return float(np.interp(width, self.noise[0], self.noise[2]))
