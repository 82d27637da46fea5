"""The fibres of a specimen, before its outline is known."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fibremap.specimen import cuts
from fibremap.specimen.frame import Frame
from ingestion.fibres import fibre_sizes, fibre_types, geometry
from ingestion.fibres.chunked import ChunkedRows, Rows
from ingestion.fibres.sorting import SortedFibres
from ingestion.placement import Affine
from ingestion.source import GreySource, MaskSource, Source, TracedSource
from kdecore.arrays import Array


@dataclass(frozen=True)
class FibreSet:
    source: Source
    frame: Frame
    fibres: SortedFibres
    sample: Rows
    """Up to 20,000 of the fibres, evenly drawn."""
    centre_lines: ChunkedRows | None
    """In pieces, each with its length and volume: cells of a volume, or segments of polylines."""
    of_voxels: bool
    """Whether it is a scan's voxels that are mapped, so that the fibres' centres matter little."""
    warnings: tuple[str, ...]
    chosen_by_centre: bool = field(default=False, kw_only=True)
    """Whether a table lists the whole fibres whose centres lie in some region, out of which they poke."""
    fibre_type: str | None = field(default=None, kw_only=True)
    """If they are only those of one of `fibre_types`."""
    uncertain_type: tuple[float, float] = field(default=(0.0, 0.0), kw_only=True)
    """The share of them that may be of another type, and the share that they may gain from the other types."""

    @property
    def estimated_count(self) -> int | None:
        """If `fibres` are only cells of a mask: about how many fibres it holds."""
        return self.source.estimated_count if isinstance(self.source, MaskSource) else None

    @property
    def count(self) -> int:
        return self.estimated_count or len(self.fibres)

    @property
    def placement(self) -> Affine:
        """Of a scan's voxels."""
        assert self.source.voxels
        return self.frame.placed(self.source.voxels.scaling.affine)

    @property
    def scan_box(self) -> Array:
        """The lower and the upper corner of a scan's bounding box."""
        assert self.source.voxels
        return self.placement.bounds(self.source.voxels.shape)

    @cached_property
    def has_ends(self) -> bool:
        return "ends" in self.sample and cuts.have_ends(self.sample["ends"])

    @property
    def is_straightened(self) -> bool:
        """Whether the lengths are those of straight lines, which a hooked or bent fibre exceeds."""
        if self.source.voxels or not self.has_ends:
            return self.has_ends and not (isinstance(self.source, TracedSource) and self.source.separated)
        chords = geometry.chords(self.sample["ends"])
        return not self.centre_lines and np.allclose(chords, self.sample["length"], 1e-9, 0)

    @property
    def is_section(self) -> bool:
        """Whether it is one slice across the fibres."""
        return self.fibres.d == 2 and bool(self.source.voxels) and not (self.has_ends or self.estimated_count)

    def poke_out(self, axes: Array) -> bool:
        """Whether they are `chosen_by_centre`, as seen along some axes. It shows only along the specimen's own."""
        if not self.has_ends or self.source.voxels:
            return False
        ends = self.sample["ends"]
        return cuts.poke_out((ends.reshape(len(ends), 2, -1) @ axes.T).reshape(ends.shape))

    @cached_property
    def thickness(self) -> float:
        """The diameter that half the fibres' length exceeds, as measured; 0 if none is."""
        diameters = fibre_sizes.diameters(self.sample)
        lengths = self.sample.get("length", np.ones(len(diameters)))
        if not (known := (diameters > 0) & (lengths > 0)).any():
            return 0.0
        return float(np.quantile(diameters[known], 0.5, weights=lengths[known], method="inverted_cdf"))

    @cached_property
    def kinds(self) -> tuple[float, float] | None:
        """If the diameters fall clearly into two groups: the usual one of each."""
        if isinstance(self.source, GreySource) and self.source.kinds:
            return self.source.kinds
        if not self.has_ends or self.source.merged:
            return None
        return fibre_types.two_kinds(fibre_sizes.diameters(self.sample), self.sample["length"])
