"""The input of a job, whether a file or points in memory, and its identity."""

import contextlib
import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fibremap.errors import Lost
from fibremap.execution.runners import Runner, Threads
from fibremap.fibres import Fibres
from ingestion import formats, units
from ingestion.files.location import Location
from ingestion.images.volume import Volume
from ingestion.intake import read_input
from ingestion.options import ReadOptions
from ingestion.source import InputFibres
from ingestion.tables import arrays
from ingestion.tables.table import Table
from kdecore.arrays import Array
from kdecore.errors import InputError
from kdecore.workspace import Workspace


@dataclass(frozen=True)
class Input:
    """An input whose format is known. Only its header has been read."""

    name: str
    content: Table | Volume
    options: ReadOptions
    place: Location | None = None
    fibres: Fibres | None = None
    signature: str = ""

    @classmethod
    def open(cls, given: Any, options: ReadOptions) -> "Input":
        if isinstance(given, str | os.PathLike):
            place = Location.of(given)
            signature = formats.signature(place)
            return cls(place.name, formats.open_input(place, options), options, place, signature=signature)
        if isinstance(given, Fibres):
            if replace(options, voxel_size=None, measure="count", masked=False, steel=False) != ReadOptions() or (
                options.voxel_size is not None and not options.masked
            ):
                raise InputError(
                    "These fibres have been read already. Give unit, voxel_size, fibre_diameter and the like to read()."
                )
            name = given._source.name
            return cls(name, arrays.from_memory(given.centres, ReadOptions()), ReadOptions(units.MM), fibres=given)
        table = arrays.from_memory(given, options)
        if not (options.unit or any(table.columns.units)) and (options.voxel_size is None or options.masked):
            options = replace(options, unit=units.MM)
        return cls(table.format, table, options)

    def for_workers(self, runner: Runner) -> "Input":
        """A table that a worker cannot see is read where the job is driven from."""
        if isinstance(runner, Threads) or not (isinstance(self.content, Table) and self.content.fetch):
            return self
        fetch = partial(_if_same, self.place, self.place.stamps(), self.content.fetch) if self.place else None
        return replace(self, content=replace(self.content, fetch=fetch))

    def read(self, space: Workspace) -> InputFibres:
        if self.fibres is not None:
            return self.fibres._as_input(space)
        try:
            return read_input(self.content, self.options, space, self.name)
        finally:
            if self.place and formats.signature(self.place) != self.signature:
                raise Lost(f"{self.name} changed while it was being read")

    def checksum(self) -> str:
        """The SHA-256 of the file, or of the points."""
        if self.place:
            return formats.checksum(self.place)
        assert isinstance(self.content, Table)
        digest = hashlib.sha256(repr((self.content.columns, self.fibres and self.fibres.unit)).encode())
        for batch in self.content.batches():
            digest.update(np.ascontiguousarray(batch.values).data)
        for values in self.fibres._others.values() if self.fibres else []:
            digest.update(np.ascontiguousarray(values).data)
        return digest.hexdigest()


def _if_same(place: Location, stamps: list[Any], fetch: Callable[[slice], Array | None], rows: slice) -> Array | None:
    """On another machine, a path may lead to another file or to none."""
    with contextlib.suppress(OSError, InputError):
        if place.exists() and place.stamps() == stamps:
            return fetch(rows)
    return None
