"""The commands that map specimens."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fibremap import pipeline
from fibremap.cli import terminal
from fibremap.cli.flags import Flags, given
from fibremap.execution import progress, runners
from fibremap.report import painter
from fibremap.result import Result
from fibremap.settings import Settings
from fibremap.summary.formatting import printable
from ingestion.files.location import Location
from kdecore.errors import InputError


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
    with painter.standing_by(runners.cores(settings.workers)):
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
    return _batch(inputs, Location.of(results), settings, given(flags), jobs, redo_earlier=redo_earlier)


def slurm(
    *inputs: str,
    results: str,
    host: str,
    jobs: int = 4,
    cores: int = 8,
    memory: str = "16GiB",
    walltime: str = "04:00:00",
    queue: str | None = None,
    account: str | None = None,
    settings: str | None = None,
    redo_earlier: bool = False,
    flags: Flags | None = None,
) -> int:
    """Map many specimens on SLURM, as `batch` does. A job that is cancelled or runs out of time is replaced.

    Parameters
    ----------
    inputs
        Scans, folders of scans, or patterns with *, where the compute nodes find them too.
    results
        The folder for the stores, results.csv and index.html.
    host
        This machine's name or address on the compute nodes' network.
    jobs
        SLURM jobs at a time.
    cores
        Of each job. Each core gets a worker.
    memory
        Of each job.
    walltime
        Of each job, as sbatch takes it.
    queue
        The SLURM partition.
    account
        The SLURM account that is charged.
    settings
        A TOML file of options. By default fibremap.toml in the scans' folder.
    redo_earlier
        Map again what an earlier version of fibremap mapped or refused. The old stores and rows are kept.
    """
    from fibremap.execution import slurm
    from fibremap.store.layout import LEDGER

    request, folder = slurm.Request(host, jobs, cores, memory, walltime, queue, account), Location.of(results)
    if "scheduler" in (options := given(flags)):
        raise InputError("`fibremap slurm` starts a scheduler of its own. Leave out --scheduler.")
    request.check()
    terminal.interrupt_on_signals()  # so that the jobs are cancelled
    logs = Path(folder.url, LEDGER, "slurm") if folder.is_local else Path("fibremap-slurm").absolute()
    workers = slurm.cluster(request, logs)
    return _batch(inputs, folder, settings, options, None, redo_earlier=redo_earlier, cluster=workers)


def _batch(
    inputs: Sequence[str], folder: Location, settings: str | None, options: dict[str, Any], jobs: int | None, **how: Any
) -> int:
    from fibremap.batch import ledger, running

    states: set[str | None] = set()
    for outcome in running.run(inputs, folder, settings, options, jobs, say=terminal.say, **how):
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
