"""Fill the page of a results folder."""

from collections.abc import Sequence
from typing import Any
from urllib.parse import quote

from fibremap.batch import series
from fibremap.batch.ledger import DONE, FAILED, UNFINISHED, Lot
from fibremap.batch.listing import Listed
from fibremap.batch.overview import changes
from fibremap.measurements.measurement import comparable
from fibremap.quality import drift
from fibremap.report.templates import asset, render
from fibremap.store.layout import REPORT
from fibremap.summary import defects
from fibremap.summary.formatting import printable, shown
from fibremap.summary.keys import Reason, was_inspected
from fibremap.text import criteria

_LOTS, _DRIFTS = 20, 8
_STATES = {FAILED: "no result", UNFINISHED: "unfinished"}


def content(listed: Sequence[Listed], lots: Sequence[Lot], title: str) -> bytes:
    kinds: dict[tuple[str, str, str], int] = {}
    warnings: dict[str, int] = {}
    rows, charted = [_row(each, kinds, warnings) for each in listed], changes.of(listed)
    drifts = sorted(((when, name, text) for name, own in charted.items() for when, text in own.drifts), reverse=True)
    steadiness = [(printable(name), printable(own.text)) for name, own in charted.items()]
    return render(
        "batch/overview/page.html",
        style=asset("batch/overview/page.css"),
        script="".join(asset(f"batch/overview/{name}.js") for name in ("table", "charts", "start")),
        title=title,
        lots=sorted(lots, key=lambda lot: lot.updated, reverse=True)[:_LOTS],
        more_lots=len(lots) > _LOTS,
        drifts=[(name, text) for _, name, text in drifts[:_DRIFTS]],
        more_drifts=len(drifts) > _DRIFTS,
        rate=drift.RATE,
        data={"kinds": list(kinds), "rows": rows, "warnings": list(warnings), "steadiness": steadiness},
    ).encode()


def _row(listed: Listed, kinds: dict[tuple[str, str, str], int], warnings: dict[str, int]) -> dict[str, Any]:
    """Its measurements go by their number in `kinds`, and its warnings by theirs."""
    entry, summary = listed.entry, listed.entry.summary
    reasons = summary.get("reasons", [])
    failures = " ".join(
        criteria.sentence(each) for way in ("fail", "inconclusive") for each in reasons if each["outcome"] == way
    )
    row: dict[str, Any] = {
        "name": printable(entry.names[0]),
        "series": printable(listed.series),
        "place": listed.place,
        "scanned": int(series.scan_time(entry)),
        "state": (summary["verdict"] or "no verdict") if entry.status == DONE else _STATES[entry.status],
        "reason": printable(entry.message or failures),
        "warnings": [warnings.setdefault(printable(text), len(warnings)) for text in summary.get("warnings", [])],
        "drift": changes.of_specimen(listed.points),
        "superseded": not listed.is_current,
        "measurements": {},
    }
    if entry.status == DONE:
        found, none = defects.of(summary), "none" if was_inspected(summary) else "not looked for"
        row |= {"report": quote(f"{entry.store}/{REPORT}"), "picture": entry.picture}
        row |= {"defects": defects.tally(found) if found else none, "defect_count": len(found)}
        points = listed.points or {name: drift.Point(each) for name, each in comparable(listed.measurements).items()}
        for name, point in points.items():
            kind = kinds.setdefault((name, point.measurement.title, shown(1, point.measurement.unit)[1]), len(kinds))
            row["measurements"][kind] = _point(point, reasons)
    return row


def _point(point: drift.Point, reasons: list[Reason]) -> dict[str, Any]:
    def scaled(value: float) -> float:
        return float(f"{shown(value, point.measurement.unit)[0]:.5g}")

    found: dict[str, Any] = {"value": scaled(point.measurement.value)}
    if point.limits:
        found["usual"] = list(map(scaled, point.limits))
    if point.run:
        found["run"] = point.run
    for reason in reasons:
        if reason.get("label") == point.measurement.title and "limits" in reason and not {"part", "type"} & set(reason):
            ends = [None if end is None else scaled(end) for end in reason["limits"]]
            found["limits"] = [new or old for new, old in zip(ends, found.get("limits", ends), strict=True)]
            if reason["criterion"].startswith("nominal"):
                found["nominal"] = sum(filter(None, ends)) / 2
    return found
