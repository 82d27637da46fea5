"""What was recognised in an input. A store keeps it."""

from typing import TypedDict


class Recognised(TypedDict, total=False):
    name: str
    format: str
    path: str
    sha256: str

    # Of a table
    tool: str | None
    columns: dict[str, str]
    """The name of the column for each role."""
    # Of pooled replicates
    parts: list[str]

    # Of a volume
    shape: list[int]
    """z, y, x"""
    voxel_size: list[float]
    origin: list[float]
    threshold: float
    cell: int
    """If the fibres are only cells of a mask: their side, in voxels."""
    separated: bool
    touching_share: float
