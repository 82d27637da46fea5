"""Create the arrays and metadata of a store."""

import json
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import zarr
from zarr.codecs import BloscCodec

from fibremap.store.grid import Grid
from fibremap.store.in_memory import MemoryGroup
from fibremap.store.layout import FORMAT, PREVIEW, Record
from fibremap.store.strict_zarr import Strict
from fibremap.version import __version__
from ingestion import units
from ingestion.files.location import Location
from kdecore.arrays import Shape

_EVERY_CHUNK: Any = {"write_empty_chunks": True}
NAN = np.float32("nan")


@dataclass(frozen=True)
class Draft:
    """A store being written, or a result in memory. It is a result only once it is sealed."""

    root: Any

    @classmethod
    def at(cls, place: Location | None) -> "Draft":
        if place is None:
            return cls(MemoryGroup())
        return cls(zarr.open_group(Strict.at(place, read_only=False), mode="a", use_consolidated=False))

    @property
    def is_store(self) -> bool:
        return isinstance(self.root, zarr.Group)

    def below(self, path: str) -> "Draft":
        """A group that is laid out like a whole result."""
        return Draft(self.root.require_group(path))

    def array(
        self,
        path: str,
        dims: Sequence[str],
        shape: Shape,
        chunks: Shape,
        dtype: Any,
        *,
        fill: Any = 0,
        **attributes: Any,
    ) -> Any:
        """A new array, or the one that an earlier run of the same job began."""
        if not self.is_store:
            return self.root.add(path, dims, np.empty(shape, object if dtype is str else dtype), attributes)
        if path in self.root:
            return self.root[path].with_config(_EVERY_CHUNK)
        return self.root.create_array(
            path,
            shape=shape,
            chunks=chunks,
            dtype=dtype,
            fill_value=fill,
            dimension_names=dims,
            attributes=attributes,
            compressors=None if dtype is str else BloscCodec(cname="lz4", clevel=5, shuffle="shuffle"),
            config=_EVERY_CHUNK,
        )

    def small(self, path: str, dims: Sequence[str], values: Any, **attributes: Any) -> None:
        dtype, fill = (str, "") if values.dtype.kind == "U" else (values.dtype, 0)
        self.array(path, dims, values.shape, values.shape, dtype, fill=fill, **attributes)[:] = values

    def with_preview(self, group: str, grid: Grid) -> list[tuple[str, Grid]]:
        """Where a volume is written: to its group, and for the report of a large one also to the preview."""
        preview = grid.preview() if self.is_store else None
        return [(group, grid), (PREVIEW, preview)] if preview else [(group, grid)]

    def coordinates(self, group: str, grid: Grid) -> None:
        for name, values in zip(grid.axes, grid.centres(), strict=True):
            self.small(f"{group}/{name}", [name], values, units=grid.unit)

    def describe(self, group: str, ome: dict[str, Any]) -> None:
        if self.is_store:
            self.root[group].attrs.put({"ome": ome})

    def seal(self, record: Record, levels: Sequence[Grid]) -> None:
        """Write the root's metadata. This comes last."""
        if not self.is_store:
            self.root.attrs["fibremap"] = json.loads(json.dumps(record, default=str))
            return
        name, paths = record["summary"]["name"], [f"s{i}/intensity" for i in range(len(levels))]
        ome = multiscales(name, paths, levels)
        # A label image must have as many levels as its image, and that of the zones has one.
        ome["multiscales"] += multiscales(f"{name}, finest level", paths[:1], levels[:1])["multiscales"]
        self.root.attrs.put({"ome": ome, "fibremap": {"format": FORMAT, "version": __version__, **record}})
        with warnings.catch_warnings():
            # xarray looks for this index, and other readers pass over it.
            warnings.filterwarnings(
                "ignore", "Consolidated metadata is currently not part|Object at .* is not recognized"
            )
            zarr.consolidate_metadata(self.root.store)


class WorkingDraft(Draft):
    """Takes what a later step will replace, as working arrays. Its `root` is a workspace."""

    def array(self, path: str, dims: Sequence[str], shape: Shape, chunks: Shape, dtype: Any, **_: Any) -> Any:
        return self.root.array(path, shape, chunks, dtype)


def multiscales(name: str, paths: Sequence[str], levels: Sequence[Grid]) -> dict[str, Any]:
    """OME-NGFF 0.5 metadata for an image pyramid."""
    known = {"unit": "millimeter"} if levels[0].unit == units.MM else {}
    datasets = [
        {
            "path": path,
            "coordinateTransformations": [
                {"type": "scale", "scale": grid.spacing[::-1].tolist()},
                {"type": "translation", "translation": grid.origin[::-1].tolist()},
            ],
        }
        for path, grid in zip(paths, levels, strict=True)
    ]
    axes = [{"name": axis, "type": "space", **known} for axis in levels[0].dims]
    return {"version": "0.5", "multiscales": [{"name": name, "axes": axes, "datasets": datasets, "type": "mean"}]}


def plain_unit(words: str) -> str:
    return words.replace(" per ", "/").replace("²", "^2").replace("³", "^3")
