"""Write the three simulated tables that the recipes in this folder use, into the current folder."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from fibremap import Box
from fibremap.simulation import casting
from fibremap.simulation.casting import Mix
from kdecore.arrays import Array

STEEL = 7850


def rows(lines: Array, specimen: Box, diameter: float) -> Array:
    ends, lengths = casting.traced(lines, specimen)
    return np.column_stack([ends.reshape(-1, 6), lengths, np.full(len(ends), diameter)])


def save(path: Path, table: Array, degrees: tuple[float, float, float]) -> None:
    """As a scanner has it in which the specimen lay turned about x, y and z."""
    ends = Rotation.from_euler("xyz", degrees, degrees=True).apply(table[:, :6].reshape(-1, 3)).reshape(-1, 6)
    header = ",".join(f"{name} [mm]" for name in ("x1", "y1", "z1", "x2", "y2", "z2", "length", "diameter"))
    np.savetxt(path, np.column_stack([ends, table[:, 6:]]), "%.5f", ",", header=header, comments="")


def plate() -> Array:
    """Cut from a moulding 2 mm thick. Its skins lie along the flow, and its core across."""
    piece, mix = Box((0, 0, 0), (4, 3, 2)), Mix(0.3, 0.012, 0.03, spread=0.4, stretch=(5, 1.5, 0.5), solid=False)
    skin, core = casting.sawn(mix, piece, 0), casting.sawn(replace(mix, stretch=(1.5, 5, 0.5)), piece, 1)
    in_core = [abs(lines[..., 2].mean(axis=1) - 1) < 0.4 for lines in (skin, core)]
    return rows(np.concatenate([skin[~in_core[0]], core[in_core[1]]]), piece, mix.diameter)


def beam() -> Array:
    """With 40 kg/m³, and a notch sawn 25 mm into its middle."""
    mould, mix = Box((0, 0, 0), (550, 150, 150)), Mix(35, 0.55, 40 / STEEL, solid=False)
    table = rows(casting.cast(mix, mould, 0), mould, mix.diameter)
    start, way = table[:, :3], table[:, 3:6] - table[:, :3]
    first, last = np.sort((np.array([[272.5], [277.5]]) - start[:, 0]) / way[:, 0], axis=0).clip(0, 1)
    sawn = (first < last) & (start[:, 2] + (first + last) / 2 * way[:, 2] < 25)
    pieces = [table[~sawn]]
    for a, b in ((0 * first, first), (last, 0 * last + 1)):
        piece = np.column_stack([start + a[:, None] * way, start + b[:, None] * way, (b - a) * mix.length, table[:, 7]])
        pieces.append(piece[sawn & (b > a)])
    return np.concatenate(pieces)


def hybrid() -> Array:
    """A sawn cube. The mix has 40 kg/m³ of thin fibres, and only 45 of thick ones where 60 were ordered."""
    cube = Box((0, 0, 0), (150, 150, 150))
    mixes = Mix(13, 0.3, 40 / STEEL, solid=False), Mix(35, 0.55, 45 / STEEL, "hooked", solid=False)
    return np.concatenate([rows(casting.sawn(mix, cube, k), cube, mix.diameter) for k, mix in enumerate(mixes, 1)])


if __name__ == "__main__":
    save(Path("plate.csv"), plate(), (10, 20, 15))
    save(Path("beam.csv"), beam(), (0, 0, 60))
    save(Path("hybrid.csv"), hybrid(), (0, 0, 0))
