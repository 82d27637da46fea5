"""Fibres in memory."""

from dataclasses import dataclass, field

import numpy as np

from ingestion.fibres import chunked
from ingestion.fibres.chunked import ChunkedRows, Rows
from ingestion.fibres.sorting import TASK_ROWS
from ingestion.intake import Intake
from ingestion.recognised import Recognised
from ingestion.voxels.views import Seen
from kdecore.arrays import Array
from kdecore.workspace import TableList, Workspace


@dataclass(frozen=True, eq=False)
class Fibres:
    """What `fibremap.read` returns. Pass it to `estimate` or `run`.

    Attributes
    ----------
    centres : (N, 3) or (N, 2) array
        In x, y, z order.
    unit : str
        "mm"; or "voxel" or "file unit" where the input's scale is not known.
    warnings : tuple of str
    length, diameter, volume : (N,) array or None
    direction : (N, 3) array of unit vectors, or None
    ends : (N, 2, 3) array or None
        None where the input does not give them; NaN for a single fibre of which it does not.
    """

    centres: Array = field(repr=False)
    unit: str
    warnings: tuple[str, ...] = ()
    _source: Recognised = field(default_factory=lambda: Recognised(), repr=False)
    _others: Rows = field(default_factory=dict, repr=False)
    _centre_lines: Rows | None = field(default=None, repr=False)
    _seen: Seen | None = field(default=None, repr=False)

    @property
    def length(self) -> Array | None:
        return self._others.get("length")

    @property
    def diameter(self) -> Array | None:
        return self._others.get("diameter")

    @property
    def volume(self) -> Array | None:
        return self._others.get("volume")

    @property
    def direction(self) -> Array | None:
        return self._others.get("direction")

    @property
    def ends(self) -> Array | None:
        return self._others["ends"].reshape(len(self), 2, -1) if "ends" in self._others else None

    @classmethod
    def _of(cls, intake: Intake, name: str) -> "Fibres":
        others, centre_lines = _whole(intake.fibres), intake.centre_lines and _whole(intake.centre_lines)
        return cls(
            others.pop("centres"),
            intake.unit,
            tuple(intake.warnings),
            {"name": name, **intake.recognised},
            others,
            centre_lines or None,
            intake.seen,
        )

    def _shelved(self, space: Workspace) -> Intake:
        centre_lines = _in_chunks(self._centre_lines, space.table_list("courses")) if self._centre_lines else None
        fibres = _in_chunks({"centres": self.centres, **self._others}, space.table_list("fibres"))
        return Intake(fibres, self.unit, self._source, list(self.warnings), centre_lines, seen=self._seen)

    def __len__(self) -> int:
        return len(self.centres)

    def __repr__(self) -> str:
        return f"<Fibres: {len(self):,} in {self.centres.shape[1]}D, {self.unit}>"


def _whole(table: ChunkedRows) -> Rows:
    parts = list(table)
    return {name: np.concatenate([part[name] for part in parts]) for name in table.names}


def _in_chunks(rows: Rows, table_list: TableList) -> ChunkedRows:
    extents = []
    for number, start in enumerate(range(0, len(rows["centres"]), TASK_ROWS)):
        part = {name: values[start : start + TASK_ROWS] for name, values in rows.items()}
        table_list[number] = chunked.packed(part)
        extents.append(chunked.extent(part["centres"]))
    return ChunkedRows(table_list, np.array(extents), list(rows))
