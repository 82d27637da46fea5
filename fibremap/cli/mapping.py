"""The commands that map specimens."""

import sys
from pathlib import Path

from fibremap import pipeline
from fibremap.cli import terminal
from fibremap.cli.flags import Flags, given
from fibremap.execution import progress
from fibremap.settings import Settings
from fibremap.summary.phrases import number, printable
from ingestion.files.location import Location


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
    store, settings = Location.of(out or terminal.default_store(input)), Settings.of(given(flags))
    result = pipeline.execute(input, store, settings, overwrite=overwrite, progress=progress.chosen(not quiet))
    return terminal.show(result, as_json=json)


def batch(
    *inputs: str,
    results: str,
    settings: str | None = None,
    jobs: int | None = None,
    redo_earlier: bool = False,
    flags: Flags | None = None,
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
    redo_earlier
        Map again what an earlier version of fibremap mapped or refused. The old stores and rows are kept.
    """
    from fibremap.batch import ledger, running

    states: set[str | None] = set()
    for outcome in running.run(inputs, Location.of(results), settings, given(flags), jobs, redo_earlier=redo_earlier):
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

    scan, truth = demo.write_scan(out)
    print(demo.DESCRIPTION, file=sys.stderr)
    sheet = Flags(density=demo.STEEL, fibre_diameter=f"{demo.DIAMETER}mm", fibre_length=f"{demo.LENGTH}mm")
    run(str(scan), out=str(out / "core.zarr"), overwrite=True, json=json, flags=sheet)
    print(
        f"The truth is {number(truth.count)} fibres per mm³ and {number(demo.STEEL * truth.volume)} kg/m³.",
        file=sys.stderr,
    )
