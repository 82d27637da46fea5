"""The fibre types, regions and planes of a summary, each as a few labelled figures."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from fibremap.measurements import catalogue
from fibremap.summary import defects
from fibremap.summary.formatting import direction, number, place, plural, quantity
from fibremap.summary.keys import NamedPlane, Summary

Figures = dict[str, str]
"""By label."""


def of_part(part: Mapping[str, Any], summary: Summary) -> Figures:
    """Of a region, or of a type, whose entries are a summary of their own."""
    named, values = catalogue.measurements(summary), catalogue.of_part(part)
    amount = next((name for name in ("dosage", "volume_fraction") if name in values), "mean_intensity")
    found = {"Fibres": f"{part['n_counted']:,}"} if "n_counted" in part else {}
    for name in (amount, "mean_length", "weight_average_length", "porosity"):
        if name in values and name in named:
            found[named[name].label] = quantity(values[name].value, named[name].unit, values[name].interval)
    if "orientation_x" in values:
        found["Orientation factor along x, y, z"] = ", ".join(f"{values[f'orientation_{a}'].value:.2f}" for a in "xyz")
    if part.get("inspected"):
        found["Defects"] = str(len(defects.of(cast(Summary, part))) or "none")
    return found


def of_plane(plane: NamedPlane, summary: Summary) -> Figures:
    unit, is_plane = summary["unit"], len(summary["axes"]) == 3
    area = f"{unit}²" if is_plane else unit
    found = {
        "Place": f"through {place(plane['point'], summary)}, normal ({direction(plane['normal'])})",
        "Fibres that cross": f"{plane['n_crossing']:,} in {number(plane['area'])} {area}",
        f"Fibres per {area}": quantity(plane["crossings"], "", plane["crossings_interval"]),
    }
    if plane["n_crossing"]:
        found["Mean angle to the normal"] = f"{plane['mean_angle']:.0f}°"
        found["Mean shorter embedded length"] = quantity(plane["mean_embedded_length"], unit)
    return found


def tables(summary: Summary) -> dict[str, dict[str, Figures]]:
    """For "Type", "Region" and "Plane", if there are any: the figures of each by its name."""
    found = {
        "Type": {name: of_part(own, summary) for name, own in summary.get("types", {}).items()},
        "Region": {name: of_part(own, summary) for name, own in summary.get("regions", {}).items()},
        "Plane": {name: of_plane(own, summary) for name, own in summary.get("named_planes", {}).items()},
    }
    return {kind: own for kind, own in found.items() if own}


def rows(summary: Summary) -> list[tuple[str, str]]:
    """For a terminal."""
    found = [
        ("" if k else f"{kind} {name}", f"{label}: {text}")
        for kind, table in tables(summary).items()
        for name, figures in table.items()
        for k, (label, text) in enumerate(figures.items())
    ]
    if layers := summary.get("layers"):
        where = f"{plural(len(layers['layers']), 'layer')} along {layers['axis']}"
        found.append(("Layers", f"{where}, which the report plots and `fibremap export --what layers` lists"))
    return found


def frame(summary: Summary) -> str | None:
    """None for the scanner's."""
    if (own := summary.get("frame")) is None or own["name"] == "scan":
        return None
    axes = "; ".join(f"{axis} along ({direction(row)})" for axis, row in zip("xyz", own["axes"], strict=False))
    digits = 4 - int(np.log10(summary["window_volume"]) / len(summary["axes"]))
    origin = np.round(own["origin"], digits) + 0.0
    whose = "the specimen's own" if own["name"] == "specimen" else "as given"
    return f"{whose}. In the scanner's coordinates: {axes}; from {place(origin, summary)}"
