"""Fill the page of a results folder."""

from collections.abc import Sequence
from typing import Any
from urllib.parse import quote

from fibremap.batch import series
from fibremap.batch.ledger import DONE, FAILED, UNFINISHED, Lot
from fibremap.batch.listing import Listed
from fibremap.measurements.measurement import comparable
from fibremap.quality import drift
from fibremap.report.templates import asset, render
from fibremap.store.layout import REPORT
from fibremap.summary.formatting import printable, shown
from fibremap.summary.keys import was_inspected

NAME = "index.html"
_LOTS = 20
_STATES = {FAILED: "refused", UNFINISHED: "unfinished"}


def content(listed: Sequence[Listed], lots: Sequence[Lot], title: str) -> bytes:
    kinds: dict[tuple[str, str, str], int] = {}
    rows = [_row(each, kinds) for each in listed]
    return render(
        "batch/overview/page.html",
        style=asset("batch/overview/page.css"),
        script=asset("batch/overview/page.js"),
        title=title,
        lots=sorted(lots, key=lambda lot: lot.updated, reverse=True)[:_LOTS],
        more_lots=len(lots) > _LOTS,
        rate=drift.RATE,
        fewest=drift.FEWEST,
        data={"kinds": list(kinds), "rows": rows},
    ).encode()


def _row(listed: Listed, kinds: dict[tuple[str, str, str], int]) -> dict[str, Any]:
    """Its measurements go by their number in `kinds`: each is a value, then any limits and the run that is flagged."""
    entry, summary = listed.entry, listed.entry.summary
    row: dict[str, Any] = {
        "name": printable(entry.names[0]),
        "series": printable(listed.series),
        "place": listed.place,
        "scanned": int(series.scan_time(entry)),
        "state": (summary["verdict"] or "no verdict") if entry.status == DONE else _STATES[entry.status],
        "message": printable(listed.message),
        "drift": listed.drift,
        "superseded": not listed.is_current,
        "measurements": {},
    }
    if entry.status == DONE:
        row |= {"report": quote(f"{entry.store}/{REPORT}"), "picture": entry.picture}
        row |= {"warnings": len(summary["warnings"]), "planes": len(summary.get("planes", []))}
        row |= {kind: sum(zone["kind"] == kind for zone in summary["zones"]) for kind in ("poor", "rich")}
        row["inspected"] = was_inspected(summary)
        points = listed.points or {name: drift.Point(each) for name, each in comparable(listed.measurements).items()}
        for name, point in points.items():
            scale, unit = shown(1, point.measurement.unit)
            values = [float(f"{scale * value:.5g}") for value in (point.measurement.value, *(point.limits or ()))]
            kind = kinds.setdefault((name, point.measurement.title, unit), len(kinds))
            row["measurements"][kind] = [*values, point.run] if point.run else values
    return row
