"""CSV and its relatives, read in one pass and in blocks of bounded size."""

import codecs
import io
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, TextIO

from crade_ref.core.errors import CradeError
from crade_ref.tables.column import Column, Table, make_column
from crade_ref.tables.decoding import RAW, CellDecoder, marked_encoding
from crade_ref.tables.header import (
    SEARCHED_ROWS,
    Names,
    find_header,
    likeness,
    refuse_summary_row,
    select,
)
from crade_ref.tables.numerals import table_mark
from crade_ref.tables.options import Request
from crade_ref.tables.parser import Parser
from crade_ref.tables.records import blocks, first_rows, lines_of
from crade_ref.tables.words import counted

DELIMITERS = (",", ";", "\t", "|")
SAMPLE_CELLS = 20_000


@dataclass(frozen=True)
class Layout:
    """What the first lines of a file show."""

    delimiter: str
    header: list[str]
    header_end: int  # lines up to and including the header
    title_rows: int
    sample: list[list[str]]

    @property
    def width(self) -> int:
        """Fields in a row. The header, or else every row, may end in a spare delimiter."""
        named = max(i + 1 for i, name in enumerate(self.header) if name.strip())
        first = self.sample[0] if self.sample else self.header
        spare = len(first) >= named and not "".join(first[named:]).strip()
        return len(first) if spare else len(self.header)


def read_delimited(stream: IO[bytes], start: bytes, request: Request) -> Table:
    """The wanted columns of a text file that begins with the bytes `start`."""
    encoding = request.encoding or marked_encoding(start)
    if start.startswith(codecs.BOM_UTF8):
        stream.read(len(codecs.BOM_UTF8))
        encoding = None
    with io.TextIOWrapper(stream, encoding=encoding or RAW) as text:
        try:
            return _read_text(text, encoding is None, request)
        except UnicodeError as error:
            raise CradeError(
                f"the file is not valid {encoding} ({getattr(error, 'reason', error)}); "
                "give its encoding with --encoding, or save it as UTF-8"
            ) from None


def _read_text(text: TextIO, raw: bool, request: Request) -> Table:
    head = list(itertools.islice(lines_of(text), SEARCHED_ROWS))
    if not "".join(head).strip():
        raise CradeError("the file is empty")
    decoder = CellDecoder("".join(head), request.names + request.arm_labels) if raw else None
    layout = _layout(head, decoder or str, request)
    positions = select(layout.header, request)
    mark = request.decimal or table_mark(layout.sample, layout.delimiter)

    body = "".join(head[layout.header_end :])
    rows = blocks(body, text, layout.header_end, layout.delimiter, layout.width)
    as_text = set(positions) if request.exact else _label_positions(layout, positions, request)
    parser = Parser(layout.delimiter, layout.width, positions, as_text, mark)
    frame, places, last = parser.read(rows)
    for row, _ in first_rows([last], layout.delimiter):
        refuse_summary_row(row, layout.sample[: len(frame) - 1], f"line {places[-1]}")
    columns = [make_column(layout.header[i], frame[i], places, decimal=mark) for i in positions]

    notes = []
    if layout.title_rows:
        notes.append(f"Skipped {counted(layout.title_rows, 'row')} above the header.")
    if decoder is not None:
        columns = [_decoded(column, decoder) for column in columns]
        notes += decoder.notes()
    return Table(columns, notes)


def _layout(head: list[str], decode: Callable[[str], str], request: Request) -> Layout:
    """The delimiter and the header row under which the most of the wanted names appear."""
    layouts = []
    for delimiter in [request.delimiter] if request.delimiter else DELIMITERS:
        parsed = [(row, end) for row, end in first_rows(head, delimiter) if "".join(row).strip()]
        if not parsed:
            continue
        parsed = parsed[: max(20, SAMPLE_CELLS // max(len(row) for row, _ in parsed))]
        rows = [row for row, _ in parsed]
        # Cells are decoded for the search only if a wanted name needs it.
        plain = all(name.isascii() for name in request.names)
        at = find_header(rows if plain else [list(map(decode, row)) for row in rows], request)
        header = list(map(decode, rows[at]))
        layouts.append(Layout(delimiter, header, parsed[at][1], at, rows[at + 1 :]))
    if not layouts:
        raise CradeError("no header was found in the first lines; is a quotation mark left open?")
    return max(layouts, key=lambda layout: likeness(layout.header, request))


def _label_positions(layout: Layout, positions: list[int], request: Request) -> set[int]:
    """The columns that hold labels, in which 1.1 and 1.10 or 01 and 1 are not the same."""
    covariates = positions[len(request.required) :]
    names = Names([layout.header[i] for i in covariates])
    found = {covariates[k] for name in request.categorical for k in names.expand(name, "covariate")}
    if request.treatment is not None:
        found.add(Names(layout.header).position(request.treatment))
    return found


def _decoded(column: Column, decoder: CellDecoder) -> Column:
    if column.codes is None:
        return column
    raw = [cell for cell in column.values if isinstance(cell, str) and not cell.isascii()]
    texts = dict(zip(raw, decoder.column(raw), strict=True))
    return column.recode([texts.get(cell, cell) for cell in column.values]) if raw else column
