"""Options from TOML files: one for all specimens, and one beside a scan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ingestion.files import toml
from ingestion.files.location import Location
from kdecore.errors import InputError

DEFAULT_NAME = "fibremap.toml"
SERVICE_KEYS = ("every", "cron", "settle")
_NOT_PER_SCAN = ("scheduler", "workers")
"""Whoever can drop a file in the inbox must not be able to send work elsewhere."""
_RIVALS = [("grid", "spacing"), ("bandwidth", "method"), ("every", "cron")]


def read(place: Location) -> dict[str, Any]:
    """The options in a file. Paths in it are relative to it."""
    options = toml.load(place)
    window = options.get("window")
    if isinstance(window, str) and window.partition(":")[0].lower() not in ("auto", "box", "cylinder"):
        options["window"] = place.beside(window).url
    if isinstance(window, dict) and isinstance(window.get("source"), str):
        window["source"] = place.beside(window["source"]).url
    if isinstance(options.get("spec"), str):
        options["spec"] = place.beside(options["spec"]).url
    return options


@dataclass(frozen=True)
class Common:
    """The options for all scans, the file that they came from, and the folders in which scans are looked for."""

    options: Mapping[str, Any]
    file: Location | None = None
    roots: Sequence[Location] = ()

    @classmethod
    def of(cls, roots: Sequence[Location], settings: str | None, flags: Mapping[str, Any]) -> "Common":
        """By default the file is fibremap.toml where the scans are, if they are all in one folder."""
        folders = list({root if root.is_dir() else root.parent for root in roots})
        file = Location.of(settings) if settings else None
        if not settings and len(folders) == 1 and (folders[0] / DEFAULT_NAME).exists():
            file = folders[0] / DEFAULT_NAME
        return cls(merged(read(file) if file else {}, flags), file, roots)

    def files_for(self, scan: Location) -> list[Location]:
        """fibremap.toml in each folder down to the scan's, then `core.tif.toml` or else `core.toml`."""
        folders = [scan.parent]
        while any(folders[0].url.startswith(f"{root}/") for root in self.roots):
            folders.insert(0, folders[0].parent)
        found = [place for folder in folders if (place := folder / DEFAULT_NAME) != self.file and place.exists()]
        beside = {name.lower(): name for name in scan.parent.names()}
        names = (name for name in (f"{scan.name}.toml".lower(), f"{scan.stem}.toml".lower()) if name != DEFAULT_NAME)
        return found + [scan.parent / beside[name] for name in names if name in beside][:1]

    def for_scan(self, scan: Location) -> dict[str, Any]:
        options = dict(self.options)
        for place in self.files_for(scan):
            own = read(place)
            if refused := [name for name in _NOT_PER_SCAN if name in own]:
                raise InputError(
                    f"{place.name} sets {refused[0]}, which is the same for all scans. Give it with --settings."
                )
            # The file of a folder that was named on the command line yields to that line's own settings.
            top = place.name == DEFAULT_NAME and not any(place.parent.url.startswith(f"{root}/") for root in self.roots)
            options = merged(own, options) if top else merged(options, own)
        return {name: value for name, value in options.items() if name not in SERVICE_KEYS}


def merged(below: Mapping[str, Any], above: Mapping[str, Any]) -> dict[str, Any]:
    """`above` wins, also over an option below that would contradict it."""
    beaten = {name for pair in _RIVALS if above.keys() & pair for name in pair}
    return {name: value for name, value in below.items() if name not in beaten} | dict(above)


def named_files(options: Mapping[str, Any]) -> list[Location]:
    """The files that options point to. They decide the result, and are no specimens themselves."""
    window = options.get("window")
    window = window.get("source") if isinstance(window, dict) else window
    named = isinstance(window, str) and window.partition(":")[0].lower() not in ("auto", "box", "cylinder")
    return [Location.of(path) for path in (window if named else None, options.get("spec")) if isinstance(path, str)]
