"""Progress, on stderr: a bar for each stage in a terminal or notebook, and a line for each in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Progress:
    """Shows nothing."""

    @contextmanager
    def stage(self, title: str) -> Iterator[None]:
        yield

    def expect(self, tasks: int) -> None:
        """An iteration does not know its length, so a stage's total grows pass by pass."""

    def advance(self) -> None:
        pass

    def note(self, text: str) -> None:
        pass


class TextProgress(Progress):
    def note(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    @contextmanager
    def stage(self, title: str) -> Iterator[None]:
        start = time.monotonic()
        yield
        print(f"{title}: {time.monotonic() - start:.1f} s", file=sys.stderr)


class Bars(TextProgress):
    _bar: Any

    @contextmanager
    def stage(self, title: str) -> Iterator[None]:
        from rich import console, progress

        columns = progress.BarColumn(), progress.TextColumn("{task.completed:>6,} tiles"), progress.TimeElapsedColumn()
        with progress.Progress(f"{title:<34}", *columns, console=console.Console(stderr=True)) as self._bar:
            self._task, self._total = self._bar.add_task(title, total=None), 0
            yield
            self._bar.update(self._task, total=self._total)

    def expect(self, tasks: int) -> None:
        self._total += tasks
        self._bar.update(self._task, total=self._total + 1)

    def advance(self) -> None:
        self._bar.advance(self._task)


def chosen(progress: bool | None) -> Progress:
    """None shows progress only to someone who is watching."""
    watched = sys.stderr.isatty() or "ipykernel" in sys.modules
    if progress is False or (progress is None and not watched):
        return Progress()
    return Bars() if watched else TextProgress()
