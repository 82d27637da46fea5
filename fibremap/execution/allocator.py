"""Let a worker reuse the memory of one tile for the next.

Dask starts its workers with glibc set to hand every freed block back to the system. Each array of
a tile then takes fresh pages, and a third of a worker's time goes into page faults.
"""

import contextlib
import ctypes
from functools import cache

KEPT = 2**26
"""Bytes of freed memory that a thread may hold on to. This is where glibc ends up when it is left to itself."""
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3


@cache
def keep_freed_memory() -> None:
    with contextlib.suppress(OSError, AttributeError):  # another C library
        mallopt = ctypes.CDLL("libc.so.6").mallopt
        mallopt(_MMAP_THRESHOLD, KEPT // 2)
        mallopt(_TRIM_THRESHOLD, KEPT)
