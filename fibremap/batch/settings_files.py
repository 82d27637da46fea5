"""Options from TOML files: one for all specimens, and one beside a scan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fibremap.quality import details
from fibremap.settings import OPTIONS, with_paths
from ingestion.files import toml
from ingestion.files.location import Location
from kdecore.errors import InputError

DEFAULT_NAME = "fibremap.toml"
SERVICE_KEYS = ("every", "cron", "settle")
_RIVALS = [*((name, about.rival) for name, about in OPTIONS.items() if about.rival), ("every", "cron")]


def read(place: Location) -> dict[str, Any]:
    """The options in a file. Paths in it are relative to it."""
    return with_paths(toml.load(place), lambda path: path and place.beside(path).url)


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
        while any(map(folders[0].below, self.roots)):
            folders.insert(0, folders[0].parent)
        found = [place for folder in folders if (place := folder / DEFAULT_NAME) != self.file and place.exists()]
        beside = {name.lower(): name for name in scan.parent.names()}
        names = (name for name in (f"{scan.name}.toml".lower(), f"{scan.stem}.toml".lower()) if name != DEFAULT_NAME)
        return found + [scan.parent / beside[name] for name in names if name in beside][:1]

    def for_scan(self, scan: Location) -> dict[str, Any]:
        options = dict(self.options)
        for place in self.files_for(scan):
            own = read(place)
            if refused := [name for name, about in OPTIONS.items() if name in own and not about.per_scan]:
                raise InputError(
                    f"{place.name} sets {refused[0]}, which is the same for all scans. Give it with --settings."
                )
            # The file of a folder that was named on the command line yields to that line's own settings.
            top = place.name == DEFAULT_NAME and not any(map(place.parent.below, self.roots))
            options = merged(own, options) if top else merged(options, own)
        return {name: value for name, value in options.items() if name not in SERVICE_KEYS}


def merged(below: Mapping[str, Any], above: Mapping[str, Any]) -> dict[str, Any]:
    """`above` wins, also over an option below that would contradict it. Their `details` add up."""
    beaten = {name for pair in _RIVALS if above.keys() & pair for name in pair}
    options = {name: value for name, value in below.items() if name not in beaten} | dict(above)
    if "details" in below and "details" in above:
        options["details"] = details.checked(below["details"], "details") | details.checked(above["details"], "details")
    return options


def named_files(options: Mapping[str, Any]) -> list[Location]:
    """The files that options point to. They are no specimens themselves."""
    paths: list[str | None] = []
    with_paths(options, paths.append)
    return [Location.of(path) for path in paths if path is not None]
