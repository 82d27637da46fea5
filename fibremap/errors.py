"""The warning class; and faults that are not the specimen's, after which the same job may succeed."""

import warnings
from collections.abc import Iterable

from kdecore.errors import InputError


class FibremapWarning(UserWarning):
    """Something about the input or the result that its user should know. Those of a run are also in its summary."""


def warn(messages: Iterable[str], stacklevel: int = 3) -> None:
    for message in messages:
        warnings.warn(message, FibremapWarning, stacklevel=stacklevel)


class Unavailable(InputError):
    """A cluster, a disk or a store that the options name cannot serve now."""


class Lost(OSError):
    """A file has changed or gone under a job, so none of its work can be trusted."""


PASSING = (Unavailable, OSError, MemoryError)
