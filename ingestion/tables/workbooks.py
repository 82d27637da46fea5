"""Workbooks: xlsx, xls, ods and Excel 2003 XML. A sheet is read as a text table, and Avizo XFiber's three together."""

import csv
import io
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import Any

from ingestion.files.location import Location, parsing
from ingestion.options import ReadOptions
from ingestion.tables import delimited, sheet_extent, xfiber
from ingestion.tables.table import Table
from kdecore.errors import InputError

LARGEST = 2**31
"""Bytes, unpacked. A sheet is held in memory."""
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")
_MOST_COLUMNS = 16384
_UNPACKED = 20
"""A workbook unpacks to about so many times its size."""
_XML = "{urn:schemas-microsoft-com:office:spreadsheet}"


def read_packed(place: Location, options: ReadOptions) -> Table:
    from python_calamine import CalamineWorkbook

    too_wide: dict[str, str] = {}
    with parsing(place, "a workbook"), place.open() as file:
        if place.head(2) == b"PK":
            members = (archive := zipfile.ZipFile(file)).infolist()
            if not any(member.filename.startswith(("xl/", "content.xml")) for member in members):
                raise InputError(f"{place.name} is an archive. Unpack it.")
            if sum(member.file_size for member in members) > LARGEST:
                raise InputError(f"{place.name} unpacks to over {LARGEST:,} bytes, which is the limit. Save it as CSV.")
            too_wide = sheet_extent.in_archive(archive, place.name)
            file.seek(0)
        elif _ENCRYPTED in place.head(2**20):
            raise InputError(f"{place.name} is a workbook with a password. Save a copy without one.")
        book = CalamineWorkbook.from_filelike(file)

    def rows(name: str) -> Iterator[list[Any]]:
        with parsing(place, "a workbook"):
            sheet = book.get_sheet_by_name(name)
            row, column = sheet.end or (0, 0)
            if fault := sheet_extent.fault(f"The sheet {name!r}", row + 1, column + 1, _UNPACKED * place.size()):
                raise InputError(fault)
            yield from [[]] * (sheet.start[0] if sheet.start else 0)
            yield from sheet.to_python()

    sheets: dict[str, xfiber.Sheet] = {name: partial(rows, name) for name in book.sheet_names if name not in too_wide}
    passed_over = [fault for name, fault in too_wide.items() if options.dataset in (None, name)]
    try:
        table = _table(place, sheets, options)
    except InputError as error:
        raise InputError(" ".join([*([str(error)] if sheets else []), *passed_over[:1]])) from None
    table.warnings.extend(passed_over)
    return table


def read_xml(place: Location, options: ReadOptions) -> Table:
    names = dict.fromkeys(name for name, _ in _xml_rows(place))
    if not names:
        raise InputError(f"{place.name} is XML, and not an Excel 2003 workbook with rows. Export the table as CSV.")

    def rows(wanted: str) -> Iterator[list[Any]]:
        return (row for name, row in _xml_rows(place) if name == wanted)

    return _table(place, {name: partial(rows, name) for name in names}, options)


def _xml_rows(place: Location) -> Iterator[tuple[str, list[Any]]]:
    from defusedxml.ElementTree import iterparse

    with parsing(place, "Excel XML"), place.open() as file:
        sheet, table = "", None
        for event, element in iterparse(file, ("start", "end"), forbid_dtd=True):
            if event == "start" and element.tag == f"{_XML}Worksheet":
                sheet = element.get(f"{_XML}Name", "")
            elif event == "start" and element.tag == f"{_XML}Table":
                table = element
            elif event == "end" and element.tag == f"{_XML}Row" and table is not None:
                row: list[Any] = []
                for cell in element:
                    row += [""] * (min(int(cell.get(f"{_XML}Index", 0)), _MOST_COLUMNS) - 1 - len(row))
                    row.append("".join(cell.itertext()).strip())
                table.clear()
                yield sheet, row


def _as_text(rows: Iterator[list[Any]]) -> str:
    out = io.StringIO()
    csv.writer(out, delimiter="\t", lineterminator="\n").writerows(
        [" ".join(str(cell).split()) for cell in row] for row in rows
    )
    return out.getvalue()


def _table(place: Location, sheets: dict[str, xfiber.Sheet], options: ReadOptions) -> Table:
    if options.dataset is None and (pair := xfiber.sheets_of(sheets)):
        return xfiber.read(place, *pair, options)
    if options.dataset is not None and options.dataset not in sheets:
        raise InputError(f"{place.name} has no sheet {options.dataset!r}. Its sheets are {', '.join(sheets)}.")
    tables, faults = {}, []
    for name in [options.dataset] if options.dataset else sheets:
        content = _as_text(sheets[name]())
        try:
            tables[name] = delimited.read(place, options, partial(io.StringIO, content), "workbook")
        except InputError as error:
            faults.append((len(content), str(error)))
    named = {name: table for name, table in tables.items() if table.columns.header[0] != "column 1"} or tables
    if len(named) > 1:
        raise InputError(
            f"{place.name} has coordinates in the sheets {', '.join(named)}. Choose one with dataset (--dataset)."
        )
    if not named:
        raise InputError(max(faults, default=(0, f"{place.name} has no sheets. Export it again."))[1])
    return named.popitem()[1]
