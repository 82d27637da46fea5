"""The command that opens a result over its scan."""

import contextlib
import sys
import tempfile
import time
import webbrowser
from typing import Annotated

from cyclopts import Parameter

from fibremap.cli import terminal
from fibremap.execution import runners
from fibremap.execution.scratch import Scratch
from fibremap.execution.workspace import DaskWorkspace
from fibremap.store.stored_result import StoredResult
from ingestion.declaring import whole
from ingestion.files.location import Location
from kdecore.errors import InputError

_TILE = 64


def view(
    store: str,
    /,
    *,
    defect: str | None = None,
    scan: str | None = None,
    no_scan: bool = False,
    port: int = 0,
    browser: Annotated[bool, Parameter(negative="--no-browser")] = True,
) -> None:
    """See the scan at full resolution with its traces, defects and maps, in a browser. Ctrl+C ends it.

    Parameters
    ----------
    store
        The store.
    defect
        The one to start at, as the report labels it: 2 or P1.
    scan
        Where the scan is now, if it has moved.
    no_scan
        Show the traces and the maps alone.
    port
        On 127.0.0.1. By default any that is free.
    browser
        Whether to open the page, or only print its address.
    """
    from fibremap.viewing import scan as scans
    from fibremap.viewing import viewer

    if scan and no_scan:
        raise InputError("--scan and --no-scan contradict each other. Give one of them.")
    result, port = StoredResult.at(Location.of(store)), whole(0, 2**16 - 1)(port, "port")
    terminal.interrupt_on_signals()  # so that a copy of the scan is removed
    with tempfile.TemporaryDirectory(prefix="fibremap-") as folder, contextlib.suppress(KeyboardInterrupt):
        print("Opening the result. A compressed scan is first unpacked into a temporary folder.", file=sys.stderr)
        with runners.connect(None, None) as runner:
            space = DaskWorkspace(_TILE, runner, Scratch(Location.of(folder)))
            found = None if no_scan else scans.opened(result, scan, space)
        with viewer.serving(result, found, port) as shown:
            if defect:
                shown.show(defect)
            terminal.say(f"The viewer is at {shown.url}\nPress Ctrl+C here to end it.")
            if browser:
                webbrowser.open(shown.url)
            if found and not scans.is_the_same(result, found):
                warning = (
                    f"{found.volume.place.name} differs from the file that was mapped, so the traces may not fit it."
                )
                terminal.warn([warning])
                shown.say("warning", f"Warning: {warning}")
            while True:
                time.sleep(1)
