"""Refuse a job that cannot fit, before its heavy work starts."""

import contextlib
from math import prod
from pathlib import Path

import psutil

from fibremap.errors import Unavailable
from fibremap.execution.runners import Threads
from fibremap.job import Job

_TILE_BYTES = 100
"""Memory that a task needs for each voxel of its tile."""


def check(job: Job) -> None:
    shape, runner = job.grid.shape, job.space.runner
    cells = " x ".join(f"{n:,}" for n in shape[::-1])
    # Intensity and zones with their pyramids, the error, a bandwidth for each axis, and two maps of a byte.
    check_room(
        job, prod(shape) * (7 + 4 + 4 * len(shape) + 2), f"A grid of {cells} cells", "Lower grid or raise spacing"
    )
    if isinstance(runner, Threads):
        chunk = prod(job.grid.chunks)
        need, free = chunk * _TILE_BYTES * min(runner.count, -(-prod(shape) // chunk)), _memory()
        if need > free:
            raise Unavailable(
                f"tile={job.space.tile} needs {_size(need)} of memory, and {_size(free)} is free. Lower tile."
            )


def check_room(job: Job, need: float, what: str, remedy: str) -> None:
    """Refuse arrays of `need` bytes, in memory or on the disk as the job keeps them."""
    if job.space.scratch is None or job.destination is None:
        if 2 * need > (free := _memory()):
            raise Unavailable(
                f"{what} is too large for the memory: it needs {_size(2 * need)}, and {_size(free)} is free. "
                f"{remedy}, or write a store with fibremap.run."
            )
    elif (disk := job.destination.room()) is not None and need > disk:
        raise Unavailable(
            f"{what} is too large for the disk: it needs up to {_size(need)}, and {_size(disk)} is free. "
            f"{remedy}, or write to a larger disk."
        )


def _memory() -> float:
    free = psutil.virtual_memory().available
    with contextlib.suppress(OSError, ValueError):  # a container may allow less than the machine has
        free = min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return free


def _size(count: float) -> str:
    from dask.utils import format_bytes

    return format_bytes(int(count))
