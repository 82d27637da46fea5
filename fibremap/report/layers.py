"""What the report draws of the layers, and its pole figure."""

from typing import Any

import numpy as np

from fibremap.measurements import catalogue
from fibremap.store.layout import POLES
from fibremap.store.stored_result import StoredResult
from fibremap.summary.formatting import shown
from kdecore.arrays import Array

_PIXELS = 64
_IN_KERNEL, _SHARPNESS = 150, (3, 200)
"""The pole figure's kernel holds about so many fibres of random directions, within these concentrations."""
_LEAST_EXPONENT = -50
"""A lower one gives numbers so small that the processor is slow with them."""


def charts(result: StoredResult) -> dict[str, Any] | None:
    """Each curve has a value, a low and a high end for each layer; None where a layer has none."""
    summary = result.summary
    if not (found := summary.get("layers") or result.record.get("thickness")):
        return None
    layers, named = list(map(catalogue.of_part, found["layers"])), catalogue.measurements(summary)

    def curve(name: str, scale: float = 1.0) -> list[list[float] | None]:
        values = (layer.get(name) for layer in layers)
        return [None if each is None else [scale * x for x in (each.value, *(each.interval or ()))] for each in values]

    amount = named[next(name for name in ("dosage", "volume_fraction", "mean_intensity") if name in named)]
    scale, unit = shown(1, amount.unit)
    return {
        "axis": found["axis"],
        "edges": found["edges"],
        "label": f"{amount.label.lower()} ({unit})",
        "mean": scale * amount.value,
        "amount": curve(amount.name, scale),
        "tensor": {f"a_{axis * 2}": curve(f"a_{axis * 2}") for axis in "xyz"} if "orientation" in summary else None,
    }


def pole_figure(result: StoredResult) -> Array | None:
    """(y, x): the fibres' length in each direction, over that for random ones.

    It is the upper hemisphere in Lambert's equal-area projection, with z in the middle.
    """
    if POLES not in result.root:
        return None
    stored = result.root[POLES]
    steps = stored[:].astype(float)
    sizes = np.linalg.norm(steps, axis=1)
    up = steps * (np.where(steps[:, 2] < 0, -1, 1) / sizes)[:, None]
    x, y = (up[:, :2] / np.sqrt(1 + up[:, 2:])).T
    binned = np.histogram2d(y, x, _PIXELS, [(-1, 1)] * 2, weights=sizes)[0].ravel()
    across = np.stack(np.meshgrid(*[(np.arange(_PIXELS) + 0.5) / _PIXELS * 2 - 1] * 2), axis=-1).reshape(-1, 2)
    square = (across**2).sum(axis=1, keepdims=True)
    across, inside, square = across / np.sqrt(np.maximum(square, 1)), square[:, 0] <= 1, np.minimum(square, 1)
    pixels = np.hstack([across * np.sqrt(2 - square), 1 - square]).astype(np.float32)
    # Watson's kernel takes a direction and its reverse as one, so it runs on across the rim.
    sharpness = np.float32(np.clip(stored.attrs["fibres"] / _IN_KERNEL, *_SHARPNESS))
    held, weights = pixels[binned > 0].T, binned[binned > 0].astype(np.float32)
    rows = pixels.reshape(_PIXELS, _PIXELS, 3)
    exponents = (np.maximum(sharpness * ((row @ held) ** 2 - 1), _LEAST_EXPONENT) for row in rows)
    density = np.concatenate([np.exp(row) @ weights for row in exponents])
    return (density / density[inside].mean()).reshape(_PIXELS, _PIXELS)
