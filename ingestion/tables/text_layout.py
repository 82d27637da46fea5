"""Work out from its first lines how a text table is laid out."""

import csv
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ingestion import units
from ingestion.tables import columns
from ingestion.tables.columns import Columns
from kdecore.errors import InputError

HEAD_LINES = 1000
LATE_HEADER = (
    f"A header is looked for only in the first {HEAD_LINES:,} lines. If it comes later, remove the lines above it."
)
SPACES, WIDE_SPACES = r"\s+", r"\s{2,}|\t"
"""Separators that are patterns. The second leaves single spaces within names."""
_SEPARATORS = ("\t", ";", "|", ",", WIDE_SPACES, SPACES)
GROUPED = {".": r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", ",": r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"}
"""Numbers with thousands marked, by decimal sign."""
SPACED_THOUSANDS = r"(\d)[ '\u202f\u2009\u2019](?=\d{3}([.,]\d|[ '\u202f\u2009\u2019]\d{3}[.,]))"
_NUMBER = re.compile(r"[-+\u2212]?([.,]*+\d[\d.,]*+(e[-+]?\d+)?|nan|inf)", re.IGNORECASE)
_SURELY_COUNTED = 10
"""Rows. A first column that counts so many does not do it by chance."""


@dataclass(frozen=True)
class Layout:
    separator: str
    first_row: int
    """The number of lines before the first row of data."""
    width: int
    columns: Columns
    decimal: str = "."


def detect(lines: Sequence[str], wanted: Mapping[str, str], decimal: str | None, name: str) -> Layout:
    by_number = wanted.get("x", wanted.get("x1", "")).isdecimal()
    try:
        layout = (None if by_number else _with_header(lines, wanted)) or _from_numbers(lines, wanted, name)
    except InputError as error:
        if len(lines) < HEAD_LINES or not re.search(r"[^\W\d]{3}|^\W*$", lines[-1]):
            raise
        raise InputError(f"{error} {LATE_HEADER}") from None
    rows = [cells(line, layout.separator) for line in lines[layout.first_row :]]
    if (at := layout.columns.of_unit) is not None:
        said = next((row[at] for row in rows if at < len(row) and row[at]), "")
        layout = replace(layout, columns=layout.columns.in_unit(said))
    return replace(layout, decimal=decimal or _decimal(rows, layout, name))


def cells(line: str, separator: str) -> list[str]:
    if separator in (SPACES, WIDE_SPACES):
        # A unit in brackets belongs to the name before it, and a comment sign to no column.
        line = re.sub(r"(?<!\s)\s++(?=[\[(])", "", line.strip().removeprefix("#")).strip()
        return [cell.strip('"') for cell in re.split(separator, line)]
    line = re.sub(SPACED_THOUSANDS, r"\1", line)
    return [cell.strip() for cell in next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])]


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) and not cell.endswith(",")


def _with_header(lines: Sequence[str], wanted: Mapping[str, str]) -> Layout | None:
    """The last line that names coordinates before the numbers begin."""
    for at, line in enumerate(lines):
        if not re.search(r"[^\W\deE_]", line):
            continue
        for separator in _SEPARATORS:
            header = cells(line, separator)
            if found := columns.find(header, wanted):
                layout = _with_unit_row(lines, Layout(separator, at + 1, len(header), found))
                if _data_follows(lines, layout):
                    return replace(layout, separator=SPACES) if _needs_single_spaces(lines, layout) else layout
    return None


def _first_row(lines: Sequence[str], layout: Layout) -> tuple[int, list[str]]:
    """The first line from `first_row` on that holds anything, and its cells."""
    for at in range(layout.first_row, len(lines)):
        row = cells(lines[at], layout.separator)
        if any(re.search(r"\w|^-$", cell) for cell in row):
            return at, row
    return len(lines), []


def _data_follows(lines: Sequence[str], layout: Layout) -> bool:
    """Tell a header from a sentence that happens to hold an x and a y."""
    at, row = _first_row(lines, layout)
    separator = SPACES if layout.separator == WIDE_SPACES else layout.separator
    if separator == SPACES and row and len(cells(lines[at], SPACES)) < layout.width:
        return False
    rows, index = (cells(line, separator) for line in lines[at : at + 2]), layout.columns.index
    return not row or any(sum(_is_number(row[i]) for i in index if i < len(row)) >= len(index) - 1 for row in rows)


def _needs_single_spaces(lines: Sequence[str], layout: Layout) -> bool:
    at, row = _first_row(lines, layout)
    return layout.separator == WIDE_SPACES and bool(row) and len(cells(lines[at], SPACES)) == layout.width


