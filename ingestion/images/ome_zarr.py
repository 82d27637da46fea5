"""Zarr arrays and OME-Zarr images."""

import re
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
_VERSIONS = r"0\.[1-6](?!\d).*"


@dataclass(frozen=True)
class _Level:
    """An array, with the axes and the transformations that OME metadata gives it."""

    array: Any
    axes: list[dict[str, Any]]
    steps: list[dict[str, Any]]
    warnings: tuple[str, ...] = ()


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
            level, choice = (
                _level(place, root, path),
                Choice(place, [path, *labels], choice.name and path, choice.picks),
            )
        else:
            level = _Level(root, [], [])
        array, warnings = level.array, [*warnings, *level.warnings]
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


def _level(place: Location, root: Any, path: str) -> _Level:
    """The finest level of an image; or an array, which may be a level of the image above it."""
    node = root[path] if path else root
    above = path.rpartition("/")[0]
    image = (root[above] if above else root) if _is_array(node) else node
    for scales in _ome(image).get("multiscales", [])[:1]:
        if not re.fullmatch(_VERSIONS, version := str(_ome(image).get("version") or scales.get("version", "0.4"))):
            raise InputError(
                f"{place.name} is OME-Zarr of version {version}, and fibremap reads up to 0.6. Save it as 0.4 or 0.5."
            )
        for dataset in scales["datasets"]:
            if image is node or dataset["path"] == node.basename:
                if "coordinateSystems" in scales:
                    return _in_systems(place, image[dataset["path"]], dataset, scales)
                axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in scales.get("axes", "tczyx")]
                steps = [*dataset.get("coordinateTransformations", []), *scales.get("coordinateTransformations", [])]
                array = image[dataset["path"]]
                return _Level(array, axes[-array.ndim :], steps)
    return _Level(node, [], [])


def _in_systems(place: Location, array: Any, dataset: dict[str, Any], scales: dict[str, Any]) -> _Level:
    """From version 0.6 on, each transformation leads to a named coordinate system, which has the axes."""

    def name(system: Any) -> str:
        return str(system.get("name") if isinstance(system, dict) else system)

    def flattened(steps: list[dict[str, Any]]) -> list[dict[str, Any]]:
        parts = (flattened(step["transformations"]) if step["type"] == "sequence" else [step] for step in steps)
        return [step for part in parts for step in part]

    systems = {system["name"]: system["axes"] for system in scales["coordinateSystems"]}
    steps = dataset["coordinateTransformations"]
    own = name(steps[-1].get("output", next(iter(systems))))
    further = [step for step in scales.get("coordinateTransformations", []) if name(step.get("input", own)) == own]
    if further and not any("unit" in axis for axis in systems[own] if axis.get("type", "space") == "space"):
        return _Level(array, systems[name(further[0]["output"])], flattened([*steps, further[0]]))
    warning = (
        f"The map is in the coordinate system {own!r} of {place.name}. The file scales or moves that into another, "
        "which is not followed. Check the voxel size."
    )
    return _Level(array, systems[own], flattened(steps), (warning,) if further else ())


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
