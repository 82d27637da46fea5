"""The flow that looks into a folder, and runs the specimen flow on whatever is new."""

from collections import Counter
from functools import partial
from typing import Any

from prefect import flow, get_run_logger
from prefect.states import Completed, Failed

from fibremap.batch import lots, running
from fibremap.batch.ledger import DONE, FAILED, Ledger
from fibremap.batch.results_folder import SKIPPED, ResultsFolder
from fibremap.service.prefect_setup import BAD_INPUT
from fibremap.store import locks
from fibremap.summary.formatting import printable
from flows import artifacts, events, schedule
from flows.specimen import run_specimen
from ingestion.files.location import Location
from kdecore.errors import InputError


@flow(name="fibremap-inbox")
def inbox(
    inbox: str,
    results: str,
    settings: str | None = None,
    options: dict[str, Any] | None = None,
    redo_earlier: bool = False,
) -> Any:
    """Map each new specimen in `inbox` into `results`.

    `settings` is a TOML file, by default fibremap.toml in the inbox. It is read at every run.
    `options` win over it. With `redo_earlier`, what an earlier version mapped is mapped again, beside its old store.
    """
    folder, ledger = Location.of(inbox), Ledger(Location.of(results))
    try:
        common = schedule.options_for(folder, ledger.results, settings, options or {})
        # One run at a time, or a lab PC would take on a new specimen at every tick until its memory ran out.
        with locks.held(ledger.root / "locks" / "inbox", "this inbox"):
            return _look(
                folder,
                ResultsFolder(ledger, common, run_specimen, schedule.settle(common.options), redo_earlier=redo_earlier),
            )
    except locks.Busy as error:
        return Completed(name="Skipped", message=str(error))
    except InputError as error:
        get_run_logger().error("%s", printable(str(error)))
        return Failed(name=BAD_INPUT, message=printable(str(error)))


def _look(folder: Location, results: ResultsFolder) -> dict[str, int]:
    log, outcomes = get_run_logger(), []
    scans = running.named_scans([folder], results.ledger.results, results.common.options, partial(log.info, "%s"))
    results.wait_to_settle(list(scans))
    for scan, name in scans.items():
        outcomes.append(outcome := results.handle(scan, name))
        if outcome.action != SKIPPED:
            (log.info if outcome.action == DONE else log.warning)("%s", printable(str(outcome)))
        if outcome.action == FAILED:
            events.emit(events.REFUSED, scan, outcome.detail)
    results.forget_withdrawn(scans.values())
    judged = lots.renew(results.ledger)
    events.of_drift(results.ledger, results.listing_writer.now())
    events.of_lots(results.ledger, judged)
    counts = Counter(outcome.action for outcome in outcomes)
    log.info("%s", ", ".join(f"{count} {action}" for action, count in counts.items()) or "The inbox is empty")
    artifacts.of_inbox([outcome for outcome in outcomes if outcome.action != SKIPPED], counts[SKIPPED])
    return dict(counts)
