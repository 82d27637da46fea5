"""Read a specification: what a specimen, its parts and its lot must satisfy."""

import os
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from fibremap import window_option
from fibremap.measurements.catalogue import CRITERIA, QUANTITIES
from fibremap.measurements.criterion import SHARED_OUT, Criterion
from fibremap.measurements.quantities.crossings import OF_A_PLANE
from fibremap.measurements.spec import SECTIONS, Spec
from fibremap.parts import options
from ingestion import declaring, units
from ingestion.files import toml
from ingestion.files.location import Location
from kdecore.arrays import Array
from kdecore.errors import InputError
from kdecore.windows.base import point

MOST_SPECIMENS = 1000
"""In a lot, or on one side of a comparison."""
_MOST_NAMED, _MOST_SHARE = 100, 2
_MODIFIERS = {"tolerance": "share", "local_size": "length", "vertical": "axis", "load_axis": "direction"}
_OF_A_REGION = {
    key: each for key, each in CRITERIA.items() if QUANTITIES[each.measurement_for(Spec({}), "xyz")].measure
}
ALLOWED: dict[str, Mapping[str, Criterion]] = {
    "": CRITERIA,
    "types": CRITERIA,
    "regions": _OF_A_REGION,
    "layers": _OF_A_REGION,
    "planes": OF_A_PLANE,
}
"""The criteria of the whole, and of each section."""
_OTHER_KEYS = {
    "": ("decision_rule", "lot", *SECTIONS),
    "types": SECTIONS[1:],
    "regions": ("where",),
    "layers": ("where", "numbers"),
    "planes": ("where",),
}


def read(given: Any) -> Spec:
    """From a TOML file, or its content as a mapping."""
    if isinstance(given, str | os.PathLike):
        given = toml.load(Location.of(given))
    if not isinstance(given, Mapping):
        raise InputError(f"spec is {given!r}. Give the path of a TOML file, or a dict of its keys.")
    return _of_keys(given, "The specification", "", Spec({}))


def _of_keys(given: Mapping[str, Any], what: str, section: str, around: Spec) -> Spec:
    criteria = ALLOWED[section]
    modifiers = [name for name in _MODIFIERS if any(name in each.uses for each in criteria.values())]
    declaring.check_known(given, [*criteria, *modifiers, *_OTHER_KEYS[section]], f"{what} has the unknown key")
    limits = {key: _checked(key, given[key], each.given_as) for key, each in criteria.items() if key in given}
    own = {name: _checked(name, given[name], _MODIFIERS[name]) for name in modifiers if name in given}
    for name, check in (
        ("decision_rule", _rule),
        ("lot", _lot),
        ("where", _PLACES.get(section)),
        ("numbers", _numbers),
    ):
        if name in given and check:
            own[name] = check(given[name], f"{what}'s {name}")
    spec, sections = replace(around, limits=limits, **own), {}
    for name in SECTIONS:
        if not isinstance(named := given.get(name, {}), Mapping) or not all(
            isinstance(each, Mapping) for each in named.values()
        ):
            raise InputError(f"{what}'s {name} is {named!r}. Give a table for each, such as [{name}.NAME].")
        sections[name] = {
            key: _of_keys(each, f"The specification's {name[:-1]} {key}", name, spec)
            for key, each in declaring.named(dict(named), f"{what}'s {name}", f"[{name}.NAME]", _MOST_NAMED).items()
        }
    spec = replace(spec, **sections)  # type: ignore[arg-type]
    _check_effect(spec, given, what, criteria)
    return spec


def _check_effect(spec: Spec, given: Mapping[str, Any], what: str, criteria: Mapping[str, Criterion]) -> None:
    if not (limited := {key for each in spec.nested() for key in each.limits}):
        raise InputError(f"{what} asks for nothing. Give one of {', '.join(criteria)}.")
    for name in given.keys() & _MODIFIERS:
        if not limited & set(users := sorted(key for key, each in criteria.items() if name in each.uses)):
            raise InputError(f"{what}'s {name} has no effect without {' or '.join(users)}. Give both, or neither.")
    shared_out = any(SHARED_OUT in each.limits for each in (spec, *spec.types.values()))
    if "lot" in given and spec.lot.keys() & {"each", "mean"} and not shared_out:
        raise InputError(f"{what}'s lot gives shares of {SHARED_OUT}, and it has none. Give that too.")
    for key, least in spec.limits.items():
        if key.startswith("min_") and least > spec.limits.get(other := f"max_{key[4:]}", least):
            raise InputError(f"{what}'s {key} is above its {other}, so nothing could pass. Correct one of them.")


def _rule(value: Any, name: str) -> str:
    return str(declaring.choice("guarded", "simple")(value, name))


def _lot(given: Any, what: str) -> dict[str, float]:
    if not (isinstance(given, Mapping) and given):
        raise InputError(f'{what} is {given!r}. Give a table such as {{ size = 3, each = "80%", mean = "85%" }}.')
    declaring.check_known(given, ("size", "each", "mean"), f"{what} has the unknown key")
    lot = {
        name: _checked(f"lot.{name}", value, "share", _MOST_SHARE) for name, value in given.items() if name != "size"
    }
    return lot | (
        {"size": declaring.whole(1, MOST_SPECIMENS)(given["size"], f"{what}.size")} if "size" in given else {}
    )


def _numbers(value: Any, name: str) -> tuple[int, ...]:
    numbers = value if isinstance(value, list | tuple) else [value]
    if not numbers or not all(type(each) is int and each for each in numbers):
        raise InputError(f"{name} is {value!r}. Count from 1 at the low end or from -1 at the high one, as in [1, -1].")
    return tuple(numbers)


_PLACES = {
    "regions": lambda value, name: window_option.record(window_option.shape(value, name)),
    "planes": options.plane,
    "layers": options.layers,
}


def _checked(name: str, value: Any, kind: str, most_share: float = 1) -> Any:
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
    most = most_share if kind == "share" else float("inf")
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < most:
        wanted = f'a share between 0 and {most}, such as 0.2 or "20%"' if kind == "share" else "a number above 0"
        raise InputError(f"The specification's {name} is {value!r}. Give {wanted}.")
    return float(value)


def _direction(vector: Array, name: str) -> str | tuple[float, ...]:
    if not vector.any():
        raise InputError(f"The specification's {name} is 0, 0, 0, which is no direction. Give one such as [1, 1, 0].")
    if np.count_nonzero(vector) == 1:
        return "xyz"[abs(vector).argmax()]
    return tuple((vector / np.linalg.norm(vector)).round(9).tolist())
