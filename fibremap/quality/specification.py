"""Read and check a specification: what a specimen must satisfy."""

import difflib
import os
from collections.abc import Mapping
from numbers import Real
from typing import Any

from fibremap.measurements.catalogue import CRITERIA, QUANTITIES
from fibremap.measurements.criterion import Spec
from fibremap.specimen.frame import Frame
from ingestion import units
from ingestion.files import toml
from ingestion.files.location import Location
from kdecore.errors import InputError

_OTHERS = {"tolerance": "share", "local_size": "length", "vertical": "axis", "load_axis": "axis"}
_GIVEN_AS: dict[str, str] = {key: criterion.given_as for key, criterion in CRITERIA.items()} | _OTHERS


def read(given: Any) -> Spec:
    """From a TOML file, or its content as a mapping."""
    if isinstance(given, str | os.PathLike):
        given = toml.load(Location.of(given))
    if not isinstance(given, Mapping):
        raise InputError(f"spec is {given!r}. Give the path of a TOML file, or a dict of its keys.")
    for name in given.keys() - _GIVEN_AS:
        close = difflib.get_close_matches(name, _GIVEN_AS, 1)
        hint = f"Did you mean {close[0]}?" if close else f"Its keys are {', '.join(_GIVEN_AS)}."
        raise InputError(f"The specification has the unknown key {name!r}. {hint}")
    if not given.keys() & CRITERIA:
        raise InputError(f"The specification asks for nothing. Give one of {', '.join(CRITERIA)}.")
    for name in given.keys() & _OTHERS:
        users = sorted(key for key, criterion in CRITERIA.items() if name in criterion.uses)
        if not given.keys() & users:
            raise InputError(
                f"The specification's {name} has no effect without {' or '.join(users)}. Give both, or neither."
            )
    values = {name: _checked(name, value) for name, value in given.items()}
    return Spec({key: values.pop(key) for key in CRITERIA if key in given}, **values)


def check_fits(spec: Spec, frame: Frame, measure: str) -> None:
    """Refuse what no measurement in that frame could be held against."""
    in_mm = ["local_size"] if spec.local_size else []
    for key in spec.limits:
        unit = QUANTITIES[CRITERIA[key].measurement.format(load_axis="x", vertical="x")].unit
        if "{" in unit and not (unit == "{intensity}" and measure == "volume"):
            in_mm.append(key)
    if in_mm and frame.unit != units.MM:
        raise InputError(
            f"The specification's {in_mm[0]} is in mm, and the input's unit is not known. Give unit or voxel_size."
        )
    if spec.vertical and spec.vertical not in frame.axes:
        raise InputError(
            f"The specification's vertical is {spec.vertical}, and the map has only {frame.axes}. Name one of those."
        )


def _checked(name: str, value: Any) -> Any:
    kind = _GIVEN_AS[name]
    if kind == "axis":
        if value not in ("x", "y", "z"):
            raise InputError(f'The specification\'s {name} is {value!r}. Give "x", "y" or "z".')
        return value
    if kind == "length":
        return float(units.per_axis(units.lengths(value, name), 1, name)[0])
    if kind == "volume" and isinstance(value, str):
        return units.volume(value, name)
    if kind == "share" and isinstance(value, str) and value.strip().endswith("%"):
        number = value.strip().removesuffix("%").strip()
        value = float(number) / 100 if number.replace(".", "", 1).isdecimal() else value
    most = 1 if kind == "share" else float("inf")
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < most:
        wanted = 'a share between 0 and 1, such as 0.2 or "20%"' if kind == "share" else "a number above 0"
        raise InputError(f"The specification's {name} is {value!r}. Give {wanted}.")
    return float(value)
