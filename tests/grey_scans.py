"""Small grey scans, in mm with voxels of 1 mm."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from fibremap.simulation import casting
from fibremap.simulation.scans import Matrix, Scanner
from kdecore.windows import Box, Cylinder

CUBE = Box((3.5,) * 3, (123.5,) * 3)
CORE = Cylinder((63.5, 63.5, 3.5), (63.5, 63.5, 123.5), 60)
STEEL = casting.Mix(40, 3, 0.02)
CONCRETE = Matrix(cupping=0.12, stones=20, pores=7)
AIR_VOID = (55, 68, 80), 24


@dataclass(frozen=True)
class Scan:
    grey: np.ndarray
    lines: np.ndarray
    length: float
    """Of all fibres, inside the specimen."""
    porosity: float

    def saved(self, folder, change=lambda grey: grey):
        np.save(folder / "scan.npy", change(self.grey))
        return folder / "scan.npy"


@cache
def scan(mix=STEEL, matrix=CONCRETE, shape="cube", *, cast=False, air=4, seed=1):
    specimen = {"cube": CUBE, "core": CORE}[shape]
    lines = (casting.cast if cast else casting.sawn)(mix, specimen, seed)
    for centre, radius in matrix.voids:
        lines = lines[np.linalg.norm(lines - centre, axis=2).min(axis=1) > radius]
    grey, porosity = Scanner(1, air=air).grey(lines, mix.diameter, specimen, matrix, seed)
    return Scan(grey, lines, casting.truth(mix, lines, specimen).length * specimen.volume, porosity)


def with_a_void():
    return scan(casting.Mix(20, 3, 0.04), replace(CONCRETE, voids=(AIR_VOID,)), "core")
