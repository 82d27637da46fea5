"""What was recognised in an input. A store keeps it."""

from typing import Any, TypedDict


class InFile(TypedDict):
    """A volume with its axes as the file has them, as a mask that was made from it does too."""

    shape: list[int]
    placed: dict[str, Any]
    """The record of its affine in the fibres' coordinates."""
    stated: dict[str, Any] | None
    """And of that in its header."""


class Recognised(TypedDict, total=False):
    name: str
    format: str
    path: str
    sha256: str

    # From the data sheet, in the fibres' unit
    fibre_diameter: float
    fibre_length: float
    lengths_assumed: bool
    """Whether a table has no lengths, so that each row was taken for a whole fibre."""

    # Of a table
    tool: str | None
    columns: dict[str, str]
    """The name of the column for each role."""
    resolution: float
    """The size of the voxels that it counts, if it does."""
    # Of pooled replicates
    parts: list[str]

    # Of a volume, with its axes in the order and the sense of the coordinates
    shape: list[int]
    """z, y, x"""
    voxel_size: list[float]
    origin: list[float]
    turn: list[list[float]]
    """Of an oblique one: the matrix that takes lengths along its axes to the coordinates."""
    in_file: InFile
    threshold: float
    phase: list[float]
    cell: int
    """The side of the cells in which length and volume were gathered, in voxels."""
    thickness: float
    """Of a mask's fibres, roughly, in voxels."""
    separated: bool
    touching_share: float
    bridged_share: float
    """Of the traced length: what runs through gaps in the mask."""
    merged: bool
    """Whether fibres could not be told apart, so that the objects are only pieces of the mask."""
    too_thick: float
    """The volume that was left out as too thick to be fibres."""

    # Of a grey scan that was traced
    matrix: float
    contrast: float
    """The matrix's grey value, and what a fibre's axis has above it."""
    clarity: float
    """The height of a fibre's ridge over its noise."""
    explained_share: float
    """Of what stands out as the fibres do: what lies along a trace."""
    flat: bool
    """Whether the fibres are so flat that they may have been traced twice."""
