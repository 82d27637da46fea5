"""The options with which every hot loop is compiled. The last two kinds compile much faster than the first."""

from functools import partial
from typing import Any

import numba
from numba.extending import register_jitable

loop: Any = partial(numba.njit, nogil=True, cache=True, no_cfunc_wrapper=True)
"""As `numba.njit`. No loop is passed to another as a value, and leaving out the wrapper for that compiles faster."""
in_place: Any = partial(loop, _nrt=False)
"""For a loop that makes and returns no array. It counts no references to arrays, which also takes time as it runs."""


def helper(function: Any = None, **options: Any) -> Any:
    """As `in_place`, for code that only other loops call. It is cached as a part of those."""
    define = register_jitable(_nrt=False, **options)
    return define if function is None else define(function)
