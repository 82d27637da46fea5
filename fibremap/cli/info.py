"""The command that shows a store, or what fibremap makes of an input before any long run."""

from json import dumps
from typing import Any

from fibremap import pipeline
from fibremap.cli import terminal
from fibremap.cli.flags import Flags, given
from fibremap.measurements.serialiser import specimen_entries
from fibremap.result import Result
from fibremap.settings import Settings
from fibremap.specimen.specimen import Specimen
from fibremap.store.destination import is_unfinished
from fibremap.store.layout import record_at
from fibremap.summary.formatting import aligned, between, by, counted, outline
from fibremap.text.printout import traced
from ingestion.files.location import Location
from ingestion.source import MaskSource, TableSource


def info(path: str, /, *, json: bool = False, flags: Flags | None = None) -> None:
    """Print the summary of a store; or of an input, what is recognised and the specimen outline that would be used.

    Parameters
    ----------
    json
        Print it as JSON.
    """
    place = Location.of(path)
    if record_at(place) or is_unfinished(place):
        terminal.show(Result.at_place(place), as_json=json)
        return
    with pipeline.as_far_as_the_window(path, Settings.of(given(flags))) as specimen:
        terminal.warn(list(specimen.warnings))
        terminal.say(dumps(_found(specimen), indent=2) if json else aligned(_rows(specimen)))


def _found(specimen: Specimen) -> dict[str, Any]:
    fibres, source = (
        specimen.fibres,
        {key: value for key, value in specimen.source.record().items() if key != "in_file"},
    )
    extent, warnings = [fibres.lo.tolist(), fibres.hi.tolist()], list(specimen.warnings)
    return {
        **source,
        **specimen_entries(specimen),
        "extent": extent,
        "known": list(fibres.others),
        "warnings": warnings,
    }


def _rows(specimen: Specimen) -> list[tuple[str, str]]:
    source, fibres, unit, entries = specimen.source, specimen.fibres, specimen.frame.unit, specimen_entries(specimen)
    rows = [("Input", source.name), ("Format", source.format)]
    if isinstance(source, TableSource):
        rows[-1] = "Format", f"{source.format}, from {source.tool}" if source.tool else source.format
        rows.append(("Columns", ", ".join(f"{role} = {name}" for role, name in source.columns.items())))
    if voxels := source.voxels:
        rows.append(("Voxels", f"{by(voxels.shape[::-1])} of {by(voxels.scaling.factor)} {unit}"))
        if voxels.scaling.turn is not None:
            rows.append(("Axes", "oblique to the coordinates"))
    if isinstance(source, MaskSource) and source.phase:
        rows.append(("Phase", ", ".join(f"{value:g}" for value in source.phase)))
    if isinstance(source, MaskSource) and source.threshold is not None:
        rows.append(("Threshold", f"{source.threshold:g}"))
    if "tracing" in entries:
        rows.append(("Tracing", traced(entries["tracing"], unit)))
    count = counted(specimen.count, entries, estimated=bool(specimen.estimated_count)).removesuffix(" fibres")
    spans = (f"{a} {between(ends)}" for a, *ends in zip("xyz", fibres.lo, fibres.hi, strict=False))
    return [
        *rows,
        ("Unit", unit),
        ("Fibres", f"{count}, with {', '.join(fibres.others)}" if fibres.others else count),
        ("Extent", f"{', '.join(spans)} {unit}"),
        ("Specimen outline", outline(entries)),
    ]
