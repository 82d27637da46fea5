"""A specimen in a few hundred bytes."""

import base64
import io

import numpy as np

from fibremap.report import shading
from fibremap.store.stored_result import StoredResult
from fibremap.summary.keys import was_mapped

_PIXELS, _SHADES = 48, 15


def of(result: StoredResult) -> str:
    """A PNG in base 64: the widest slice through the clearest zone or plane, or the middle."""
    from matplotlib import colormaps, colors
    from PIL import Image

    summary, root, level = result.summary, result.root, 0
    while f"s{level + 1}" in root and max(root[f"s{level + 1}/intensity"].shape) >= _PIXELS:
        level += 1
    volume, defects = root[f"s{level}/intensity"], [*summary["zones"], *summary.get("planes", [])]
    sizes, cut = np.multiply(summary["grid"], summary["spacing"]).tolist(), [slice(None)] * volume.ndim
    if volume.ndim == 3:
        thin = 1 if sizes[1] < 1.1 * min(sizes) else int(np.argmin(sizes))  # an upright slice shows settling
        centres = root[f"s{level}/{'xyz'[thin]}"][:]
        at = int(abs(centres - (defects[0]["centre"][thin] if defects else centres.mean())).argmin())
        cut[2 - thin] = slice(at, at + 1)
        del sizes[thin]
    values = volume[tuple(cut)].squeeze(2 - thin if volume.ndim == 3 else ())[::-1]
    shades = np.rint(
        np.clip(values / summary["mean_intensity"] / 2 if was_mapped(summary) else 0 * values, 0, 1) * (_SHADES - 1)
    )
    image = Image.fromarray(np.nan_to_num(shades, nan=_SHADES).astype(np.uint8))
    image = image.resize([max(round(_PIXELS * size / max(sizes)), 4) for size in sizes], Image.Resampling.NEAREST)
    palette = [*colormaps["RdBu_r"](np.linspace(0, 1, _SHADES))[:, :3], colors.to_rgb(shading.AIR)]
    image.putpalette((255 * np.array(palette)).astype(np.uint8).tobytes())
    image.save(buffer := io.BytesIO(), "png", bits=4, optimize=True)
    return base64.b64encode(buffer.getvalue()).decode()
