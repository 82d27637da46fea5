"""Named numbers from tasks, which can return only one small array.

A tally is a `NamedTuple`. A task fills it with numbers or small arrays. On the driver, the same tuple
holds for each name an array of float64 with one row for each task.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from kdecore.arrays import Array
from kdecore.workspace import Item, Workspace

Tallied: TypeAlias = Any
"""The type of a tally's fields. A field has one shape in all tasks."""
Tally = TypeVar("Tally", bound=NamedTuple)


def collect(
    space: Workspace, name: str, work: Callable[[Item], Tally], items: Sequence[Item], kind: type[Tally]
) -> Tally:
    """`space.map`, for work that returns a tally of that `kind`."""
    return stacked(kind, space.map(name, partial(_packed_result, work), items))


def packed(tally: NamedTuple) -> Array:
    """One row of a structured array."""
    return np.array([tuple(tally)], [(name, float, np.shape(value)) for name, value in tally._asdict().items()])


def stacked(kind: type[Tally], rows: Sequence[Array]) -> Tally:
    table = np.concatenate(rows)
    return kind._make(table[name] for name in kind._fields)


def _packed_result(work: Callable[[Item], NamedTuple], item: Item) -> Array:
    return packed(work(item))
