"""The time and memory of a call or a command."""

import contextlib
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

import psutil


def best_time(work: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    """The fewest seconds that `work` takes, and its result."""
    times = []
    for _ in range(repeats):
        start, result = time.perf_counter(), work()
        times.append(time.perf_counter() - start)
    return min(times), result


def private_gb(process: psutil.Process) -> float:
    """Resident memory with that of its children, less the pages of files, which the system can take back."""
    with contextlib.suppress(psutil.Error):
        infos = [own.memory_info() for own in (process, *process.children(recursive=True))]
        return sum(info.rss - getattr(info, "shared", 0) for info in infos) / 1e9
    return 0.0


def measured(module: str, *arguments: str, beside: Sequence[psutil.Process] = ()) -> tuple[float, ...]:
    """The seconds that `python -m module` takes, then its peak memory in GB, and that of each process `beside`."""
    start, peaks = time.perf_counter(), [0.0] * (1 + len(beside))
    with subprocess.Popen(
        [sys.executable, "-m", module, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as run:
        processes = [psutil.Process(run.pid), *beside]
        while run.poll() is None:
            peaks = list(map(max, peaks, map(private_gb, processes)))
            time.sleep(0.05)
    if run.returncode:
        raise RuntimeError(f"{module} {' '.join(arguments)} ended with status {run.returncode}")
    return time.perf_counter() - start, *peaks
