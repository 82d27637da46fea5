"""kdecore's workspace, on Dask.

The driver is deterministic, and every task's result is recorded. So a job that is started again
walks through the same passes, and runs only the tasks that have no record.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import prod
from typing import Any

import numpy as np

from fibremap.errors import Unavailable
from fibremap.execution import memory
from fibremap.execution.progress import Progress
from fibremap.execution.runners import Runner
from fibremap.execution.scratch import Journal, Scratch
from kdecore.arrays import Array, Shape, Stored
from kdecore.errors import InputError
from kdecore.workspace import InMemory, Item, TableList, as_result

MOST_TASKS = 10**6
"""In one pass."""
_WORTH_CHECKING = 2**26


@dataclass
class DaskWorkspace:
    """With no scratch folder, working arrays stay in memory and nothing is recorded."""

    tile: int
    runner: Runner
    scratch: Scratch | None = None
    progress: Progress = field(default_factory=Progress)
    tasks: Counter[str] = field(default_factory=Counter)
    """How many were "run", and how many "reused"."""
    prefix: str = ""
    sizes: dict[str, float] = field(default_factory=dict)
    """The bytes of all that the job is known to keep, by name."""

    def branch(self, name: str) -> "DaskWorkspace":
        """For doing the same passes again on something else. Its names are its own."""
        return replace(self, prefix=f"{self.prefix}{name} ")

    def array(self, name: str, shape: Shape, chunks: Shape, dtype: str = "float32") -> Stored:
        need = self.sizes[self.prefix + name] = prod(shape) * np.dtype(dtype).itemsize
        if self.scratch is None and need > _WORTH_CHECKING and 2 * need > (free := memory.free()):
            raise Unavailable(
                f"A working array of {memory.size(need)} is too large for the memory, of which {memory.size(free)} "
                "is free. Write a store with fibremap.run, which keeps such arrays on the disk."
            )
        return (self.scratch or InMemory()).array(self.prefix + name, shape, chunks, dtype)

    def table_list(self, name: str) -> TableList:
        return (self.scratch or InMemory()).table_list(self.prefix + name)

    def once(self, name: str, work: Callable[[], Any]) -> Any:
        return (self.scratch or InMemory()).once(self.prefix + name, work)

    def map(self, name: str, work: Callable[[Item], Array | None], items: Sequence[Item]) -> list[Array]:
        if len(items) > MOST_TASKS:
            raise InputError(
                f"tile={self.tile} makes {len(items):,} tasks, and the limit is {MOST_TASKS:,}. Raise tile."
            )
        journal = self.scratch.journal(self.prefix + name) if self.scratch else None
        results = journal.finished() if journal else {}
        missing = [number for number in range(len(items)) if number not in results]
        self.tasks["reused"] += len(results)
        if missing:
            self.progress.expect(len(missing))
            tasks = [partial(_task, work, items[number], journal, number) for number in missing]
            results.update(zip(missing, self.runner.run(name, tasks, self._done), strict=True))
        return [results[number] for number in range(len(items))]

    def _done(self) -> None:
        self.tasks["run"] += 1
        self.progress.advance()


def _task(work: Callable[[Item], Array | None], item: Item, journal: Journal | None, number: int) -> Array:
    # When a worker dies, its bundle of tasks is started again from the first.
    if journal and (result := journal.get(number)) is not None:
        return result
    result = as_result(work(item))
    if journal:
        journal.record(number, result)
    return result
