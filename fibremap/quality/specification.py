"""A specification: what a specimen must satisfy."""

import difflib
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

from ingestion import units
from ingestion.files import toml
from ingestion.files.location import Location
from kdecore.errors import InputError

_CRITERIA = (
    "nominal_intensity",
    "nominal_dosage",
    "min_orientation_factor",
    "min_crossings",
    "min_local_ratio",
    "max_zone_volume",
    "max_top_bottom_difference",
)
_SHARES = ("min_orientation_factor", "tolerance", "min_local_ratio", "max_top_bottom_difference")
_NEEDS = {
    "tolerance": {"nominal_intensity", "nominal_dosage"},
    "local_size": {"min_local_ratio"},
    "vertical": {"max_top_bottom_difference"},
    "load_axis": {"min_orientation_factor", "min_crossings"},
}


@dataclass(frozen=True)
class Spec:
    """docs/inspection.md describes the keys. Lengths are in mm."""

    nominal_intensity: float | None = None
    tolerance: float = 0.1
    min_local_ratio: float | None = None
    local_size: float | None = None
    max_zone_volume: float | None = None
    max_top_bottom_difference: float | None = None
    vertical: str | None = None
    nominal_dosage: float | None = None
    min_orientation_factor: float | None = None
    min_crossings: float | None = None
    load_axis: str = "z"

    @classmethod
    def of(cls, given: Any) -> "Spec":
        """From a TOML file, or its content as a mapping."""
        if isinstance(given, str | os.PathLike):
            given = toml.load(Location.of(given))
        if not isinstance(given, Mapping):
            raise InputError(f"spec is {given!r}. Give the path of a TOML file, or a dict of its keys.")
        known = [field.name for field in fields(cls)]
        for name in given.keys() - set(known):
            close = difflib.get_close_matches(name, known, 1)
            hint = f"Did you mean {close[0]}?" if close else f"Its keys are {', '.join(known)}."
            raise InputError(f"The specification has the unknown key {name!r}. {hint}")
        if not given.keys() & set(_CRITERIA):
            raise InputError(f"The specification asks for nothing. Give one of {', '.join(_CRITERIA)}.")
        for name in given.keys() & _NEEDS:
            if not _NEEDS[name] & given.keys():
                raise InputError(
                    f"The specification's {name} has no effect without {' or '.join(sorted(_NEEDS[name]))}. Give "
                    "both, or neither."
                )
        return cls(**{name: _checked(name, value) for name, value in given.items()})

    def record(self) -> dict[str, Any]:
        """The keys that are set. `Spec.of` takes them back."""
        return {
            field.name: getattr(self, field.name)
            for field in fields(self)
            if getattr(self, field.name) != field.default
        }

    def check_fits(self, unit: str, axes: str, measure: str) -> None:
        measured = [
            name
            for name in ("nominal_intensity", "local_size", "max_zone_volume", "min_crossings")[measure == "volume" :]
            if name in self.record()
        ]
        if measured and unit != units.MM:
            raise InputError(
                f"The specification's {measured[0]} is in mm, and the input's unit is not known. Give unit or "
                "voxel_size."
            )
        if self.vertical and self.vertical not in axes:
            raise InputError(
                f"The specification's vertical is {self.vertical}, and the map has only {axes}. Name one of those."
            )


def _checked(name: str, value: Any) -> Any:
    if name in ("vertical", "load_axis"):
        if value not in ("x", "y", "z"):
            raise InputError(f'The specification\'s {name} is {value!r}. Give "x", "y" or "z".')
        return value
    if name == "local_size":
        return float(units.per_axis(units.lengths(value, name), 1, name)[0])
    if name == "max_zone_volume" and isinstance(value, str):
        return units.volume(value, name)
    if name in _SHARES and isinstance(value, str) and value.strip().endswith("%"):
        number = value.strip().removesuffix("%").strip()
        value = float(number) / 100 if number.replace(".", "", 1).isdecimal() else value
    most = 1 if name in _SHARES else float("inf")
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < most:
        wanted = 'a share between 0 and 1, such as 0.2 or "20%"' if name in _SHARES else "a number above 0"
        raise InputError(f"The specification's {name} is {value!r}. Give {wanted}.")
    return float(value)
