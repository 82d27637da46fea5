"""Take each specimen once into a results folder. One that fails, fails alone."""

import contextlib
import logging
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from fibremap import version
from fibremap.batch import discovery, settings_files
from fibremap.batch.ledger import DONE, FAILED, UNFINISHED, Entry, Ledger, file_stem, now
from fibremap.batch.listing_writer import ListingWriter
from fibremap.errors import PASSING
from fibremap.settings import Settings, job_id
from fibremap.store import locks
from fibremap.store.layout import record_at
from fibremap.summary.keys import Summary
from ingestion import formats
from ingestion.files.location import Location
from kdecore.errors import InputError

SKIPPED, WAITING = "skipped", "waiting"
MOST_CRASHES = 3
_STARTED = "Started, and not finished yet. If its run was stopped, the next one resumes it."

Run = Callable[[Location, Location, dict[str, Any]], Summary]
"""Maps a scan to a store with some options, and returns the summary."""


@dataclass(frozen=True)
class Outcome:
    """What this run did about a specimen: done, failed, unfinished, skipped or waiting."""

    name: str
    action: str
    entry: Entry | None = None
    note: str = ""

    @property
    def detail(self) -> str:
        if self.note or not self.entry:
            return self.note
        verdict = self.entry.summary.get("verdict")
        earlier = " (from an earlier version; --redo-earlier maps it again)" if self.entry.is_earlier else ""
        store = f"Verdict: {verdict}. {self.entry.store}" if verdict else self.entry.store
        return (self.entry.message or store) + earlier

    def __str__(self) -> str:
        action = f"{self.action} to map" if self.action == FAILED else self.action  # as a verdict may be "fail"
        return f"{self.name}: {action}. {self.detail}"


