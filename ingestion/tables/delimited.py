"""Text tables, read a block of lines at a time. No row is dropped without a word."""

import itertools
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from typing import IO

import numpy as np
import polars as pl

from ingestion.files import text
from ingestion.files.location import Location, parsing
from ingestion.options import ReadOptions
from ingestion.tables import columns
from ingestion.tables.table import Batch, Table
from ingestion.tables.text_layout import GROUPED, HEAD_LINES, LATE_HEADER, SPACES, WIDE_SPACES, Layout, detect
from kdecore import checks
from kdecore.arrays import Array
from kdecore.errors import InputError

LONGEST_LINE = 2**20
_BLOCK, _MOST_DISTINCT = 2**23, 10
_LONGEST_NUMBER = 100
_MOST_BREAKS = 100
"""In a quoted cell."""
_FEW_ROWS, _MOST_CLOSING_ROWS = 10, 4
"""Closing rows with no label are looked for in a table of more rows than the first."""
_SUMMARY = (
    r"(?i)^\s*(grand )?(totals?|sum|summe|gesamt|mean|average|avg|mittelwert|durchschnitt|median|min|max|minimum"
    r"|maximum|sd|std|st\.? ?dev|std\.? ?dev|standard deviation|standardabweichung|variance|count|anzahl)[\s.:]*$"
)
_COMMENT = r"^\s*#(\s|$|[A-Za-z][^/!?]*$)"  # but not a spreadsheet's #N/A or #REF!
_REMARK = r"[A-Za-z]{4}|^\s*[-=_*`]{3}"


Opener = Callable[[], AbstractContextManager[IO[str]]]


def read(place: Location, options: ReadOptions, opener: Opener | None = None, kind: str = "text table") -> Table:
    """`opener` gives the text, if that is not the file's own."""
    opener = opener or partial(text.opened, place)
    layout, warnings = detect(head(place, opener), columns.wanted(options), options.decimal, place.name), list[str]()
    layout = replace(layout, columns=layout.columns.with_types(options))
    return Table(kind, layout.columns, partial(_batches, place, opener, layout, warnings), warnings)


def head(place: Location, opener: Opener) -> list[str]:
    with parsing(place, "a text table"), opener() as file:
        every_line = iter(partial(_line, file, place), "")
        lines = [_tidy(line).rstrip("\n") for line in itertools.islice(every_line, HEAD_LINES)]
    if len(lines) < HEAD_LINES and not any(line.strip() for line in lines):
        raise InputError(f"{place.name} is empty. Export the table again.")
    return lines


def _line(file: IO[str], place: Location) -> str:
    line = file.readline(LONGEST_LINE)
    if len(line) == LONGEST_LINE:
        raise InputError(f"{place.name} has a line of over {LONGEST_LINE:,} characters. Give one row for each fibre.")
    return line


def _tidy(block: str) -> str:
    if not block.isascii():
        block = block.replace("\u2212", "-").replace("\u00a0", " ").replace("\ufeff", "")
    return block.replace("\x1a", "").replace("\0", "\ufffd")  # the end mark of DOS files; a hole in a damaged file


def _blocks(place: Location, opener: Opener, layout: Layout) -> Iterator[tuple[int, pl.DataFrame]]:
    """The cells of each block of lines, and the number of its first line."""
    with parsing(place, "a text table"), opener() as file:
        for _ in range(layout.first_row):
            file.readline()
        line = layout.first_row + 1
        while block := file.read(_BLOCK) + _line(file, place):
            for _ in range(_MOST_BREAKS):  # a quoted cell may hold line breaks
                if block.count('"') % 2 == 0:
                    break
                block += _line(file, place)
            yield line, _cells(_tidy(block), layout)
            line += block.count("\n")


def _cells(block: str, layout: Layout) -> pl.DataFrame:
    """Cells as text, with two columns more than the header has, to catch rows that are too long."""
    separator, mark = layout.separator, re.escape(layout.separator)
    if separator in (SPACES, WIDE_SPACES):
        gap = r"[ \t]+" if separator == SPACES else r"[ \t]{2,}|\t"
        block = pl.Series(block.split("\n")).str.strip_chars().str.replace_all(gap, "\t").str.join("\n").item()
        separator = mark = "\t"
    quoted = '"' in block and re.search(f'(?m)(^|{mark}) *"', block)
    if quoted:
        block = re.sub(f'(?m)(^|{mark}) +"', r'\1"', block)
    header = separator.join(map(str, range(layout.width + 2)))
    return pl.read_csv(
        f"{header}\n{block}".encode(),
        separator=separator,
        quote_char='"' if quoted else None,
        infer_schema=False,
        truncate_ragged_lines=True,
    )


def _number(column: int, decimal: str) -> pl.Expr:
    cell, thousands = pl.nth(column).str.strip_chars(), "," if decimal == "." else "."
    # polars may take the memory of one long cell for every row.
    cell = pl.when(cell.str.len_bytes() < _LONGEST_NUMBER).then(cell.str.slice(0, _LONGEST_NUMBER))
    cell = cell.str.replace_all(r"[ '\u202f\u2009\u2019](\d{3})", "${1}")
    grouped = cell.str.contains(f"^{GROUPED[decimal]}$")
    if decimal == ",":
        cell = pl.when(grouped | ~cell.str.contains(".", literal=True)).then(cell)
    cell = pl.when(grouped).then(cell.str.replace_all(thousands, "", literal=True)).otherwise(cell)
    return cell.str.replace(",", "." if decimal == "," else "?", literal=True).cast(pl.Float64, strict=False)


