"""The `fibremap` command."""

import sys
from pathlib import Path
from typing import NoReturn

from fibremap import command_line, pipeline, progress
from fibremap.command_line import Flags
from fibremap.result import Result
from fibremap.settings import Settings
from ingestion.location import Location

app = command_line.new_app("fibremap", "Map where a CT-scanned specimen has too few or too many fibres.")


@app.command
def run(
    input: str,
    /,
    *,
    out: str | None = None,
    overwrite: bool = False,
    json: bool = False,
    quiet: bool = False,
    flags: Flags | None = None,
) -> None:
    """Map one specimen.

    Parameters
    ----------
    input
        A table of fibres or a labelled volume.
    out
        The store to write. By default NAME.fibremap.zarr in this folder.
    overwrite
        Replace a finished store.
    json
        Print the summary as JSON.
    quiet
        Show no progress.
    """
    store, settings = Location.of(out or command_line.default_store(input)), Settings.of(command_line.given(flags))
    result = pipeline.execute(input, store, settings, overwrite=overwrite, progress=progress.chosen(not quiet))
    command_line.show(result, as_json=json)


@app.command
def info(store: str, /, *, json: bool = False) -> None:
    """Print the summary of a store.

    Parameters
    ----------
    json
        Print it as JSON.
    """
    command_line.show(Result.at_place(Location.of(store)), as_json=json)


@app.command
def demo(*, out: Path = Path("fibremap-demo"), json: bool = False) -> None:
    """Simulate the scan of a concrete core with a void and a fibre ball, and map it.

    Parameters
    ----------
    out
        The folder for the scan and its store. An earlier demo there is replaced.
    json
        Print the summary as JSON.
    """
    from fibremap import demo

    scan = demo.write_scan(out)
    print(demo.DESCRIPTION, file=sys.stderr)
    run(str(scan), out=str(out / "core.zarr"), overwrite=True, json=json)


def main() -> NoReturn:
    command_line.run_app(app)
