"""The estimate on a lattice, for bandwidths already chosen."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from kdecore.arrays import Array, Block, Readable, block_shape, outer
from kdecore.bandwidths.base import Bandwidths
from kdecore.kernels import local_smoothing, quartic, smoothing
from kdecore.kernels.families import QUARTIC
from kdecore.lattices import separable
from kdecore.lattices.levels import POINTS, WINDOW, Field, halvings, listed, nodes, positions
from kdecore.patterns.pattern import halved
from kdecore.workspace import Workspace, fill

_FEW_CELLS = 2**12
"""Of the coarsest level that wide local kernels read."""
_SPAN = 3.5
"""A local kernel is summed on a level where its half-width has at least this many cells."""

Readout: TypeAlias = Callable[[Block], Array]
"""An estimate on a level. For a block it gives the estimate; the volume of the window that the kernel averages over;
and the kernel's overlap with itself."""


@dataclass(frozen=True)
class Smooth:
    """One smoothing pass with one bandwidth everywhere, on the level of its source."""

    source: Field
    bandwidths: Bandwidths

    def density(self, block: Block) -> Array:
        return self._sums(block, 1 + (self.bandwidths.edge == "global"))[0]

    def summed(self, values: Readable, block: Block, channels: int) -> Array:
        """The first channels of any values on the level, under the one kernel."""
        level, chosen = self.source.level, self.bandwidths
        terms = chosen.kernel.terms(positions(level, block), level, chosen.overall)
        sums = separable.apply(values, terms[0], channels=channels)
        for bands in terms[1:]:
            sums += separable.apply(values, bands, channels=channels)
        return np.maximum(sums, 0, out=sums)

    def _sums(self, block: Block, channels: int) -> Array:
        """The estimate, then the kernel's share inside the window."""
        sums, chosen = self.summed(self.source.values, block, channels), self.bandwidths
        sums[0] = smoothing.density(sums, edge=chosen.edge == "global")
        return sums

    def read(self, block: Block) -> Array:
        """The channels of a `Readout`."""
        level, chosen = self.source.level, self.bandwidths
        h, cell, (f, inside) = chosen.overall, 1 / np.array(level), self._sums(block, 2)
        bands = chosen.kernel.bands(positions(level, block), level, h)
        own = (
            quartic.own_weight(h, cell, cell).prod()
            if chosen.kernel == QUARTIC
            else outer([band.weights.max(axis=1) for band in bands])
        )
        return np.stack([f, inside / np.float32(own), outer([band.overlap for band in bands])])


def keeping_mass(space: Workspace, name: str, source: Field, bandwidths: Bandwidths) -> Field:
    """For the edge correction that preserves mass: each point over the share of its own kernel that is inside."""
    if bandwidths.edge != "mass":
        return source
    work = partial(over_share, Smooth(source, bandwidths))
    return Field(fill(space, f"{name} mass", 2, nodes(source.level), work), source.level)


def over_share(plain: Smooth, block: Block) -> Array:
    out = np.array(plain.source.read(block))
    inside = plain.summed(separable.channel(plain.source.values, WINDOW), block, 1)[0]
    out[POINTS] = smoothing.ratio(out[POINTS], inside)
    return out


def smooth(space: Workspace, name: str, source: Field, bandwidths: Bandwidths) -> Readout:
    """Smooth the first channel of `source`, with the second as its window."""
    if bandwidths.local is None:
        return Smooth(source, bandwidths).read
    pyramid = [source]
    for level in halvings(source.level, _FEW_CELLS)[1:]:
        pyramid.append(halved(space, f"{name} source {level}", pyramid[-1], level))
    stored = fill(space, name, 3, nodes(source.level), partial(_summed, pyramid, bandwidths))
    return Field(stored, source.level).read


def _summed(pyramid: list[Field], bandwidths: Bandwidths, block: Block) -> Array:
    """The channels of a `Readout`, with the half-widths of each node."""
    level, kernel = pyramid[0].level, bandwidths.kernel
    at = positions(level, block)
    h = bandwidths.on(at).reshape(len(at), -1)
    sums = local_smoothing.kernel_sums(pyramid, listed(at), h, span=_SPAN, kernel=kernel)
    if kernel == QUARTIC:
        own = quartic.own_weight(h, sums.cell, 1 / np.array(level, np.float32)[:, None]).prod(axis=0)
    else:
        own = (kernel.peak / (h * kernel.support_ratio(len(h)))).prod(axis=0)
    f = smoothing.density(sums.values, edge=bandwidths.edge == "global")
    return np.stack([f, sums.values[WINDOW] / own, sums.overlap]).reshape(3, *block_shape(block))
