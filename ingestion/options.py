"""The options that say how an input is read. All others are in `fibremap/settings.py`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ingestion import column_roles, units
from ingestion.declaring import choice, declared, length, lengths, number, option, text, volume, yes_or_no
from ingestion.fibres.fibre_types import checked as checked_types


def _unit(value: Any, name: str) -> Any:
    if not (isinstance(value, str) and units.is_voxel(value)):
        units.unit_size(str(value), name)
    return value


def _dtype(value: Any, name: str) -> str:
    return np.dtype(value).str if isinstance(value, type | np.dtype) else str(value)


def _values(value: Any, name: str) -> list[float]:
    items = value.split(",") if isinstance(value, str) else np.ravel(np.array(value, object)).tolist()
    check = number("the fibres' value, or values such as 2,3")
    return sorted({float(check(item, name)) for item in items or [value]})


@dataclass(frozen=True)
class InputOptions:
    unit: str | None = option(
        None,
        "Specimen",
        "The unit of a table's coordinates, where its header has none, and of a mesh: um, mm, ...",
        _unit,
    )
    voxel_size: Any = option(None, "Specimen", "Such as 20um, or 20,20,50um for x, y, z.", lengths)
    columns: Any = option(
        None,
        "Specimen",
        "The columns with x, y, z (or six, for both ends), by name or by number from 1; "
        "or roles: x=A,y=B,z=C,length=D.",
        column_roles.named,
    )
    decimal: str | None = option(
        None, "Specimen", "A text table's decimal sign, where the file leaves it open.", choice(".", ",")
    )
    min_volume: Any = option(None, "Specimen", "Leave out smaller objects, such as 8um3.", volume)
    threshold: float | str | None = option(
        None,
        "Specimen",
        "A grey image needs none. With one, a voxel above this value, or otsu's, is fibre.",
        number("a grey value, or otsu", word="otsu"),
    )
    shape: Any = option(None, "Specimen", "A raw file's voxels along x, y, z, such as 800,800,600.")
    dtype: str | None = option(None, "Specimen", "A raw file's type of voxel, such as uint16.", _dtype)
    dataset: str | None = option(
        None, "Specimen", "Where a file holds several: the sheet, image, array or series; or a channel, as c=0.", text
    )
    separate: bool = option(
        True, "Specimen", "Whether to tell touching fibres apart in a binary mask. They are by default.", yes_or_no
    )
    fibre_diameter: Any = option(
        None, "Specimen", "From the data sheet, such as 0.75mm. Volume and dosage then rest on traced length.", length
    )
    fibre_length: Any = option(
        None,
        "Specimen",
        "From the data sheet, for fibres of one length. The count then rests on traced length.",
        length,
    )
    fibre_types: Any = option(
        None,
        "Specimen",
        "For a hybrid mix, each type's name and data sheet, as NAME=DIAMETER,LENGTH: thin=0.2mm,13mm.",
        checked_types,
        repeated=True,
    )
    dark_fibres: bool = option(
        False, "Specimen", "In a grey image, trace fibres darker than the matrix, as polymer in concrete.", yes_or_no
    )
    phase: Any = option(
        None, "Specimen", "In a volume of phases, the fibres' value, or values such as 2,3.", _values, rival="threshold"
    )
    weights: str | None = option(None, "Map", "A column with a weight for each fibre.", text)
    measure: str = option(
        "count", "Map", "What is mapped: count (the default), length or volume.", choice("count", "length", "volume")
    )


FOR_READING = [name for name in declared(InputOptions) if name != "measure"]
"""The options of `fibremap.read`. Its fibres serve any measure."""


@dataclass(frozen=True)
class ReadOptions(InputOptions):
    masked: bool = False
    """Whether the window is a mask, to which `voxel_size` may refer."""
    steel: bool = False
    """Whether the fibres are about as dense as that, so that a grey scan which shows none holds none."""

    def for_voxels(self) -> list[str]:
        """Which are given of the options that say what a fibre's voxels are."""
        given = {"phase": self.phase, "threshold": self.threshold, "dark_fibres": self.dark_fibres or None}
        return [name for name, value in given.items() if value is not None]
