"""The commands that map specimens."""

import sys
from pathlib import Path

from fibremap import pipeline
from fibremap.cli import terminal
from fibremap.cli.flags import Flags, given
from fibremap.execution import progress
from fibremap.result import Result
from fibremap.settings import Settings
from fibremap.summary.formatting import printable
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
        The folder for the stores, results.csv and index.html.
    settings
        A TOML file of options. By default fibremap.toml in the scans' folder.
    jobs
        Specimens at once: 4 on a cluster, 1 on threads.
    redo_earlier
        Map again what an earlier version of fibremap mapped or refused. The old stores and rows are kept.
    """
    from fibremap.batch import ledger, running

    states: set[str | None] = set()
    folder, options = Location.of(results), given(flags)
    for outcome in running.run(inputs, folder, settings, options, jobs, redo_earlier=redo_earlier, say=terminal.say):
        if isinstance(outcome, ledger.Lot):
            terminal.say(printable(f"Lot {outcome.name}: {outcome.verdict}. {outcome.text} {outcome.report}".strip()))
            states |= {outcome.verdict, ledger.FAILED if outcome.fault else None}
            continue
        terminal.say(printable(str(outcome)))
        states.add(outcome.entry.status if outcome.entry else ledger.UNFINISHED)
        states.add(outcome.entry.summary.get("verdict") if outcome.entry else None)
    terminal.say(printable(f"The table is {folder}/results.csv, and the page index.html beside it"))
    statuses = {
        ledger.UNFINISHED: terminal.FAULT,
        ledger.FAILED: terminal.BAD_INPUT,
        "fail": terminal.REJECTED,
    }
    return next((status for state, status in statuses.items() if state in states), 0)


def demo(*, out: Path = Path("fibremap-demo"), json: bool = False) -> None:
    """Simulate the grey scan of a concrete cylinder with a cold joint, a void and a fibre ball, and judge it.

    Parameters
    ----------
    out
        The folder for the scan, its specification and its store. An earlier demo there is replaced.
    json
        Print the summary as JSON.
    """
    from fibremap import demo

    print(demo.DESCRIPTION, file=sys.stderr)
    written, store = demo.write(out), Location.of(out / "core.zarr")
    flags = Flags(density=demo.STEEL, fibre_diameter=f"{demo.MIX.diameter}mm", spec=str(written.specification))
    run(str(written.scan), out=store.url, overwrite=True, json=json, flags=flags)
    rows = [("", "found", "true"), *demo.found_beside_true(Result.at_place(store).summary, written)]
    print("", *(f"{name:<22}{found:<16}{true}" for name, found, true in rows), sep="\n", file=sys.stderr)
