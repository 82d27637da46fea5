"""Fibres in memory."""

from dataclasses import dataclass, field
from typing import Any

from kdecore.arrays import Array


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
    """

    centres: Array = field(repr=False)
    unit: str
    warnings: tuple[str, ...] = ()
    _source: dict[str, Any] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.centres)

    def __repr__(self) -> str:
        return f"<Fibres: {len(self):,} in {self.centres.shape[1]}D, {self.unit}>"
