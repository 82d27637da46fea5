"""Read and check a specification: what a specimen must satisfy."""

import difflib
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from fibremap.measurements.catalogue import CRITERIA, QUANTITIES
from fibremap.measurements.criterion import Spec
from fibremap.specimen.frame import Frame
from ingestion import units
from ingestion.files import toml
from ingestion.files.location import Location
from kdecore.arrays import Array
from kdecore.errors import InputError
from kdecore.windows.base import point

_OTHERS = {"tolerance": "share", "local_size": "length", "vertical": "axis", "load_axis": "direction"}
_GIVEN_AS: dict[str, str] = {key: criterion.given_as for key, criterion in CRITERIA.items()} | _OTHERS


def read(given: Any) -> Spec:
    """From a TOML file, or its content as a mapping."""
    if isinstance(given, str | os.PathLike):
        given = toml.load(Location.of(given))
    if not isinstance(given, Mapping):
        raise InputError(f"spec is {given!r}. Give the path of a TOML file, or a dict of its keys.")
    own, types = {key: value for key, value in given.items() if key != "types"}, given.get("types", {})
    if not (isinstance(types, Mapping) and all(isinstance(each, Mapping) for each in types.values())):
        raise InputError(f"The specification's types is {types!r}. Give a table for each type, such as [types.thin].")
    shared = _of_keys(own, "The specification", {key for each in types.values() for key in each})
    of_types = {}
    for name, each in types.items():
        inherited = {key: getattr(shared, key) for key in _OTHERS if key not in each}
        of_types[str(name)] = replace(_of_keys(each, f"The specification's type {name}", set()), **inherited)
    return replace(shared, types=of_types)


def _of_keys(given: Mapping[str, Any], what: str, of_types: set[str]) -> Spec:
    """`of_types` are the keys that the types have. They share the other keys of the whole."""
    for name in given.keys() - _GIVEN_AS:
        close = difflib.get_close_matches(name, _GIVEN_AS, 1)
        hint = f"Did you mean {close[0]}?" if close else f"Its keys are {', '.join(_GIVEN_AS)}."
        raise InputError(f"{what} has the unknown key {name!r}. {hint}")
    if not (given.keys() | of_types) & CRITERIA.keys():
        raise InputError(f"{what} asks for nothing. Give one of {', '.join(CRITERIA)}.")
    for name in given.keys() & _OTHERS:
        users = sorted(key for key, criterion in CRITERIA.items() if name in criterion.uses)
        if not (given.keys() | of_types) & set(users):
            raise InputError(f"{what}'s {name} has no effect without {' or '.join(users)}. Give both, or neither.")
    values = {name: _checked(name, value) for name, value in given.items()}
    return Spec({key: values.pop(key) for key in CRITERIA if key in given}, **values)


def check_fits(spec: Spec, frame: Frame, measure: str, types: Sequence[str]) -> None:
    """Refuse what no measurement in that frame, and of those `types`, could be held against."""
    for name, own in spec.types.items():
        if name not in types:
            known = f"fibre_types has {', '.join(types)}" if types else "no fibre_types were given"
            raise InputError(f"The specification has criteria for the type {name!r}, but {known}. Name it there.")
        check_fits(own, frame, measure, ())
    in_mm = ["local_size"] if spec.local_size else []
    for key in spec.limits:
        unit = QUANTITIES[CRITERIA[key].measurement_for(spec, frame.axes)].unit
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
    if kind == "direction" and not isinstance(value, str):
        return _direction(np.array(point(value, f"The specification's {name}", (3,))), name)
    if kind in ("axis", "direction"):
        if not (isinstance(value, str) and value in ("x", "y", "z")):
            vector = ", or a vector such as [1, 1, 0]" if kind == "direction" else ""
            raise InputError(f'The specification\'s {name} is {value!r}. Give "x", "y" or "z"{vector}.')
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


def _direction(vector: Array, name: str) -> str | tuple[float, ...]:
    if not vector.any():
        raise InputError(f"The specification's {name} is 0, 0, 0, which is no direction. Give one such as [1, 1, 0].")
    if np.count_nonzero(vector) == 1:
        return "xyz"[abs(vector).argmax()]
    return tuple((vector / np.linalg.norm(vector)).round(9).tolist())
