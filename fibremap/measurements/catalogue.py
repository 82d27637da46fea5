"""Every quantity and every criterion, in the order in which they are shown. All outputs walk this list."""

from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from typing import Any

from fibremap.measurements import serialiser
from fibremap.measurements.criterion import Criterion
from fibremap.measurements.measurement import Measurement, Quantity, Value, coverage_factor
from fibremap.measurements.part import Part
from fibremap.summary.formatting import volume_unit
from fibremap.summary.keys import Findings

_FILES = [
    "fibre_content",
    "dosage",
    "variation",
    "orientation",
    "crossings",
    "fibre_length",
    "porosity",
    "weakest_place",
    "largest_zone",
    "settling",
]
"""In `quantities/`. Each has a list of `QUANTITIES`, and one of `CRITERIA` if it has any."""
_MODULES = [import_module(f"fibremap.measurements.quantities.{name}") for name in _FILES]
QUANTITIES: dict[str, Quantity] = {each.name: each for module in _MODULES for each in module.QUANTITIES}
CRITERIA: dict[str, Criterion] = {each.key: each for module in _MODULES for each in getattr(module, "CRITERIA", [])}


def measure(part: Part) -> dict[str, Value]:
    """All that can be measured on a part, by name."""
    return {name: value for name, each in QUANTITIES.items() if each.measure and (value := each.measure(part))}


def measurements(summary: Findings, part: Mapping[str, Any] | None = None) -> dict[str, Measurement]:
    """Those that a summary of any release holds, by name; or those of a layer or a region of its specimen."""
    units = {"length": summary["unit"], "volume": volume_unit(summary), "intensity": summary["intensity_unit"]}
    found = {}
    for name, value in (_of_whole(summary) if part is None else of_part(part)).items():
        if value:
            each = QUANTITIES[name]
            if value.interval:
                value = each.measurement_error(value, summary) if each.measurement_error else value.within(0)
            about = vars(replace(value, note=value.note or each.note))
            unit = each.unit.format(**units)
            found[name] = Measurement(**about, name=name, label=each.label, unit=unit, component=each.component)
    return found


def _of_whole(summary: Findings) -> Mapping[str, Value | None]:
    return {name: each.read(summary) if each.read else _as_stored(summary, name) for name, each in QUANTITIES.items()}


def _as_stored(summary: Findings, name: str) -> Value | None:
    if not ((value := serialiser.stored(summary, name)) and value.interval and QUANTITIES[name].is_compared):
        return value
    low, high = value.interval
    half_width = (high - low) / 2 if value.half_width is None else value.half_width
    return replace(value, standard_error=max(half_width / coverage_factor(summary["alpha"]), 1e-6))


def of_part(entries: Mapping[str, Any]) -> dict[str, Value]:
    """Those of a layer or a region, by name."""
    return {
        name: value for name, each in QUANTITIES.items() if each.measure and (value := serialiser.stored(entries, name))
    }


def cells(values: Mapping[str, Value]) -> dict[str, float]:
    """As the cells of a table's row: each value, and the two ends of its interval."""
    return {
        column: float(cell)
        for name, each in values.items()
        for column, cell in zip(columns(name), (each.value, *(each.interval or ())), strict=False)
    }


def columns(name: str) -> tuple[str, str, str]:
    column = QUANTITIES[name].column or name
    return column, f"{column}_low", f"{column}_high"
