"""Lengths and their units. Everything is converted to mm where the unit is known."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from kdecore.arrays import Array
from kdecore.errors import InputError

MM = "mm"
VOXEL = "voxel"
FILE_UNIT = "file unit"

_METRIC = {"n": 1e-6, "u": 1e-3, "m": 1.0, "c": 10.0, "": 1e3}
_PREFIXES = {"n": "nano", "u": "micro", "m": "milli", "c": "centi", "": ""}
_IN_MM = {
    **{f"{prefix}m": size for prefix, size in _METRIC.items()},
    **{f"{_PREFIXES[p]}{word}": size for p, size in _METRIC.items() for word in ("meter", "metre")},
    **{"micron": 1e-3, "mikrometer": 1e-3, "zentimeter": 10.0, "in": 25.4, "inch": 25.4, "inche": 25.4, "ft": 304.8},
}
_VOXELS = {"px", "pix", "pixel", "vx", "vox", "voxel"}
_NUMBER_WITH_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s]*)\s*")


def _plain(name: str) -> str:
    # The micro sign arrives as itself, as Greek mu, or mangled by a wrong code page.
    name = re.sub("Âµ|Î¼|[µμΜ\ufffd?æ]", "u", name.strip())
    name = unicodedata.normalize("NFKC", name).lower()
    return name.removesuffix("s") if len(name) > 3 else name


def of_power(name: str) -> str:
    """The length unit of an area or a volume: mm for mm^3."""
    return re.sub(r"(\^|\*\*)?[23]$|Â?[²³]$", "", name.strip())


def in_mm(name: str) -> float | None:
    """The size of a length unit in mm, or None if it is none."""
    return _IN_MM.get(_plain(name))


def is_voxel(name: str) -> bool:
    return _plain(name) in _VOXELS


def is_unit(name: str) -> bool:
    return in_mm(name) is not None or is_voxel(name)


def unit_size(name: str, option: str = "unit") -> float:
    size = in_mm(name)
    if size is None:
        raise InputError(f"{option} has the unit {name!r}, which is not known. Use nm, um, mm, cm, m or in.")
    return size


def lengths(value: Any, option: str, unit: str = MM, *, bare: float = 1.0) -> Array:
    """One or more positive lengths, such as 0.02, "20um", "20,20,50um" or (1, "2mm", 3), in `unit`.

    A number with no unit takes the last unit in the list; with none there, it is multiplied by `bare`.
    """
    items = re.split(r"[,;x\u00d7]", value) if isinstance(value, str) else value
    items = [str(item) for item in (items if isinstance(items, Sequence | np.ndarray) else [items])]
    found = [match for item in items if (match := _NUMBER_WITH_UNIT.fullmatch(item))]
    if not items or len(found) < len(items) or not all(0 < float(match[1]) < np.inf for match in found):
        several = ", or one for each axis: 1,1,2.5mm" if len(items) != 1 else ""
        raise InputError(f"{option} is {value!r}. Give a length above 0, such as 0.5 or 500um{several}.")
    names = [match[2] or found[-1][2] for match in found]
    if any(names) and unit != MM:
        raise InputError(
            f"{option} is {value!r}, but the input's own unit is not known. "
            f"Give unit or voxel_size, or give {option} as a bare number in the input's unit."
        )
    return np.array(
        [float(m[1]) * (unit_size(name, option) if name else bare) for m, name in zip(found, names, strict=True)]
    )


def per_axis(values: Array, d: int, option: str) -> Array:
    if len(values) not in (1, d):
        raise InputError(
            f"{option} has {len(values)} values for {d} axes. Give one, or one for each axis in x, y, z order. "
            "Write decimals with a point."
        )
    return np.broadcast_to(values, d).copy()


def volume(value: Any, option: str, unit: str = MM) -> float:
    """A positive volume, such as 0.5 or "8um3", in `unit` cubed."""
    match = re.fullmatch(r"(.*?\d\.?)\s*(?:([^\W\d_²³]+)\^?[23²³])?", str(value).strip())
    if not match or not _NUMBER_WITH_UNIT.fullmatch(match[1]) or not 0 < float(match[1]) < np.inf:
        raise InputError(f"{option} is {value!r}. Give a volume above 0, such as 0.5 (in mm3) or 8um3.")
    side = float(lengths(f"1{match[2]}", option, unit)[0]) if match[2] else 1.0
    return float(match[1]) * side ** (2 if match[2] and str(value).strip()[-1] in "2²" else 3)
