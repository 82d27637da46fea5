"""The options, spelled alike in Python, on the command line, in settings files and in flows.

Each is declared once: here, or in `ingestion/options.py` if it says how an input is read.
"""

import hashlib
import inspect
import json
import os
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from fibremap import window_option
from fibremap.measurements.spec import Spec
from fibremap.parts import options as part_options
from fibremap.quality import details as known
from fibremap.quality import specification
from fibremap.specimen import frame as frames
from fibremap.store.grid import GRID, GRID_2D, LARGEST_GRID
from fibremap.window_option import Mask
from ingestion import declaring
from ingestion.declaring import Option, choice, declared, lengths, option, whole, yes_or_no
from ingestion.files.location import Location
from ingestion.options import InputOptions, ReadOptions
from kdecore.errors import InputError
from kdecore.methods import METHODS, Plan
from kdecore.windows import Window

_LEAST_ALPHA, _MOST_ALPHA = 1e-9, 0.25
_STEEL = 6000
"""kg/m³. Fibres that are this dense stand out in any X-ray scan of concrete or of a polymer."""
_Function = TypeVar("_Function", bound=Callable[..., Any])


def _alpha(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not _LEAST_ALPHA <= float(value) <= _MOST_ALPHA:
        raise InputError(f"{name} is {value!r}. Give the chance of a false alarm, from 1e-9 to 0.25, such as 0.05.")
    return float(value)


def _size_or_none(value: Any, name: str) -> Any:
    return 0 if re.fullmatch(r"0+\.?0* ?(mm)?", str(value)) else declaring.length(value, name)


def _path(value: Any, name: str) -> str:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} is {value!r}. Give the path of a file.")
    return os.fspath(value)


def _power(value: Any, name: str) -> Real:
    if not isinstance(value, Real):
        raise InputError(f"{name} is {value!r}. Give a number from -1 to 0.")
    return value


