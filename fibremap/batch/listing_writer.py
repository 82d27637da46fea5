"""Renew results.csv, lots.csv and index.html from the ledger."""

import contextlib
import logging
import threading
import time
from dataclasses import dataclass, field

from fibremap.batch import listing, lots, results_csv
from fibremap.batch.ledger import DONE, Ledger
from fibremap.batch.listing import Listed
from fibremap.batch.overview import page, thumbnail
from fibremap.store import locks
from fibremap.store.files import write_whole
from fibremap.store.layout import INDEX
from fibremap.store.stored_result import StoredResult

_PAUSE_FACTOR = 10
"""Between specimens, writing waits until so many times as long has passed as the last one took."""


@dataclass
class ListingWriter:
    ledger: Ledger
    _due: float = 0.0
    _one_at_a_time: threading.Lock = field(default_factory=threading.Lock)

    def if_due(self) -> None:
        if time.monotonic() >= self._due and not self._one_at_a_time.locked():
            self.now()

    def now(self) -> list[Listed]:
        """And again if another run added to the ledger meanwhile."""
        with self._one_at_a_time:
            start, listed, written = time.monotonic(), listing.of(self.ledger), None
            while (table := results_csv.content(listed)) != written:
                for each in listed:
                    self._add_picture(each)
                changed = self._write(results_csv.NAME, table)
                if (judged := self.ledger.lots()) or (self.ledger.results / lots.NAME).exists():
                    self._write(lots.NAME, lots.table(judged))
                changed |= self._write(INDEX, page.content(listed, judged, self.ledger.results.name))
                written, listed = table, listing.of(self.ledger) if changed else listed
            self._due = time.monotonic() + _PAUSE_FACTOR * (time.monotonic() - start)
            return listed

    def _add_picture(self, listed: Listed) -> None:
        if listed.entry.status != DONE or listed.entry.picture is not None:
            return
        try:
            picture = thumbnail.of(StoredResult.at(self.ledger.results / listed.entry.store))
        except Exception:  # a store that was moved away or damaged keeps its row
            return
        listed.entry.picture = picture
        with contextlib.suppress(locks.Busy):
            self.ledger.amend(listed.entry, picture=picture)

    def _write(self, name: str, content: bytes) -> bool:
        """Whether that changed it."""
        place = self.ledger.results / name
        try:
            if place.exists() and place.read() == content:
                return False
            write_whole(place, content)
        except OSError as error:  # Windows will not replace a file that a spreadsheet has open
            logging.getLogger(__name__).warning("%s was not updated (%s). The next run tries again.", name, error)
        return True
