"""The memory of this machine."""

import contextlib
from pathlib import Path

import psutil


def free() -> float:
    available = psutil.virtual_memory().available
    with contextlib.suppress(OSError, ValueError):  # a container may allow less than the machine has
        limit = int(Path("/sys/fs/cgroup/memory.max").read_text())
        available = min(available, limit - psutil.Process().memory_info().rss)
    return max(available, 0)


def size(count: float) -> str:
    from dask.utils import format_bytes

    return format_bytes(int(count))
