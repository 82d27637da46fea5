"""The time to export fields on a million elements."""

import time
from pathlib import Path
from typing import Any

import meshio
import numpy as np
from numpy.typing import ArrayLike

import fibremap
from fibremap.cli.exporting import export


def bricks(lo: ArrayLike, hi: ArrayLike, counts: tuple[int, int, int]) -> Any:
    """A box of hexahedra."""
    index = np.indices(np.add(counts, 1))
    nodes, (nx, ny, nz) = np.arange(index[0].size).reshape(index[0].shape), counts
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    cells = [nodes[i : i + nx, j : j + ny, k : k + nz].ravel() for k in (0, 1) for i, j in square]
    points = lo + index.reshape(3, -1).T / counts * np.subtract(hi, lo)
    return meshio.Mesh(points, [("hexahedron", np.transpose(cells))])


def main(folder: Path) -> None:
    rng, core = np.random.default_rng(0), fibremap.Cylinder((50, 50, 0), (50, 50, 100), 50)
    centres, half = rng.random((200_000, 3)) * 100, rng.normal(size=(200_000, 3))
    rows = np.hstack([centres - half, centres + half])[core.contains(centres)]
    np.savetxt(folder / "a.csv", rows, "%.4f", ",", header="x1,y1,z1,x2,y2,z2", comments="")
    store = fibremap.run(folder / "a.csv", folder / "a.zarr", window=core, unit="mm", fibre_diameter=0.2).path
    for name, out in (("m.inp", "e.csv"), ("m.vtu", "e.vtu"), ("m.bdf", "f.csv")):
        bricks((0, 0, 0), (100, 100, 100), (100, 100, 100)).write(folder / name)
        start = time.perf_counter()
        export(str(store), folder / out, mesh=folder / name)
        print(f"{name} to {out}: {time.perf_counter() - start:.0f} s")
