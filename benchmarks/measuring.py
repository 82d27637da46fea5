"""The time and memory of a command."""

import contextlib
import subprocess
import sys
import time

import psutil


def private_gb(process: psutil.Process) -> float:
    """Resident memory, less the pages of files, which the system takes back when it needs them."""
    with contextlib.suppress(psutil.Error):
        info = process.memory_info()
        return (info.rss - getattr(info, "shared", 0)) / 1e9
    return 0.0


def measured(module: str, *arguments: str) -> tuple[float, float]:
    """The seconds that `python -m module` takes, and its peak memory in GB."""
    start, peak = time.perf_counter(), 0.0
    with subprocess.Popen(
        [sys.executable, "-m", module, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as run:
        process = psutil.Process(run.pid)
        while run.poll() is None:
            peak = max(peak, private_gb(process))
            time.sleep(0.02)
    if run.returncode:
        raise RuntimeError(f"{module} {' '.join(arguments)} ended with status {run.returncode}")
    return time.perf_counter() - start, peak