@dataclass(frozen=True)
class Settings(InputOptions):
    """Checked options."""

    window: Window | Mask | str = option(
        window_option.AUTO,
        "Specimen",
        "auto (the default); outline, for hollows and notches; box:X0,Y0,Z0,X1,Y1,Z1 or "
        "cylinder:X0,Y0,Z0,X1,Y1,Z1,RADIUS (in mm); or the path of a mask or a closed mesh.",
        window_option.checked,
        names_file=window_option.names_file,
    )
    exclude: Any = option(
        (),
        "Specimen",
        "What is no part of the specimen, such as a notch or a bar: a box or a cylinder as for window, in the result's "
        "frame; or the path of a mask or a mesh.",
        window_option.excluded,
        names_file=window_option.names_file,
        repeated=True,
    )
    frame: Any = option(
        frames.SCAN,
        "Specimen",
        "The result's axes: scan (the default); specimen, for its own; or the new x, y and z, such as y,z,x.",
        frames.checked,
    )
    method: str = option(
        "local",
        "Map",
        f"One of {', '.join(METHODS)}. The default is local.",
        choice(*METHODS),
    )
    inflation: str = option(
        "standard",
        "Map",
        "The pilot's inflation factor: standard (the default) or balanced.",
        choice("standard", "balanced"),
    )
    kernel: str | None = option(None, "Map", "quartic (the default), triweight, gaussian, or beta:GAMMA.")
    edge: str | None = option(None, "Map", "The edge correction, if not the method's own: none, global or mass.")
    power: float | None = option(None, "Map", "For abramson, the power of the pilot: -0.5 by default.", _power)
    replicates: int = option(
        1, "Map", "How many specimens the input holds together. The map is their mean.", whole(1, 10**6)
    )
    bandwidth: Any = option(None, "Map", "A fixed kernel half-width, such as 5mm or 5,5,2mm.", lengths, rival="method")
    grid: int | None = option(
        None,
        "Map",
        f"Cells along the longest edge: {GRID} by default, {GRID_2D} in 2D.",
        whole(2, LARGEST_GRID, beyond="too large for any memory or disk"),
    )
    spacing: Any = option(None, "Map", "The cells' size, in place of grid.", lengths, rival="grid")
    project: str | None = option(None, "Map", "Map the projection on xy, xz or yz.", choice("xy", "xz", "yz"))
    density: float | None = option(
        None, "Map", "Of the fibres' material in kg/m3, to report the dosage.", declaring.density
    )
    layers: Any = option(
        None,
        "Inspection",
        "Layers to measure, as an axis with their number or their thickness: z:20 or z:5mm.",
        part_options.layers,
    )
    regions: Any = option(
        None,
        "Inspection",
        "A region to measure, as NAME=box:... or NAME=cylinder:..., written as for window.",
        part_options.regions,
        repeated=True,
    )
    planes: Any = option(
        None,
        "Inspection",
        "A plane through which to count the fibres, as NAME=x:275, or by a point and a normal: NAME=X,Y,Z,NX,NY,NZ.",
        part_options.planes,
        repeated=True,
    )
    spec: Spec | None = option(
        None,
        "Inspection",
        "A TOML file with the specification. A specimen that fails it gives exit status 3.",
        lambda value, _: specification.read(value),
        names_file=lambda _: True,
    )
    aggregate_size: Any = option(
        None,
        "Inspection",
        "The largest stones of the mix design, such as 16mm, or 0 for none. The gaps that they leave are no defects.",
        _size_or_none,
    )
    inspect: bool = option(
        True,
        "Inspection",
        "Whether to look for zones and planes, as by default. Off, it makes the maps alone.",
        yes_or_no,
    )
    alpha: float = option(
        0.05, "Inspection", "The chance that an even specimen shows any zone: 0.05 by default.", _alpha
    )
    details: Any = option(
        None,
        "Test report",
        "What the test report says of the job, as NAME=TEXT, such as customer=..., specimen_id=... or lot=....",
        known.checked,
        recorded=False,
        repeated=True,
    )
    logo: str | None = option(
        None, "Test report", "The lab's logo, as a PNG or a JPEG.", _path, names_file=lambda _: True, recorded=False
    )
    specimen_sheet: str | None = option(
        None,
        "Test report",
        "A CSV file or a workbook with a row of details for each scan, which its column file names.",
        _path,
        names_file=lambda _: True,
        recorded=False,
    )
    tile: int | None = option(
        None, "Workers", "Cells along the side of a tile: 64, or as fits the memory.", whole(4, 4096), recorded=False
    )
    # Whoever can drop a file in the inbox must not be able to send work elsewhere.
    scheduler: Any = option(
        None,
        "Workers",
        "threads (the default), processes, a Dask scheduler's address, or its scheduler file.",
        names_file=lambda text: text not in ("threads", "processes"),
        recorded=False,
        per_scan=False,
    )
    workers: int | None = option(
        None,
        "Workers",
        "Threads or processes on this machine: one for each core by default.",
        whole(1, 1024),
        recorded=False,
        per_scan=False,
    )

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Settings":
        """Check what can be checked before the input is opened. None stands for the default."""
        declaring.check_known(options, OPTIONS, "There is no option", "The options")
        given = {name: OPTIONS[name].check(value, name) for name, value in options.items() if value is not None}
        if {"grid", "spacing"} <= given.keys():
            raise InputError("grid and spacing both set the output's resolution. Give one of them.")
        if "bandwidth" in given and not METHODS[given.setdefault("method", "global")].may_be_fixed:
            raise InputError(f"bandwidth is fixed, but method {given['method']!r} chooses its own. Give one of them.")
        if "spec" in given and not given.get("inspect", True):
            raise InputError("spec asks for a verdict, but inspect is off. Leave out spec, or turn inspect on.")
        densities = ["density" in sheet for sheet in given.get("fibre_types", {}).values()]
        if any(densities) and not (all(densities) or "density" in given):
            raise InputError("Only some of fibre_types have a density. Give one for each, or density for the others.")
        settings = cls(**given)
        settings.plan.request(3)
        return settings

    @property
    def plan(self) -> Plan:
        return Plan(self.method, self.inflation, self.kernel, self.edge, self.power)

    @property
    def densities(self) -> list[float]:
        """Of the fibres' materials, as far as they are given."""
        own = [sheet.get("density", self.density) for sheet in (self.fibre_types or {}).values()]
        return list(filter(None, own or [self.density]))

    def details_of(self, scan: str) -> dict[str, str]:
        return known.of_scan(scan, self.details, self.specimen_sheet, self.logo)

    @property
    def masks(self) -> list[tuple[str, Mask]]:
        """All masks and meshes, each with its option."""
        given = [("window", self.window), *(("exclude", each) for each in self.exclude)]
        return [(name, each) for name, each in given if isinstance(each, Mask)]

    @property
    def reading(self) -> ReadOptions:
        masked = any(not window_option.is_mesh(mask) for _, mask in self.masks)
        steel = min(self.densities, default=0) >= _STEEL
        return ReadOptions(**{name: getattr(self, name) for name in declared(InputOptions)}, masked=masked, steel=steel)

    def for_json(self, names: Iterable[str]) -> dict[str, Any]:
        """Some options. `Settings.of` takes them back, but for a mask in memory or a Dask client."""
        return {name: _plain(getattr(self, name)) for name in names}

    def record(self) -> dict[str, Any]:
        """The options that decide the result."""
        return self.for_json(name for name, about in declared(self).items() if about.recorded)

    def content(self, checksum: Callable[[Any], Any]) -> dict[str, Any]:
        """The options that are set, with each file's checksum in place of its path. None stands for a mask in memory.

        An option that a later version adds leaves this as it is, so that no specimen is taken for new.
        """
        usual = type(self)().record()
        values = {name: value for name, value in self.record().items() if value != usual[name]}
        return with_paths(
            values, lambda path: checksum(None if path is None else Location.of(path).url), declared(self)
        )


