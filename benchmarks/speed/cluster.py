"""From Parquet to a store on `distributed`, with worker processes of one thread and 2 GB."""

import json
from pathlib import Path

import polars as pl
import psutil
from distributed import LocalCluster

from benchmarks.measuring import measured
from benchmarks.specimens import SPECIMENS

JOBS = [(7, 238, 1), (7, 238, 2), (7, 512, 2), (8, 512, 2)]
"""The power of ten of the fibres, the grid, and the workers."""


def write(path: Path, power: int) -> None:
    parts = (SPECIMENS["blobs"].sample(10**6, seed).astype("f4") for seed in range(10 ** (power - 6)))
    pl.concat(pl.DataFrame(part, ["x_mm", "y_mm", "z_mm"]) for part in parts).write_parquet(path)


def main(folder: Path) -> None:
    print("| fibres | grid | workers | time | driver | a worker | tasks | written by workers |\n" + "|---" * 8 + "|")
    for power, grid, count in JOBS:
        if not (path := folder / f"{power}.parquet").exists():
            write(path, power)
        local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1, "memory_limit": "2GB"}
        with LocalCluster(n_workers=count, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **local) as cluster:
            workers = [psutil.Process(nanny.pid) for nanny in cluster.workers.values()]
            words = [path, "--out", folder / "out.zarr", "--overwrite", "--window", "box:0,0,0,100,100,100"]
            words += ["--grid", grid, "--scheduler", cluster.scheduler_address]
            seconds, driver, *peaks = measured("fibremap", "run", *map(str, words), beside=workers)
            written = sum(worker.io_counters().write_chars for worker in workers)  # fails if a worker was restarted
        tasks = json.loads((folder / "out.zarr" / "zarr.json").read_text())["attributes"]["fibremap"]["tasks"]["run"]
        memory = f"{driver:.2f} GB | {max(peaks):.2f} GB"
        row = f"1e{power} | {grid}³ | {count} | {seconds:.0f} s | {memory} | {tasks:,} | {written / 1e9:.1f} GB"
        print(f"| {row} |", flush=True)