def _with_unit_row(lines: Sequence[str], layout: Layout) -> Layout:
    """Take in a row of units below the header. A row of abbreviations may stand between them."""
    at, found = layout.first_row, layout.columns
    for _ in range(2):
        at, row = _first_row(lines, replace(layout, first_row=at))
        if any(_is_number(row[i]) for i in found.index if i < len(row)):
            break
        if layout.separator in (SPACES, WIDE_SPACES) and row:
            row = lines[at].split()
            if len(row) < layout.width and len(set(row[: len(found.index)])) == 1:  # columns with no unit left no cell
                row = [row[0] if i in found.index else "" for i in range(layout.width)]
        said = [cell.strip("[]() -") for cell in [*row, *[""] * layout.width][: len(found.header)]]
        merged = tuple(below or above for below, above in zip(said, found.header_units, strict=True))
        are_dashes = {row[i] for i in found.index if i < len(row)} == {"-"}
        marked = are_dashes or any(units.is_unit(units.of_power(cell)) for cell in said)
        if marked and all(units.is_unit(said[i]) or not said[i] for i in found.index) and not any(map(_is_number, row)):
            return replace(layout, first_row=at + 1, columns=replace(found, header_units=merged))
        at += 1
    return layout


def _from_numbers(lines: Sequence[str], wanted: Mapping[str, str], name: str) -> Layout:
    """Find the rows by their numbers, when no header names the coordinates."""
    for separator in ("\t", ";", "|", SPACES, ","):
        rows = [cells(line, separator) for line in lines]
        numeric = [
            at for at, row in enumerate(rows) if sum(map(_is_number, row)) >= 2 and not lines[at].startswith("#")
        ]
        if numeric and 2 * len(numeric) >= sum(map(any, rows[numeric[0] :])):
            break
    else:
        raise InputError(f"{name} holds no rows of coordinates. Give a table with x, y and z for each fibre.")
    width = Counter(_used(rows[at]) for at in numeric).most_common(1)[0][0]
    first = next(at for at in numeric if _used(rows[at]) == width)
    above = [at for at in range(first) if any(rows[at]) and not lines[at].startswith("#")]
    # A line of another width with numbers in it may be a broken row, and must not pass for a title.
    while above and all(_is_number(cell) for cell in rows[above[-1]] if cell) and _used(rows[above[-1]]) > 1:
        first = above.pop()
    header = next((at for at in above[::-1][:2] if _used(rows[at]) >= width and not _is_unit_row(rows[at])), None)
    if header is None:
        counted = [rows[at][0] for at in numeric]
        if (
            not wanted
            and len(counted) >= _SURELY_COUNTED
            and counted in ([str(i + k) for i in range(len(counted))] for k in (0, 1))
        ):
            raise columns.ambiguous(f"{name} has no header, and its first column counts the rows")
        layout = Layout(separator, first, width, columns.unnamed(width, wanted, name))
        if above and _is_unit_row(rows[above[-1]]):
            return _with_unit_row(lines, replace(layout, first_row=above[-1]))
        return layout
    if not (found := columns.find(rows[header], wanted)):
        raise columns.not_found(name, rows[header], wanted)
    if any(_is_number(rows[header][i]) for i in found.index):
        return Layout(separator, header, width, columns.unnamed(width, wanted, name))
    return _with_unit_row(lines, Layout(separator, header + 1, len(rows[header]), found))


def _used(row: Sequence[str]) -> int:
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)


def _is_unit_row(row: Sequence[str]) -> bool:
    return sum(units.is_unit(cell.strip("[]() ")) for cell in row) >= 2


def _decimal(rows: Sequence[Sequence[str]], layout: Layout, name: str) -> str:
    """The decimal sign: from the coordinates if they tell, or else from the other columns."""
    coordinates = [row[i] for row in rows for i in layout.columns.index if i < len(row) and _is_number(row[i])]
    for numbers in (coordinates, [cell for row in rows for cell in row if _is_number(cell)]):
        votes = Counter(sign for number in numbers for sign in ".," if _only_decimal(number, sign))
        if votes:
            return votes.most_common(1)[0][0]
    ambiguous = next((number for number in coordinates if "," in number), None)
    if ambiguous is None:
        return "."
    if layout.separator == ";":
        return ","
    raise InputError(
        f"In {name}, {ambiguous} may have a decimal comma or a thousands comma. "
        "Say which sign marks decimals with decimal=',' or decimal='.' (--decimal)."
    )


def _only_decimal(number: str, sign: str) -> bool:
    """Whether `sign` can be nothing but the decimal sign in this number."""
    other = "," if sign == "." else "."
    if number.count(sign) != 1 or number.rfind(other) > number.find(sign):
        return False
    return not re.fullmatch(GROUPED[other], number)
