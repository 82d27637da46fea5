"""Find the specimens in a folder, and tell whether one is still being copied."""

import contextlib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import psutil

from fibremap.batch import settings_files
from fibremap.store.layout import record_at
from ingestion import formats
from ingestion.files.location import Location
from kdecore.errors import InputError

_IGNORED = re.compile(
    r"(\.|~\$).*|thumbs\.db|desktop\.ini|.*(~|\.(part|partial|filepart|tmp|temp|crdownload|download|lock))"
    r"|.*(\.ct(profile|info)\.xml|_ctdata\.txt)"
    r"|lost\+found|\$recycle\.bin|system volume information|@eadir|[@#]recycle|@recently-snapshot|[#~]snapshot",
    re.IGNORECASE,
)
"""Hidden files, Office's locks, unfinished copies, Nikon's notes, and the folders of disks and file servers."""


class Found(NamedTuple):
    specimens: list[Location]
    passed_over: list[Location]


def specimens(places: Iterable[Location], results: Location, common: Mapping[str, Any]) -> Found:
    """The specimens at or under some places, without the files that belong to another or to settings."""
    passed_over: list[Location] = []
    walked = (scan for place in places for scan in _walk(place, results, passed_over))
    found = [scan for scan in dict.fromkeys(walked) if not scan.name.lower().endswith(".toml")]
    companions = set(settings_files.named_files(common))
    for folder in {scan.parent for scan in found if scan.parent.is_dir()}:
        # Every settings file counts, as a mask may arrive before its scan.
        for place in folder.children():
            with contextlib.suppress(InputError, OSError):
                if place.name.endswith(".toml"):
                    companions.update(settings_files.named_files(settings_files.read(place)))
    for scan in [*found, *companions]:
        if formats.main_file(scan) == scan:
            companions.update(formats.companions(scan))
    return Found([scan for scan in found if scan not in companions], list(dict.fromkeys(passed_over)))


def _walk(place: Location, results: Location, passed_over: list[Location]) -> Iterator[Location]:
    try:
        if not place.is_dir() or formats.is_one_input(place):
            if place.is_dir() and (volumes := formats.reconstructions(place)):
                yield from map(formats.main_file, volumes)
            elif record_at(place) is None:
                yield place
            return
        children = place.children()
    except PermissionError:
        yield place  # it gets a row that says so
        return
    for child in children:
        looped = child.is_local and os.path.islink(child.url) and _real(place).below(_real(child)) is not None
        special = child.is_local and not (os.path.isfile(child.url) or os.path.isdir(child.url))
        if _IGNORED.fullmatch(child.name) or looped or special:
            passed_over.append(child)
        elif child.below(results) != "":
            yield from _walk(child, results, passed_over)


def _real(place: Location) -> Location:
    return Location(os.path.realpath(place.url))


def being_written(places: Iterable[Location]) -> bool:
    """Whether a program on this machine has one of these files, or a file under them, open for writing."""
    local = [_real(place) for place in places if place.is_local]
    if not local or not psutil.LINUX:
        return False
    return any(
        file.mode != "r" and any(Location(file.path).below(place) is not None for place in local)
        for process in psutil.process_iter(["open_files"])
        for file in process.info["open_files"] or []
    )
