"""A specimen in a few hundred bytes."""

import base64
import io

import numpy as np

from fibremap.report import maps, shading
from fibremap.store.grid import nearest_voxel
from fibremap.store.stored_result import StoredResult
from fibremap.summary.keys import was_mapped

_PIXELS, _SHADES = 48, 13
_AIR, _FRAME, _PLANE = range(_SHADES, _SHADES + 3)


def of(result: StoredResult) -> str:
    """A PNG in base 64: the widest slice through the first defect, or the middle."""
    from matplotlib import colormaps, colors
    from PIL import Image, ImageDraw

    summary, root, level = result.summary, result.root, 0
    while f"s{level + 1}" in root and max(root[f"s{level + 1}/intensity"].shape) >= _PIXELS:
        level += 1
    centres, sizes = result.centres(f"s{level}"), np.multiply(summary["grid"], summary["spacing"]).tolist()
    cut, through = [slice(None)] * len(sizes), {}
    if len(sizes) == 3:
        thin = 1 if sizes[1] < 1.1 * min(sizes) else int(np.argmin(sizes))  # an upright slice shows settling
        at = nearest_voxel(centres, maps.start(result))[thin]
        cut[thin], through[thin] = slice(at, at + 1), float(centres[thin][at])
        del sizes[thin]
    if maps.shows_mould(result):
        ratios = maps.against_sound(result, [along[part] for along, part in zip(centres, cut, strict=True)])
    else:
        ratios = root[f"s{level}/intensity"][*cut[::-1]] / (summary["mean_intensity"] or 1)
    values = ratios.squeeze(2 - thin if len(cut) == 3 else ())[::-1]
    shades = np.rint(np.clip(values / 2 * was_mapped(summary), 0, 1) * (_SHADES - 1))
    image = Image.fromarray(np.nan_to_num(shades, nan=_AIR).astype(np.uint8))
    image = image.resize([max(round(_PIXELS * size / max(sizes)), 4) for size in sizes], Image.Resampling.NEAREST)
    pen, corner = ImageDraw.Draw(image), [along[0] - (along[1:2] - along[0]).sum() / 2 for along in result.centres()]
    pen.rectangle((0, 0, image.width - 1, image.height - 1), outline=_FRAME)
    for plane in summary.get("planes", []):
        ends = np.delete(maps.cut(np.array(plane["corners"]), through) - corner, list(through), axis=1)
        pen.line([(x, image.height - y) for x, y in ends / sizes * image.size], _PLANE, 2)
    marks = map(colors.to_rgb, (shading.AIR, "#8a929c", "#008a50"))
    palette = [*colormaps["RdBu_r"](np.linspace(0, 1, _SHADES))[:, :3], *marks]
    image.putpalette((255 * np.array(palette)).astype(np.uint8).tobytes())
    image.save(buffer := io.BytesIO(), "png", bits=4, optimize=True)
    return base64.b64encode(buffer.getvalue()).decode()
