"""results.csv: one row for each specimen."""

import os
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from math import isfinite
from typing import TYPE_CHECKING, Any, Final

from fibremap.batch import listing, series
from fibremap.batch.ledger import DONE, Ledger
from fibremap.batch.listing import Listed
from fibremap.export import spreadsheet
from fibremap.measurements import catalogue
from fibremap.parts import crossings, measuring
from fibremap.store.layout import REPORT
from fibremap.summary.formatting import utc
from fibremap.summary.keys import Summary, was_inspected
from ingestion.files.location import Location
from kdecore.errors import InputError

if TYPE_CHECKING:
    import pandas

NAME = "results.csv"
_ENTRIES: Final = ("verdict", "n_fibres", "n_outside", "unit", "window_volume", "intensity_unit", "n_cut", "method")
_DETAILS = ("lot", "specimen_id", "customer", "project")
_OF_LAYERS = ("low", "high", "mean_intensity", "dosage", "volume_fraction", "a_xx", "a_yy", "a_zz")
"""What the columns of a layer begin with. `fibremap export` gives the others."""
_RELEASED = (
    "specimen", "status", "message", "verdict", "n_fibres", "n_outside", "unit", "window_volume", "mean_intensity",
    "intensity_unit", "dosage", "n_cut", "method", "bandwidth_x", "bandwidth_y", "bandwidth_z", "poor_zones",
    "rich_zones", "variation", "warnings", "report", "store", "updated", "superseded", "other_names", "id", "version",
    "earlier_version", "dosage_low", "dosage_high", "n_pieces", "poor_planes", "porosity", "series", "drift",
)  # fmt: skip


def content(listed: Sequence[Listed]) -> bytes:
    header, rows = _table(listed)
    return spreadsheet.table(header, ([row.get(name, "") for name in header] for row in rows))


def results(folder: str | os.PathLike[str]) -> "pandas.DataFrame":
    """The specimens in the results folder of a batch or a service: a row for each, with the columns of results.csv.

    Examples
    --------
    >>> results("results").query("verdict == 'fail'")[["specimen", "dosage"]]  # doctest: +SKIP
    """
    import pandas

    if not (ledger := Ledger(Location.of(folder))).root.exists():
        raise InputError(f"{folder} is no results folder. Give the one that `fibremap batch --results` wrote to.")
    header, rows = _table(listing.of(ledger))
    return pandas.DataFrame(rows, columns=header)


def _table(listed: Sequence[Listed]) -> tuple[list[str], list[dict[str, Any]]]:
    """The released columns keep their places. The other measurements follow, and then those of types and parts."""
    rows = list(map(_row, listed))
    filled = dict.fromkeys(name for row in rows for name in row)
    measured = (name for each in catalogue.QUANTITIES for name in catalogue.columns(each) if name in filled)
    return list(dict.fromkeys([*_RELEASED, *measured, *filled])), rows


def _of_parts(summary: Summary) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """The cells of each, with what its columns begin with."""
    for name, own in summary.get("types", {}).items():
        yield (
            f"type {name}",
            catalogue.cells(catalogue.of_part(own)) | ({"verdict": own["verdict"]} if own["verdict"] else {}),
        )
    for name, region in summary.get("regions", {}).items():
        yield f"region {name}", measuring.row_of(region)
    for name, plane in summary.get("named_planes", {}).items():
        yield f"plane {name}", crossings.row_of(plane)
    for number, row in enumerate(measuring.rows_of(summary["layers"]) if "layers" in summary else [], 1):
        yield f"layer {number}", {name: value for name, value in row.items() if name.startswith(_OF_LAYERS)}


def _row(listed: Listed) -> dict[str, Any]:
    entry = listed.entry
    row: dict[str, Any] = {
        "specimen": entry.names[0],
        "status": entry.status,
        "message": listed.message,
        "updated": entry.updated,
        "superseded": "" if listed.is_current else "yes",
        "other_names": " | ".join(entry.names[1:]),
        "id": entry.id,
        "version": entry.version,
        "earlier_version": "yes" if entry.is_earlier else "",
        "series": listed.series,
        "drift": listed.drift_as_released,
        "scanned": utc(datetime.fromtimestamp(series.scan_time(entry), UTC).isoformat()),
    }
    row |= {key: text for key, text in (entry.details | {"lot": entry.lot}).items() if key in _DETAILS and text}
    if entry.status == DONE:
        summary = entry.summary
        row |= {name: summary[name] for name in _ENTRIES if summary.get(name) is not None}
        # A row from an earlier release stays as it was written.
        usual = summary["bandwidths"]["usual"] if "bandwidths" in summary else summary["global_bandwidth"]
        row |= {f"bandwidth_{a}": h for a, h in zip(summary["axes"], usual, strict=True)}
        row |= {"warnings": " ".join(summary["warnings"]), "store": entry.store, "report": f"{entry.store}/{REPORT}"}
        if was_inspected(summary):
            row |= {f"{kind}_zones": sum(z["kind"] == kind for z in summary["zones"]) for kind in ("poor", "rich")}
        if "n_merged" in summary:
            row["n_pieces"] = row.pop("n_fibres")
        if "planes_by" in summary:
            row["poor_planes"] = len(summary["planes"])
        row |= {column: value for column, value in catalogue.cells(listed.measurements).items() if isfinite(value)}
        row |= {f"{part}: {column}": value for part, cells in _of_parts(summary) for column, value in cells.items()}
    return row
