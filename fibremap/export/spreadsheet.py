"""CSV that a spreadsheet opens correctly, and in which text is never taken for a formula."""

import csv
import io
from collections.abc import Iterable, Sequence
from math import isnan
from typing import Any

from fibremap.summary.formatting import printable


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    out = io.StringIO()
    # Text is quoted, so that a spreadsheet that splits at semicolons keeps it in one cell too.
    writer = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(header)
    writer.writerows([cell(value) for value in row] for row in rows)
    return out.getvalue().encode("utf-8-sig")


def cell(value: Any) -> Any:
    if isinstance(value, float):
        return "" if isnan(value) else float(f"{value:.6g}")
    if isinstance(value, str):
        text = printable(value)
        return "'" + text if text.lstrip().startswith(tuple("=+-@")) else text
    return value
