"""Any input as batches of fibre centres, scaled and in the file's order."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ingestion import labels, scale
from ingestion.options import ReadOptions, Table
from ingestion.volumes import Volume
from kdecore.arrays import Array
from kdecore.errors import InputError
from kdecore.workspace import Shelf, Workspace

MOST_FIBRES = 2 * 10**9


@dataclass(frozen=True)
class Intake:
    """Fibre centres on a shelf, in tables that each fit in memory."""

    parts: Shelf
    extents: Array
    """For each table: its length, its least coordinates and its greatest."""
    unit: str
    source: dict[str, Any]
    """What was recognised."""
    warnings: list[str]

    @property
    def d(self) -> int:
        return self.extents.shape[1] // 2

    def __len__(self) -> int:
        return int(self.extents[:, 0].sum())

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self.extents[:, 1 : 1 + self.d].min(axis=0), self.extents[:, 1 + self.d :].max(axis=0)

    def batches(self) -> Iterator[Array]:
        return (np.asarray(self.parts[i][:]) for i in range(len(self.extents)))


def take_in(source: Table | Volume, options: ReadOptions, space: Workspace, name: str) -> Intake:
    intake = _volume(source, options, space) if isinstance(source, Volume) else _table(source, options, space, name)
    if not len(intake):
        raise InputError(f"{name} has a header but no rows. Export the table again.")
    return intake


def _extent(points: Array) -> Array:
    columns = points.T
    return np.array(
        [len(points), *(c.min(initial=np.inf) for c in columns), *(c.max(initial=-np.inf) for c in columns)]
    )


def _table(table: Table, options: ReadOptions, space: Workspace, name: str) -> Intake:
    width = len(table.names)
    d = width if width <= 3 else width // 2
    meaning, parts = scale.of_table(table, d, options), space.shelf("centres")

    def shelve() -> tuple[list[list[float]], list[str]]:
        extents, count = [], 0
        for number, batch in enumerate(table.batches()):
            points = (batch * meaning.factor).reshape(-1, 2, d).mean(axis=1) if width > d else batch * meaning.factor
            if (count := count + len(points)) > MOST_FIBRES:
                raise InputError(
                    f"{name} has more than {MOST_FIBRES:,} fibres, which is the limit. Split the specimen."
                )
            parts[number] = points
            extents.append(_extent(points).tolist())
        return extents, table.warnings

    extents, found = space.once("read table", shelve)
    warnings = [*meaning.warnings, *found]
    if d == 2 and table.format != "array" and options.columns is None and table.names[0] != "column 1":
        warnings.append(f"No z column was found beside {' and '.join(table.names[:2])}, so the map is 2D. See columns.")
    source = {"format": table.format, "columns": list(table.names)}
    return Intake(parts, np.reshape(extents, (-1, 1 + 2 * d)), meaning.unit, source, warnings)


def _volume(volume: Volume, options: ReadOptions, space: Workspace) -> Intake:
    meaning, parts = scale.of_volume(volume, options), space.shelf("centres")
    indices, count, warnings = labels.centres(volume, space)
    extents = space.map("scale centres", partial(_scaled, indices, parts, meaning), range(count))
    source = {
        "format": f"labelled {volume.format}",
        "shape": list(volume.shape),
        "voxel_size": meaning.factor.tolist(),
        "origin": np.broadcast_to(meaning.origin, len(volume.shape)).tolist(),
    }
    return Intake(parts, np.array(extents), meaning.unit, source, [*meaning.warnings, *warnings])


def _scaled(indices: Shelf, out: Shelf, meaning: scale.Scale, number: int) -> Array:
    out[number] = points = np.asarray(indices[number][:]) * meaning.factor + meaning.origin
    return _extent(points)
