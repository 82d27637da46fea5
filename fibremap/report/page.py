"""Fill the report's template."""

import json
from typing import Any

from fibremap.report import data, overlays, picture, prose
from fibremap.report.caption import caption
from fibremap.report.templates import asset, render
from fibremap.store.layout import Record
from fibremap.store.stored_result import StoredResult
from fibremap.summary import formatting as words
from fibremap.summary.keys import was_inspected, was_mapped
from fibremap.text import parts, printout

_LISTED_ZONES = 200


def html(result: StoredResult) -> bytes:
    summary = result.summary
    common: dict[str, Any] = {
        "s": summary,
        "headline": prose.headline(summary),
        "findings": prose.findings(summary),
        "measurements": printout.measurements(summary),
        "provenance": _provenance(result.record),
        "overlays": overlays.of(result),
    }
    if not was_mapped(summary):
        return render("report/few.html", **common).encode()
    return render(
        "report/report.html",
        **common,
        volume=words.volume_unit(summary),
        plane_word=words.plane_word(summary),
        resolution=caption(result),
        listed=_LISTED_ZONES,
        budget=prose.budget(result.record),
        inspected=was_inspected(summary),
        lengths=prose.lengths(summary) if "lengths" in summary else None,
        reference=words.reference(summary),
        parts={kind: (_labels(table), table) for kind, table in parts.tables(summary).items()},
        types=[(name, prose.headline(own.summary), picture.png(own)) for name, own in result.types.items()],
        data=data.collect(result),
        script=asset("report/report.js") + asset("report/solid.js"),
    ).encode()


def _labels(table: dict[str, parts.Figures]) -> list[str]:
    return list(dict.fromkeys(label for figures in sorted(table.values(), key=len, reverse=True) for label in figures))


def _provenance(record: Record) -> printout.Rows:
    summary, scan = record["summary"], record["input"]
    given = {name: value for name, value in record["settings"].items() if value not in (None, [])}
    return [
        *printout.specimen(summary),
        *(printout.maps(summary) + prose.tests(summary) if was_mapped(summary) else []),
        ("Input", scan.get("path", scan["name"])),
        ("Read as", " · ".join([scan["format"], *scan.get("columns", {}).values()])),
        ("SHA-256", scan["sha256"]),
        ("Settings", "; ".join(f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in given.items())),
        ("Made", f"{words.utc(record['created'])}, by fibremap {record['version']}"),
    ]


def notebook(result: StoredResult) -> str:
    summary = result.summary
    return render(
        "report/notebook.html",
        s=summary,
        headline=prose.headline(summary),
        findings=prose.findings(summary),
        rows=printout.rows(summary),
        picture=picture.png(result),
    )
