"""Spreadsheets: xlsx, xlsb, xls and ods."""

import itertools
import re
import zipfile
from typing import IO, Any

import pandas as pd

from crade_ref.core.errors import CradeError
from crade_ref.tables import limits
from crade_ref.tables.column import Table, make_column
from crade_ref.tables.extras import library
from crade_ref.tables.header import (
    SEARCHED_ROWS,
    Names,
    find_header,
    likeness,
    refuse_summary_row,
    select,
)
from crade_ref.tables.labels import spelled
from crade_ref.tables.numerals import table_mark
from crade_ref.tables.options import Request
from crade_ref.tables.words import counted, listed, quoted

_EXTENT = re.compile(rb'<(?:\w+:)?dimension ref="[A-Z]+\d+:([A-Z]{1,3})(\d{1,9})"')

Rows = dict[int, list[Any]]  # the rows that are not empty, by their number in the sheet


def read_workbook(stream: IO[bytes], request: Request) -> Table:
    """The wanted columns of the sheet that is named, or of the only sheet that has them."""
    with library("python_calamine", "spreadsheet") as calamine:
        _refuse_oversized(stream)
        book = calamine.CalamineWorkbook.from_filelike(stream)
        titles = [s.name for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
        several = len(titles) > 1
        if request.sheet is not None:
            titles = [titles[Names(titles).position(str(request.sheet), "sheet")]]
        sheets = {title: _filled_rows(book.get_sheet_by_name(title)) for title in titles}
    title = _choose({title: rows for title, rows in sheets.items() if rows}, request)
    table = _read_sheet(sheets[title], request)
    notes = [f"Read the sheet {quoted(title)}."] if several else []
    return Table(table.columns, notes + table.notes)


def _refuse_oversized(stream: IO[bytes]) -> None:
    """A sheet is loaded as a full rectangle, so one far-away cell can exhaust the memory."""
    if zipfile.is_zipfile(stream):
        with zipfile.ZipFile(stream) as archive:
            size = sum(member.file_size for member in archive.infolist())
            limits.require_at_most(size, limits.FILE_BYTES, "bytes unpacked", "save it as CSV")
            for name in archive.namelist():
                with archive.open(name) as member:
                    extent = _EXTENT.search(member.read(4096))
                if extent:
                    width = sum((c - 64) * 26**k for k, c in enumerate(reversed(extent[1])))
                    remedy = "delete the cells outside the table, or save it as CSV"
                    cells = width * int(extent[2])
                    limits.require_at_most(cells, limits.WORKBOOK_CELLS, "cells in a sheet", remedy)
    stream.seek(0)


def _filled_rows(sheet: Any) -> Rows:
    rows = enumerate(sheet.to_python(skip_empty_area=False), start=1)
    return {number: row for number, row in rows if any(str(cell).strip() for cell in row)}


def _head(rows: Rows) -> list[list[str]]:
    return [list(map(spelled, row)) for row in itertools.islice(rows.values(), SEARCHED_ROWS)]


def _choose(sheets: dict[str, Rows], request: Request) -> str:
    if not sheets:
        raise CradeError("the sheet is empty" if request.sheet else "the workbook is empty")
    scores = {t: max(likeness(row, request) for row in _head(rows)) for t, rows in sheets.items()}
    best = max(scores, key=scores.__getitem__)
    rivals = [title for title, (found, _) in scores.items() if found == scores[best][0]]
    if len(rivals) > 1 and scores[best][0] >= len(request.required):
        raise CradeError(
            f"the sheets {listed(map(quoted, rivals))} all have these columns; "
            "choose one with --sheet"
        )
    return best


def _read_sheet(rows: Rows, request: Request) -> Table:
    head = _head(rows)
    at = find_header(head, request)
    positions = select(head[at], request)
    numbers, body = list(rows)[at + 1 :], list(rows.values())[at + 1 :]
    if not body:
        raise CradeError("the sheet has a header but no rows of data")
    earlier = head[at + 1 : len(rows) - 1]
    refuse_summary_row(list(map(spelled, body[-1])), earlier, f"row {numbers[-1]}")
    places, mark = pd.Index(numbers, name="row"), table_mark(body[:SEARCHED_ROWS])
    columns = [
        make_column(head[at][i], pd.Series([row[i] for row in body]), places, decimal=mark)
        for i in positions
    ]
    return Table(columns, [f"Skipped {counted(at, 'row')} above the header."] if at else [])
