"""The options, spelled alike in Python, on the command line, in settings files and in flows."""

import contextlib
import difflib
import hashlib
import json
import os
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, fields
from numbers import Integral, Real
from typing import Any, TypedDict

import numpy as np

from fibremap.quality.specification import Spec
from fibremap.window_option import Mask
from ingestion import units
from ingestion.files.location import Location
from ingestion.options import InputOptions, ReadOptions
from ingestion.tables import columns
from kdecore.errors import InputError
from kdecore.methods import METHODS, Plan
from kdecore.windows import Box, Cylinder, Window

GRID, GRID_2D = 128, 256
LARGEST_GRID = 16384
_CHOICES = {
    "method": tuple(METHODS),
    "inflation": ("standard", "balanced"),
    "project": ("xy", "xz", "yz"),
    "measure": ("count", "length", "volume"),
    "decimal": (".", ","),
}
_RANGES = {"replicates": (1, 10**6), "grid": (2, LARGEST_GRID), "tile": (4, 4096), "workers": (1, 1024)}


class Reading(TypedDict, total=False):
    """The keywords of `read`."""

    unit: str | None
    voxel_size: Any
    columns: Any
    decimal: str | None
    min_volume: Any
    threshold: float | str | None
    shape: Any
    dtype: Any
    dataset: str | None
    separate: bool | None
    weights: str | None


class Options(Reading, total=False):
    """The keywords of `run` and `estimate`. docs/usage.md describes them."""

    window: Any
    measure: str | None
    density: float | None
    method: str | None
    inflation: str | None
    kernel: str | None
    edge: str | None
    power: float | None
    replicates: int | None
    bandwidth: Any
    grid: int | None
    spacing: Any
    project: str | None
    spec: Any
    alpha: float | None
    tile: int | None
    scheduler: Any
    workers: int | None


@dataclass(frozen=True)
class Settings(InputOptions):
    """Checked options. The window is "auto", a `Window` or a `Mask`."""

    window: Any = "auto"
    method: str = "local"
    inflation: str = "standard"
    kernel: str | None = None
    edge: str | None = None
    power: float | None = None
    replicates: int = 1
    bandwidth: Any = None
    grid: int | None = None
    spacing: Any = None
    project: str | None = None
    density: float | None = None
    spec: Spec | None = None
    alpha: float = 0.05
    tile: int | None = None
    scheduler: Any = None
    workers: int | None = None

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Settings":
        """Check what can be checked before the input is opened. None stands for the default."""
        known = [field.name for field in fields(cls)]
        for name in options.keys() - set(known):
            close = difflib.get_close_matches(name, known, 1)
            hint = f"Did you mean {close[0]}?" if close else f"The options are {', '.join(known)}."
            raise InputError(f"There is no option {name!r}. {hint}")
        given = {name: _checked(name, value) for name, value in options.items() if value is not None}
        if {"grid", "spacing"} <= given.keys():
            raise InputError("grid and spacing both set the output's resolution. Give one of them.")
        if "bandwidth" in given and given.setdefault("method", "global") in ("local", "lo-local", "cvl", "abramson"):
            raise InputError(f"bandwidth is fixed, but method {given['method']!r} chooses its own. Give one of them.")
        settings = cls(**given)
        settings.plan.request(3)
        return settings

    @property
    def plan(self) -> Plan:
        return Plan(self.method, self.inflation, self.kernel, self.edge, self.power)

    @property
    def reading(self) -> ReadOptions:
        shared = {field.name: getattr(self, field.name) for field in fields(InputOptions)}
        return ReadOptions(**shared, masked=isinstance(self.window, Mask))

    def record(self) -> dict[str, Any]:
        """The options that decide the result, for JSON. `Settings.of` takes them back, but for a mask in memory."""
        values = {field.name: getattr(self, field.name) for field in fields(self)} | {
            "window": _window_record(self.window)
        }
        return {name: _plain(value) for name, value in values.items() if name not in ("tile", "scheduler", "workers")}

    def content(self, checksum: Callable[[Any], Any]) -> dict[str, Any]:
        """The options that are set, with each file's checksum in place of its path. None stands for a mask in memory.

        An option that a later version adds leaves this as it is, so that no specimen is taken for new.
        """
        usual = Settings().record()
        values = {name: value for name, value in self.record().items() if value != usual[name]}
        if isinstance(self.window, Mask):
            values["window"]["source"] = checksum(values["window"]["source"])
        return values


