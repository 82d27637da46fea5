"""The options with which every hot loop is compiled."""

from functools import partial
from typing import Any

import numba

loop: Any = partial(numba.njit, nogil=True, cache=True, no_cfunc_wrapper=True)
"""As `numba.njit`. No loop is passed to another as a value, and leaving out the wrapper for that compiles faster."""
step: Any = partial(loop, _nrt=False)
"""For code that makes no array. It then does not count references to those that it is given, which takes a lock."""
