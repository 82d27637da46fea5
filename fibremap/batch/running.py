"""Map many specimens on one cluster."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

from fibremap import pipeline
from fibremap.batch import discovery, lots, settings_files
from fibremap.batch.ledger import Ledger, Lot
from fibremap.batch.results_folder import Outcome, ResultsFolder
from fibremap.execution import runners
from fibremap.settings import Settings
from fibremap.summary.formatting import abridged, printable
from fibremap.summary.keys import Summary
from ingestion.files.location import Location
from kdecore.errors import InputError

_NAMED = 5


def check_options(options: Mapping[str, Any]) -> Settings:
    return Settings.of({name: value for name, value in options.items() if name not in settings_files.SERVICE_KEYS})


def check_apart(places: Sequence[Location], results: Location) -> None:
    for place in places:
        if place.is_dir() and place.below(results) is not None:
            raise InputError(f"{place} is the results folder, or inside it. Keep scans and results apart.")


def named_scans(
    places: Sequence[Location], results: Location, options: Mapping[str, Any], say: Callable[[str], object] = str
) -> dict[Location, str]:
    """Each specimen, with its path from the folder in which it was found. It will `say` what it has passed over."""
    scans, passed_over = discovery.specimens(places, results, options)
    if passed_over:
        names = abridged([place.name for place in passed_over], _NAMED)
        say(printable(f"Passed over {len(passed_over):,} as hidden, a lock or an unfinished copy: {names}"))
    return {scan: next(filter(None, map(scan.below, places)), scan.name) for scan in scans}


def run(
    inputs: Sequence[str],
    results: Location,
    file: str | None,
    flags: Mapping[str, Any],
    jobs: int | None,
    *,
    redo_earlier: bool = False,
    say: Callable[[str], object] = str,
    cluster: AbstractContextManager[Any] | None = None,
) -> Iterator[Outcome | Lot]:
    """What became of each specimen, and then their lots. A `cluster` is started once the options are checked."""
    places = [place for text in inputs for place in Location.matching(text)]
    common = settings_files.Common.of(places, file, flags)
    settings = check_options(common.options)
    check_apart(places, results)
    scans = named_scans(places, results, common.options, say)
    if not scans:
        raise InputError(
            f"There are no specimens in {', '.join(inputs) or 'the command'}. Name files or folders of scans."
        )
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs is {jobs}. Give 1 or more.")
    with (
        cluster or nullcontext(settings.scheduler) as scheduler,
        runners.connect(scheduler, settings.workers) as runner,
    ):
        client = runner.client if isinstance(runner, runners.Cluster) else None
        if client:
            runner.admit(None, [])

        def map_one(scan: Location, store: Location, own: dict[str, Any]) -> Summary:
            return pipeline.execute(
                scan.url, store, replace(Settings.of(own), scheduler=client), overwrite=True
            ).summary

        folder = ResultsFolder(
            Ledger(results), common, map_one, redo_missing=True, redo_earlier=redo_earlier, top_is_lot=True
        )
        # A specimen's iterations leave a cluster idle between passes. Others fill the gaps.
        jobs = jobs or (4 if client else 1)
        pool, handled = ThreadPoolExecutor(jobs), set()
        try:
            for outcome in (map if jobs == 1 else pool.map)(folder.handle, scans, scans.values()):
                handled.add(outcome.entry.id if outcome.entry else "")
                yield outcome
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
        judged = lots.renew(folder.ledger)
        folder.listing_writer.now()
        yield from (lot for lot in judged if handled.intersection(lot.entries))
