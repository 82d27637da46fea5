"""Rows of named numbers, in tables that each fit in memory."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from kdecore import compiled
from kdecore.arrays import Array, plain
from kdecore.workspace import TableList

ORIENTATION_MOMENTS = "course"
"""The released name of a fibre's orientation moments: its tensor, and its mean |cos| against each axis."""
LINE, LINE_POINTS = "line", 12
"""A curved fibre's centre line, as so many points."""
TYPE, OTHER_TYPE = "type", "other_type"
"""A fibre's number among `fibre_types`, from 0; and that of another type if its size fits that about as well."""

Rows: TypeAlias = dict[str, Array]
"""`centres` (n, d) and what else is known: `ends` (n, 2 d), `direction` (n, 3), `ORIENTATION_MOMENTS` (n, 9), `LINE`
(n, 36), and `length`, `diameter`, `volume`, `weight`, `TYPE` and `OTHER_TYPE` (n). NaN stands for unknown.
docs/reference/store.md describes them."""


def widths(names: Sequence[str], d: int) -> dict[str, int]:
    wide = {"centres": d, "ends": 2 * d, "direction": 3, ORIENTATION_MOMENTS: 9, LINE: 3 * LINE_POINTS}
    return {name: wide.get(name, 1) for name in names}


def chosen(rows: Rows, keep: Array) -> Rows:
    return rows if keep.all() else {key: values[keep] for key, values in rows.items()}


def packed(rows: Mapping[str, Array]) -> Array:
    return rows["centres"] if len(rows) == 1 else np.column_stack(list(rows.values()))


def unpacked(table: Array, names: Sequence[str], d: int) -> Rows:
    parts = np.split(table, np.cumsum(list(widths(names, d).values()))[:-1], axis=1)
    return {name: part[:, 0] if part.shape[1] == 1 else part for name, part in zip(names, parts, strict=True)}


def extent(points: Array) -> Array:
    """The number of points, their least coordinates and their greatest."""
    lo, hi = np.full((2, 8, points.shape[1]), [[[np.inf]], [[-np.inf]]])  # eight rows at a time are one vector
    _widen(plain(points).reshape(-1), lo.reshape(-1), hi.reshape(-1))
    return np.hstack([len(points), lo.min(axis=0), hi.max(axis=0)])


@compiled.in_place
def _widen(values: Array, lo: Array, hi: Array) -> None:
    for first in range(0, len(values), len(lo)):
        rows = values[first : first + len(lo)]
        for i in range(len(rows)):
            lo[i], hi[i] = min(lo[i], rows[i]), max(hi[i], rows[i])


@dataclass(frozen=True)
class ChunkedRows:
    parts: TableList
    extents: Array
    """The `extent` of each table's centres."""
    names: Sequence[str]

    @property
    def d(self) -> int:
        return self.extents.shape[1] // 2

    def __len__(self) -> int:
        return int(self.extents[:, 0].sum())

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self.extents[:, 1 : 1 + self.d].min(axis=0), self.extents[:, 1 + self.d :].max(axis=0)

    def part(self, number: int) -> Rows:
        return unpacked(np.asarray(self.parts[number][:]), self.names, self.d)

    def __iter__(self) -> Iterator[Rows]:
        return map(self.part, range(len(self.extents)))