OPTIONS = declared(Settings)


def with_paths(
    options: Mapping[str, Any], change: Callable[[str | None], Any], about: Mapping[str, Option] = OPTIONS
) -> dict[str, Any]:
    """With a `change` to the path of each file for the result or its report. None stands for a mask in memory.

    An option gives a path as text, or as the `source` of a table, or has a list of those.
    """

    def changed(value: Any, each: Option) -> Any:
        if isinstance(value, list) and each.repeated:
            return [changed(item, each) for item in value]
        if isinstance(value, dict) and "source" in value and isinstance(value["source"], str | None):
            return value | {"source": change(value["source"])}
        return change(value) if isinstance(value, str) and each.names_file and each.names_file(value) else value

    named = (name for name, each in about.items() if name in options and each.names_file and each.per_scan)
    return {**options, **{name: changed(options[name], about[name]) for name in named}}


def listing_options(names: Iterable[str]) -> Callable[[_Function], _Function]:
    """Add the options that a function takes as `**options` to its docstring."""
    entries = (f"{name}\n{textwrap.indent(textwrap.fill(OPTIONS[name].help, 100), ' ' * 4)}" for name in names)
    section = "\n".join(["Other Parameters", "----------------", *entries])

    def add(function: _Function) -> _Function:
        function.__doc__ = f"{inspect.cleandoc(function.__doc__ or '')}\n\n{section}\n"
        return function

    return add


def job_id(checksum: str | None, content: Any) -> str:
    """Stands for one input with one set of settings."""
    return hashlib.sha256(json.dumps([checksum, content], sort_keys=True).encode()).hexdigest()[:32]


def _plain(value: Any) -> Any:
    if isinstance(value, Window | Mask):
        value = window_option.record(value)
    if isinstance(value, Spec):
        return value.record()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value
