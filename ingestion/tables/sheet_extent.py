"""How far a workbook's sheets reach. Its reader takes memory for every cell up to the last, however few are filled."""

import re
import zipfile
from collections.abc import Iterator
from functools import reduce

from kdecore.errors import InputError

_FEW_CELLS = 2**19
"""A sheet that reaches over more cells must have a byte for each."""
_EXCEL_CELL = re.compile(rb'<(?:\w{1,9}:)?c [^<>]{0,99}?\br="([A-Z]{1,3})(\d{1,9})"[^<>]{0,99}(?<!/)>')
_OPEN_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(?=[\s/>])([^<>]*)>")
_REPEATED = re.compile(rb'-repeated="(\d{1,9})"')


def in_archive(archive: zipfile.ZipFile, name: str) -> dict[str, str]:
    """Why some sheets of an xlsx must not be read, by their names. An ods is read whole, so one is refused."""
    if "content.xml" in archive.namelist():
        member = archive.getinfo("content.xml")
        for extent in _of_open_document(_blocks(archive, member)):
            if found := fault(f"A sheet of {name}", *extent, member.file_size):
                raise InputError(found)
    members = _sheets(archive).items()
    faults = {
        sheet: fault(f"The sheet {sheet!r} of {name}", *_of_excel(_blocks(archive, member)), member.file_size)
        for sheet, member in members
    }
    return {sheet: found for sheet, found in faults.items() if found}


def fault(sheet: str, rows: int, columns: int, size: int) -> str:
    """Empty if there is none."""
    if rows * columns <= max(_FEW_CELLS, size):
        return ""
    return (
        f"{sheet} is not read, as it is nearly empty and reaches to row {rows:,} and column {columns:,}. If it holds "
        "the fibres, delete the cells that lie far from them (Ctrl+End goes to the last), or save them as CSV."
    )


def _sheets(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    from defusedxml.ElementTree import fromstring

    members = {member.filename.lower(): member for member in archive.infolist()}
    if "xl/workbook.xml" not in members:
        return {}
    book, links = (
        fromstring(archive.read(members[name])) for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    )
    targets = {link.get("Id"): "xl/" + link.get("Target", "").lower().lstrip("/").removeprefix("xl/") for link in links}
    return {
        sheet.get("name"): members[targets[value]]
        for sheet in book.findall(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id") and targets.get(value) in members
    }


def _blocks(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    """Each ends with a whole tag."""
    with archive.open(member) as file:
        rest = b""
        while block := file.read(2**22):
            whole, end, after = block.rpartition(b">")
            yield rest + whole + end
            rest = after


def _of_excel(blocks: Iterator[bytes]) -> tuple[int, int]:
    rows, names = 0, {b""}
    for cells in map(_EXCEL_CELL.findall, blocks):
        names |= {name for name, _ in cells}
        rows = max([rows, *(int(number) for _, number in cells)])
    return rows, max(reduce(lambda number, letter: 26 * number + letter - ord("@"), name, 0) for name in names)


def _of_open_document(blocks: Iterator[bytes]) -> Iterator[tuple[int, int]]:
    """For each sheet. A row or a cell may stand for many."""
    row = column = rows = columns = 0
    for tag, attributes in (found for block in blocks for found in _OPEN_TAG.findall(block)):
        count = int(repeated[1]) if (repeated := _REPEATED.search(attributes)) else 1
        if tag == b"table":
            yield rows, columns
            row = rows = columns = 0
        elif tag == b"table-row":
            row, column = row + count, 0
        else:
            column += count
            if b"value-type" in attributes:
                rows, columns = row, max(columns, column)
    yield rows, columns
