"""A simulated scan: a concrete core with a void and a fibre ball, each fibre with its own label."""

from pathlib import Path

import numpy as np
import tifffile

from kdecore.arrays import Array
from kdecore.errors import InputError

VOXEL, SHAPE = 0.25, (384, 272, 272)
AXIS, RADIUS, BOTTOM, TOP = (34.0, 34.0), 30.0, 3.0, 93.0
VOID, VOID_RADIUS = (22.0, 34.0, 66.0), 10.0
BALL, BALL_SPREAD = (46.0, 34.0, 28.0), 3.5
_FIBRES, _IN_BALL, _LENGTH = 30_000, 500, 3.0
_MARK = "fibremap demo"

DESCRIPTION = (
    f"A simulated core, {2 * RADIUS:g} mm wide and {TOP - BOTTOM:g} mm long, "
    f"with a void at {VOID} mm and a fibre ball at {BALL} mm."
)


def write_scan(folder: Path) -> Path:
    path = folder / "core.tif"
    if path.exists() and _MARK.encode() not in path.read_bytes()[:4096]:
        raise InputError(f"{path} exists and is not from an earlier demo. Choose another folder with --out.")
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(2017)
    metadata = {"axes": "ZYX", "unit": "mm", "spacing": VOXEL, "Info": _MARK}
    labels = _draw(_centres(rng), rng)
    tifffile.imwrite(path, labels, imagej=True, resolution=(1 / VOXEL,) * 2, metadata=metadata, compression="zlib")
    return path


def _centres(rng: np.random.Generator) -> Array:
    radius, angle = RADIUS * np.sqrt(rng.random(_FIBRES)), rng.uniform(0, 2 * np.pi, _FIBRES)
    even = np.column_stack(
        [AXIS[0] + radius * np.cos(angle), AXIS[1] + radius * np.sin(angle), rng.uniform(BOTTOM, TOP, _FIBRES)]
    )
    points = np.vstack([even, rng.normal(BALL, BALL_SPREAD, (_IN_BALL, 3))])
    return points[
        (np.linalg.norm(points - VOID, axis=1) > VOID_RADIUS) & (np.hypot(*(points[:, :2] - AXIS).T) < RADIUS)
    ]


def _draw(centres: Array, rng: np.random.Generator) -> Array:
    """Straight fibres in random directions. One that would cross another is turned and tried again."""
    labels = np.zeros(SHAPE, np.uint16)
    along = np.linspace(-_LENGTH / 2, _LENGTH / 2, 25)[:, None]
    for label, centre in enumerate(centres, 1):
        for direction in rng.normal(size=(10, 3)):
            voxels = tuple(
                np.rint((centre + along * direction / np.linalg.norm(direction)) / VOXEL).astype(int).T[::-1]
            )
            if not labels[voxels].any():
                labels[voxels] = label
                break
    return labels
