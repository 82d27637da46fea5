"""results.csv: one row for each specimen."""

from collections.abc import Sequence
from typing import Any, Final

from fibremap.batch.ledger import DONE
from fibremap.batch.listing import Listed
from fibremap.export import spreadsheet
from fibremap.store.layout import REPORT

NAME = "results.csv"
_FIGURES: Final = (
    "verdict",
    "n_fibres",
    "n_outside",
    "unit",
    "window_volume",
    "mean_intensity",
    "intensity_unit",
    "dosage",
    "n_cut",
    "method",
)
_HEADER = (
    "specimen", "status", "message", *_FIGURES, "bandwidth_x", "bandwidth_y", "bandwidth_z", "poor_zones", "rich_zones",
    "variation", "warnings", "report", "store", "updated", "superseded", "other_names", "id", "version",
    "earlier_version", "dosage_low", "dosage_high", "n_pieces", "poor_planes", "porosity", "series", "drift",
)  # fmt: skip


def content(listed: Sequence[Listed]) -> bytes:
    return spreadsheet.table(_HEADER, ([row.get(name, "") for name in _HEADER] for row in map(_row, listed)))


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
        "earlier_version": "yes" * entry.is_earlier,
        "series": listed.series,
        "drift": listed.drift,
    }
    if entry.status == DONE:
        summary = entry.summary
        row |= {name: summary[name] for name in _FIGURES if summary.get(name) is not None}
        # A row from an earlier release stays as it was written.
        usual = summary["bandwidths"]["usual"] if "bandwidths" in summary else summary["global_bandwidth"]
        row |= {f"bandwidth_{a}": h for a, h in zip(summary["axes"], usual, strict=True)}
        row |= {"warnings": " ".join(summary["warnings"]), "store": entry.store, "report": f"{entry.store}/{REPORT}"}
        if summary.get("inspected", True):
            row |= {f"{kind}_zones": sum(z["kind"] == kind for z in summary["zones"]) for kind in ("poor", "rich")}
        row |= dict(zip(("dosage_low", "dosage_high"), summary.get("dosage_interval", ()), strict=False))
        if "n_merged" in summary:
            row["n_pieces"] = row.pop("n_fibres")
        if "planes_by" in summary:
            row["poor_planes"] = len(summary["planes"])
        row |= {"variation": summary["evenness"]["variation"], "porosity": summary.get("porosity", "")}
    return row
