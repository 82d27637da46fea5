"""Two settings of a Dask worker's process, made before its first tile."""

import contextlib
import ctypes
import os
from functools import cache

KEPT = 2**25
"""Bytes of freed memory that a thread may hold on to."""
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3


@cache
def prepare() -> None:
    from distributed import get_worker

    # polars would start a thread for every core of the machine, in each of its workers.
    os.environ.setdefault("POLARS_MAX_THREADS", str(get_worker().state.nthreads))
    # Dask has glibc hand back every freed block at once. A third of a tile's time then goes into page faults.
    with contextlib.suppress(OSError, AttributeError):  # another C library
        mallopt = ctypes.CDLL("libc.so.6").mallopt
        mallopt(_MMAP_THRESHOLD, KEPT // 2)
        mallopt(_TRIM_THRESHOLD, KEPT)
