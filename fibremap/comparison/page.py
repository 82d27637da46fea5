"""Fill the comparison's page."""

from typing import Any

import numpy as np

from fibremap.comparison import picture, words
from fibremap.comparison.keys import ComparisonSummary
from fibremap.comparison.places import DifferenceMap
from fibremap.quality.differences import Difference
from fibremap.report.templates import asset, render
from fibremap.summary.formatting import number, shown, volume_unit
from fibremap.version import __version__

_WIDTH = 200


def html(summary: ComparisonSummary, mapped: DifferenceMap | None) -> bytes:
    return render(
        "comparison/page.html",
        style=asset("comparison/page.css"),
        s=summary,
        words=words,
        shown=shown,
        rows=[(name, words.row(difference), _dots(difference)) for name, difference in summary["figures"].items()],
        mapped=mapped,
        picture=picture.png(mapped) if mapped else None,
        volume=volume_unit(summary),
        version=__version__,
    ).encode()


def _dots(difference: Difference) -> dict[str, Any]:
    """Where each specimen lies on an axis that also spans the interval, so that a slight difference looks slight."""
    (low, high), a, b = difference["interval"], difference["a_values"], difference["b_values"]
    reach = min((high - low) / 2, max(a + b))
    ends = max(min(*a, *b, difference["a"] - reach), 0), max(*a, *b, difference["a"] + reach)
    return {
        "a": np.interp(a, ends, (0, _WIDTH)).round(1).tolist(),
        "b": np.interp(b, ends, (0, _WIDTH)).round(1).tolist(),
        "ends": [number(shown(end, difference["unit"])[0]) for end in ends],
    }
