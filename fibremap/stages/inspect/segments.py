"""The fibres as straight segments in the window: a sample of them, and how many cross each plane along the axes."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fibremap.defects.planes import columns
from fibremap.job.context import Job
from fibremap.specimen.specimen import Specimen
from fibremap.store.layout import SOME_FIBRES
from ingestion.fibres import geometry
from ingestion.fibres.sorting import SortedFibres
from ingestion.fibres.stored_points import OUTSIDE
from kdecore.arrays import Array, Readable
from kdecore.patterns.hashing import uniform
from kdecore.patterns.rounding import Rounding
from kdecore.windows import Window
from kdecore.windows.clipping import Clipper
from kdecore.workspace import TableList

_PROBES = 9
"""Along a fibre that leaves the window."""
_CENTRES, _LINES, _CROSSING = 2**15, (2**17, 2**19), 1600
"""The most centres that are searched. Of fibres with ends it is between these, so that about so many cross a plane."""
_PER_EXTENT, _PLANES = 8, (32, 400)
"""A profile has this many planes within a fibre's extent, and between so many in all."""
_SHOWN = 1500
"""In the report."""


@dataclass(frozen=True)
class SegmentSample:
    ends: Array
    """(n, 2, d), in random order."""
    stored: Readable
    """The same as rows, for tasks."""
    share: float
    """Of all fibres."""
    extents: Array
    """The fibres' mean extent along each axis."""
    crossing: list[Array]
    """Where ends are known in 3D: how many of all fibres cross each of evenly spaced planes, along each axis."""


@dataclass(frozen=True)
class _Segments:
    """The fibres of one chunk of rows as (n, 2, d) ends. Where only centres are known, those are both ends."""

    fibres: SortedFibres
    status: Readable
    columns: list[int]
    window: Window
    has_ends: bool
    clipped: bool
    holes: Clipper | None
    rounding: Rounding | None

    def __call__(self, part: slice) -> Array:
        inside = np.asarray(self.status[part]) != OUTSIDE
        if not self.has_ends:
            centres = self.fibres.read(part, self.columns)
            centres = self.rounding.spread(centres, part.start) if self.rounding else centres
            centres = centres if inside.all() else centres[inside]
            return np.broadcast_to(centres[:, None], (len(centres), 2, self.window.ndim))
        ends = np.reshape(self.fibres.others["ends"][part], (-1, 2, self.fibres.d))
        ends = ends if len(self.columns) == self.fibres.d else ends[..., self.columns]
        kept = np.isfinite(np.einsum("ijk->i", ends))
        if not self.clipped:
            return ends.compress(kept & inside, axis=0)
        for (first, last), lo, hi in zip(ends.T, *self.window.bounds, strict=True):
            kept &= ((first >= lo) | (last >= lo)) & ((first <= hi) | (last <= hi))
        ends = ends if kept.all() else ends.compress(kept, axis=0)
        if self.holes:
            row, *shares = self.holes(ends[:, 0], ends[:, 1])
            return ends[row, :1] + np.transpose(shares)[..., None] * np.diff(ends[row], axis=1)
        within = np.logical_and(*self.window.contains(ends.reshape(-1, self.window.ndim)).reshape(-1, 2).T)
        return np.concatenate(
            [ends.compress(within, axis=0), columns.inside_parts(self.window, ends[~within], _PROBES)]
        )


def gather(job: Job, specimen: Specimen, *, clipped: bool) -> SegmentSample:
    window, has_ends, centres = (
        specimen.window,
        specimen.has_ends,
        specimen.sample["centres"][:, specimen.frame.columns],
    )
    rounding = None if has_ends else Rounding.of(centres[window.contains(centres)], window.bounds)
    holes = Clipper.of(window) if specimen.outline.before_exclusion and has_ends else None
    source = _Segments(
        specimen.fibres, specimen.status, specimen.frame.columns, window, has_ends, clipped, holes, rounding
    )
    extents, most, planes = np.zeros(window.ndim), _CENTRES, np.zeros(0, int)
    if has_ends:
        ends = specimen.sample["ends"][geometry.chords(specimen.sample["ends"]) > 0]
        extents = abs(np.subtract(*np.split(ends, 2, axis=1))).mean(axis=0)[specimen.frame.columns]
        spans = window.size / np.maximum(extents, 1e-100)
        most = np.clip(_CROSSING * spans.max(), *_LINES)
        planes = np.clip(_PER_EXTENT * spans, *_PLANES).astype(int) if window.ndim == 3 else planes
    share, table_list = min(float(most) / max(specimen.n_inside, 1), 1), job.space.table_list("segments")
    parts = list(enumerate(specimen.fibres.row_chunks()))
    crossing = np.sum(job.space.map("segments", partial(_sample, source, share, planes, table_list), parts), axis=0)
    rows = np.concatenate([np.asarray(table_list[number][:]) for number, _ in parts])
    table_list[len(parts)] = rows = rows[np.argsort(uniform(0, len(rows)))]
    if job.draft.is_store and window.ndim == 3:
        job.draft.small(SOME_FIBRES, ["shown_fibre", "end_axis"], rows[:_SHOWN])
    profiles = np.split(crossing, np.cumsum(planes))[:-1]
    return SegmentSample(rows.reshape(-1, 2, window.ndim), table_list[len(parts)], share, extents, profiles)


def _sample(source: _Segments, share: float, planes: Array, out: TableList, row_chunk: tuple[int, slice]) -> Array:
    """Store a share of the fibres. Returns how many of all cross each of so many `planes` along each axis."""
    number, part = row_chunk
    ends, counts = source(part), [np.zeros(0)]
    out[number] = ends[uniform(2 * part.start, len(ends)) < share].reshape(-1, 2 * source.window.ndim)
    for axis, count in enumerate(planes):
        places = (ends[..., axis] - source.window.bounds[0][axis]) / source.window.size[axis]
        steps = np.clip(np.floor(places * count + 0.5), 0, count).astype(np.intp).T
        begun, ended = (np.bincount(end(*steps), minlength=count + 1) for end in (np.minimum, np.maximum))
        counts.append(np.cumsum(begun - ended)[:-1])
    return np.concatenate(counts)
