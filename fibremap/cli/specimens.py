"""The `fibremap` command."""

import sys
from json import dumps
from pathlib import Path
from typing import NoReturn

from fibremap import pipeline
from fibremap.cli import analyses, terminal
from fibremap.cli import info as preview
from fibremap.cli.terminal import Flags
from fibremap.execution import progress
from fibremap.result import Result
from fibremap.settings import Settings
from fibremap.store.files import write_whole
from fibremap.store.layout import REPORT, record_at
from fibremap.summary.phrases import aligned, printable
from ingestion.files.location import Location

app = terminal.new_app("fibremap", "Map where a CT-scanned specimen has too few or too many fibres.")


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
) -> int:
    """Map one specimen.

    Parameters
    ----------
    input
        A table of fibres, or a volume.
    out
        The store to write. By default NAME.fibremap.zarr in this folder.
    overwrite
        Replace a finished store.
    json
        Print the summary as JSON.
    quiet
        Show no progress.
    """
    store, settings = Location.of(out or terminal.default_store(input)), Settings.of(terminal.given(flags))
    result = pipeline.execute(input, store, settings, overwrite=overwrite, progress=progress.chosen(not quiet))
    return terminal.show(result, as_json=json)


@app.command
def batch(
    *inputs: str, results: str, settings: str | None = None, jobs: int | None = None, flags: Flags | None = None
) -> int:
    """Map many specimens on one cluster. The same command again does only what is left.

    Parameters
    ----------
    inputs
        Scans, folders of scans, or patterns with *, as paths or URLs.
    results
        The folder for the stores and results.csv.
    settings
        A TOML file of options. By default fibremap.toml in the scans' folder.
    jobs
        Specimens at once: 4 on a cluster, 1 on threads.
    """
    from fibremap.batch import ledger, running

    states: set[str | None] = set()
    for outcome in running.run(inputs, Location.of(results), settings, terminal.given(flags), jobs):
        terminal.say(printable(str(outcome)))
        states.add(outcome.entry.status if outcome.entry else ledger.UNFINISHED)
        states.add(outcome.entry.summary.get("verdict") if outcome.entry else None)
    terminal.say(printable(f"The table is {Location.of(results)}/results.csv"))
    statuses = {
        ledger.UNFINISHED: terminal.FAULT,
        ledger.FAILED: terminal.BAD_INPUT,
        "fail": terminal.REJECTED,
    }
    return next((status for state, status in statuses.items() if state in states), 0)


@app.command
def info(path: str, /, *, json: bool = False, flags: Flags | None = None) -> None:
    """Print the summary of a store; or of an input, what is recognised and the window that would be used.

    Parameters
    ----------
    json
        Print it as JSON.
    """
    place = Location.of(path)
    if record_at(place) or path.rstrip("/").endswith(".partial") or Location(f"{place}.partial").exists():
        terminal.show(Result.at_place(place), as_json=json)
        return
    found = preview.look(path, Settings.of(terminal.given(flags)))
    terminal.warn(found["warnings"])
    terminal.say(dumps(found, indent=2) if json else aligned(preview.rows(found)))


@app.command
def report(store: str, /, *, out: Path | None = None, overwrite: bool = False) -> None:
    """Write a store's HTML report again, from the store alone.

    Parameters
    ----------
    out
        The file to write. By default report.html in the store.
    overwrite
        Replace the file that --out names.
    """
    from fibremap.export.formats import write_file
    from fibremap.report import page

    place = Location.of(store)
    content = page.html(Result.at_place(place))
    if out:
        write_file(out, lambda file: file.write(content), overwrite=overwrite)
    else:
        write_whole(place / REPORT, content)
    print(printable(str(out or place / REPORT)))


@app.command
def export(store: str, out: Path, /, *, what: str | None = None, overwrite: bool = False) -> None:
    """Write a store's volumes for ImageJ (.tif), for ParaView (.vti, .vtk) or as a table (.csv).

    Parameters
    ----------
    out
        The file to write. Its ending gives the format.
    what
        One of intensity, standard_error, bandwidth_x, bandwidth_y, bandwidth_z, zone, fallback and window; or for
        CSV, zones or profiles. By default a TIFF holds the intensity, and the others every volume.
    overwrite
        Replace the file.
    """
    from fibremap.export.formats import export

    export(Result.at_place(Location.of(store)), out, what, overwrite=overwrite)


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
    run(str(scan), out=str(out / "core.zarr"), overwrite=True, json=json, flags=Flags(density=demo.STEEL))


for command in (analyses.average, analyses.infill, analyses.cyclic, analyses.simulate):
    app.command(command)


def main() -> NoReturn:
    terminal.run_app(app)
