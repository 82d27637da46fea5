"""Fill the report's template."""

import base64
import json
from typing import Any

from fibremap.report import data, overlays, prose
from fibremap.report.caption import caption
from fibremap.report.templates import asset, render
from fibremap.store.stored_result import StoredResult
from fibremap.summary import formatting as words
from fibremap.summary.keys import was_inspected
from fibremap.text import printout

_LISTED_ZONES = 200


def _common(result: StoredResult) -> dict[str, Any]:
    summary = result.summary
    return {
        "s": summary,
        "headline": prose.headline(summary),
        "findings": prose.findings(summary),
    }


def html(result: StoredResult) -> bytes:
    record = result.record
    provenance = [
        *printout.specimen(result.summary),
        *printout.maps(result.summary),
        *prose.tests(result.summary),
        ("Input", record["input"].get("path", record["input"]["name"])),
        (
            "Read as",
            " ".join(
                [record["input"]["format"], *(f"· {name}" for name in record["input"].get("columns", {}).values())]
            ),
        ),
        ("SHA-256", record["input"]["sha256"]),
        (
            "Settings",
            "; ".join(
                f"{name} = {json.dumps(value, ensure_ascii=False)}"
                for name, value in record["settings"].items()
                if value is not None
            ),
        ),
        ("Made", f"{record['created'][:19].replace('T', ' ')} UTC, by fibremap {record['version']}"),
    ]
    return render(
        "report/report.html",
        **_common(result),
        volume=words.volume_unit(result.summary),
        plane_word=words.plane_word(result.summary),
        resolution=caption(result),
        listed=_LISTED_ZONES,
        measurements=printout.measurements(result.summary),
        budget=prose.budget(record),
        inspected=was_inspected(result.summary),
        lengths=prose.lengths(result.summary) if "lengths" in result.summary else None,
        reference=words.reference(result.summary),
        provenance=provenance,
        overlays=overlays.of(result),
        data=data.collect(result),
        script=asset("report/report.js") + asset("report/solid.js"),
    ).encode()


def notebook(result: StoredResult) -> str:
    from fibremap.report import picture

    return render(
        "report/notebook.html",
        **_common(result),
        rows=printout.rows(result.summary),
        picture=base64.b64encode(picture.png(result)).decode(),
    )
