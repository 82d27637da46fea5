"""The command that shows a store, or what fibremap makes of an input before any long run."""

from json import dumps
from typing import Any

from fibremap import pipeline
from fibremap.cli import terminal
from fibremap.cli.flags import Flags, given
from fibremap.result import Result
from fibremap.settings import Settings
from fibremap.stages.read import ReadFibres
from fibremap.stages.window.find import Located
from fibremap.store.destination import is_unfinished
from fibremap.store.layout import record_at
from fibremap.summary.formatting import aligned, by, counted, number, window
from fibremap.text.printout import traced
from ingestion.files.location import Location


def info(path: str, /, *, json: bool = False, flags: Flags | None = None) -> None:
    """Print the summary of a store; or of an input, what is recognised and the window that would be used.

    Parameters
    ----------
    json
        Print it as JSON.
    """
    place = Location.of(path)
    if record_at(place) or is_unfinished(place):
        terminal.show(Result.at_place(place), as_json=json)
        return
    with pipeline.as_far_as_the_window(path, Settings.of(given(flags))) as (read, located):
        warnings = [*read.warnings, *located.warnings]
        terminal.warn(warnings)
        terminal.say(
            dumps(_found(read, located) | {"warnings": warnings}, indent=2) if json else aligned(_rows(read, located))
        )


def _found(read: ReadFibres, located: Located) -> dict[str, Any]:
    about = {name: value for name, value in read.recognised.items() if name not in ("sha256", "path", "in_file")}
    extent = [read.fibres.lo.tolist(), read.fibres.hi.tolist()]
    return {**about, **read.figures, **located.figures, "extent": extent, "known": list(read.fibres.others)}


def _rows(read: ReadFibres, located: Located) -> list[tuple[str, str]]:
    about, unit, known = read.recognised, read.unit, ", ".join(read.fibres.others)
    spans = (
        f"{a} {number(lo)} to {number(hi)}" for a, lo, hi in zip("xyz", read.fibres.lo, read.fibres.hi, strict=False)
    )
    lines = [
        ("Input", read.figures["name"]),
        ("Format", about["format"] + (f", from {about['tool']}" if about.get("tool") else "")),
        ("Columns", ", ".join(f"{role} = {name}" for role, name in about.get("columns", {}).items())),
        ("Voxels", f"{by(about['shape'][::-1])} of {by(about['voxel_size'])} {unit}" if "shape" in about else ""),
        ("Axes", "oblique to the coordinates" * ("turn" in about)),
        ("Phase", ", ".join(f"{value:g}" for value in about.get("phase", []))),
        ("Threshold", f"{about['threshold']:g}" if "threshold" in about else ""),
        ("Tracing", traced(read.figures["tracing"], unit) if "tracing" in read.figures else ""),
        ("Unit", unit),
        (
            "Fibres",
            counted(read.figures["n_fibres"], read.figures, estimated=bool(read.estimated)).removesuffix(" fibres")
            + (f", with {known}" if known else ""),
        ),
        ("Extent", f"{', '.join(spans)} {unit}"),
        ("Window", window(located.figures, read.figures)),
    ]
    return [(label, value) for label, value in lines if value]
