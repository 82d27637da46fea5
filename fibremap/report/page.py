"""Fill the report's template."""

import json
from typing import Any

from fibremap.report import data, maps, overlays, painter, prose
from fibremap.report.templates import asset, render
from fibremap.store.layout import INDEX, LEDGER, Record
from fibremap.store.stored_result import StoredResult
from fibremap.summary import defects
from fibremap.summary import formatting as words
from fibremap.summary.keys import was_inspected, was_mapped
from fibremap.text import criteria, parts, printout
from ingestion.files.location import Location

_LISTED_DEFECTS = 200
_SCRIPTS = ("back", "drawing", "slices", "charts", "solid", "start")


def html(result: StoredResult, store: Location | None = None) -> bytes:
    """`store` is where the page is written to, if that is a store. One in a results folder links to its index."""
    summary, found = result.summary, defects.of(result.summary)
    rule = (result.record.get("settings", {}).get("spec") or {}).get("decision_rule", "guarded")
    common: dict[str, Any] = {
        "style": asset("report/report.css"),
        "s": summary,
        "index": f"../{INDEX}" if store and (store.parent / LEDGER).exists() else "",
        "headline": prose.headline(summary),
        "defects_found": prose.defects_found(summary),
        "criteria": [(criteria.row(reason, rule), reason) for reason in summary["reasons"]],
        "rule": criteria.RULES[rule],
        "findings": prose.findings(summary),
        "defects": {each.label: each for each in found[:_LISTED_DEFECTS]},
        "measurements": printout.specimen(summary, result.record["input"]) + printout.measurements(summary),
        "provenance": _provenance(result.record),
        "slices": overlays.slices(result),
    }
    if not was_mapped(summary):
        return render("report/parts/few.html", **common, script=asset("report/script/back.js")).encode()
    return render(
        "report/parts/report.html",
        **common,
        unlisted=len(found[_LISTED_DEFECTS:]),
        reach=_reach(result),
        close_ups=overlays.of_defects(result, found),
        plane_kind=defects.plane_kind(summary),
        resolution=maps.caption(result),
        budget=prose.budget(result.record),
        method=printout.maps(summary) + prose.tests(summary),
        inspected=was_inspected(summary),
        lengths=prose.lengths(summary) if "lengths" in summary else None,
        parts={kind: (_labels(table), table) for kind, table in parts.tables(summary).items()},
        types=[_of_type(name, own) for name, own in result.types.items()],
        data=data.collect(result),
        script="".join(asset(f"report/script/{name}.js") for name in _SCRIPTS),
    ).encode()


def _of_type(name: str, own: StoredResult) -> tuple[str, str, list[defects.Defect], bytes]:
    return name, prose.defects_found(own.summary), defects.of(own.summary)[:_LISTED_DEFECTS], painter.png(own)


def _reach(result: StoredResult) -> str:
    """Where its faces lie, so that a place can be marked on the specimen itself."""
    lo, hi = (words.place(corner, result.summary) for corner in result.window.bounds)
    return f"from {', '.join(result.summary['axes'])} = {lo} to {hi}"


def _labels(table: dict[str, parts.Figures]) -> list[str]:
    return list(dict.fromkeys(label for figures in sorted(table.values(), key=len, reverse=True) for label in figures))


def _provenance(record: Record) -> printout.Rows:
    scan = record["input"]
    given = {name: value for name, value in record["settings"].items() if value not in (None, [])}
    return [
        ("Input", scan.get("path", scan["name"])),
        ("Read as", " · ".join([scan["format"], *scan.get("columns", {}).values()])),
        ("SHA-256", scan["sha256"]),
        ("Settings", "; ".join(f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in given.items())),
        ("Made", f"{words.utc(record['created'])}, by fibremap {record['version']}"),
    ]


def notebook(result: StoredResult) -> str:
    summary = result.summary
    return render(
        "report/parts/notebook.html",
        s=summary,
        headline=prose.headline(summary),
        findings=prose.findings(summary),
        rows=printout.rows(result.record),
        picture=painter.png(result),
    )
