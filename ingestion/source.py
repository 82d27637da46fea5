"""Where fibres came from: a table, labels, a mask or a grey scan, with what was recognised in it."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

from ingestion.fibres.chunked import ChunkedRows
from ingestion.fibres.fibre_types import FibreType
from ingestion.placement import Affine, Scaling
from kdecore.arrays import Array, Block, Shape


@dataclass(frozen=True)
class DataSheet:
    """What the user has stated of the fibres, in their unit."""

    diameter: float | None = None
    length: float | None = None
    types: tuple[FibreType, ...] = ()
    """Of a hybrid mix, in place of those two."""

    @property
    def sets_volume(self) -> bool:
        """Whether each fibre's volume is its length times a stated section."""
        return bool(self.diameter or (self.types and all(each.diameter for each in self.types)))


@dataclass(frozen=True)
class InFile:
    """A volume with its axes as the file has them, as a mask that was made from it does too."""

    shape: Shape
    placed: Affine
    """In the fibres' coordinates."""
    stated: Affine | None
    """By its header."""


@dataclass(frozen=True)
class VoxelGrid:
    """Of a volume, with its axes in the order and the sense of the coordinates."""

    shape: Shape
    """z, y, x"""
    scaling: Scaling
    in_file: InFile

    def record(self) -> dict[str, Any]:
        turn, own = self.scaling.turn, self.in_file
        stated = own.stated and own.stated.record()
        return {
            "shape": list(self.shape),
            "voxel_size": self.scaling.factor.tolist(),
            "origin": self.scaling.affine.origin.tolist(),
            "turn": None if turn is None else turn.tolist(),
            "in_file": {"shape": list(own.shape), "placed": own.placed.record(), "stated": stated},
        }


@dataclass(frozen=True)
class ScanSlice:
    """A picture of a scan with the traces that meet it, so that a person can check those."""

    block: Block
    """Of the scan. In 3D it is one voxel thick."""
    normal: int | None
    """The array's axis along which it is so."""
    close: bool
    values: Array
    """From 0 to 1."""
    air: Array
    """Whether each pixel is."""
    points: Array
    """Of the traces, in the scan's voxels and in array order."""


@dataclass(frozen=True, kw_only=True)
class Source:
    name: str = "fibres"
    format: str = "fibres"
    sheet: DataSheet = DataSheet()
    voxels: VoxelGrid | None = None
    """None for a table, and for pooled specimens, which lie in no one scan."""
    resolution: float = 0.0
    """The longest side of the voxels in which the fibres were measured; 0 if that is not known."""
    cell: int = 0
    """The side of the cells in which a scan's length and volume were gathered, in voxels."""
    slices: tuple[ScanSlice, ...] = ()
    projection: Callable[[Block, int | None], Array] | None = field(default=None, compare=False, repr=False)
    """While the job runs: a picture of any block of the scan, seen along one of its axes."""
    pooled: tuple[str, ...] = ()
    """The names of the specimens, if the fibres are those of several."""

    # Only a table or a mask can set these.
    lengths_assumed = False
    merged = False

    def record(self) -> dict[str, Any]:
        """What a store keeps, and `fibremap info` prints. Its keys are released."""
        entries = {
            "name": self.name,
            "format": self.format,
            **(self.voxels.record() if self.voxels else {"resolution": self.resolution or None}),
            "cell": self.cell or None,
            "parts": list(self.pooled) or None,
            "fibre_diameter": self.sheet.diameter,
            "fibre_length": self.sheet.length,
            "fibre_types": [asdict(each) for each in self.sheet.types] or None,
            **self._entries(),
        }
        return {key: value for key, value in entries.items() if value is not None or key == "tool"}

    def _entries(self) -> dict[str, Any]:
        return {}


@dataclass(frozen=True, kw_only=True)
class TableSource(Source):
    tool: str | None = None
    columns: dict[str, str] = field(default_factory=dict)
    """The name of the column for each role."""
    lengths_assumed: bool = False
    """Whether it has no lengths, so that each row was taken for a whole fibre of the data sheet's."""

    def _entries(self) -> dict[str, Any]:
        return {"tool": self.tool, "columns": self.columns, "lengths_assumed": self.lengths_assumed or None}


