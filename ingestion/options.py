"""What a user may say about an input file."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class InputOptions:
    """docs/usage.md describes them."""

    unit: str | None = None
    voxel_size: Any = None
    columns: Any = None
    decimal: str | None = None
    min_volume: Any = None
    threshold: float | str | None = None
    shape: Any = None
    dtype: str | None = None
    dataset: str | None = None
    separate: bool = True
    weights: str | None = None
    measure: str = "count"


@dataclass(frozen=True)
class ReadOptions(InputOptions):
    masked: bool = False
    """Whether the window is a mask, to which `voxel_size` may refer."""
