"""The input of a job, whether a file or points in memory, and its identity."""

import hashlib
import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fibremap.errors import Lost
from fibremap.fibres import Fibres
from ingestion import arrays, formats, units
from ingestion.intake import Intake, take_in
from ingestion.location import Location
from ingestion.options import ReadOptions, Table
from ingestion.volumes import Volume
from kdecore.errors import InputError
from kdecore.workspace import Workspace


@dataclass(frozen=True)
class Source:
    """An input whose format is known. Only its header has been read."""

    name: str
    content: Table | Volume
    options: ReadOptions
    place: Location | None = None
    fibres: Fibres | None = None
    signature: str = ""

    @classmethod
    def open(cls, given: Any, options: ReadOptions) -> "Source":
        if isinstance(given, str | os.PathLike):
            place = Location.of(given)
            signature = formats.signature(place)
            return cls(place.name, formats.open_input(place, options), options, place, signature=signature)
        if isinstance(given, Fibres):
            if options.unit or options.columns or (options.voxel_size is not None and not options.masked):
                raise InputError("These fibres have been read already. Give unit, voxel_size and columns to read().")
            name = given._source.get("name", "fibres")
            return cls(name, arrays.from_memory(given.centres, ReadOptions()), ReadOptions(units.MM), fibres=given)
        table = arrays.from_memory(given, options)
        if not (options.unit or any(table.units)) and (options.voxel_size is None or options.masked):
            options = replace(options, unit=units.MM)
        return cls(table.format, table, options)

    def take_in(self, space: Workspace) -> Intake:
        try:
            intake = take_in(self.content, self.options, space, self.name)
        finally:
            if self.place and formats.signature(self.place) != self.signature:
                raise Lost(f"{self.name} changed while it was being read")
        if self.fibres is None:
            return intake
        return replace(intake, unit=self.fibres.unit, warnings=list(self.fibres.warnings), source=self.fibres._source)

    def checksum(self) -> str:
        """The SHA-256 of the file, or of the points."""
        if self.place:
            return formats.checksum(self.place)
        assert isinstance(self.content, Table)
        digest = hashlib.sha256(repr((self.content.units, self.fibres and self.fibres.unit)).encode())
        for batch in self.content.batches():
            digest.update(np.ascontiguousarray(batch).data)
        return digest.hexdigest()
