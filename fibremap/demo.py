"""A simulated scan: the binary mask of a core drilled from steel-fibre concrete, with a void and a fibre ball.

Its fibres touch, and those at the surface are cut.
"""

from pathlib import Path

import numpy as np
import tifffile

from kdecore.errors import InputError
from kdecore.simulation import scans

VOXEL, SHAPE = 0.16, (480, 384, 384)
AXIS, RADIUS, HEIGHT = 30.64, 30.0, 76.8
VOID, VOID_RADIUS = (20.0, 30.0, 54.0), 13.0
BALL, BALL_SPREAD = (42.0, 30.0, 22.0), 4.5
STEEL = 7850.0
_PER_MM3, _IN_BALL, _LENGTH, _DIAMETER = 0.025, 260, 5.0, 0.5
_MARK = "fibremap demo"

DESCRIPTION = (
    f"A simulated core, {2 * RADIUS:g} mm wide and {HEIGHT:g} mm long, "
    f"with a void at {VOID} mm and a fibre ball at {BALL} mm."
)


def write_scan(folder: Path) -> Path:
    path = folder / "core.tif"
    if path.exists():
        with path.open("rb") as file:
            if _MARK.encode() not in file.read(4096):
                raise InputError(f"{path} exists and is not from an earlier demo. Choose another folder with --out.")
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(2017)
    lo, hi = np.full(3, -_LENGTH), np.array(SHAPE[::-1]) * VOXEL + _LENGTH
    centres = np.vstack(
        [rng.uniform(lo, hi, (round(_PER_MM3 * np.prod(hi - lo)), 3)), rng.normal(BALL, BALL_SPREAD, (_IN_BALL, 3))]
    )
    centres = centres[np.linalg.norm(centres - VOID, axis=1) > VOID_RADIUS]
    mask = scans.draw(scans.centre_lines(centres, _LENGTH, rng) / VOXEL, _DIAMETER / 2 / VOXEL, SHAPE)
    mask &= np.hypot(*(np.indices(SHAPE[1:]) * VOXEL - AXIS)) < RADIUS
    metadata = {"axes": "ZYX", "unit": "mm", "spacing": VOXEL}
    tifffile.imwrite(
        path,
        mask.view(np.uint8),
        imagej=True,
        resolution=(1 / VOXEL,) * 2,
        metadata=metadata,
        compression="zlib",
        software=_MARK,
    )
    return path
