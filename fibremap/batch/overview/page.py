"""Fill the page of a results folder."""

from collections.abc import Sequence
from typing import Any
from urllib.parse import quote

from fibremap.batch import series
from fibremap.batch.ledger import DONE, FAILED, UNFINISHED
from fibremap.batch.listing import Listed
from fibremap.quality import drift, figures
from fibremap.report.templates import asset, render
from fibremap.store.layout import REPORT
from fibremap.summary.formatting import printable

NAME = "index.html"
_STATES = {FAILED: "refused", UNFINISHED: "unfinished"}


def content(listed: Sequence[Listed], title: str) -> bytes:
    kinds: dict[tuple[str, str, str], int] = {}
    rows = [_row(each, kinds) for each in listed]
    return render(
        "batch/overview/page.html",
        style=asset("batch/overview/page.css"),
        script=asset("batch/overview/page.js"),
        title=title,
        rate=drift.RATE,
        fewest=drift.FEWEST,
        data={"kinds": list(kinds), "rows": rows},
    ).encode()


def _row(listed: Listed, kinds: dict[tuple[str, str, str], int]) -> dict[str, Any]:
    """Its figures go by their number in `kinds`: each is a value, then any limits and the run that is flagged."""
    entry, summary = listed.entry, listed.entry.summary
    row: dict[str, Any] = {
        "name": printable(entry.names[0]),
        "series": printable(listed.series),
        "place": listed.place,
        "scanned": int(series.when(entry)),
        "state": (summary["verdict"] or "no verdict") if entry.status == DONE else _STATES[entry.status],
        "message": printable(listed.message),
        "drift": listed.drift,
        "superseded": not listed.is_current,
        "figures": {},
    }
    if entry.status == DONE:
        row |= {"report": quote(f"{entry.store}/{REPORT}"), "picture": entry.picture}
        row |= {"warnings": len(summary["warnings"]), "planes": len(summary.get("planes", []))}
        row |= {kind: sum(zone["kind"] == kind for zone in summary["zones"]) for kind in ("poor", "rich")}
        row["inspected"] = summary.get("inspected", True)
        points = listed.points or {name: drift.Point(figure) for name, figure in figures.of(summary).items()}
        for name, point in points.items():
            scale, unit = figures.shown(1, point.figure.unit)
            values = [float(f"{scale * value:.5g}") for value in (point.figure.value, *(point.limits or ()))]
            kind = kinds.setdefault((name, point.figure.label, unit), len(kinds))
            row["figures"][kind] = values + [point.run] * bool(point.run)
    return row