def _numbers(cells: pl.DataFrame, layout: Layout) -> Array:
    def column(i: int) -> pl.Series:
        plain = cells[:, i].str.strip_chars().cast(pl.Float64, strict=False)
        if layout.decimal == "." and not plain.null_count():
            return plain
        return cells.select(_number(i, layout.decimal)).to_series()

    return np.column_stack([column(i).to_numpy() for i in layout.columns.roles.values()])


def _set_aside(cells: pl.DataFrame, values: Array, layout: Layout) -> tuple[Array, Array, Array]:
    """The rows that are not fibres: the empty ones; totals, comments and closing remarks; and the broken ones."""
    filled = [pl.nth(i).str.strip_chars().fill_null("") != "" for i in range(layout.width + 2)]
    labels = [i for i in range(min(2, layout.width)) if i == 0 or i not in layout.columns.index]
    note = pl.any_horizontal(pl.nth(0).str.contains(_COMMENT), *(pl.nth(i).str.contains(_SUMMARY) for i in labels))
    if 0 not in layout.columns.index and len(cells) > _FEW_ROWS:
        # A closing row of numbers with no label, where every other row has one.
        numbered = pl.any_horizontal(filled[i] for i in layout.columns.index)
        note |= (
            ~filled[0]
            & numbered
            & (filled[0].cum_sum() == filled[0].sum())
            & (filled[0].sum() >= numbered.sum() - _MOST_CLOSING_ROWS)
        )
    is_note = _flags(cells, note)
    odd = is_note | _flags(cells, pl.any_horizontal(filled[layout.width :]))
    index = np.union1d(checks.unusable(values[:, : layout.columns.required]), np.flatnonzero(odd)).astype(int)
    rows, used = cells[index], pl.sum_horizontal(filled)
    empty = _flags(rows, used == 0)
    skipped = is_note[index] | _flags(rows, (used == 1) & pl.nth(0).str.contains(_REMARK))
    return index[empty], index[skipped], index[~empty & ~skipped]


def _flags(cells: pl.DataFrame, test: pl.Expr) -> Array:
    return cells.select(test.fill_null(False)).to_series().to_numpy()


def _batches(place: Location, opener: Opener, layout: Layout, warnings: list[str]) -> Iterator[Batch]:
    skipped: list[int] = []
    broken: list[int] = []
    n_broken, example = 0, ""
    distinct: dict[int, set[object]] = {column: set() for column in layout.columns.alike}
    for first_line, cells in _blocks(place, opener, layout):
        values = _numbers(cells, layout)
        empty, notes, bad = _set_aside(cells, values, layout)
        if len(notes) or len(bad):
            lines = first_line + _line_offsets(cells)
            if len(bad) and not broken:
                example = _fault(cells.row(int(bad[0])), values[bad[0]], layout)
            skipped += lines[notes].tolist()
            broken, n_broken = broken + lines[bad[:10]].tolist(), n_broken + len(bad)
        if not broken:
            kept = np.delete(np.arange(len(values)), np.concatenate([empty, notes]))
            for column, found in distinct.items():
                found.update(cells[:, column].gather(kept).unique(maintain_order=True).head(_MOST_DISTINCT))
            if layout.columns.type_cells:
                values[kept, -1] = layout.columns.type_numbers(cells[:, layout.columns.roles["type"]].to_numpy()[kept])
            yield Batch(values if len(kept) == len(values) else values[kept])
    if broken:
        late = f" {LATE_HEADER}" if layout.columns.header[0] == "column 1" and broken[0] > HEAD_LINES else ""
        raise InputError(
            f"{place.name} has no usable coordinates in {checks.listing('line', broken, n_broken)}: "
            f"line {broken[0]} {example}. Mend or remove those rows.{late}"
        )
    warnings += layout.columns.mixed(distinct, place.name)
    if skipped:
        warnings.append(f"Skipped as totals or comments, not fibres: {checks.listing('line', skipped)}.")


def _line_offsets(cells: pl.DataFrame) -> Array:
    breaks = cells.select(pl.sum_horizontal(pl.all().str.count_matches("\n", literal=True))).to_series().to_numpy()
    return np.arange(len(cells)) + np.cumsum(breaks, dtype=np.int64) - breaks


def _fault(row: tuple[str | None, ...], values: Array, layout: Layout) -> str:
    if any(cell and cell.strip() for cell in row[layout.width :]):
        return f"has more than the table's {layout.width} columns"
    at = int(np.argmin(abs(values[: layout.columns.required]) < checks.LARGEST))
    cell = (row[layout.columns.index[at]] or "").strip()[:40]
    fault = f"has {repr(cell) if cell else 'nothing'} for {layout.columns.names[at]}"
    if re.fullmatch(r"[-+\d.,]+", cell):
        fault += f" (decimals are read with {layout.decimal!r}; --decimal changes that)"
    return fault
