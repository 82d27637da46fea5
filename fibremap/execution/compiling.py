"""The first job after an install compiles. It says so, and a second process takes over about half of that work."""

import contextlib
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

from numba.core import event

from fibremap.execution import runners
from fibremap.execution.progress import Progress

NOTE = "Compiling for this processor. Later runs skip this."
_EARLY = ("ingestion.fibres.chunked", "ingestion.fibres.cells", "kdecore.lattices.separable_loop")
"""Every job needs these modules' loops early. If they are not yet compiled, the late ones are not either."""


class _Listener(event.Listener):
    def __init__(self, progress: Progress, *, alone: bool) -> None:
        self._progress, self._said, self._alone = progress, False, alone
        self.helper: subprocess.Popen[bytes] | None = None

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self._said and module.startswith(("kdecore.", "ingestion.", "fibremap.")):
            self._said = True
            self._progress.note(NOTE)
        if module in _EARLY and not self._alone:
            self._alone, quiet = True, subprocess.DEVNULL
            with contextlib.suppress(OSError):  # the job then compiles it all
                command = [sys.executable, "-P", "-m", "fibremap.execution.precompile"]
                self.helper = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)

    def on_end(self, ended: Any) -> None:
        pass


@contextlib.contextmanager
def watched(progress: Progress, workers: int | None) -> Iterator[None]:
    """Around a job that may use so many cores."""
    listener = _Listener(progress, alone=runners.cores(workers) < 2 or hasattr(sys, "frozen"))
    try:
        with event.install_listener("numba:compile", listener):
            yield
    finally:
        if listener.helper:
            listener.helper.kill()
            listener.helper.wait()
