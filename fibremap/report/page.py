"""Fill the report's template."""

import base64
import hashlib
import json
from importlib import resources
from typing import Any

import jinja2
from markupsafe import Markup

from fibremap.report import data, overlays, prose
from fibremap.store.finished import Finished
from fibremap.summary import phrases as words
from fibremap.summary import printout

_LISTED_ZONES = 200


def _asset(name: str) -> str:
    return (resources.files("fibremap.report") / name).read_text(encoding="utf-8")


def _render(template: str, **values: Any) -> str:
    # Every value is escaped, and loses the characters that no page can hold.
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: words.printable(value) if type(value) is str else value,
    )
    environment.filters |= {
        "number": words.number,
        "by": words.by,
        "chance": words.chance,
        "direction": words.direction,
    }
    return environment.from_string(_asset(template)).render(**values)


def _common(result: Finished) -> dict[str, Any]:
    summary = result.summary
    return {
        "s": summary,
        "headline": prose.headline(summary),
        "findings": prose.findings(summary),
        "rows": printout.rows(summary),
    }


def html(result: Finished) -> bytes:
    record, script = result.record, _asset("report.js") + _asset("solid.js")
    provenance = [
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
    return _render(
        "report.html",
        **_common(result),
        volume=words.volume_unit(result.summary),
        plane_word=words.plane_word(result.summary),
        listed=_LISTED_ZONES,
        figures=prose.figures(result.summary),
        lengths=prose.lengths(result.summary) if "lengths" in result.summary else None,
        reference=words.reference(result.summary),
        provenance=provenance,
        overlays=overlays.of(result),
        data=data.collect(result),
        style=Markup(_asset("report.css")),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    ).encode()


def notebook(result: Finished) -> str:
    from fibremap.report import picture

    return _render("notebook.html", **_common(result), picture=base64.b64encode(picture.png(result)).decode())
