"""Avizo XFiber: each row of the sheet Segments is one fibre, and lists the rows of Points that lie along it."""

import itertools
import re
from array import array
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ingestion.column_roles import COORDINATES, ENDS
from ingestion.files.location import Location, parsing
from ingestion.options import ReadOptions
from ingestion.tables import columns
from ingestion.tables.table import Batch, Table
from ingestion.tables.tools import Tool
from kdecore.arrays import Array
from kdecore.errors import InputError

Sheet = Callable[[], Iterator[list[Any]]]
_BATCH = 2**14


def sheets_of(sheets: Mapping[str, Sheet]) -> tuple[Sheet, Sheet] | None:
    found = {name.strip().lower(): sheet for name, sheet in sheets.items()}
    return (found["points"], found["segments"]) if {"points", "segments"} <= found.keys() else None


def _split(sheet: Sheet, key: str, place: Location) -> tuple[list[str], int, Iterator[list[Any]]]:
    """A sheet's header, the column of `key`, and its rows."""
    rows = (row for row in sheet() if any(cell != "" for cell in row))
    header = [str(cell).strip() for cell in next(rows, [])]
    if key.lower() not in (names := [name.lower() for name in header]):
        raise InputError(f"{place.name} has XFiber's sheets, but no column {key!r}. Export the spatial graph again.")
    return header, names.index(key.lower()), rows


def read(place: Location, points: Sheet, segments: Sheet, options: ReadOptions) -> Table:
    header = _split(points, "Point ID", place)[0]
    if (along := columns.find(header, {})) is None or along.d != 3:
        raise columns.not_found(f"The sheet Points of {place.name}", header, {})
    # A fibre's ends are its first and last point. They stand before the sheet's own columns.
    ends = [f"{role} [{unit}]" if unit else role for role, unit in zip(ENDS, along.units * 2, strict=True)]
    named = {role: str(i + 1) for i, role in enumerate(ENDS)}
    named |= {role: name for role, name in columns.wanted(options).items() if role not in COORDINATES}
    found = columns.find([*ends, *_split(segments, "Point IDs", place)[0]], named)
    assert found is not None
    found = replace(found, tool=Tool("Avizo XFiber", ()))
    return Table("workbook", found, partial(_batches, place, points, along.index, segments, found))


def _batches(
    place: Location, points: Sheet, index: list[int], segments: Sheet, found: columns.Columns
) -> Iterator[Batch]:
    with parsing(place, "an XFiber export"):
        _, key, rows = _split(points, "Point ID", place)
        table = np.frombuffer(array("d", (float(row[i]) for row in rows for i in (key, *index)))).reshape(-1, 4)
        table = table[np.argsort(table[:, 0])]
        _, key, rows = _split(segments, "Point IDs", place)
        others = [column - len(ENDS) for column in list(found.roles.values())[len(ENDS) :]]
        while part := list(itertools.islice(rows, _BATCH)):
            lines: list[Any] = [_line(table, row, key, place) for row in part]
            cells = [
                [*line[0], *line[-1], *(float(row[i] or "nan") for i in others)]
                for line, row in zip(lines, part, strict=True)
            ]
            yield Batch(np.array(cells), lines)


def _line(points: Array, row: list[Any], key: int, place: Location) -> Array:
    listed = row[key]
    ids = np.array(re.split(r"[,;\s]+", listed.strip(" ,;")) if isinstance(listed, str) and listed else [], float)
    at = np.minimum(np.searchsorted(points[:, 0], ids), len(points) - 1)
    if not len(ids) or (points[at, 0] != ids).any() or not np.isfinite(points[at]).all():
        raise InputError(
            f"In {place.name}, segment {row[0]} has the Point IDs {str(listed)[:40]!r}, which the sheet Points does "
            "not give. A spreadsheet may have turned the list into a number: use the XML that Avizo wrote."
        )
    return points[at, 1:]
