"""The most that one task allocates, beside the estimate by which tiles are chosen."""

import tracemalloc
from collections.abc import Callable, Sequence
from pathlib import Path
from unittest import mock

import numpy as np
from skimage import measure

import fibremap
from benchmarks.separation import tangle
from benchmarks.specimens import CUBE, SPECIMENS, hard_cases
from fibremap.execution.runners import Threads
from fibremap.job import capacity
from fibremap.job.input import Input
from fibremap.settings import Settings


def peak(source: object, out: Path, options: dict) -> tuple[int, str]:
    """In bytes, and the pass that it is in."""
    peaks = []

    def run(self: Threads, name: str, tasks: Sequence[Callable], done: Callable) -> list:
        tracemalloc.start()
        results = [task() for task in tasks]
        peaks.append((tracemalloc.get_traced_memory()[1], name))
        tracemalloc.stop()
        return results

    with mock.patch.object(Threads, "run", run):
        fibremap.run(source, out, overwrite=True, progress=False, **options)
    return max(peaks)


def main(folder: Path) -> None:
    blobs, mask = SPECIMENS["blobs"].sample(10**6), tangle(560, 4.5, 0.04)[0]
    np.save(folder / "mask.npy", mask)
    np.save(folder / "labels.npy", measure.label(tangle(400, 4, 0.005)[0]).astype("u4"))
    jobs = {name: (points, {"window": window}) for name, (points, window) in hard_cases().items()}
    jobs |= {f"blobs, `tile={tile}`": (blobs, {"window": CUBE, "tile": tile, "grid": 256}) for tile in (32, 128)}
    jobs |= {
        "blobs with both ends, by length": (np.stack([blobs, blobs[:, ::-1] / 50 + blobs], 1), {"measure": "length"}),
        "400³ labels": (folder / "labels.npy", {"voxel_size": 1}),
        "560³ mask at 4 vol-%, separated": (folder / "mask.npy", {"voxel_size": 1}),
    }
    print("| job | a task's peak | in | estimate |\n|---|---|---|---|")
    for name, (source, options) in jobs.items():
        settings, (most, where) = Settings.of(options), peak(source, folder / "out.zarr", options)
        estimate = capacity.task_bytes(Input.open(source, settings.reading), settings, settings.tile or 64)
        print(f"| {name} | {most / 1e6:.0f} MB | {where.split(' (')[0]} | {estimate / 1e6:.0f} MB |", flush=True)
