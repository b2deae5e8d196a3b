"""CSV and its relatives, read in one pass and in blocks of bounded size."""

import codecs
import io
import itertools
from collections.abc import Iterable
from dataclasses import replace
from typing import IO, TextIO

from crade_ref.core.errors import CradeError
from crade_ref.tables import limits
from crade_ref.tables.column import Column, make_column
from crade_ref.tables.formats.decoding import RAW, CellDecoder, marked_encoding
from crade_ref.tables.formats.layout import find_layout
from crade_ref.tables.formats.parser import Parser
from crade_ref.tables.formats.records import blocks, first_rows, lines_of
from crade_ref.tables.header import SEARCHED_ROWS, Names, summary_row_notes
from crade_ref.tables.numbers import is_number
from crade_ref.tables.numerals import table_mark
from crade_ref.tables.options import USUAL_MISSING_CODES, Request
from crade_ref.tables.table import Selection, Table

BLOCKS_IN_A_LONG_FILE = 8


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
    decoder = CellDecoder("".join(head), request) if raw else None
    layout = find_layout(head, decoder or str, request)
    header, delimiter, start = layout.header, layout.delimiter, layout.ends[0]
    selection = Selection(header, request)
    mark = request.decimal or table_mark(layout.sample, delimiter)

    rows = blocks("".join(head[start:]), text, start, delimiter, len(header))
    ahead = list(itertools.islice(rows, BLOCKS_IN_A_LONG_FILE))
    is_long = len(ahead) == BLOCKS_IN_A_LONG_FILE
    selection.watch(limits.ROWS if is_long else sum(len(block.places) for block in ahead))
    as_text = _text_positions(header, selection, request)
    codes = _codes_for_pandas(layout.sample, selection.positions, as_text, request)
    parser = Parser(delimiter, len(header), selection.positions, as_text, codes, mark)
    frame, places, tail = parser.read(itertools.chain(ahead, rows))
    *late, last = [row for row, _ in first_rows(tail, delimiter)] or [[]]

    def above(i: int) -> Iterable[object]:
        if i in frame:
            return frame[i].iloc[:-1]
        return [row[i] for row in layout.sample[: len(frame) - 1] + late if i < len(row)]

    notes = summary_row_notes(last, above, selection.arms, f"line {places[-1]}")

    def column_at(i: int) -> Column:
        return make_column(header[i], frame[i], places, decimal=mark)

    table = selection.table(column_at, [*layout.notes, *notes])
    if decoder is None:
        return table
    return replace(table.each(decoder.column), notes=table.notes + decoder.notes())


def _codes_for_pandas(
    sample: list[list[str]], positions: list[int], as_text: set[int], request: Request
) -> dict[int, list[str]]:
    """Only among numbers may pandas take NA for a gap. Among labels a message may need the cell."""
    usual = [code for code in USUAL_MISSING_CODES if code not in request.not_missing]

    def has_numbers(i: int) -> bool:
        cells = (row[i].strip().lower() for row in sample if i < len(row))
        return any(is_number(cell) or cell in ("true", "false") for cell in cells)

    return {i: usual if i not in as_text and has_numbers(i) else [""] for i in positions}


def _text_positions(header: list[str], selection: Selection, request: Request) -> set[int]:
    """The columns that pandas must leave as text: exact numbers, and labels such as 01 or 1.10."""
    found = {*selection.arms, *selection.blocks, *selection.clusters}
    if request.exact:
        return {*found, *selection.required, *selection.covariates}
    names = Names([header[i] for i in selection.covariates])
    for name in request.categorical:
        found.update(selection.covariates[k] for k in names.expand(name, "covariate"))
    if request.event is not None:
        found.update(selection.required)
    return found