@dataclass(frozen=True)
class ResultsFolder:
    ledger: Ledger
    common: settings_files.Common
    run: Run
    settle: float = 0.0
    """Seconds for which an input must have stayed the same."""
    redo_missing: bool = False
    """Whether a specimen is mapped again when its store has been moved away."""
    redo_earlier: bool = False
    """Whether it is when an earlier version mapped or refused it. The old store is kept."""
    top_is_lot: bool = False
    """Whether the scans at the top of a folder may be a lot, as those of a subfolder are."""

    @cached_property
    def listing_writer(self) -> ListingWriter:
        return ListingWriter(self.ledger)

    def wait_to_settle(self, scans: Sequence[Location]) -> None:
        """Note what has newly arrived, and give it its time."""
        newest = 0.0
        for scan in scans:
            with contextlib.suppress(InputError, OSError):
                for place in self._files(scan):
                    newest = max(newest, self.ledger.file_state(place, formats.signature(place)).since)
        time.sleep(min(max(newest + self.settle - time.time(), 0), self.settle))

    def handle(self, scan: Location, name: str) -> Outcome:
        try:
            id = self._identify(scan)
            if id is None:
                return Outcome(name, WAITING, note="It is still being copied.")
            try:
                details, lot = self._described(scan, name)
            except InputError as error:  # the specimen is not at fault, so the next run tries again
                return Outcome(name, UNFINISHED, note=str(error))
            entry = self.ledger.entry(id)
            if entry and name in entry.names and self._is_settled(entry) and not _has_moved(entry, scan):
                outcome = Outcome(name, SKIPPED, entry)
            else:
                with self.ledger.held(id, name):
                    outcome = self._work(scan, name, id)
            self._link_to_entry(scan, id)
            if (entry := outcome.entry) and entry.place == scan.url and (entry.details, entry.lot) != (details, lot):
                self.ledger.amend(entry, details=details, lot=lot)
        except locks.Busy as error:
            return Outcome(name, WAITING, note=str(error))
        except PASSING as error:
            return Outcome(name, UNFINISHED, note=str(error))
        if outcome.action != SKIPPED:
            self.listing_writer.if_due()
        return outcome

    def forget_withdrawn(self, names: Collection[str]) -> None:
        """Drop the unfinished work of scans that are not among `names` any more."""
        for entry in self.ledger.entries():
            if entry.status == UNFINISHED and not set(entry.names) & set(names):
                with contextlib.suppress(locks.Busy), self.ledger.held(entry.id, entry.stem):
                    self.ledger.forget(entry)

    def _described(self, scan: Location, name: str) -> tuple[dict[str, str], str]:
        """Its details, and the name of its lot. A folder is a lot only if the specification has a rule for lots."""
        try:
            settings = Settings.of(self.common.for_scan(scan))
        except InputError:  # its job will say why
            return {}, ""
        details = settings.details_of(scan.url)
        if not settings.spec:
            return details, ""
        folder = name.rpartition("/")[0] or (scan.parent.name if self.top_is_lot else "")
        return details, details.get("lot") or (folder if settings.spec.lot else "")

    def _files(self, scan: Location) -> list[Location]:
        """The scan, then every other file that decides its result."""
        named = []
        with contextlib.suppress(InputError):
            named = settings_files.named_files(self.common.for_scan(scan))
        return [scan, *(place for place in (*named, *self.common.files_for(scan)) if place.exists())]

    def _identify(self, scan: Location) -> str | None:
        """A digest of the content and the settings; None while a file is changing."""
        files = self._files(scan)
        checksums = [self._checksum(place) for place in files]
        if None in checksums:
            return None
        content = dict(zip((place.url for place in files), checksums, strict=True))
        try:
            described: Any = Settings.of(self.common.for_scan(scan)).content(lambda url: content.get(url, url))
        except InputError as error:
            described = [str(error), checksums]
        return job_id(checksums[0], described)

    def _checksum(self, place: Location) -> str | None:
        file_state = self.ledger.file_state(place, formats.signature(place))
        if not file_state.checksum:
            members = [place, *formats.companions(place)]
            if self.settle and (0 <= time.time() - file_state.since < self.settle or discovery.being_written(members)):
                return None
            try:
                file_state.checksum = formats.checksum(place)
            except (FileNotFoundError, PermissionError):
                return f"unreadable {place}"  # the job will say why
            if formats.signature(place) != file_state.signature:
                return None
            self.ledger.note(place, file_state)
        return file_state.checksum

    def _link_to_entry(self, scan: Location, id: str) -> None:
        """Note what the scan now stands for. A failure that it has left behind is forgotten."""
        file_state = self.ledger.file_state(scan, formats.signature(scan))
        if file_state.entry != id:
            before, file_state.entry = self.ledger.entry(file_state.entry), id
            self.ledger.note(scan, file_state)
            if before and before.status != DONE and before.id not in self.ledger.current():
                self.ledger.forget(before)

    def _is_settled(self, entry: Entry) -> bool:
        if self.redo_earlier and entry.is_earlier:
            return False
        if entry.status == FAILED:  # removing the reason asks for another try
            return (self.ledger.results / entry.reason_file).exists()
        return entry.status == DONE and not (self.redo_missing and record_at(self.ledger.results / entry.store) is None)

    def _work(self, scan: Location, name: str, id: str) -> Outcome:
        stem = file_stem(scan.stem) or "specimen"
        entry = self.ledger.entry(id) or Entry(id, [name], f"{stem}-{id[:8]}")
        entry.names = list(dict.fromkeys([*entry.names, name]))
        if _has_moved(entry, scan):
            entry.place, entry.scanned = scan.url, entry.scanned or scan.modified()
        if self._is_settled(entry):
            self.ledger.save(entry)
            twin = "" if name == entry.names[0] else f"It is the same as {entry.names[0]}."
            return Outcome(name, SKIPPED, entry, twin)
        if entry.status == DONE and entry.is_earlier and record_at(self.ledger.results / entry.store):
            self.ledger.keep_aside(entry)
            stem = f"{stem[:35]}-{id[:8]}-{version.build().replace('+', '-')}"
            entry = Entry(id, entry.names, stem, place=entry.place, scanned=entry.scanned)
        if entry.status != UNFINISHED:
            entry.crashes = 0
        entry.version = version.build()
        if entry.crashes >= MOST_CRASHES:
            cause = "it may need more memory" if entry.message == _STARTED else entry.message
            remedy = f"Remove {entry.reason_file} to try again."
            return self._set_status(
                entry, name, FAILED, f"{MOST_CRASHES} tries ended with no result: {cause}. {remedy}"
            )
        # The try counts as a crash until it ends otherwise: a killed process cannot say so itself.
        entry.crashes += 1
        self._set_status(entry, name, UNFINISHED, _STARTED)
        try:
            entry.summary, entry.version = self._mapped(scan, self.ledger.results / entry.store, id)
        except PASSING as error:
            entry.crashes -= 1
            return self._set_status(
                entry, name, UNFINISHED, f"{str(error).rstrip('.') or 'Out of memory'}. The next run tries again."
            )
        except InputError as error:
            return self._set_status(entry, name, FAILED, str(error))
        except Exception as error:
            logging.getLogger(__name__).exception("Unexpected fault on %s", name)
            return self._set_status(entry, name, UNFINISHED, f"unexpected {error!r}")
        except BaseException:  # asked to stop
            entry.crashes -= 1
            self._set_status(entry, name, UNFINISHED, _STARTED)
            raise
        return self._set_status(entry, name, DONE, "")

    def _mapped(self, scan: Location, store: Location, id: str) -> tuple[Summary, str]:
        """The summary, and the build that made it."""
        record = record_at(store)  # a run may have died between publishing and noting it
        if record and record["id"] == id:
            return record["summary"], version.build() if record["version"] == version.__version__ else record["version"]
        summary = self.run(scan, store, self.common.for_scan(scan))
        if not ((record := record_at(store)) and record["id"] == id):
            raise OSError(f"{scan.name} or its settings changed while it was being taken up")
        return summary, version.build()

    def _set_status(self, entry: Entry, name: str, status: str, message: str) -> Outcome:
        entry.status, entry.message, entry.updated = status, message, now()
        entry.picture, entry.announced = None, status != DONE
        self.ledger.save(entry)
        return Outcome(name, status, entry)


def _has_moved(entry: Entry, scan: Location) -> bool:
    """Or has no place yet. A copy leaves a specimen in its series."""
    if entry.place in ("", scan.url):
        return not entry.place
    before = Location(entry.place)
    return before.is_local != scan.is_local or not before.exists()
