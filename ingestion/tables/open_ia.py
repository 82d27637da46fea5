"""open_iA keeps the points along its curved fibres in a second file."""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ingestion.files import text
from ingestion.files.location import Location, parsing
from ingestion.tables.table import Batch, Table
from kdecore.arrays import Array
from kdecore.errors import InputError

_MARK = "CurvedFibrePoints"
_FEWEST_CELLS = 7
"""A label and two points."""


def curves_of(place: Location) -> Location | None:
    """`scan-FCPRev7.csv` has its curves in `scan-CurvedFibrePoints-FCPRev7.csv`."""
    if _MARK in place.name or not place.name.lower().endswith(".csv"):
        return None
    names = [re.sub(r"(?=-FCP)", f"-{_MARK}", place.name, count=1), f"{place.stem}-{_MARK}.csv"]
    return next((other for name in names if _MARK in name and (other := place.parent / name).exists()), None)


def refuse_curves(place: Location) -> None:
    if _MARK in place.name:
        raise InputError(
            f"{place.name} holds only the curved fibres. Give {place.name.replace(f'-{_MARK}', '')}, and keep "
            "this beside it."
        )


def with_curves(table: Table, place: Location) -> Table:
    curves = curves_of(place)
    if curves is None or "x1" not in table.columns.roles or "label" not in table.columns.roles:
        return table
    return replace(table, batches=partial(_batches, table, curves))


def _polylines(place: Location) -> Iterator[tuple[float, Array]]:
    with parsing(place, "open_iA's curved fibres"), text.opened(place) as file:
        for line in file:
            separator = ";" if ";" in line else ","
            row = [cell.replace(",", ".") for cell in next(csv.reader([line], delimiter=separator), []) if cell.strip()]
            if len(row) >= _FEWEST_CELLS and row[0].strip().isdecimal():
                yield float(row[0]), np.array(row[1:], float).reshape(-1, 3)


def _batches(table: Table, place: Location) -> Iterator[Batch]:
    """Both files are in the order of their labels."""
    curves, label = _polylines(place), list(table.columns.roles).index("label")
    waiting = next(curves, None)
    for batch in table.batches():
        lines: list[Array | None] = []
        for number in batch.values[:, label]:
            lines.append(waiting[1] if waiting and waiting[0] == number else None)
            waiting = waiting if lines[-1] is None else next(curves, None)
        yield Batch(batch.values, lines)
    if waiting:
        table.warnings.append(
            f"From fibre {waiting[0]:.0f} on, {place.name} does not follow the table's rows, so those fibres are "
            "taken as straight."
        )
