"""The centre lines of the fibres in a box, read from only those rows of a store that can hold them."""

from dataclasses import dataclass

import numpy as np

from fibremap.store.stored_result import StoredResult
from ingestion.fibres import centre_lines, geometry
from ingestion.fibres.chunked import LINE
from ingestion.fibres.sorting import CHUNK, SortedFibres
from kdecore.arrays import Array

MOST_ROWS = 2**22
"""That are read for one box."""


@dataclass(frozen=True)
class Nearby:
    fibres: SortedFibres
    reach: float
    """How far a fibre may extend from its centre."""

    @classmethod
    def of(cls, result: StoredResult) -> "Nearby | None":
        """None if the result holds no single fibres."""
        root, summary = result.root, result.summary
        if "fibres/centres" not in root or summary.get("n_estimated"):
            return None
        others = {name: root[f"fibres/{name}"] for name in (LINE, "ends") if f"fibres/{name}" in root}
        offsets, chords = root["fibres/offsets"], geometry.chords(others["ends"][:CHUNK]) if others else [0]
        lo, hi = (np.array(offsets.attrs[end]) for end in ("lo", "hi"))
        fibres = SortedFibres(root["fibres/centres"], dict(list(others.items())[:1]), offsets[:], lo, hi)
        longest = summary["lengths"]["edges"][-1] if "lengths" in summary else 0
        return cls(fibres, max(float(np.nanmax(chords, initial=0)), longest))

    def segments(self, lo: Array, hi: Array) -> Array:
        """(segment, end, axis): the straight pieces that may meet a box. A fibre with no ends gives one of no length.

        There are none if the box is so large that over `MOST_ROWS` would have to be read.
        """
        runs, found = self.fibres.rows_near(lo - self.reach, hi + self.reach), [np.zeros((0, 2, len(lo)))]
        for run in runs if sum(run.stop - run.start for run in runs) <= MOST_ROWS else []:
            rows = self.fibres.rows(run, with_lines=True)
            near = geometry.between(rows["centres"], lo - self.reach, hi + self.reach)
            lines = centre_lines.of({name: values.compress(near, axis=0) for name, values in rows.items()})
            start, stop = (lines[:, :-1], lines[:, 1:]) if lines.shape[1] > 1 else (lines, lines)
            wanted = geometry.between(np.maximum(start, stop), lo, np.inf)
            wanted &= geometry.between(np.minimum(start, stop), -np.inf, hi)
            pairs, is_first = np.stack([start[wanted], stop[wanted]], axis=1), np.nonzero(wanted)[1] == 0
            found.append(pairs[is_first | (pairs[:, 0] != pairs[:, 1]).any(axis=1)])  # a last point fills its row
        return np.concatenate(found)


def clipped(segments: Array, lo: Array | float, hi: Array | float) -> Array:
    """The parts of some segments that lie in a box."""
    start, way = segments[:, 0], segments[:, 1] - segments[:, 0]
    meets = np.array([lo - start, hi - start]) / np.where(way == 0, 1e-30, way)
    first, last = np.maximum(meets.min(axis=0).max(axis=1), 0), np.minimum(meets.max(axis=0).min(axis=1), 1)
    inside = first <= last
    return start[inside, None] + np.column_stack([first, last])[inside, :, None] * way[inside, None]
