"""What a test report says of the lab, the customer and the specimen. None of it changes a result."""

import csv
import io
import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from datetime import date, datetime, time
from functools import lru_cache
from pathlib import PurePosixPath
from typing import Any

from ingestion import declaring
from ingestion.files import text
from ingestion.files.location import Location, parsing
from kdecore.errors import InputError

LABELS = {
    "lab": "Laboratory",
    "lab_address": "Address",
    "customer": "Customer",
    "customer_address": "Customer's address",
    "project": "Project",
    "report_id": "Report",
    "lot": "Lot",
    "specimen_id": "Specimen",
    "description": "Description",
    "cast_date": "Cast",
    "received_date": "Received",
    "scan_date": "Scanned",
    "operator": "Operator",
    "method": "Method",
    "notes": "Notes",
    "authorised_by": "Authorised by",
}
LOGO = "logo"
"""The key under which a store keeps the logo's path with them."""
_LONGEST, _LARGEST_SHEET = 1000, 2**25
_FILE_COLUMNS = ("file", "file_name", "filename", "scan")


def checked(value: Any, name: str) -> dict[str, str]:
    given = declaring.named(value, name, '{"customer": "…"}, or --details customer=…', 2 * len(LABELS))
    declaring.check_known(given, LABELS, f"{name} has the unknown key")
    return {key: _text(each, f"The {key} in {name}") for key, each in given.items()}


def _text(value: Any, name: str) -> str:
    """A date or a whole number is written as a spreadsheet shows it."""
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, str | int | float | date | time):
        raise InputError(f"{name} is {value!r}. Give a text.")
    if len(found := str(value).strip()) > _LONGEST:
        raise InputError(f"{name} has over {_LONGEST:,} characters, which is the limit. Shorten it.")
    return found


def in_sheet(sheet: Location, scan: str) -> dict[str, str] | None:
    """The details in the row of a scan, which is given by its path. None if there is no such row."""
    path = PurePosixPath(_plain(scan))
    ends = [end for whole in (path, path.with_name(path.stem)) for end in _ends(whole)]
    rows = _rows(sheet.url, repr(sheet.exists() and sheet.stamps()))
    for end in sorted(filter(rows.__contains__, ends), key=len, reverse=True):
        if any(row != rows[end][0] for row in rows[end]):
            raise InputError(f"{sheet.name} has several rows for {end}. Keep one, or put its folder before each name.")
        return rows[end][0]
    return None


def _plain(path: str) -> str:
    return unicodedata.normalize("NFC", path).replace("\\", "/").strip().rstrip("/").casefold()


def _ends(path: PurePosixPath) -> list[str]:
    return [str(PurePosixPath(*path.parts[k:])) for k in range(len(path.parts))]


@lru_cache(8)
def _rows(url: str, _stamps: str) -> dict[str, list[dict[str, str]]]:
    """By the file that they name. Rows above the header, and columns that are no details, are passed over.

    An inbox asks for every scan each time that it looks, so a sheet is read again only when its stamps change.
    """
    for table in _tables(sheet := Location(url)):
        for number, row in enumerate(table):
            header = [re.sub(r"[\W_]+", "_", str(cell).casefold()).strip("_") for cell in row]
            if (file := next(filter(header.__contains__, _FILE_COLUMNS), None)) and LABELS.keys() & header:
                return _below(sheet, header, file, table[number + 1 :])
    raise InputError(
        f"{sheet.name} has no header with the column file and any of {', '.join(LABELS)}. Give it a row for each scan."
    )


def _below(sheet: Location, header: list[str], file: str, rows: list[list[Any]]) -> dict[str, list[dict[str, str]]]:
    for key in (key for key in (file, *LABELS) if header.count(key) > 1):
        raise InputError(f"{sheet.name} has the column {key} twice. Keep one.")
    found = defaultdict(list)
    for row in rows:
        if any(map(str, row[len(header) :])):
            raise InputError(f"The row of {row[0]} in {sheet.name} is longer than the header. Put its texts in quotes.")
        own = zip(header, row, strict=False)
        cells = {key: _text(cell, f"The {key} in {sheet.name}") for key, cell in own if key in (file, *LABELS)}
        if name := cells.pop(file, ""):
            found[_plain(name)].append({key: cell for key, cell in cells.items() if cell})
    return found


def _tables(sheet: Location) -> list[list[list[Any]]]:
    """The sheets of a workbook; or a text, split at each delimiter in turn."""
    from python_calamine import CalamineWorkbook

    if not sheet.exists():
        raise InputError(f"specimen_sheet is {sheet}, which does not exist. Check the path.")
    if sheet.size() > _LARGEST_SHEET:
        raise InputError(f"{sheet.name} has over {_LARGEST_SHEET:,} bytes, which is the limit. Give fewer rows.")
    with parsing(sheet, "a sheet of specimens"):
        if sheet.head(2) in (b"PK", b"\xd0\xcf"):
            book = CalamineWorkbook.from_filelike(io.BytesIO(sheet.read()))
            return [list(map(list, book.get_sheet_by_name(name).to_python())) for name in book.sheet_names]
        with text.opened(sheet) as file:
            content = file.read()
        return [list(csv.reader(io.StringIO(content), delimiter=each, skipinitialspace=True)) for each in ",;\t|"]


def of_scan(scan: str, given: Mapping[str, str] | None, sheet: str | None, logo: str | None) -> dict[str, str]:
    """All that the options say of a scan. Its row in the sheet wins over what is `given` for all."""
    row = in_sheet(Location.of(sheet), scan) if sheet else None
    return {**(given or {}), **(row or {}), **({LOGO: Location.of(logo).url} if logo else {})}
