"""Fibres in memory."""

from dataclasses import dataclass, field, replace

import numpy as np

from ingestion.fibres import chunked
from ingestion.fibres.chunked import ChunkedRows, Rows
from ingestion.fibres.sorting import TASK_ROWS
from ingestion.source import InputFibres, Source, TableSource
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
    type : (N,) array of names, or None
        With `fibre_types`.
    """

    centres: Array = field(repr=False)
    unit: str
    warnings: tuple[str, ...] = ()
    _source: Source = field(default_factory=TableSource, repr=False)
    _others: Rows = field(default_factory=dict, repr=False)
    _centre_lines: Rows | None = field(default=None, repr=False)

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

    @property
    def type(self) -> Array | None:
        names = np.array([each.name for each in self._source.sheet.types])
        return names[self._others[chunked.TYPE].astype(int)] if len(names) else None

    @classmethod
    def _of(cls, found: InputFibres) -> "Fibres":
        others, lines = _whole(found.fibres), _whole(found.centre_lines) if found.centre_lines else None
        source = replace(found.source, projection=None)
        return cls(others.pop("centres"), found.unit, tuple(found.warnings), source, others, lines)

    def _as_input(self, space: Workspace) -> InputFibres:
        lines = _in_chunks(self._centre_lines, space.table_list("centre lines")) if self._centre_lines else None
        fibres = _in_chunks({"centres": self.centres, **self._others}, space.table_list("fibres"))
        return InputFibres(self._source, self.unit, fibres, lines, list(self.warnings))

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
