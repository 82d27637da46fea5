"""The volumes and curves that the report's script draws. Each voxel is one byte, so the size is bounded."""

import base64
import zlib
from typing import Any

import numpy as np
from matplotlib import colormaps

from fibremap.export.volumes import filled, on_grid
from fibremap.report import layers, shading
from fibremap.store import grid
from fibremap.store.layout import PREVIEW, SOME_FIBRES, ZONES
from fibremap.store.stored_result import StoredResult
from fibremap.text.resolution import InUse
from kdecore.arrays import Array


def collect(result: StoredResult) -> dict[str, Any]:
    summary, root, history = result.summary, result.root, result.record["history"]
    cut = grid.shown(tuple(summary["grid"][::-1]))

    def read(group: str, name: str) -> Array:
        return root[f"{PREVIEW}/{name}"][:] if PREVIEW in root else root[f"{group}/{name}"][..., *cut]

    volumes = {name: read("s0", name) for name in ("intensity", "standard_error")}
    if "s0/porosity" in root:
        volumes["porosity"] = np.where(np.isnan(volumes["intensity"]), np.nan, np.nan_to_num(read("s0", "porosity")))
    used = InUse.of(summary)
    bandwidth = used.size_of(read("s0", "bandwidth"))
    kinds = np.array([0, *(1 + (zone["kind"] == "rich") for zone in summary["zones"])], np.uint8)
    centres = [along[s] for along, s in zip(result.centres(), cut[::-1], strict=True)]
    poles = layers.pole_figure(result)
    if "orientation" in root:
        volumes |= _orientation(root["orientation"], centres, volumes["intensity"])
    return {
        "crossings": summary["orientation"].get("crossing_profiles") if "orientation" in summary else None,
        "axes": summary["axes"],
        "unit": summary["unit"],
        "shape": [len(values) for values in centres],
        "origin": [float(values[0]) for values in centres],
        "step": [cut[0].step * step for step in summary["spacing"]],
        "layers": {
            name: _layer(values, shading.for_volume(name, [values], summary)) for name, values in volumes.items()
        },
        "bandwidth": _layer(bandwidth, shading.for_bandwidth([bandwidth], used, summary)),
        "marks": _packed(kinds[read(ZONES, "zone")]),
        "zones": [{"id": zone["id"], "kind": zone["kind"], "centre": zone["centre"]} for zone in summary["zones"]],
        "planes": summary.get("planes", []),
        "fibres": _fibres(root[SOME_FIBRES][:], min(summary["spacing"])) if SOME_FIBRES in root else [],
        "views": _views(result) if "views/xy" in root else None,
        "profiles": summary["profiles"],
        "wall": summary.get("wall_effect"),
        "through": layers.charts(result),
        "poles": None if poles is None else _layer(poles, shading.for_poles(float(poles.max()))) | {"side": len(poles)},
        "lengths": summary.get("lengths"),
        "history": [step | {"bandwidth": np.minimum(step["bandwidth"], used.whole).tolist()} for step in history],
    }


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
        "values": [shade.text(value) for value in shade.value(steps)],
        "ticks": shade.tick_labels(),
    }


def _layer(values: Array, shade: shading.ColourScale) -> dict[str, Any]:
    return _scale(shade) | {"bytes": _levels(values, shade)}


def _views(result: StoredResult) -> dict[str, Any]:
    summary, window, maps = result.summary, result.window, {}
    for plane in ("xy", "xz", "yz"):
        for name in ("global", "local"):
            maps[plane, name] = result.root[f"views/{plane}/{name}"][:] * summary["mean_intensity"]
    shade = shading.for_volume("intensity", list(maps.values()), summary)
    lo, hi = window.bounds
    listed = [
        {"plane": plane, "method": name, "shape": values.shape[::-1], "bytes": _levels(values, shade)}
        for (plane, name), values in maps.items()
    ]
    label = f"{summary['intensity_unit']}, along the line of sight"
    return _scale(shade) | {"label": label, "maps": listed, "lo": lo.tolist(), "hi": hi.tolist()}
