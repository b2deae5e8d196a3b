"""Cut delimited text into rows, and make sure that each has as many fields as the header.

pandas pads a short row and, when it reads only some columns, cuts a long one, both in silence.
Either moves values into the wrong column, so every row is counted here first.
"""

import contextlib
import importlib.util
import io
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TextIO

import numpy as np

from crade_ref.core.errors import CradeError
from crade_ref.core.words import counted, quoted
from crade_ref.tables import limits
from crade_ref.tables.formats.decoding import RAW

BLOCK_CHARACTERS = 2**22

_DECORATION = re.compile(
    r"""(?x) (?: (?=.*(?:---|===)) [-=+|:\ \t]*+  # a rule, such as |---|---|
               | \(\d+\ rows?\) | \[\d+\ rows\ x\ \d+\ columns\]  # as psql and pandas end
               | (?:\ *<[a-z]+>)+  # the types under the header of a tibble
               | ```\w*
             ) \s*"""
)
_BOXED = re.compile(r"((?:\d+\. +)?)\| ([^|]*)\|")  # as Stata lists a row
_UNEVEN_SPACES = (b"  ", b"\n ", b" \n", b"\t", b"|")


def _own_csv_module() -> Any:
    """A copy of the module behind `csv`, whose limit on a field can be raised for us alone."""
    spec: Any = importlib.util.find_spec("_csv")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.field_size_limit(limits.LINE_CHARACTERS)
    return module


csv = _own_csv_module()


def lines_of(stream: TextIO) -> Iterator[str]:
    """The lines of a text, none of them unboundedly long."""
    while line := stream.readline(limits.LINE_CHARACTERS):
        if len(line) == limits.LINE_CHARACTERS:
            raise CradeError(
                f"a line is over the limit of {limits.LINE_CHARACTERS:,} characters; "
                "the file must be a table with one unit a line"
            )
        # pandas would end a cell at a NUL, which fixed-width exports use as padding.
        yield line.replace("\0", " ")


def _reader(lines: Iterator[str], delimiter: str, **options: Any) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, **options)


def _undecorated(line: str, delimiter: str) -> str:
    """The line as CSV would have it, if it is from a print-out or has R's escaped quotes."""
    if _DECORATION.fullmatch(line):
        return "\n"
    if delimiter == " ":
        line = line.replace("\t", " ").strip(" \n")
        if boxed := _BOXED.fullmatch(line):
            line = (boxed[1] + boxed[2]).strip(" ")
        line += "\n"
    if '\\"' in line and _is_well_quoted(doubled := line.replace('\\"', '""'), delimiter):
        return doubled
    return line


def _is_well_quoted(line: str, delimiter: str) -> bool:
    try:
        next(_reader(iter([line]), delimiter, strict=True))
    except csv.Error:
        return False
    return True


def first_rows(lines: list[str], delimiter: str) -> list[tuple[list[str], int]]:
    """As many rows as can be made of these lines, each with the number of lines up to its end."""
    reader = _reader((_undecorated(line, delimiter) for line in lines), delimiter)
    rows = []
    try:
        for row in reader:
            rows.append((row, reader.line_num))
    except csv.Error:
        # The delimiter may be the wrong one. If it is not, `blocks` names the line at fault.
        pass
    return rows


@dataclass(frozen=True)
class Block:
    """Whole rows in UTF-8, none of them empty, and the line on which each starts."""

    data: bytes
    places: np.ndarray


def blocks(start: str, stream: TextIO, number: int, delimiter: str, width: int) -> Iterator[Block]:
    """The rows of `start` and of the rest of the stream, which follow line `number`."""
    lines = lines_of(stream)
    while text := start + stream.read(BLOCK_CHARACTERS) + next(lines, ""):
        start, text = "", text.replace("\0", " ")
        if not text.endswith("\n"):
            text += "\n"
        data = text.encode()
        if count := _regular_rows(data, delimiter, width):
            yield Block(data, np.arange(number + 1, number + count + 1))
            number += count
            continue
        rows, number = _irregular_rows(io.StringIO(text), lines, number, delimiter, width)
        if rows:
            yield Block("".join(rows.values()).encode(), np.array(list(rows)))


