"""Faults that are not the specimen's. The same job may succeed later."""

from kdecore.errors import InputError


class Unavailable(InputError):
    """A cluster, a disk or a store that the options name cannot serve now."""


class Lost(OSError):
    """A file has changed or gone under a job, so none of its work can be trusted."""


PASSING = (Unavailable, OSError, MemoryError)
