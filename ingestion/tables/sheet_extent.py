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


def check_archive(archive: zipfile.ZipFile, name: str) -> None:
    """Of xlsx or ods, before it is opened."""
    for member in archive.infolist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member.filename):
            check(name, *_of_excel(_blocks(archive, member)), member.file_size)
        elif member.filename == "content.xml":
            for rows, columns in _of_open_document(_blocks(archive, member)):
                check(name, rows, columns, member.file_size)


def check(name: str, rows: int, columns: int, size: int) -> None:
    if rows * columns > max(_FEW_CELLS, size):
        raise InputError(
            f"{name} has a nearly empty sheet whose cells reach to row {rows:,} and column {columns:,}. Delete the "
            "cells that lie far from the table (Ctrl+End goes to the last), or save the table as CSV."
        )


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