def _regular_rows(data: bytes, delimiter: str, width: int) -> int:
    """The number of lines if a quick look shows each to be one full row, and otherwise 0."""
    mark = delimiter.encode()
    other_bytes = bytes(set(range(256)) - set(mark + b'"\n'))
    # Quotes that pair up between two delimiters hide neither a delimiter nor a line end.
    skeleton = data.translate(None, other_bytes).replace(b'""', b"")
    count = len(skeleton) // width
    if skeleton != (mark * (width - 1) + b"\n") * count:
        return 0
    if delimiter == " " and (data.startswith(mark) or any(gap in data for gap in _UNEVEN_SPACES)):
        return 0
    filler = b' \t"' + mark + (b"-=+:" if delimiter in "| " else b"")
    return 0 if _has_empty_row(data, filler) or (b"\\" in data and b'\\"' in data) else count


def _has_empty_row(data: bytes, filler: bytes) -> bool:
    """Whether a line has nothing but filler. Few lines even begin with it, so those go first."""
    codes = np.frombuffer(data, dtype=np.uint8)
    starts = np.append(0, np.flatnonzero(codes[:-1] == ord("\n")) + 1)
    if not np.isin(codes[starts], list(filler + b"\n")).any():
        return False
    empty_row = b"[" + re.escape(filler) + b"]*\n"
    return bool(re.match(empty_row, data) or re.search(b"\n" + empty_row, data))


def _irregular_rows(
    lines: Iterator[str], later: Iterator[str], number: int, delimiter: str, width: int
) -> tuple[dict[int, str], int]:
    """The rows by line number, and the last line read. The last row may run on into `later`."""
    rows = {}
    filler = delimiter + ' \t\n"'
    for line in lines:
        number += 1
        if delimiter in "| " or "\\" in line or delimiter not in line:
            line = _undecorated(line, delimiter)
        if not line.lstrip(filler) and line.count('"') % 2 == 0:
            continue
        if _plain_count(line, delimiter) == width:
            rows[number] = line
            continue
        fields, used = _parse(line, itertools.chain(lines, later), number, delimiter)
        counts = [part.count(delimiter) + 1 for part in used if part.strip()]
        # If the lines inside the quotes each have a full row's fields, they are rows, not one text.
        if len(counts) > 1 and min(counts) >= width and 2 * counts.count(width) >= len(counts) - 2:
            raise _open_quote(number)
        if len(fields) != width:
            raise _ragged(number, used, len(fields), width, delimiter)
        rows[number] = "".join(used)
        number += len(used) - 1
    return rows, number


def _plain_count(line: str, delimiter: str) -> int | None:
    """The number of fields, if the line's quotes are the usual ones around whole fields."""
    if delimiter == " ":
        pieces = line.split(" ")
        return None if '"' in line else len(pieces) - pieces.count("")
    if '"' not in line:
        return line.count(delimiter) + 1
    pieces = line.split('"')
    outside = '"'.join(pieces[::2])
    opened = outside.count(delimiter + '"') + outside.startswith('"')
    if len(pieces) != 2 * opened + 1:
        return None
    return outside.count(delimiter) + 1


def _parse(
    line: str, lines: Iterator[str], number: int, delimiter: str
) -> tuple[list[str], list[str]]:
    """The fields of the row that starts with this line, and the lines that it takes up."""
    used = []

    def feed() -> Iterator[str]:
        for part in itertools.chain([line], lines):
            used.append(part)
            yield part
        raise _open_quote(number)

    try:
        return next(_reader(feed(), delimiter)), used
    except csv.Error:
        raise _open_quote(number) from None


def _open_quote(number: int) -> CradeError:
    return CradeError(
        f"line {number} opens a quotation mark that swallows the lines after it; "
        "close the quotation or remove the mark"
    )


def _ragged(number: int, used: list[str], count: int, width: int, delimiter: str) -> CradeError:
    remedy = (
        f"put quotes around any value with {quoted(delimiter)} in it"
        if count > width
        else "complete the line, or delete it if it is not a unit"
    )
    if count == width + 1:
        remedy += ", or, if every line starts with a row name, give that column a name too"
    line = used[0]
    with contextlib.suppress(UnicodeError):
        line = line.encode(RAW).decode()
    return CradeError(
        f"line {number} has {counted(count, 'field')} where {width} are expected: "
        f"{quoted(line.strip())}; {remedy}"
    )
