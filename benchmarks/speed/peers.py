"""Time and error beside KDEpy, R's ks and fastkde, on a 128^3 grid."""

import subprocess
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy.interpolate import RegularGridInterpolator

import fibremap
from benchmarks.measuring import best_time
from benchmarks.specimens import CUBE, SIDE, SPECIMENS, error

CENTRES = (np.arange(128) + 0.5) * SIDE / 128
KS = """a <- commandArgs(TRUE); x <- matrix(readBin(a[1], "double", 3e7), ncol=3, byrow=TRUE); ends <- as.double(a[3:4])
loadNamespace("ks"); start <- proc.time()[[3]]
f <- ks::kde(x, H=ks::Hpi.diag(x), gridsize=rep(128, 3), xmin=rep(ends[1], 3), xmax=rep(ends[2], 3), compute.cont=FALSE)
writeBin(c(proc.time()[[3]] - start, as.double(f$estimate)), a[2])"""
Outcome = tuple[float, np.ndarray]


def deviation(points: np.ndarray) -> float:
    """Scott's rule, as KDEpy chooses no bandwidth in 3D."""
    return float(points.std(axis=0).mean() * len(points) ** (-1 / 7))


def on_cells(axes: list[np.ndarray], values: np.ndarray) -> np.ndarray:
    """From a peer's own grid, in z, y, x order."""
    return RegularGridInterpolator(axes, values)(tuple(np.meshgrid(*[CENTRES] * 3, indexing="ij")))


def by_kdepy(points: np.ndarray, h: float) -> tuple[np.ndarray, np.ndarray]:
    from KDEpy import FFTKDE

    return FFTKDE(kernel="biweight", bw=h).fit(points).evaluate(128)


def kdepy(points: np.ndarray) -> Outcome:
    seconds, (grid, values) = best_time(partial(by_kdepy, points, deviation(points)), 3)
    return seconds, on_cells([np.unique(x) for x in grid.T[::-1]], values.reshape(128, 128, 128).T)


def ks(folder: Path, points: np.ndarray) -> Outcome:
    points.tofile(folder / "in")
    words = [folder / "in", folder / "out", CENTRES[0], CENTRES[-1]]
    subprocess.run(["Rscript", "-e", KS.replace("\n", "; "), *map(str, words)], check=True, capture_output=True)
    out = np.fromfile(folder / "out")
    return out[0], out[1:].reshape(128, 128, 128)


def fastkde(points: np.ndarray) -> Outcome:
    from fastkde import pdf

    start = time.perf_counter()
    values, axes = pdf(*points.T, num_points=129, use_xarray=False)
    return time.perf_counter() - start, on_cells(axes[::-1], np.asarray(values))


def ours(points: np.ndarray, *, fixed: bool) -> Outcome:
    h = deviation(points) * 7**0.5 if fixed else None
    job = partial(fibremap.estimate, points, window=CUBE, bandwidth=h, inspect=not fixed, progress=False)
    seconds, result = best_time(job, 3)
    return seconds, result.intensity.values


def main(folder: Path) -> None:
    tools: dict[str, Callable[[np.ndarray], Outcome]] = {
        "fibremap, fixed": partial(ours, fixed=True),
        "KDEpy, fixed": kdepy,
        "fibremap `local`": partial(ours, fixed=False),
        "ks": partial(ks, folder),
        "fastkde": fastkde,
    }
    print(f"| specimen | fibres | {' | '.join(tools)} |\n" + "|---" * 7 + "|")
    for name, power in (("blobs", 5), ("settled", 5), ("blobs", 6), ("settled", 6), ("blobs", 7)):
        points = SPECIMENS[name].sample(10**power)
        found = [tool(points) for tool in list(tools.values())[: 3 if power == 7 else None]]
        cells = (f"{seconds:.2f} s, {error(SPECIMENS[name], values):.1%}" for seconds, values in found)
        print(f"| {name} | 1e{power} | {' | '.join(cells)} |", flush=True)
