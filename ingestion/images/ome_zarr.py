"""Zarr arrays and OME-Zarr images."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ingestion.files.location import UNCACHED, Location, parsing
from ingestion.images.axes import UNNAMED, Axes, Choice, letters
from ingestion.images.volume import Volume
from ingestion.options import ReadOptions
from ingestion.placement import Affine
from kdecore.errors import InputError

_MANY_ABSENT = 0.3
"""The share of absent chunks that is warned of."""


@dataclass(frozen=True)
class _Level:
    """An array, with the axes and the transformations that OME metadata gives it."""

    array: Any
    axes: list[dict[str, Any]]
    steps: list[dict[str, Any]]


def open_zarr(place: Location, options: ReadOptions) -> Volume:
    import zarr

    with parsing(place, "Zarr"):
        root: Any = zarr.open(place.url, mode="r", storage_options=None if place.is_local else dict(UNCACHED))
        if "fibremap" in root.attrs and not options.dataset:
            raise InputError(
                f"{place.name} is a fibremap result, not a scan. See it with `fibremap info` or fibremap.open."
            )
        choice, labels = Choice.of(place, options.dataset), _labels(root)
        warnings = []
        if labels and not choice.name:
            warnings.append(
                f"{place.name} also holds {' and '.join(labels)}. To map labels, give dataset (--dataset {labels[0]})."
            )
        if isinstance(root, zarr.Group):
            path = _path(root, choice, labels)
            level, choice = _level(root, path), Choice(place, [path, *labels], choice.name and path, choice.picks)
        else:
            level = _Level(root, [], [])
        array = level.array
        try:
            axes = choice.axes(_letters(level), array.shape)
        except InputError as error:
            raise InputError(" ".join([str(error), *warnings])) from None
        if any("pickle" in str(codec).lower() for codec in (*array.filters, *array.compressors)):
            raise InputError(f"{place.name} holds pickled data, which is never loaded. Save an array of numbers.")
        if not array.shards and (absent := array.nchunks - array.nchunks_initialized) > _MANY_ABSENT * array.nchunks:
            warnings.append(
                f"{absent:,} of the chunks of {place.name} are absent and read as empty. Check that it was copied "
                "whole."
            )
        affine = _affine(level, axes)
    return Volume(place, "Zarr", axes, array.dtype, array.chunks, array.__getitem__, affine, warnings=tuple(warnings))


def _ome(node: Any) -> dict[str, Any]:
    return dict(node.attrs.get("ome", node.attrs))


def _is_array(node: Any) -> bool:
    return hasattr(node, "dtype")


def _labels(root: Any) -> list[str]:
    if _is_array(root) or "labels" not in root or _is_array(group := root["labels"]):
        return []
    return [f"labels/{name}" for name in _ome(group).get("labels") or sorted(group.group_keys())]


def _images(node: Any, path: str) -> list[str]:
    """The arrays and OME images at or under a node."""
    if _is_array(node) or "multiscales" in _ome(node):
        return [path] if not _is_array(node) or node.ndim >= 2 else []
    members = sorted(node.members(), key=lambda member: member[0])
    return [found for name, member in members for found in _images(member, f"{path}/{name}".lstrip("/"))]


def _path(root: Any, choice: Choice, labels: list[str]) -> str:
    start = choice.name or ""
    if start and start not in root and (start := f"labels/{start}") not in labels:
        listed = ", ".join(dict.fromkeys([*filter(None, _images(root, "")), *labels])) or "one image"
        raise InputError(f"{choice.place.name} has no {choice.name!r}. It holds {listed}. Check dataset (--dataset).")
    names = _images(root[start] if start else root, start)
    nearest = [name for name in names if name.count("/") == min(name.count("/") for name in names)]
    return names[Choice(choice.place, names, None, {}).image(nearest)]


def _level(root: Any, path: str) -> _Level:
    """The finest level of an image; or an array, which may be a level of the image above it."""
    node = root[path] if path else root
    above = path.rpartition("/")[0]
    image = (root[above] if above else root) if _is_array(node) else node
    for scales in _ome(image).get("multiscales", [])[:1]:
        for dataset in scales["datasets"]:
            if image is node or dataset["path"] == node.basename:
                axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in scales.get("axes", "tczyx")]
                steps = [*dataset.get("coordinateTransformations", []), *scales.get("coordinateTransformations", [])]
                array = image[dataset["path"]]
                return _Level(array, axes[-array.ndim :], steps)
    return _Level(node, [], [])


def _letters(level: _Level) -> str:
    if not level.axes:
        names = getattr(level.array.metadata, "dimension_names", None)
        return letters(names or level.array.attrs.get("_ARRAY_DIMENSIONS") or ())
    named, kinds = letters([axis["name"] for axis in level.axes]), [axis.get("type") for axis in level.axes]
    return "".join(
        {"channel": "c", "time": "t", "space": mark if mark in "xyz" else UNNAMED}.get(kind or "", mark)
        for mark, kind in zip(named, kinds, strict=True)
    )


def _affine(level: _Level, axes: Axes) -> Affine | None:
    if not level.steps:
        return None
    scale, shift, space = np.ones(len(level.axes)), np.zeros(len(level.axes)), list(axes.spatial[::-1])
    for step in level.steps:
        if step.get("type") not in ("identity", "scale", "translation") or "path" in step:
            raise InputError(
                f"The OME-Zarr image is placed by a transformation of type {step.get('type')}, which is not read. "
                "Save it with a scale and a translation."
            )
        factor = np.array(step.get("scale", 1.0))
        scale, shift = scale * factor, shift * factor + step.get("translation", 0.0)
    return Affine.stated(scale[space], shift[space], [level.axes[k].get("unit") or "" for k in space])
