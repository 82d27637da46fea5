"""Tasks, bytes and processor time of each stage on `distributed`: what a projection to a larger job rests on."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import psutil
from distributed import Client

from benchmarks.speed import cluster
from fibremap import pipeline
from fibremap.job.context import Job
from fibremap.settings import Settings
from ingestion.files.location import Location
from ingestion.files.raw import RawArray


def mapped_bytes() -> int:
    """On a worker: what it has taken from mapped files since the first call. The system does not count that."""
    if not hasattr(RawArray, "mapped"):
        read, RawArray.mapped = RawArray.__getitem__, 0

        def counting(self: RawArray, key: object) -> np.ndarray:
            values = read(self, key)
            RawArray.mapped += values.nbytes * isinstance(values.base, np.memmap)
            return values

        RawArray.__getitem__ = counting
    return RawArray.mapped


def table(path: Path, options: dict, out: Path) -> None:
    with cluster.workers(2) as (local, processes), Client(local, set_as_default=False) as client:

        def used(job: Job) -> np.ndarray:
            io, mapped = [process.io_counters() for process in processes], sum(client.run(mapped_bytes).values())
            moved = (sum(own.read_chars for own in io) + mapped) / 1e9, sum(own.write_chars for own in io) / 1e9
            cpu = sum(sum(process.cpu_times()[:2]) for process in processes), sum(psutil.Process().cpu_times()[:2])
            return np.array([job.space.tasks["run"], *moved, *cpu, time.perf_counter()])

        def around(title: str, job: Job, work: Callable[[], pipeline.Value]) -> pipeline.Value:
            before = used(job)
            value = work()
            tasks, read, written, workers, driver, seconds = used(job) - before
            if seconds > 0.3:
                moved = f"{read:.1f} GB | {written:.1f} GB"
                print(f"| {title} | {tasks:,.0f} | {moved} | {workers:.1f} s | {driver:.1f} s | {seconds:.1f} s |")
            return value

        print(
            f"\n| {path.name} | tasks | read | written | workers | driver and scheduler | time |\n" + "|---" * 7 + "|"
        )
        pipeline.execute(path, Location.of(out), Settings.of(options | {"scheduler": client}), around=around)


def main(folder: Path) -> None:
    table(cluster.written(folder, "1e8"), {"window": cluster.BOX, "grid": 512}, folder / "table.zarr")
    table(cluster.written(folder, "scan"), {"voxel_size": 1}, folder / "scan.zarr")
