"""A store's format, the names in it, and its metadata."""

import json
from functools import lru_cache
from typing import Any, NotRequired, TypedDict, cast

from fibremap.summary.keys import Layers, Summary
from ingestion.files.location import Location

FORMAT = 1
PICTURE, REPORT, ZONES, PREVIEW = "slices.png", "report.html", "labels/zones", "preview"
SOME_FIBRES, SCAN_VIEWS, POLES = "views/fibres", "views/scan", "views/poles"
CLOSE_UPS, AGAINST_SOUND = "views/defects", "lattice/against_sound"
LEDGER, INDEX = ".fibremap", "index.html"
"""The folder by which a results folder is known, and its page."""
TYPES = "types"
"""Below it, each type of fibre has a group that is named by its number, and laid out like a whole result."""
OUTSIDE, PORE = 1, 2
"""The marks on a view of the scan."""


class Identity(TypedDict):
    """What a job is made from. One in memory is never resumed or compared, and has no checksums."""

    id: NotRequired[str]
    input: dict[str, Any]
    """Its name, path and checksum; in a finished store also `Source.record`."""
    settings: NotRequired[dict[str, Any]]
    details: NotRequired[dict[str, str]]
    """For its test report. They are no part of the `id`."""


class Record(Identity):
    """The root's attribute `fibremap`. docs/reference/store.md describes it."""

    format: NotRequired[int]
    version: NotRequired[str]
    history: list[dict[str, Any]]
    created: str
    tasks: dict[str, int]
    summary: Summary
    uncertainty: NotRequired[list[dict[str, Any]]]
    thickness: NotRequired[Layers]
    """What the report plots, if no `layers` were asked for."""


def record_at(place: Location) -> Record | None:
    """The `fibremap` metadata of a finished store, or None if there is none at `place`."""
    return _parsed(_metadata(place))


def created(place: Location) -> str | None:
    """When the store at `place` was finished. Its record is parsed again only if it has changed."""
    return _created(_metadata(place))


def _metadata(place: Location) -> bytes:
    try:
        return (place / "zarr.json").read()
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return b""


def _parsed(metadata: bytes) -> Record | None:
    try:
        record = json.loads(metadata)["attributes"]["fibremap"]
    except (KeyError, TypeError, ValueError, RecursionError):
        return None
    return cast(Record, record) if isinstance(record, dict) and isinstance(record.get("format"), int) else None


@lru_cache(maxsize=4)
def _created(metadata: bytes) -> str | None:
    return record.get("created") if (record := _parsed(metadata)) else None
