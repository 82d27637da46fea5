"""The volumes and curves that the report's script draws. Each voxel is one byte, so the size is bounded."""

import base64
import zlib
from typing import Any

import numpy as np
from matplotlib import colormaps

from fibremap.export.volumes import filled, on_grid
from fibremap.report import layers, maps, shading
from fibremap.store import grid
from fibremap.store.layout import PREVIEW, SOME_FIBRES, ZONES
from fibremap.store.stored_result import StoredResult
from fibremap.summary import defects
from fibremap.summary.formatting import quantity
from fibremap.summary.keys import Summary
from fibremap.text.resolution import InUse
from kdecore.arrays import Array

_MARKS = {"poor": 1, "rich": 2, "plane": 3}
"""Of the zones' voxels. The third is for a zone along a plane."""
_WORDS = {
    "against_sound": (
        "Against a sound specimen",
        "White is what an even spread of this specimen's own fibres would give in the same mould, so a sound specimen "
        "is all white, whatever its dosage. Blue has fewer fibres than that, and red has more.",
    ),
    "intensity": ("Fibre content", "White is the specimen's mean. Blue has fewer fibres, and red has more."),
    "standard_error": (
        "Uncertainty",
        "How far the map of the fibre content may be off by chance, as a standard error. At a sharp edge it errs more.",
    ),
    "porosity": ("Porosity", "The share of the material that is air, as far as the scan resolves the pores."),
    "along": (
        "Orientation along {axis}",
        "The orientation factor is 1 where all fibres lie along {axis}, 0.5 where they lie at random, and 0 where all "
        "lie across it.",
    ),
}


def collect(result: StoredResult) -> dict[str, Any]:
    summary, root, history = result.summary, result.root, result.record["history"]
    cut = grid.shown(tuple(summary["grid"][::-1]))

    def read(group: str, name: str) -> Array:
        return root[f"{PREVIEW}/{name}"][:] if PREVIEW in root else root[f"{group}/{name}"][..., *cut]

    centres = [along[s] for along, s in zip(result.centres(), cut[::-1], strict=True)]
    found = defects.of(summary)
    volumes = {"against_sound": maps.against_sound(result, centres)} if maps.shows_mould(result) else {}
    volumes |= {name: read("s0", name) for name in ("intensity", "standard_error")}
    if "s0/porosity" in root:
        volumes["porosity"] = np.where(np.isnan(volumes["intensity"]), np.nan, np.nan_to_num(read("s0", "porosity")))
    used = InUse.of(summary)
    bandwidth = used.size_of(read("s0", "bandwidth"))
    kinds = np.zeros(len(summary["zones"]) + 1, np.uint8)
    for defect in found:
        kinds[[zone["id"] for zone in defect.zones]] = _MARKS[defect.tone]
    poles = layers.pole_figure(result)
    if "orientation" in root:
        volumes |= _orientation(root["orientation"], centres, volumes["intensity"])
    shown = [{"name": name, **_volume(name, values, summary)} for name, values in volumes.items()]
    if maps.shows_mould(result):
        shown[0]["about"] += maps.hidden_against_sound(result)
    return {
        "crossings": summary["orientation"].get("crossing_profiles") if "orientation" in summary else None,
        "axes": summary["axes"],
        "unit": summary["unit"],
        "shape": [len(values) for values in centres],
        "origin": [float(values[0]) for values in centres],
        "step": [cut[0].step * step for step in summary["spacing"]],
        "layers": shown,
        "bandwidth": _bandwidth(bandwidth, used, summary),
        "marks": _packed(kinds[read(ZONES, "zone")]),
        "defects": [{"label": each.label, "centre": each.centre, "plane": each.plane} for each in found],
        "fibres": _fibres(root[SOME_FIBRES][:], min(summary["spacing"])) if SOME_FIBRES in root else [],
        "views": _views(result) if "views/xy" in root else None,
        "profiles": summary["profiles"],
        "wall": summary.get("wall_effect"),
        "through": layers.charts(result),
        "poles": None if poles is None else _layer(poles, shading.for_poles(float(poles.max()))) | {"side": len(poles)},
        "lengths": summary.get("lengths"),
        "history": [step | {"bandwidth": np.minimum(step["bandwidth"], used.whole).tolist()} for step in history],
    }


def _volume(name: str, values: Array, summary: Summary) -> dict[str, Any]:
    """With its `title`, what it is `about`, and as `readings` each level with its unit."""
    shade, unit = shading.for_volume(name, [values], summary), summary["intensity_unit"]
    title, about = (text.format(axis=name[-1]) for text in _WORDS[name.removesuffix(f"_{name[-1]}")])
    layer = _layer(values, shade) | {"title": title, "about": about}
    if name in ("intensity", "standard_error"):
        layer["readings"] = [
            f"{quantity(value, unit)} ({100 * value / summary['mean_intensity']:.0f} % of the mean)"
            for value in shade.value(np.linspace(0, 1, 255))
        ]
    return layer


def _bandwidth(values: Array, used: InUse, summary: Summary) -> dict[str, Any]:
    layer = _layer(values, shading.for_bandwidth([values], used, summary))
    readings = [f"{text} {summary['unit']}" if text[0].isdigit() else f"the {text}" for text in layer["readings"]]
    return layer | {"title": "Bandwidth", "readings": readings}


def _orientation(group: Any, centres: list[Array], intensity: Array) -> dict[str, Array]:
    """The orientation factors, from their own coarser grid to that of the other layers."""
    fine = on_grid(filled(group["factor"][:]), [group[axis][:] for axis in "xyz"], centres)
    return {
        f"along_{axis}": np.where(np.isnan(intensity), np.nan, values) for axis, values in zip("xyz", fine, strict=True)
    }


def _fibres(ends: Array, voxel: float) -> list[list[float]]:
    return list(ends.round(2 - int(np.floor(np.log10(voxel)))).tolist())


def _packed(values: Array) -> str:
    return base64.b64encode(zlib.compress(np.ascontiguousarray(values, np.uint8).tobytes(), 3)).decode()


def _levels(values: Array, shade: shading.ColourScale) -> str:
    """0 outside the window, and 1 to 255 along the colour scale."""
    position = shade.position(np.nan_to_num(values, nan=shade.ticks[0]))
    return _packed(np.where(np.isnan(values), 0, 1 + np.rint(254 * position)))


def _scale(shade: shading.ColourScale) -> dict[str, Any]:
    steps = np.linspace(0, 1, 255)
    return {
        "label": shade.label,
        "colours": colormaps[shade.colours](steps, bytes=True)[:, :3].tolist(),
        "readings": [shade.text(value) for value in shade.value(steps)],
        "ticks": shade.tick_labels(),
    }


def _layer(values: Array, shade: shading.ColourScale) -> dict[str, Any]:
    return _scale(shade) | {"bytes": _levels(values, shade)}


def _views(result: StoredResult) -> dict[str, Any]:
    summary, window, seen = result.summary, result.window, {}
    for plane in ("xy", "xz", "yz"):
        for name in ("global", "local"):
            seen[plane, name] = result.root[f"views/{plane}/{name}"][:] * summary["mean_intensity"]
    shade = shading.for_volume("intensity", list(seen.values()), summary)
    lo, hi = window.bounds
    listed = [
        {"plane": plane, "method": name, "shape": values.shape[::-1], "bytes": _levels(values, shade)}
        for (plane, name), values in seen.items()
    ]
    label = f"{summary['intensity_unit']}, along the line of sight"
    return _scale(shade) | {"label": label, "maps": listed, "lo": lo.tolist(), "hi": hi.tolist()}
