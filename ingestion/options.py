"""What a user may say about an input file, and what a reader makes of one."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from kdecore.arrays import Array


@dataclass(frozen=True)
class ReadOptions:
    unit: str | None = None
    voxel_size: Any = None
    columns: str | Sequence[str | int] | None = None
    decimal: str | None = None
    masked: bool = False
    """Whether the window is a mask, to which `voxel_size` may refer."""


@dataclass(frozen=True)
class Table:
    """Coordinates in a file's own units."""

    format: str
    names: Sequence[str]
    """The columns that are read: the centre, or both ends, in x, y, z order."""
    units: Sequence[str]
    """What the file says of each; empty where it says nothing."""
    batches: Callable[[], Iterator[Array]]
    """Finite numbers, one row for each fibre. Going through them may add warnings."""
    warnings: list[str] = field(default_factory=list)
