"""Fill the comparison's page."""

import os
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from fibremap.comparison import picture, words
from fibremap.comparison.keys import ComparisonSummary
from fibremap.comparison.places import DifferenceMap
from fibremap.quality.differences import Difference
from fibremap.report.templates import asset, render
from fibremap.store.layout import REPORT
from fibremap.summary.formatting import number, shown, volume_unit
from fibremap.version import __version__
from ingestion.files.location import Location

_WIDTH = 200
_REACH = 0.2
"""However wide the interval, it widens an axis by at most this share of the values."""


def html(summary: ComparisonSummary, mapped: DifferenceMap | None, out: Path) -> bytes:
    a, b = words.names(summary)
    return render(
        "comparison/page.html",
        style=asset("comparison/page.css"),
        s=summary,
        words=words,
        names={"a": a, "b": b},
        findings=words.findings(summary),
        link_to=partial(_link, out),
        shown=shown,
        rows=[(name, words.row(difference), _dots(difference)) for name, difference in summary["figures"].items()],
        mapped=mapped,
        picture=picture.png(mapped, a, b) if mapped else None,
        volume=volume_unit(summary),
        version=__version__,
    ).encode()


def _link(page: Path, store: str | None) -> str | None:
    """To its report. It is relative, so that the page can be moved with the results. A bucket has no address."""
    if not (store and Location(store).is_local):
        return f"{store}/{REPORT}" if store and store.startswith(("http://", "https://")) else None
    report = Path(store, REPORT).resolve()
    try:
        return quote(os.fsencode(Path(os.path.relpath(report, page.resolve().parent)).as_posix()))
    except ValueError:  # on another drive
        return report.as_uri()


def _dots(difference: Difference) -> dict[str, Any]:
    """Where each specimen lies on an axis that also spans the interval, so that a slight difference looks slight."""
    (low, high), a, b = difference["interval"], difference["a_values"], difference["b_values"]
    reach = min((high - low) / 2, _REACH * max(a + b))
    ends = max(min(*a, *b, difference["a"] - reach), 0), max(*a, *b, difference["a"] + reach)
    return {
        "a": np.interp(a, ends, (0, _WIDTH)).round(1).tolist(),
        "b": np.interp(b, ends, (0, _WIDTH)).round(1).tolist(),
        "ends": [number(shown(end, difference["unit"])[0]) for end in ends],
    }
