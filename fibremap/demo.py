"""A simulated scan: the binary mask of a core drilled from steel-fibre concrete, with a void and a fibre ball.

Its fibres are solid, the saw has cut those at the surface, and the scanner has blurred them.
"""

from pathlib import Path

import numpy as np
import tifffile

from kdecore.errors import InputError
from kdecore.simulation import casting
from kdecore.simulation.scans import Scanner
from kdecore.windows import Cylinder

SCANNER = Scanner(0.16)
AXIS, RADIUS, HEIGHT = 30.56, 30.0, 76.8
CORE = Cylinder((AXIS, AXIS, 0.56), (AXIS, AXIS, 0.56 + HEIGHT), RADIUS)
"""It lies where the scan's first voxel is at the origin."""
VOID, VOID_RADIUS = (20.0, 30.0, 54.0), 13.0
BALL, BALL_RADIUS = (42.0, 30.0, 22.0), 8.0
STEEL = 7850.0
LENGTH, DIAMETER = 6.0, 0.4
_FRACTION, _IN_BALL = 0.018, 4
"""Of the volume; and how many times that the ball holds."""
_MARK = "fibremap demo"

DESCRIPTION = (
    f"A simulated core, {2 * RADIUS:g} mm wide and {HEIGHT:g} mm long, "
    f"with a void at {VOID} mm and a fibre ball at {BALL} mm."
)


def write_scan(folder: Path) -> tuple[Path, casting.Truth]:
    path = folder / "core.tif"
    if path.exists():
        with path.open("rb") as file:
            if _MARK.encode() not in file.read(4096):
                raise InputError(f"{path} exists and is not from an earlier demo. Choose another folder with --out.")
    folder.mkdir(parents=True, exist_ok=True)
    mix = casting.Mix(LENGTH, DIAMETER, _FRACTION * _IN_BALL)
    lines = casting.sawn(mix, CORE, 2017)
    void, ball = (np.linalg.norm(lines.mean(axis=1) - place, axis=1) for place in (VOID, BALL))
    usual = np.random.default_rng(2017).random(len(lines)) < 1 / _IN_BALL
    lines = lines[(void > VOID_RADIUS) & (usual | (ball < BALL_RADIUS))]
    tifffile.imwrite(
        path,
        SCANNER.mask(lines, DIAMETER, CORE, 2017).view(np.uint8),
        imagej=True,
        resolution=(1 / SCANNER.voxel,) * 2,
        metadata={"axes": "ZYX", "unit": "mm", "spacing": SCANNER.voxel},
        compression="zlib",
        software=_MARK,
    )
    return path, casting.truth(mix, lines, CORE)
