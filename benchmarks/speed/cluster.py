"""From a file to a store on `distributed`, with worker processes of one thread and 2 GB."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import polars as pl
import psutil
from distributed import LocalCluster

from benchmarks.measuring import measured
from benchmarks.separation import tangle
from benchmarks.specimens import SPECIMENS

BOX = "box:0,0,0,100,100,100"
JOBS = [("1e7", 238, 2), ("1e7", 512, 2), ("1e8", 512, 2), ("1e8", 512, 1), ("scan", 128, 2), ("scan", 128, 1)]
"""The input, the grid, and the workers."""
ROUNDS = 3


def written(folder: Path, name: str) -> Path:
    """So many fibres of the blobs in Parquet, or the scan: a mask of 1024³ voxels at 4 vol-%."""
    path = folder / (f"{name}.npy" if name == "scan" else f"{name}.parquet")
    if not path.exists() and name == "scan":
        np.save(path, np.tile(tangle(512, 4.5, 0.04)[0], (2, 2, 2)))
    elif not path.exists():
        parts = (SPECIMENS["blobs"].sample(10**6, seed).astype("f4") for seed in range(int(float(name)) // 10**6))
        pl.concat(pl.DataFrame(part, ["x_mm", "y_mm", "z_mm"]) for part in parts).write_parquet(path)
    return path


@contextmanager
def workers(count: int) -> Iterator[tuple[LocalCluster, list[psutil.Process]]]:
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1, "memory_limit": "2GB"}
    with LocalCluster(n_workers=count, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **local) as cluster:
        yield cluster, [psutil.Process(nanny.pid) for nanny in cluster.workers.values()]


def one_run(path: Path, grid: int, count: int, out: Path) -> tuple[float, ...]:
    """Seconds, the peak memory of the driver and of a worker, the tasks, and the GB that the workers wrote."""
    words = [path, "--out", out, "--grid", grid, *(("--voxel-size", 1) if path.suffix == ".npy" else ("--window", BOX))]
    with workers(count) as (cluster, processes):
        words += ["--scheduler", cluster.scheduler_address]
        seconds, driver, *peaks = measured("fibremap", "run", *map(str, words), beside=processes)
        size = sum(process.io_counters().write_chars for process in processes)  # fails if a worker was restarted
    tasks = json.loads((out / "zarr.json").read_text())["attributes"]["fibremap"]["tasks"]["run"]
    shutil.rmtree(out)
    return seconds, driver, max(peaks), tasks, size / 1e9


def main(folder: Path) -> None:
    # The jobs take turns, so that a slow spell of the machine does not fall on one of them.
    runs = [[one_run(written(folder, name), *rest, folder / "out.zarr") for name, *rest in JOBS] for _ in range(ROUNDS)]
    print("| input | grid | workers | time | range | driver | a worker | tasks | written |\n" + "|---" * 9 + "|")
    for (name, grid, count), own in zip(JOBS, np.swapaxes(runs, 0, 1), strict=True):
        (seconds, driver, worker, tasks, size), times = np.median(own, axis=0), own[:, 0]
        figures = f"{seconds:.0f} s | {times.min():.0f} to {times.max():.0f} s | {driver:.2f} GB | {worker:.2f} GB"
        print(f"| {name} | {grid}³ | {count} | {figures} | {tasks:,.0f} | {size:.1f} GB |")
