"""The events that an automation can act on."""

import contextlib
import hashlib
import os
from collections.abc import Iterable
from dataclasses import replace

from prefect.events import emit_event

from fibremap.batch.ledger import Ledger, Lot
from fibremap.batch.listing import Listed
from fibremap.store import locks
from fibremap.store.layout import REPORT
from fibremap.summary.formatting import printable
from ingestion.files.location import Location

FAILED, REFUSED, DRIFTED = (f"fibremap.specimen.{kind}" for kind in ("failed", "refused", "drifted"))
LOT_FAILED = "fibremap.lot.failed"


def emit(event: str, scan: Location, reason: str, store: Location | None = None) -> None:
    about = {"specimen": scan.name, "scan": scan.url, "reason": reason, "report": (store / REPORT).url if store else ""}
    _emit(event, "specimen", scan.url, about)


def _emit(event: str, kind: str, key: str, about: dict[str, str]) -> None:
    """`key` tells it from every other of its `kind`."""
    id = hashlib.sha256(os.fsencode(key)).hexdigest()[:16]
    emit_event(
        event,
        {"prefect.resource.id": f"fibremap.{kind}.{id}", "prefect.resource.name": printable(about[kind])},
        payload={name: printable(text) for name, text in about.items()},
    )


def of_lots(ledger: Ledger, lots: Iterable[Lot]) -> None:
    """Once for each lot, as long as it fails."""
    for lot in (lot for lot in lots if not lot.announced):
        report = (ledger.results / lot.report).url if lot.report else ""
        about = {"lot": lot.name, "reason": lot.message, "report": report}
        _emit(LOT_FAILED, "lot", f"{ledger.results.url}/{lot.name}", about)
        ledger.save_lot(replace(lot, announced=True))


def of_drift(ledger: Ledger, listed: Iterable[Listed]) -> None:
    """Once for each specimen. A run that was killed leaves that to the next."""
    for each in listed:
        if not (entry := each.entry).announced:
            if each.drift:
                emit(DRIFTED, Location(entry.place), each.drift_as_released, ledger.results / entry.store)
            with contextlib.suppress(locks.Busy):
                ledger.amend(entry, announced=True)
