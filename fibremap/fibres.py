"""Fibres in memory."""

from dataclasses import dataclass, field

import numpy as np

from ingestion.fibres import shelved
from ingestion.fibres.shelved import Rows, Shelved
from ingestion.fibres.sorting import STRETCH
from ingestion.intake import Intake
from ingestion.recognised import Recognised
from ingestion.voxels.views import Seen
from kdecore.arrays import Array
from kdecore.workspace import Shelf, Workspace


@dataclass(frozen=True, eq=False)
class Fibres:
    """What `fibremap.read` returns. Pass it to `estimate` or `run`.

    Attributes
    ----------
    centres : (N, 3) or (N, 2) array
        In x, y, z order.
    unit : str
        "mm"; or "voxel" or "file unit" where the input's scale is not known.
    warnings : tuple of str
    length, diameter, volume : (N,) array or None
    direction : (N, 3) array of unit vectors, or None
    ends : (N, 2, 3) array or None
        None where the input does not give them; NaN for a single fibre of which it does not.
    """

    centres: Array = field(repr=False)
    unit: str
    warnings: tuple[str, ...] = ()
    _source: Recognised = field(default_factory=lambda: Recognised(), repr=False)
    _others: Rows = field(default_factory=dict, repr=False)
    _courses: Rows | None = field(default=None, repr=False)
    _seen: Seen | None = field(default=None, repr=False)

    @property
    def length(self) -> Array | None:
        return self._others.get("length")

    @property
    def diameter(self) -> Array | None:
        return self._others.get("diameter")

    @property
    def volume(self) -> Array | None:
        return self._others.get("volume")

    @property
    def direction(self) -> Array | None:
        return self._others.get("direction")

    @property
    def ends(self) -> Array | None:
        return self._others["ends"].reshape(len(self), 2, -1) if "ends" in self._others else None

    @classmethod
    def _of(cls, intake: Intake, name: str) -> "Fibres":
        others, courses = _whole(intake.fibres), intake.courses and _whole(intake.courses)
        return cls(
            others.pop("centres"),
            intake.unit,
            tuple(intake.warnings),
            {"name": name, **intake.recognised},
            others,
            courses or None,
            intake.seen,
        )

    def _shelved(self, space: Workspace) -> Intake:
        courses = _on_shelf(self._courses, space.shelf("courses")) if self._courses else None
        fibres = _on_shelf({"centres": self.centres, **self._others}, space.shelf("fibres"))
        return Intake(fibres, self.unit, self._source, list(self.warnings), courses, seen=self._seen)

    def __len__(self) -> int:
        return len(self.centres)

    def __repr__(self) -> str:
        return f"<Fibres: {len(self):,} in {self.centres.shape[1]}D, {self.unit}>"


def _whole(table: Shelved) -> Rows:
    parts = list(table)
    return {name: np.concatenate([part[name] for part in parts]) for name in table.names}


def _on_shelf(rows: Rows, shelf: Shelf) -> Shelved:
    extents = []
    for number, start in enumerate(range(0, len(rows["centres"]), STRETCH)):
        part = {name: values[start : start + STRETCH] for name, values in rows.items()}
        shelf[number] = shelved.packed(part)
        extents.append(shelved.extent(part["centres"]))
    return Shelved(shelf, np.array(extents), list(rows))
