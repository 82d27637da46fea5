"""The options `layers`, `regions` and `planes`, in the plain form that a store records."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fibremap import window_option
from ingestion import declaring, units
from kdecore.errors import InputError
from kdecore.windows import Window
from kdecore.windows.base import point

MOST_LAYERS, _MOST_NAMED = 1000, 100


def layers(value: Any, name: str) -> dict[str, Any]:
    """An `axis`, with `n` or `thickness`."""
    given = value.split(":") if isinstance(value, str) else value
    if isinstance(given, Sequence) and len(given) == 2:
        axis, size = given
        size = int(size) if isinstance(size, str) and size.strip().isdecimal() else size
        given = {"axis": axis, "n" if isinstance(size, int | np.integer) else "thickness": size}
    if not isinstance(given, Mapping):
        raise InputError(
            f"{name} is {value!r}. Give an axis with a number of layers or their thickness: z:20 or z:5mm."
        )
    sizes = {key: each for key, each in given.items() if key != "axis" and each is not None}
    if sizes.keys() not in ({"n"}, {"thickness"}):
        raise InputError("Give the layers either their number, n, or their thickness.")
    checks = {"n": declaring.whole(1, MOST_LAYERS), "thickness": declaring.length}
    axis = declaring.choice("x", "y", "z")(given.get("axis"), "The axis of the layers")
    return {"axis": axis} | {key: checks[key](each, f"The layers' {key}") for key, each in sizes.items()}


def regions(value: Any, name: str) -> dict[str, Window]:
    named = declaring.named(value, name, '{"ligament": Box(...)}, or --regions ligament=box:...', _MOST_NAMED)
    return {key: window_option.shape(each, f"The region {key!r}") for key, each in named.items()}


def planes(value: Any, name: str) -> dict[str, Any]:
    named = declaring.named(value, name, '{"notch": "x:275"}, or --planes notch=x:275', _MOST_NAMED)
    return {key: plane(each, f"The plane {key!r}") for key, each in named.items()}


def plane(value: Any, name: str) -> dict[str, list[float]] | str:
    """A `point` and a `normal`; or an axis and a place along it, as the text "x:275"."""
    given = value
    try:
        if isinstance(value, str) and value.strip()[:2] in ("x:", "y:", "z:", "x=", "y=", "z="):
            place, unit = re.split(r"(?=[^\W\d]*$)", value.strip()[2:], maxsplit=1)
            return f"{value.strip()[0]}:{point([float(place) * units.unit_size(unit or units.MM)], name, (1,))[0]}"
        if isinstance(value, str):
            given = np.reshape([float(number) for number in value.split(",")], (2, -1))
        at, normal = (given["point"], given["normal"]) if isinstance(given, Mapping) else given
    except (ValueError, TypeError, KeyError):
        raise InputError(
            f"{name} is {value!r}. Give an axis and a place, as in x:275, or a point and a normal: X,Y,Z,NX,NY,NZ."
        ) from None
    at = point(at, f"{name}'s point")
    if isinstance(normal, str) and normal in list("xyz"[: len(at)]):
        normal = np.eye(len(at))["xyz".index(normal)]
    if not any(normal := point(normal, f"{name}'s normal", (len(at),))):
        raise InputError(f"{name}'s normal is 0, which is no direction. Give one such as 1,0,0.")
    return {"point": list(at), "normal": list(normal)}
