"""What Prefect shows of a run. Users' text stays text."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from urllib.parse import quote

from prefect.artifacts import create_markdown_artifact

from fibremap.batch.results_folder import Outcome
from fibremap.result import Result
from fibremap.store.layout import REPORT
from fibremap.summary import formatting
from fibremap.text import printout


def escaped(text: str) -> str:
    return re.sub(r"[&<>\[\]\\`*_|~!#$@:]", lambda match: f"&#{ord(match[0])};", formatting.printable(text))


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(map(escaped, row))} |" for row in (header, ["---"] * len(header), *rows))


def of_result(result: Result) -> None:
    report = f"{result.path}/{REPORT}"
    rows = [
        *printout.rows(result._stored.record),
        *(("Warning", warning) for warning in result.summary["warnings"]),
        ("Store", f"{result.path}"),
        ("Report", report),
    ]
    link = quote(report, safe=":/") if "://" in report else Path(report).as_uri()
    create_markdown_artifact(
        f"{_table(rows[0], rows[1:])}\n\n[The inspection report]({link})",
        key="fibremap-summary",
        description="The specimen's figures",
    )


def of_inbox(outcomes: Sequence[Outcome], skipped: int) -> None:
    table = _table(("Specimen", "Outcome", "Detail"), ((o.name, o.action, o.detail) for o in outcomes))
    text = f"{table if outcomes else 'Nothing new.'}\n\n{skipped} handled before, and skipped."
    create_markdown_artifact(text, description="What this run did")
