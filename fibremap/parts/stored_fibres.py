"""The fibres of a result, finished or not, with what its summary says of them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from math import hypot
from typing import Any

import numpy as np

from fibremap.specimen import cuts
from fibremap.store.stored_result import StoredResult
from fibremap.summary.keys import Summary, was_mapped
from ingestion.fibres.chunked import LINE, ORIENTATION_MOMENTS, TYPE, Rows
from ingestion.fibres.sorting import CHUNK
from kdecore.arrays import Array, Readable, blocks
from kdecore.errors import InputError
from kdecore.windows import Window

_COLUMNS = (
    "centres", "ends", "length", "diameter", "volume", "direction", "weight", "status", "cuts", "whole",
    TYPE, ORIENTATION_MOMENTS, LINE,
)  # fmt: skip
_TASK_ROWS, _SAMPLE = 4 * CHUNK, 20_000
_AGAIN = "Map the specimen again for that."


@dataclass(frozen=True)
class StoredFibres:
    arrays: Mapping[str, Readable]
    window: Window
    summary: Summary
    direction_error: float
    """What the uncertainty budget adds to a mean of the directions, either way."""
    porosity: tuple[Readable, list[Array]] | None
    """Its map, and the centres of the voxels along x, y, z."""
    is_traced: bool | None = None
    """Of a 3D mask or grey scan: whether fibres that touch were told apart."""

    @classmethod
    def of(cls, result: StoredResult) -> "StoredFibres":
        record = result.record
        traced = record["input"].get("separated") if len(result.summary["axes"]) == 3 else None
        return cls.at(result.root, result.window, result.summary, record.get("uncertainty", []), traced=traced)

    @classmethod
    def at(
        cls,
        root: Any,
        window: Window,
        summary: Summary,
        budget: Sequence[Mapping[str, Any]],
        *,
        traced: bool | None = None,
    ) -> "StoredFibres":
        if "fibres/centres" not in root:
            why = _AGAIN if was_mapped(summary) else "They were too few to map, so it has only their mean."
            raise InputError(f"This result holds no fibres. {why}")
        arrays = {name: root[f"fibres/{name}"] for name in _COLUMNS if f"fibres/{name}" in root}
        error = hypot(*(row["high"] for row in budget if "orientation" in row["affects"]))
        pores = (root["s0/porosity"], [root[f"s0/{a}"][:] for a in summary["axes"]]) if "s0/porosity" in root else None
        return cls(arrays, window, summary, error, pores, traced)

    def __len__(self) -> int:
        return self.arrays["centres"].shape[0]

    @property
    def columns(self) -> list[int]:
        """Which of the fibres' coordinates the window has."""
        return ["xyz".index(axis) for axis in self.summary["axes"]]

    @property
    def is_projected(self) -> bool:
        return len(self.columns) < self.arrays["centres"].shape[1]

    @property
    def bundling(self) -> float:
        """An earlier release kept only a factor that also holds the fibres' unequal sizes."""
        return self.summary.get("bundling", self.summary["test_dispersion"])

    @property
    def lie_at_centres(self) -> bool:
        """Whether each counts in full at its centre, as where a table's fibres poke out of the region that it lists."""
        if "at_centres" in self.summary or "ends" not in self.arrays:
            return self.summary.get("at_centres", True)
        ends = self.sample(["ends"])["ends"]
        return self.summary.get("n_cut", 0) == 0 and cuts.have_ends(ends) and cuts.poke_out(ends)

    @property
    def lacks(self) -> list[str]:
        """Warnings, if centre lines are missing."""
        found = []
        if self.is_traced is False and not self.summary.get("n_estimated"):
            found.append(
                "Fibres that touch were not told apart, so each piece of the mask is taken for one straight fibre. Map "
                "it again without separate=False."
            )
        if (self.is_traced or ORIENTATION_MOMENTS in self.arrays) and LINE not in self.arrays:
            found.append(
                "This store is from an earlier release, and holds no centre lines, so each fibre is taken as straight "
                "between its ends. Map the specimen again to follow hooks and bends."
            )
        return found

    def row_chunks(self) -> list[slice]:
        return [rows for (rows,) in blocks([len(self)], [_TASK_ROWS])]

    def rows(self, rows: slice, names: Collection[str]) -> Rows:
        """Those of the `names` that it has."""
        return {name: np.asarray(values[rows]) for name, values in self.arrays.items() if name in names}

    def sample(self, names: Collection[str] = _COLUMNS) -> Rows:
        return self.rows(slice(None, None, -(-len(self) // _SAMPLE)), names)

    def check_single(self, wanted: str) -> None:
        """Refuse cells of a mask, where single fibres are `wanted` for something."""
        if self.summary.get("n_estimated"):
            raise InputError(
                f"This store holds cells of a mask, and no single fibres for {wanted}. Map it again with "
                "measure='count' or 'length'."
            )

    def check_told_apart(self, remedy: str) -> None:
        if self.summary.get("n_merged") and LINE not in self.arrays and not self.is_traced:
            raise InputError(f"The fibres touch and were not told apart, so each piece may be a whole clump. {remedy}")

    def check_lines(self, wanted: str) -> None:
        self.check_single(wanted)
        self.check_told_apart(f"For {wanted}, map labels, a grey scan, or a 3D mask without separate=False.")
        if "ends" not in self.arrays:
            raise InputError(
                f"Only the fibres' centres are known, and it takes both ends for {wanted}. Map a table with the ends, "
                "or with directions and lengths, or a scan."
            )
