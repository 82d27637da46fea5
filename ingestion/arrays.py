"""Tables that already hold numbers: arrays, data frames and Parquet files."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from ingestion import columns
from ingestion.location import Location, parsing
from ingestion.options import ReadOptions, Table
from kdecore import checks
from kdecore.arrays import Array, Readable
from kdecore.errors import InputError

BATCH = 2**20


def from_memory(points: Any, options: ReadOptions) -> Table:
    """An array of points, a structured array, or a pandas or polars data frame."""
    names = getattr(points, "columns", None)
    if names is not None and all(isinstance(name, str) for name in names):
        return _named(
            "data frame", "The data frame", list(names), len(points), lambda c, s: points[c].to_numpy()[s], options
        )
    if isinstance(points, np.ndarray) and (points.dtype.names or options.columns) and not np.ma.is_masked(points):
        return from_array(points, points.dtype, "The array", options)
    return from_array(checks.as_points(points), np.dtype(float), "The array", options)


def from_array(array: Readable, dtype: np.dtype[Any], what: str, options: ReadOptions) -> Table:
    if dtype.names and len(array.shape) == 1:
        return _named("array", what, dtype.names, array.shape[0], lambda name, rows: array[rows][name], options)
    wanted = None if options.columns is None else columns.listed(options.columns)
    if len(array.shape) != 2 or (not wanted and (array.shape[0] in (2, 3) or array.shape[1] < 2)):
        checks.check_shape(array.shape, what)
    found = columns.unnamed(array.shape[1], wanted, what)
    index = slice(None) if found.index == tuple(range(array.shape[1])) else list(found.index)

    def batches() -> Iterator[Array]:
        return (checks.as_numbers(array[i : i + BATCH][:, index], what) for i in range(0, array.shape[0], BATCH))

    return Table("array", found.names, found.units, partial(_finite, batches, what))


def read_parquet(place: Location, options: ReadOptions) -> Table:
    import polars as pl

    def scan() -> pl.LazyFrame:
        return pl.scan_parquet(place.url, glob=False) if place.is_local else pl.scan_parquet(place.open())

    with parsing(place, "Parquet"):
        found = _find(scan().collect_schema().names(), place.name, options)
        count = scan().select(pl.len()).collect().item()

    def batches() -> Iterator[Array]:
        numbers = scan().select(pl.nth(i).cast(pl.Float64, strict=False) for i in found.index)
        for start in range(0, count, BATCH):
            with parsing(place, "Parquet"):
                batch = numbers.slice(start, BATCH).collect().to_numpy(order="c")
            yield batch

    return Table("Parquet", found.names, found.units, partial(_finite, batches, place.name))


def _find(names: Sequence[str], what: str, options: ReadOptions) -> columns.Columns:
    wanted = None if options.columns is None else columns.listed(options.columns)
    if found := columns.find(names, wanted):
        return found
    raise columns.not_found(what, names, wanted)


def _named(
    kind: str, what: str, names: Sequence[str], count: int, column: Callable[[str, slice], Array], options: ReadOptions
) -> Table:
    found = _find(names, what, options)

    def batches() -> Iterator[Array]:
        for i in range(0, count, BATCH):
            yield checks.as_numbers(np.column_stack([column(names[c], slice(i, i + BATCH)) for c in found.index]), what)

    return Table(kind, found.names, found.units, partial(_finite, batches, what))


def _finite(batches: Callable[[], Iterator[Array]], what: str) -> Iterator[Array]:
    start, count = 0, 0
    broken: list[int] = []
    for batch in batches():
        rows = checks.unusable(batch)
        broken, count, start = broken + (start + rows[:10]).tolist(), count + len(rows), start + len(batch)
        if not count:
            yield batch
    if count:
        raise InputError(
            f"{what} has NaN, infinite or missing coordinates in row{'s' * (count > 1)} "
            f"{checks.listing(broken, count)} "
            "(counted from 0). Mend or remove those rows."
        )
