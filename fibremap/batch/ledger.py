"""What a results folder remembers: one record for each specimen and lot, and the checksum of each input."""

import hashlib
import json
import os
import re
import time
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from typing import Any, cast

from fibremap.store import locks
from fibremap.store.destination import partial_of
from fibremap.store.files import remove, write_whole
from fibremap.store.layout import LEDGER
from fibremap.summary.formatting import utc
from fibremap.summary.keys import Summary
from fibremap.version import is_earlier
from ingestion.files.location import Location

DONE, FAILED, UNFINISHED = "done", "failed", "unfinished"


def now() -> str:
    """As a record is `updated`."""
    return utc(datetime.now(UTC).isoformat())


def file_stem(name: str) -> str:
    """Some of a user's name, such that any file system takes it. It may be empty."""
    return re.sub(r"[^\w.-]+", "_", name).strip("._-")[:50]


@dataclass
class Entry:
    """One content with one set of settings, under whatever names it has been seen."""

    id: str
    names: list[str]
    stem: str
    status: str = UNFINISHED
    message: str = ""
    updated: str = ""
    crashes: int = 0
    """Tries that ended with no answer and no known passing fault."""
    summary: Summary = field(default_factory=lambda: cast(Summary, {}))
    """Empty until it is done."""
    version: str = "0.1.0"
    """The build that last worked on it. The first release did not note that."""
    place: str = ""
    """The scan's path or URL. Its folder is its series."""
    scanned: float = 0.0
    """When the scan was written, in seconds since 1970. Both are noted when it is first seen."""
    picture: str | None = None
    """A small PNG, in base 64."""
    announced: bool = True
    """Whether the inbox has told Prefect of its drift, if it has any."""
    details: dict[str, str] = field(default_factory=dict)
    lot: str = ""
    """Those two are as the settings last gave them. They can change without a new store."""

    @property
    def is_earlier(self) -> bool:
        return self.status != UNFINISHED and is_earlier(self.version)

    @property
    def store(self) -> str:
        return f"{self.stem}.zarr"

    @property
    def reason_file(self) -> str:
        return f"{self.stem}.error.txt"


@dataclass
class Lot:
    name: str
    digest: str
    """Of all that its verdict and its report rest on."""
    entries: list[str]
    verdict: str = "inconclusive"
    message: str = ""
    """Why it did not pass."""
    fault: str = ""
    """Why it has no report."""
    report: str = ""
    updated: str = ""
    announced: bool = True
    """Whether the inbox has told Prefect that it failed, if it has."""

    @property
    def text(self) -> str:
        return f"{self.message} {self.fault}".strip()


@dataclass
class FileState:
    """An input as it was last seen."""

    signature: str
    since: float
    checksum: str = ""
    entry: str = ""


@dataclass(frozen=True)
class Ledger:
    results: Location

    @property
    def root(self) -> Location:
        return self.results / LEDGER

    def entry(self, id: str) -> Entry | None:
        found = _read(self._entry_file(id))
        return Entry(**found) if found else None

    def entries(self) -> list[Entry]:
        found = [Entry(**record) for record in self._records("specimens")]
        return sorted(found, key=lambda entry: (entry.updated, entry.stem))

    def save(self, entry: Entry) -> None:
        reason = self.results / entry.reason_file
        if entry.message:
            write_whole(reason, f"{entry.names[0]}\n{entry.message}\n".encode(errors="replace"))
        else:
            remove(reason)
        self._write(entry)

    def held(self, id: str, name: str) -> AbstractContextManager[Any]:
        return locks.held(self.root / "locks" / id, name)

    def amend(self, entry: Entry, **changes: Any) -> None:
        """Change some fields, unless another run has worked on the entry since it was read."""
        with self.held(entry.id, entry.stem):
            if (saved := self.entry(entry.id)) and saved.updated == entry.updated:
                self._write(replace(saved, **changes))

    def keep_aside(self, entry: Entry) -> None:
        """Keep a finished entry's row and store, under an id that no input stands for."""
        self.save(replace(entry, id=f"{entry.id}-{entry.version}"))

    def forget(self, entry: Entry) -> None:
        remove(self.results / entry.reason_file)
        remove(partial_of(self.results / entry.store))
        remove(self._entry_file(entry.id))

    def lots(self) -> list[Lot]:
        return sorted((Lot(**record) for record in self._records("lots")), key=lambda lot: lot.name)

    def save_lot(self, lot: Lot) -> None:
        write_whole(self._lot_file(lot), json.dumps(asdict(lot)).encode())

    def forget_lot(self, lot: Lot) -> None:
        remove(self._lot_file(lot))

    def current(self) -> set[str]:
        """The entries that some input last stood for."""
        return {record["entry"] for record in self._records("inputs")}

    def file_state(self, place: Location, signature: str) -> FileState:
        """What is known of an input that now has this signature."""
        known = _read(self._input_file(place))
        if known and known["signature"] == signature:
            return FileState(**known)
        self.note(place, fresh := FileState(signature, time.time(), entry=known["entry"] if known else ""))
        return fresh

    def note(self, place: Location, file_state: FileState) -> None:
        write_whole(self._input_file(place), json.dumps(asdict(file_state)).encode())

    def _write(self, entry: Entry) -> None:
        write_whole(self._entry_file(entry.id), json.dumps(asdict(entry)).encode())

    def _entry_file(self, id: str) -> Location:
        return self.root / "specimens" / f"{id}.json"

    def _lot_file(self, lot: Lot) -> Location:
        return self.root / "lots" / f"{hashlib.sha256(lot.name.encode(errors='replace')).hexdigest()[:32]}.json"

    def _input_file(self, place: Location) -> Location:
        return self.root / "inputs" / f"{hashlib.sha256(os.fsencode(place.url)).hexdigest()[:32]}.json"

    def _records(self, kind: str) -> list[dict[str, Any]]:
        return [
            record for name, place in (self.root / kind).files() if name.endswith(".json") and (record := _read(place))
        ]


def _read(place: Location) -> dict[str, Any] | None:
    try:
        return dict(json.loads(place.read()))
    except (FileNotFoundError, ValueError):  # a power cut can leave an empty file
        return None
