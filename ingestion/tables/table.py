"""What a table reader returns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from ingestion.tables.columns import Columns
from kdecore.arrays import Array


@dataclass(frozen=True)
class Batch:
    values: Array
    """One row for each fibre, in the order of `Columns.roles`. Coordinates are finite; other cells may be NaN."""
    polylines: list[Array | None] | None = None
    """For each fibre that is curved, the points along it."""


@dataclass(frozen=True)
class Table:
    """Numbers in a file's own units."""

    format: str
    columns: Columns
    batches: Callable[[], Iterator[Batch]]
    """Going through them may add warnings."""
    warnings: list[str] = field(default_factory=list)
    count: int | None = None
    """The number of rows, if it is known beforehand."""
    fetch: Callable[[slice], Array | None] | None = None
    """Reads any of those rows, unchecked. That of a file can be sent to a worker, and gives None where it fails."""
