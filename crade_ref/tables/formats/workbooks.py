"""Spreadsheets: xlsx, xlsb, xls and ods."""

import io
import itertools
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, Any

import pandas as pd

from crade_ref.core.errors import CradeError
from crade_ref.core.labels import label_text
from crade_ref.core.words import counted, listed, quoted, tidy
from crade_ref.tables import limits
from crade_ref.tables.column import Column, make_column
from crade_ref.tables.formats.extras import library
from crade_ref.tables.header import (
    SEARCHED_ROWS,
    Names,
    find_header,
    further_header_rows,
    likeness,
    refuse_summary_row,
    skipped_notes,
)
from crade_ref.tables.numerals import table_mark
from crade_ref.tables.options import Request
from crade_ref.tables.table import Selection, Table

# A spreadsheet keeps fifteen digits of a number.
_EXACT_BELOW = 1e15
_TOO_MANY_CELLS = re.compile(r"(\d+) cells requested")
_BILLIONS = rb"-?(?:\d{10}|[iI][nN][fF]|[\d.]+[eE]\+?0*(?:9|[1-9]\d))"
_HAS_BILLIONS = re.compile(rb"v>" + _BILLIONS)
_STYLE_OF_BILLIONS = re.compile(
    rb' s="\d+"(?=[^<>]*>\s*(?:<(?:\w+:)?f\b[^<>]*>(?:[^<>]*</(?:\w+:)?f>)?\s*)?<(?:\w+:)?v>'
    + _BILLIONS
    + rb")"
)

Rows = dict[int, list[Any]]  # the rows that are not empty, by their number in the sheet


def read_workbook(stream: IO[bytes], request: Request) -> Table:
    """The wanted columns of the sheet that is named, or of the only sheet that has them."""
    with library("python_calamine", "spreadsheet") as calamine:
        book = calamine.CalamineWorkbook.from_filelike(_without_impossible_dates(stream))
        titles = [s.name for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
    notes: list[str] = []
    if request.sheet is not None:
        title = titles[Names(titles).position(str(request.sheet), "sheet")]
    else:
        title = titles[0] if len(titles) == 1 else _choose(book, titles, request, notes)
    if len(titles) > 1:
        notes.append(f"Read the sheet {quoted(title)}.")
    rows = dict(_filled_rows(book, title))
    if not rows:
        raise CradeError("the sheet is empty" if request.sheet else "the workbook is empty")
    table = _read_sheet(rows, request)
    return replace(table, notes=notes + table.notes)


def _without_impossible_dates(stream: IO[bytes]) -> IO[bytes]:
    """The workbook with no format on a number of a billion or more, which no date or time is.

    calamine fails on a whole sheet if one such cell is formatted as a date or a duration.
    """
    mended: IO[bytes] = stream
    if zipfile.is_zipfile(stream):
        with zipfile.ZipFile(stream) as archive:
            size = sum(member.file_size for member in archive.infolist())
            limits.require_at_most(size, limits.FILE_BYTES, "bytes unpacked", "save it as CSV")
            names = archive.namelist()
            sheets = [name for name in names if re.fullmatch(r"xl/worksheets/[^/]*\.xml", name)]
            texts = ((name, archive.read(name)) for name in sheets)
            changed = {
                name: _STYLE_OF_BILLIONS.sub(b"", text)
                for name, text in texts
                if _HAS_BILLIONS.search(text)
            }
            if changed:
                with zipfile.ZipFile(mended := io.BytesIO(), "w") as copy:
                    for name in dict.fromkeys(names):
                        copy.writestr(name, changed.get(name) or archive.read(name))
    mended.seek(0)
    return mended


def _filled_rows(book: Any, title: str) -> Iterator[tuple[int, list[Any]]]:
    with library("python_calamine", "spreadsheet") as calamine:
        try:
            sheet = book.get_sheet_by_name(title)
        except calamine.CalamineError as error:
            if cells := _TOO_MANY_CELLS.search(str(error)):
                what = f"cells in the sheet {quoted(title)}, empty ones included,"
                remedy = "delete the cells outside the table, or save it as CSV"
                limits.require_at_most(int(cells[1]), limits.WORKBOOK_CELLS, what, remedy)
            raise
        # The rows start at the top of the sheet, and the columns at the first that is filled.
        margin = [""] * (sheet.start or (0, 0))[1]
        for number, row in enumerate(sheet.iter_rows(), start=1):
            if row.count("") < len(row) and any(str(cell).strip() for cell in row):
                yield number, margin + row


def _head(rows: Iterator[list[Any]]) -> list[list[str]]:
    return [
        [tidy(label_text(cell)) for cell in row] for row in itertools.islice(rows, SEARCHED_ROWS)
    ]


def _choose(book: Any, titles: list[str], request: Request, notes: list[str]) -> str:
    """The sheet with the columns. A fault in another one is noted, and does no harm."""
    scores, faults = {}, {}
    for title in titles:
        try:
            if head := _head(row for _, row in _filled_rows(book, title)):
                scores[title] = max(likeness(row, request) for row in head)
        except CradeError as fault:
            faults[title] = fault
    most = max((found for found, _ in scores.values()), default=0)
    if faults and most < len(request.required):
        raise next(iter(faults.values()))
    if not scores:
        raise CradeError("the workbook is empty")
    rivals = [title for title, (found, _) in scores.items() if found == most]
    if len(rivals) > 1 and most >= len(request.required):
        raise CradeError(
            f"the sheets {listed(map(quoted, rivals))} all have these columns; "
            "choose one with --sheet"
        )
    notes += [f"Skipped the sheet {quoted(title)}, which cannot be read." for title in faults]
    return max(scores, key=scores.__getitem__)


def _read_sheet(rows: Rows, request: Request) -> Table:
    head = _head(iter(rows.values()))
    at = find_header(head, request)
    selection = Selection(head[at], request)
    first = at + 1 + further_header_rows(head[at], head[at + 1 :], request)
    notes = skipped_notes(at, head[at + 1 : first])
    named = [j for j, name in enumerate(head[at]) if name]
    under = dict(itertools.islice(rows.items(), first, None))
    if stray := [number for number, row in under.items() if all(row[j] == "" for j in named)]:
        notes.append(
            f"Skipped {counted(len(stray), 'row')} with nothing under the header's names, such "
            f"as row {stray[0]}."
        )
    numbers = sorted(set(under).difference(stray))
    body = [under[number] for number in numbers]
    if not body:
        raise CradeError("the sheet has a header but no rows of data")
    earlier = head[first : first + len(body) - 1]
    refuse_summary_row(list(map(label_text, body[-1])), earlier, f"row {numbers[-1]}")
    places, mark = pd.Index(numbers, name="row"), table_mark(body[:SEARCHED_ROWS])

    def column_at(i: int) -> Column:
        column = make_column(head[at][i], pd.Series([row[i] for row in body]), places, decimal=mark)
        return replace(column, exact_below=_EXACT_BELOW)

    return selection.table(column_at, notes)
