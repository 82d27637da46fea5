"""The record that a store keeps of each time that it was judged: which specification gave which verdict."""

import json
import uuid
from typing import Any, TypedDict

from fibremap.store.files import write_whole
from fibremap.summary.keys import Reason, Verdict
from ingestion.files.location import Location

FOLDER = "judgements"


class Judged(TypedDict):
    created: str
    version: str
    specification: dict[str, Any]
    specification_file: str | None
    """Its name."""
    verdict: Verdict
    reasons: list[Reason]
    lot: str | None
    specimens: list[dict[str, Any]]
    """Each one's `name`, the `id` of its store, and its own `verdict`."""


def add(store: Location, record: Judged) -> None:
    name = f"{''.join(filter(str.isdigit, record['created']))[:20]}-{uuid.uuid4().hex[:4]}.json"
    write_whole(store / FOLDER / name, json.dumps(record, indent=1).encode())


def of(store: Location | None) -> list[Judged]:
    """The earliest first."""
    files = sorted((store / FOLDER).files(), key=lambda each: each[0]) if store and (store / FOLDER).exists() else []
    found = []
    for name, place in files:
        if name.endswith(".json") and (content := place.read()):  # a power cut can leave an empty file
            found.append(json.loads(content))
    return found
