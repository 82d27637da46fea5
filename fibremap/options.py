"""The options as an editor and a type checker see them. `settings.py` declares and checks them. None is the default."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypedDict

from numpy.typing import ArrayLike, DTypeLike

from fibremap.fibres import Fibres
from fibremap.window_option import Mask
from kdecore.windows import Window

PathOrUrl: TypeAlias = str | os.PathLike[str]
AnyInput: TypeAlias = PathOrUrl | ArrayLike | Fibres
"""A data frame counts as an array."""
Length: TypeAlias = float | str
"""In mm, or with its unit: "20um"."""
Lengths: TypeAlias = Length | Sequence[Length] | ArrayLike
"""One, or one for each axis."""
Shape: TypeAlias = Window | Mask | PathOrUrl | ArrayLike | Mapping[str, Any]


class ReadingOptions(TypedDict, total=False):
    unit: str | None
    voxel_size: Lengths | None
    columns: str | Sequence[str | int] | Mapping[str, str | int] | None
    decimal: Literal[".", ","] | None
    min_volume: float | str | None
    threshold: float | str | None
    shape: str | Sequence[int] | None
    dtype: DTypeLike | None
    dataset: str | int | None
    separate: bool | None
    fibre_diameter: Length | None
    fibre_length: Length | None
    fibre_types: Mapping[str, Mapping[str, Any]] | Sequence[str] | None
    dark_fibres: bool | None
    phase: float | str | Sequence[float] | None
    weights: str | None


class PointOptions(ReadingOptions, total=False):
    window: Shape | None
    exclude: Shape | Sequence[Shape] | None
    frame: str | ArrayLike | None
    project: Literal["xy", "xz", "yz"] | None


class KernelOptions(PointOptions, total=False):
    kernel: str | None
    bandwidth: Lengths | None


class Options(KernelOptions, total=False):
    """The keywords of `estimate`, `run`, `submit` and `average`, for a dict that holds some of them."""

    measure: Literal["count", "length", "volume"] | None
    method: Literal["local", "global", "lo-local", "lo-global", "cvl", "abramson", "beta", "modified-beta"] | None
    inflation: Literal["standard", "balanced"] | None
    edge: Literal["none", "global", "mass"] | None
    power: float | None
    replicates: int | None
    grid: int | None
    spacing: Lengths | None
    density: float | None
    spec: PathOrUrl | Mapping[str, Any] | None
    layers: str | tuple[str, int | str] | Mapping[str, Any] | None
    regions: Mapping[str, Window | str] | Sequence[str] | None
    planes: Mapping[str, Any] | Sequence[str] | None
    aggregate_size: Length | None
    details: Mapping[str, Any] | Sequence[str] | None
    logo: PathOrUrl | None
    specimen_sheet: PathOrUrl | None
    inspect: bool | None
    alpha: float | None
    tile: int | None
    scheduler: Any
    """Text, a path or a Dask client."""
    workers: int | None
