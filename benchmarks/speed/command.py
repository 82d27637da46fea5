"""The first and the second `fibremap run` on 1e4 fibres, beside the time to import the libraries."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measuring import best_time
from benchmarks.specimens import SPECIMENS

LIBRARIES = "numpy, scipy.ndimage, scipy.spatial, numba, dask.threaded, zarr, xarray, polars, matplotlib.figure"


def first_and_second(folder: Path) -> tuple[float, float]:
    """Both are the best of two. The first has nothing compiled."""
    np.savetxt(folder / "a.csv", SPECIMENS["blobs"].sample(10**4), "%.4f", ",", header="x_mm,y_mm,z_mm", comments="")
    command, times = [sys.executable, "-m", "fibremap", "run", "a.csv", "--out", "a.zarr", "--overwrite"], []
    for cache in ("one", "two"):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / cache)}
        run = partial(subprocess.run, command, cwd=folder, env=environment, check=True, capture_output=True)
        times.append([best_time(run, 1)[0] for _ in range(2)])
    return tuple(np.min(times, axis=0))


def main(folder: Path) -> None:
    first, second = first_and_second(folder)
    imports = best_time(partial(subprocess.check_call, [sys.executable, "-c", f"import {LIBRARIES}"]), 2)[0]
    print(f"The first run takes {first:.1f} s, the second {second:.1f} s, and the imports {imports:.1f} s.")
