"""The events that an automation can act on."""

import contextlib
import hashlib
import os
from collections.abc import Iterable

from prefect.events import emit_event

from fibremap.batch.ledger import Ledger
from fibremap.batch.listing import Listed
from fibremap.store import locks
from fibremap.store.layout import REPORT
from fibremap.summary.formatting import printable
from ingestion.files.location import Location

FAILED, REFUSED, DRIFTED = (f"fibremap.specimen.{kind}" for kind in ("failed", "refused", "drifted"))


def emit(event: str, scan: Location, reason: str, store: Location | None = None) -> None:
    id = hashlib.sha256(os.fsencode(scan.url)).hexdigest()[:16]
    about = {"specimen": scan.name, "scan": scan.url, "reason": reason, "report": (store / REPORT).url if store else ""}
    emit_event(
        event,
        {"prefect.resource.id": f"fibremap.specimen.{id}", "prefect.resource.name": printable(scan.name)},
        payload={key: printable(text) for key, text in about.items()},
    )


def of_drift(ledger: Ledger, listed: Iterable[Listed]) -> None:
    """Once for each specimen. A run that was killed leaves that to the next."""
    for each in listed:
        if not (entry := each.entry).announced:
            if each.drift:
                emit(DRIFTED, Location(entry.place), each.drift_as_released, ledger.results / entry.store)
            with contextlib.suppress(locks.Busy):
                ledger.amend(entry, announced=True)
