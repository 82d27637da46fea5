"""The specimens of a results folder by the folder that they came from, in the order of their scans."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from datetime import UTC, datetime

from fibremap.batch.ledger import DONE, Entry, Ledger
from fibremap.summary.formatting import abridged
from ingestion.files.location import Location
from kdecore.errors import InputError

_COPY_SECONDS = 1.0
"""Files that follow each other within so many seconds were copied, not scanned. Their names give their order."""
_LISTED = 10


def done_and_current(entries: Iterable[Entry], current: Collection[str]) -> list[Entry]:
    """Those that are done, and not superseded."""
    return [entry for entry in entries if entry.status == DONE and entry.id in current]


def of(entries: Sequence[Entry]) -> dict[str, list[Entry]]:
    """A series is named by as much of the end of its folder's path as tells it from the others."""
    folders: dict[tuple[str, ...], list[Entry]] = defaultdict(list)
    for entry in entries:
        # Of a scan that was gone before its place was noted, only the path within the inbox is known.
        path = re.split(r"[/\\]" if os.name == "nt" else "/", entry.place or f"earlier/{entry.names[0]}")
        folders[tuple(path[:-1])].append(entry)

    shared = Counter(folder[-k:] for folder in folders for k in range(1, len(folder) + 1))

    def name(folder: tuple[str, ...], given: str) -> str:
        ends = (folder[-k:] for k in range(max(given.count("/"), 1), len(folder)))
        return "/".join(next((end for end in ends if shared[end] == 1), folder)) or "/"

    return {name(folder, own[0].names[0]): _in_order(own) for folder, own in folders.items()}


def scan_time(entry: Entry) -> float:
    return entry.scanned or datetime.strptime(entry.updated, "%Y-%m-%d %H:%M:%S UTC").replace(tzinfo=UTC).timestamp()


def file_name(entry: Entry) -> str:
    return Location(entry.place or entry.names[0]).name


def _in_order(entries: list[Entry]) -> list[Entry]:
    keyed, start, last = [], 0.0, -float("inf")
    for entry in sorted(entries, key=scan_time):
        start, last = start if scan_time(entry) - last < _COPY_SECONDS else scan_time(entry), scan_time(entry)
        natural = re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), file_name(entry).casefold())
        keyed.append(((start, natural, last, entry.id), entry))
    return [entry for _, entry in sorted(keyed, key=lambda pair: pair[0])]


def stores(ledger: Ledger, groups: Iterable[Iterable[str]]) -> list[list[str]]:
    """Of groups of names: a series, or its specimens as SERIES/FILE or FILE, with * for any characters."""
    entries, current = ledger.entries(), ledger.current()
    if not entries:
        raise InputError(f"{ledger.results} is no results folder. Give that of `fibremap batch` or of the inbox.")
    known = {name: done_and_current(own, current) for name, own in of(entries).items()}

    def matching(text: str) -> list[str]:
        fits = re.compile(".*".join(map(re.escape, text.rstrip("/").split("*"))), re.DOTALL).fullmatch
        found = [
            entry
            for name, own in known.items()
            for entry in own
            if any(map(fits, (name, f"{name}/{file_name(entry)}", file_name(entry), entry.names[0])))
            or Location(entry.place).parent == Location.of(text)
        ]
        if not found:
            listed = abridged(list(known), _LISTED)
            raise InputError(f"No mapped specimen in {ledger.results} is called {text}. Its series are {listed}.")
        if "*" not in text and text not in known and len({Location(entry.place).parent.url for entry in found}) > 1:
            raise InputError(f"Several series hold a specimen called {text}. Give it as SERIES/FILE.")
        return [(ledger.results / entry.store).url for entry in found]

    return [list(dict.fromkeys(store for text in group for store in matching(text))) for group in groups]
