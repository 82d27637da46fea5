"""The directions of fibres, summed by length: over a part, and for the whole specimen on a small lattice."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fibremap.measurements.counting import Counting
from fibremap.specimen.specimen import Specimen
from ingestion.fibres import geometry
from ingestion.fibres.chunked import ORIENTATION_MOMENTS, Rows
from ingestion.fibres.sorting import CHUNK, SortedFibres
from kdecore.arrays import Array
from kdecore.lattices.levels import Level, nodes
from kdecore.patterns.binning import add_values
from kdecore.workspace import Workspace

TENSOR_COMPONENTS = ["xx", "yy", "zz", "xy", "xz", "yz"]
LENGTH, TENSOR, FACTOR, CHANNELS = 0, slice(1, 7), slice(7, 10), 10
"""The channels on the lattice: length, and times it the tensor and the factors along x, y, z."""
_ALONG = 7
"""The most points along each fibre. Short fibres get one for each half cell of the lattice."""
_MOST_TASKS = 32
_FEWEST_KNOWN, _LEAST_KNOWN = 10, 0.5
"""The fibres whose direction must be known, and their share of the volume or length."""


@dataclass(frozen=True)
class Directions:
    sums: Array
    """Of each channel."""
    errors: Array
    """The standard error of each channel's mean."""
    systematic: float
    """What the uncertainty budget adds to those, either way."""
    by_length: bool
    """Otherwise no lengths are known, and each fibre counts as 1."""

    @property
    def means(self) -> Array:
        return self.sums / self.sums[LENGTH]


@dataclass(frozen=True)
class BinnedDirections:
    channels: Array
    sample_size: float
    """The number of equal fibres whose directions would vary as much."""

    @property
    def sums(self) -> Array:
        """Of each channel."""
        return self.channels.sum(axis=(1, 2, 3))

    def overall(self, sample: Rows, bundling: float, systematic: float, *, by_length: bool) -> Directions:
        """A `sample` of the fibres shows how much the tensor varies among them."""
        means, errors = self.sums / self.sums[LENGTH], np.full(CHANNELS, np.nan)
        moments, length, known = _moments(sample)
        errors[TENSOR] = np.average((moments[known, :6] - means[TENSOR]) ** 2, axis=0, weights=length[known] ** 2)
        errors[FACTOR] = np.maximum(means[TENSOR][:3] - means[FACTOR] ** 2, 0)
        errors = np.sqrt(errors / max(self.sample_size / bundling, 1))
        return Directions(self.sums, errors, systematic, by_length)


def are_known(specimen: Specimen) -> bool:
    sample = specimen.sample
    if len(specimen.frame.axes) < 3 or "direction" not in sample:
        return False
    known = np.isfinite(sample["direction"][:, 0])
    size = np.nan_to_num(sample.get("volume", sample.get("length", np.ones(len(known)))))
    return bool(known.sum() >= _FEWEST_KNOWN and size[known].sum() >= _LEAST_KNOWN * size.sum())


def add_up(space: Workspace, specimen: Specimen, counting: Counting, level: Level) -> BinnedDirections | None:
    """None if no fibre with a direction lies inside."""
    chunks = specimen.fibres.row_chunks()
    groups = [chunks[i::_MOST_TASKS] for i in range(min(_MOST_TASKS, len(chunks)))]
    longest = np.nanmax(geometry.chords(specimen.sample["ends"])) if "ends" in specimen.sample else 0
    along = int(np.clip(np.ceil(2 * longest * max(level[::-1] / counting.window.size)), 1, _ALONG))
    found = space.map(f"directions {counting.name}", partial(_binned, specimen.fibres, counting, level, along), groups)
    sums, (length, squares) = np.split(np.add.reduce(found, axis=0, dtype=np.float64), [-2])
    channels = sums.reshape(CHANNELS, *nodes(level))
    return BinnedDirections(channels, length**2 / max(squares, 1e-300)) if channels[LENGTH].sum() else None


def _moments(rows: Rows) -> tuple[Array, Array, Array]:
    """Of each fibre: its tensor and factors, its length, and whether they are known."""
    given = rows.get(ORIENTATION_MOMENTS)
    moments = geometry.orientation_moments(rows["direction"]) if given is None else given
    length = rows.get("length", np.ones(len(moments)))
    return moments, length, np.isfinite(np.einsum("ij->i", moments)) & (length > 0)


def _binned(fibres: SortedFibres, counting: Counting, level: Level, along: int, chunks: list[slice]) -> Array:
    """The channels, flat; then the sums of length and of its square."""
    sums, totals, window = np.zeros((*nodes(level), CHANNELS)), np.zeros(2), counting.window
    for part in chunks:
        for first in range(part.start, part.stop, CHUNK):  # few enough to stay in the processor's cache
            rows = fibres.rows(slice(first, min(first + CHUNK, part.stop)))
            moments, length, known = _moments(rows)
            start, stop = np.split(rows["ends"], 2, axis=1) if "ends" in rows else [rows["centres"]] * 2
            values, way = np.column_stack([length, moments * length[:, None]]), stop - start
            for share in (np.arange(along) + 0.5) / along:
                points = start + share * way
                add_values(sums, points, values, known & counting.contains(points), window)
            counted = length[known & window.contains(rows["centres"])]
            totals += counted.sum(), (counted**2).sum()
    return np.append(np.moveaxis(sums, -1, 0) / along, totals).astype(np.float32)
