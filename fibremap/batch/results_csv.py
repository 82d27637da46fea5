"""results.csv: one row for each specimen."""

from collections.abc import Sequence
from math import isfinite
from typing import Any, Final

from fibremap.batch.ledger import DONE
from fibremap.batch.listing import Listed
from fibremap.export import spreadsheet
from fibremap.measurements import catalogue
from fibremap.store.layout import REPORT
from fibremap.summary.keys import was_inspected

NAME = "results.csv"
_ENTRIES: Final = ("verdict", "n_fibres", "n_outside", "unit", "window_volume", "intensity_unit", "n_cut", "method")
_RELEASED = (
    "specimen", "status", "message", "verdict", "n_fibres", "n_outside", "unit", "window_volume", "mean_intensity",
    "intensity_unit", "dosage", "n_cut", "method", "bandwidth_x", "bandwidth_y", "bandwidth_z", "poor_zones",
    "rich_zones", "variation", "warnings", "report", "store", "updated", "superseded", "other_names", "id", "version",
    "earlier_version", "dosage_low", "dosage_high", "n_pieces", "poor_planes", "porosity", "series", "drift",
)  # fmt: skip


def content(listed: Sequence[Listed]) -> bytes:
    """The released columns keep their places. Those of the other measurements follow, if any specimen has them."""
    rows = list(map(_row, listed))
    filled = {name for row in rows for name in row} - {*_RELEASED}
    header = [*_RELEASED, *(name for each in catalogue.QUANTITIES for name in _columns(each) if name in filled)]
    return spreadsheet.table(header, ([row.get(name, "") for name in header] for row in rows))


def _columns(name: str) -> tuple[str, str, str]:
    return name, f"{name}_low", f"{name}_high"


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
        "drift": listed.drift,
    }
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
        for name, each in listed.measurements.items():
            cells = zip(_columns(name), (each.value, *(each.interval or ())), strict=False)
            row |= {column: value for column, value in cells if isfinite(value)}
    return row
