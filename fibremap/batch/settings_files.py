"""Options from TOML files: one for all specimens, and one beside a scan."""

from collections.abc import Mapping
from typing import Any

from fibremap import toml
from ingestion.location import Location
from kdecore.errors import InputError

DEFAULT_NAME = "fibremap.toml"
SERVICE_KEYS = ("every", "cron", "settle")
_NOT_PER_SCAN = ("scheduler", "workers", *SERVICE_KEYS)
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


def sidecar(scan: Location) -> Location | None:
    """`core.tif.toml`, or else `core.toml`."""
    names = (f"{scan.name}.toml", f"{scan.stem}.toml")
    return next((place for name in names if name != DEFAULT_NAME and (place := scan.beside(name)).exists()), None)


def for_scan(scan: Location, common: Mapping[str, Any]) -> dict[str, Any]:
    place = sidecar(scan)
    own = read(place) if place else {}
    if place and (refused := [name for name in _NOT_PER_SCAN if name in own]):
        raise InputError(f"{place.name} sets {refused[0]}, which is the same for all scans. Move it to {DEFAULT_NAME}.")
    return {name: value for name, value in merged(common, own).items() if name not in SERVICE_KEYS}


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
