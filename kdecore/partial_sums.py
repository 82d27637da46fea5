"""Named numbers from tasks, which can return only one small array.

Partial sums are a `NamedTuple`. A task fills it with numbers or small arrays. On the driver, the same tuple
holds for each name an array of float64 with one row for each task.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from kdecore.arrays import Array
from kdecore.workspace import Item, Workspace

PerTask: TypeAlias = Any
"""The type of the fields of partial sums. A field has one shape in all tasks."""
PartialSums = TypeVar("PartialSums", bound=NamedTuple)


def collect(
    space: Workspace, name: str, work: Callable[[Item], PartialSums], items: Sequence[Item], kind: type[PartialSums]
) -> PartialSums:
    """`space.map`, for work that returns partial sums of that `kind`."""
    return stacked(kind, space.map(name, partial(_packed_result, work), items))


def packed(partial_sums: NamedTuple) -> Array:
    """One row of a structured array."""
    return np.array(
        [tuple(partial_sums)], [(name, float, np.shape(value)) for name, value in partial_sums._asdict().items()]
    )


def stacked(kind: type[PartialSums], rows: Sequence[Array]) -> PartialSums:
    table = np.concatenate(rows)
    return kind._make(table[name] for name in kind._fields)


def _packed_result(work: Callable[[Item], NamedTuple], item: Item) -> Array:
    return packed(work(item))