def job_id(checksum: str | None, content: Any) -> str:
    """Stands for one input with one set of settings."""
    return hashlib.sha256(json.dumps([checksum, content], sort_keys=True).encode()).hexdigest()[:32]


def _checked(name: str, value: Any) -> Any:
    if name in _CHOICES and not (isinstance(value, str) and value in _CHOICES[name]):
        raise InputError(f"{name} is {value!r}. Choose from {', '.join(map(repr, _CHOICES[name]))}.")
    if name in _RANGES:
        least, most = _RANGES[name]
        if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
            size = (
                ", too large for any memory or disk"
                if name == "grid" and isinstance(value, Integral) and int(value) > most
                else ""
            )
            raise InputError(f"{name} is {value!r}{size}. Give a whole number from {least} to {most:,}.")
        return int(value)
    if name == "alpha":
        if isinstance(value, bool) or not isinstance(value, Real) or not 1e-9 <= float(value) <= 0.25:
            raise InputError(f"alpha is {value!r}. Give the chance of a false alarm, from 1e-9 to 0.25, such as 0.05.")
        return float(value)
    if name == "spec":
        return Spec.of(value)
    if name in ("bandwidth", "spacing", "voxel_size"):
        units.lengths(value, name)
    if name == "unit" and not (isinstance(value, str) and units.is_voxel(value)):
        units.unit_size(str(value))
    if name == "columns":
        return columns.wanted(ReadOptions(columns=value))
    if name == "min_volume":
        units.volume(value, name)
    if name in ("threshold", "density") and not (name == "threshold" and value == "otsu"):
        return _number(name, value)
    if name == "power" and not isinstance(value, Real):
        raise InputError(f"power is {value!r}. Give a number from -1 to 0.")
    if name == "separate" and not isinstance(value, bool):
        raise InputError(f"separate is {value!r}. Give true or false.")
    if name in ("weights", "dataset", "dtype"):
        return np.dtype(value).str if name == "dtype" and isinstance(value, type | np.dtype) else str(value)
    return _window(value) if name == "window" else value


def _number(name: str, value: Any) -> float:
    with contextlib.suppress(TypeError, ValueError):
        if np.isfinite(number := float(value)) and (name == "threshold" or number >= 100):
            return number
    wanted = "a grey value, or otsu" if name == "threshold" else "that of the fibres' material in kg/m³, such as 7850"
    raise InputError(f"{name} is {value!r}. Give {wanted}.")


def _window(value: Any) -> Any:
    if isinstance(value, Window | Mask) or (isinstance(value, str) and value == "auto"):
        return value
    if isinstance(value, Mapping) and "source" in value and value.keys() <= {"source", "voxel_size", "origin"}:
        return Mask(**value)
    if isinstance(value, str) and value.partition(":")[0].lower() in ("box", "cylinder"):
        return _shape(value)
    if isinstance(value, str | os.PathLike) or len(getattr(value, "shape", ())) in (2, 3):
        return Mask(value)
    raise InputError(f"window is {value!r}. Give 'auto', a Box, a Cylinder, or a mask as a path or an array.")


def _shape(text: str) -> Window:
    kind, _, rest = text.lower().partition(":")
    try:
        numbers = [float(number) for number in rest.split(",")]
    except ValueError:
        numbers = []
    if kind == "box" and len(numbers) in (4, 6):
        return Box(*np.reshape(numbers, (2, -1)))
    if kind == "cylinder" and len(numbers) == 7:
        return Cylinder(numbers[:3], numbers[3:6], numbers[6])
    raise InputError(f"window is {text!r}. Write box:X0,Y0,Z0,X1,Y1,Z1 or cylinder:X0,Y0,Z0,X1,Y1,Z1,RADIUS, in mm.")


def _window_record(window: Any) -> Any:
    if isinstance(window, Box | Cylinder):
        return f"{type(window).__name__.lower()}:" + ",".join(map(str, np.hstack(list(asdict(window).values()))))
    if isinstance(window, Mask):
        source = Location.of(window.source).url if isinstance(window.source, str | os.PathLike) else None
        return {"source": source, "voxel_size": _plain(window.voxel_size), "origin": _plain(window.origin)}
    return window


def _plain(value: Any) -> Any:
    if isinstance(value, Spec):
        return value.record()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value
