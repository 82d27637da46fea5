"""Tables that already hold numbers: arrays, data frames and Parquet files."""

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from ingestion import units
from ingestion.files.location import Location, parsing
from ingestion.options import ReadOptions
from ingestion.tables import columns
from ingestion.tables.columns import Columns
from ingestion.tables.table import Batch, Table
from kdecore import checks
from kdecore.arrays import Array, Readable
from kdecore.errors import InputError

BATCH = 2**19
MOST_COLUMNS, _MOST_WHOLE_COLUMNS = 40, 16
"""A wider array, of any numbers or of whole ones, is no table unless its columns are named."""


def from_memory(points: Any, options: ReadOptions) -> Table:
    """An array of points or of pairs of ends, a structured array, or a pandas or polars data frame."""
    names = getattr(points, "columns", None)
    if names is not None and all(isinstance(name, str) for name in names):
        return _named(
            "data frame", "The data frame", list(names), len(points), lambda c, s: points[c].to_numpy()[s], options
        )
    if not (isinstance(points, np.ndarray) and points.dtype.names):
        points = checks.as_numbers(points, "The array of points")
    return from_array(points, points.dtype, "The array", options)


def are_ends(shape: Sequence[int]) -> bool:
    return tuple(shape[1:]) in ((2, 3), (2, 2))


def is_table(shape: Sequence[int], dtype: np.dtype[Any], options: ReadOptions) -> bool:
    """Whether an array in a file is one, and not an image."""
    if len(shape) >= 3:
        return are_ends(shape)
    widest = _MOST_WHOLE_COLUMNS if dtype.kind in "biu" else MOST_COLUMNS
    return len(shape) < 2 or min(shape) <= widest or bool(options.columns)


def from_array(array: Readable, dtype: np.dtype[Any], what: str, options: ReadOptions) -> Table:
    if 0 in array.shape:
        raise InputError(f"{what} is empty. Give one row of x, y, z for each fibre.")
    if dtype.names and len(array.shape) == 1:
        return _named("array", what, dtype.names, array.shape[0], lambda name, rows: array[rows][name], options)
    width = int(np.prod(array.shape[1:]))
    if are_ends(array.shape):
        found = columns.unnamed(width, columns.wanted(ReadOptions(columns=range(1, width + 1))), what)
    else:
        if len(array.shape) != 2 or (
            options.columns is None and (array.shape[0] in (2, 3) or not 2 <= width <= MOST_COLUMNS)
        ):
            checks.check_shape(array.shape, what)
        found = columns.unnamed(width, columns.wanted(options), what).with_types(options)
    index = slice(None) if list(found.roles.values()) == list(range(width)) else list(found.roles.values())

    def rows(part: slice) -> Array:
        values = checks.as_numbers(array[part].reshape(-1, width)[:, index], what)
        return np.column_stack([values[:, :-1], found.type_numbers(values[:, -1])]) if found.type_cells else values

    return Table(
        "array",
        found,
        partial(_batches, rows, array.shape[0], found, what),
        count=array.shape[0],
        fetch=rows if isinstance(array, np.ndarray) else None,
    )


def read_parquet(place: Location, options: ReadOptions) -> Table:
    import polars as pl

    with parsing(place, "Parquet"):
        found = _find(_scan(place).collect_schema().names(), place.name, options)
        count = _scan(place).select(pl.len()).collect().item()
        found, warnings = _with_unit(found, partial(_parquet_distinct, place), place.name)
    rows = partial(_parquet_rows, place, found)
    return Table("Parquet", found, partial(_batches, rows, count, found, place.name), warnings, count=count, fetch=rows)


def _scan(place: Location) -> Any:
    import polars as pl

    return pl.scan_parquet(place.url, glob=False) if place.is_local else pl.scan_parquet(place.open())


def _parquet_distinct(place: Location, column: int) -> list[object]:
    import polars as pl

    return list(_scan(place).select(pl.nth(column).drop_nulls().unique()).collect().to_series())


def _with_unit(found: Columns, distinct: Callable[[int], Collection[object]], what: str) -> tuple[Columns, list[str]]:
    """With the unit that a column gives, and warnings. `distinct` gives the different values in a column."""
    distinct = cache(distinct)
    if found.of_unit is not None:
        found = found.in_unit(next((cell for cell in distinct(found.of_unit) if units.is_unit(str(cell))), ""))
    return found, found.mixed({column: distinct(column) for column in found.alike}, what)


def _parquet_rows(place: Location, found: Columns, part: slice) -> Array:
    import polars as pl

    kinds = {i: pl.String if role == "type" else pl.Float64 for role, i in found.roles.items()}
    with parsing(place, "Parquet"):
        cells = _scan(place).select(pl.nth(i).cast(kind, strict=False) for i, kind in kinds.items())
        frame = cells.slice(part.start, part.stop - part.start).collect()
    if found.type_cells:
        frame = frame.with_columns(pl.Series(frame.columns[-1], found.type_numbers(frame[:, -1].to_numpy())))
    return frame.to_numpy(order="c")


def _find(names: Sequence[str], what: str, options: ReadOptions) -> Columns:
    wanted = columns.wanted(options)
    if found := columns.find(names, wanted):
        return found.with_types(options)
    raise columns.not_found(what, names, wanted)


def _named(
    kind: str, what: str, names: Sequence[str], count: int, column: Callable[[str, slice], Array], options: ReadOptions
) -> Table:
    found, warnings = _with_unit(_find(names, what, options), lambda k: set(column(names[k], slice(None))), what)

    def rows(part: slice) -> Array:
        cells = [column(names[i], part) for i in found.roles.values()]
        if found.type_cells:
            cells[-1] = found.type_numbers(cells[-1])
        return checks.as_numbers(np.column_stack(cells), what)

    return Table(kind, found, partial(_batches, rows, count, found, what), warnings, count=count)


def _batches(rows: Callable[[slice], Array], count: int, found: Columns, what: str) -> Iterator[Batch]:
    broken: list[int] = []
    n_broken = 0
    for start in range(0, count, BATCH):
        values = rows(slice(start, start + BATCH))
        bad = checks.unusable(values[:, : found.required])
        broken, n_broken = broken + (start + bad[:10]).tolist(), n_broken + len(bad)
        if not broken:
            yield Batch(values)
    if broken:
        raise InputError(
            f"{what} has NaN, infinite or missing coordinates in "
            f"{checks.listing('row', broken, n_broken)} (counted from 0). Mend or remove those rows."
        )