@dataclass(frozen=True, kw_only=True)
class LabelSource(Source):
    """A volume with a label for each fibre."""


@dataclass(frozen=True, kw_only=True)
class TracedSource(Source):
    """A volume in which fibremap itself tells the fibres apart."""

    thickness: float
    """Of the fibres, roughly, in voxels."""
    separated: bool | None = None
    """Whether fibres that touch were traced. None if no single objects were looked for."""
    bridged_share: float | None = None
    """Of the traced length: what runs through gaps."""
    too_thick: float | None = None
    """The volume that was left out as too thick to be fibres."""

    def _entries(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("thickness", "separated", "bridged_share", "too_thick")}


@dataclass(frozen=True, kw_only=True)
class MaskSource(TracedSource):
    """A binary volume; or a grey one with a `threshold`, or one of phases."""

    threshold: float | None = None
    phase: list[float] | None = None
    touching_share: float | None = None
    merged: bool = False
    """Whether fibres could not be told apart, so that the objects are only pieces of the mask."""
    estimated_count: int | None = None
    """If the rows are only cells of the mask: about how many fibres it holds."""

    def _entries(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("threshold", "phase", "touching_share")}
        return super()._entries() | own | {"merged": self.merged or None}


@dataclass(frozen=True)
class ScanCells:
    """A grey scan as means over some cells that fill its bounding box."""

    air: Array
    """The share that is nearer to air than to the matrix, or lies outside the field of view."""
    grey: Array
    """Above the matrix's grey value; below it if the scan is inverted."""
    blank: Array
    """The share that lies outside the field of view. These cells lie along the voxels, even if those are oblique."""
    cores: Array
    """The share that lies deep in air."""
    rims: Array
    core_lack: Array
    """What the rest of the air, and those cores, lack of the matrix's grey value. The air outside lacks 1."""
    air_depth: float | None
    """How far that air lies below the matrix. None if the scan shows no air."""
    smallest_pore: float | None
    """The diameter from which pores count in full."""


@dataclass(frozen=True, kw_only=True)
class GreySource(TracedSource):
    matrix: float
    contrast: float
    """The matrix's grey value, and what a fibre's axis has above it."""
    contrast_to_noise: float
    """The height of a fibre's ridge over its noise."""
    explained_share: float
    """Of what stands out as the fibres do: what lies along a trace."""
    flat: bool
    """Whether the fibres are so flat that they may have been traced twice."""
    cells: ScanCells
    inverted: bool = False
    """Whether air is brighter than the matrix."""
    clipped: bool = False
    """Whether the fibres' values end at the limit of the file's range."""
    off_axis: bool = False
    """Whether it looks reconstructed about a misjudged axis of rotation."""
    blur: float = 0.0
    """The standard deviation in voxels, along the axis that has most. It is 0 if no edge shows it."""
    untraced_volume: float = 0.0
    """Where next to no fibres were traced: the volume of what looks as they do."""
    kinds: tuple[float, float] | None = None
    """If a thin and a thick kind were traced, and no data sheet was given: how thick each looks."""

    @property
    def fibres_are_light(self) -> bool:
        """Whether they are less dense than the matrix, as air is."""
        return (self.contrast < 0) != self.inverted

    def _entries(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("matrix", "contrast", "explained_share")}
        own |= {"inverted": self.inverted or None, "clipped": self.clipped or None, "blur": self.blur or None}
        return super()._entries() | own | {"clarity": self.contrast_to_noise, "flat": self.flat or None}


@dataclass(frozen=True)
class InputFibres:
    """What every reader returns: the fibres, scaled and in the file's order."""

    source: Source
    unit: str
    fibres: ChunkedRows
    centre_lines: ChunkedRows | None
    """In pieces, each with its share of length and volume: cells of a volume, or segments of polylines."""
    warnings: list[str]
