"""A second `fibremap run` on 1e4 fibres, beside the time to import its libraries."""

import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np

import fibremap
from benchmarks.measuring import best_time
from benchmarks.specimens import SPECIMENS

LIBRARIES = "numpy, scipy.ndimage, scipy.spatial, numba, dask.threaded, zarr, xarray, polars, matplotlib.figure"


def compiled() -> dict[Path, float]:
    packages = (Path(fibremap.__file__).parents[1] / name for name in ("kdecore", "ingestion", "fibremap"))
    return {path: path.stat().st_mtime for package in packages for path in package.rglob("*.nbc")}


def main(folder: Path) -> None:
    np.savetxt(folder / "a.csv", SPECIMENS["blobs"].sample(10**4), "%.4f", ",", header="x_mm,y_mm,z_mm", comments="")
    python = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
    run = partial(python, [sys.executable, "-m", "fibremap", "run", "a.csv", "--out", "a.zarr", "--overwrite"])
    run()
    before, seconds = compiled(), best_time(run, 2)[0]
    imports = best_time(partial(python, [sys.executable, "-c", f"import {LIBRARIES}"]), 2)[0]
    again = sum(before.get(path) != changed for path, changed in compiled().items())
    print(f"The command takes {seconds:.1f} s, and the imports {imports:.1f} s. Kernels compiled again: {again}.")
