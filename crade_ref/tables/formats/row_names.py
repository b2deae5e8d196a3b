"""Tell whether rows with one field more than the header begin with a name, as R writes them.

The field too many may also follow a spare delimiter, or be half of a value. A wrong answer shifts
every column, so what the first lines do not settle is refused.
"""

import re

from crade_ref.core.errors import CradeError
from crade_ref.core.words import fold
from crade_ref.tables.header import Names
from crade_ref.tables.identifiers import names_an_identifier
from crade_ref.tables.numbers import is_number
from crade_ref.tables.options import USUAL_MISSING_CODES, Request

_DATE_AND_TIME = re.compile(r"(?:^| )[\d/.-]{8,10} \d\d?:\d\d")
_QUOTED = re.compile(r'"[^"]*"')


def has_row_names(
    header: list[str],
    rows: list[list[str]],
    lines: tuple[str, str],
    delimiter: str,
    request: Request,
) -> bool:
    """Whether the extra field of `rows` is a name at their start.

    `lines` are the header and the first row as they stand in the file, with their quotes.
    """
    firsts, seconds = ([row[k].strip() for row in rows] for k in (0, 1))
    quoted_header, quoted = (line.lstrip().startswith('"') for line in lines)
    if not header[0].strip() or (quoted_header and not quoted) or not _may_name(firsts, quoted):
        return False
    if delimiter == " " and _DATE_AND_TIME.search(_QUOTED.sub("", lines[1])):
        return False
    # The values under a first name such as 'id' show where that column is.
    id_is_first = names_an_identifier(header[0].strip()) and not _may_name(seconds, False)
    numbers = _whole_numbers(firsts)
    if any(row[-1].strip() for row in rows):
        counting = numbers in (list(range(len(rows))), list(range(1, len(rows) + 1)))
        may_be_a_decimal_comma = delimiter == "," and numbers and not counting
        return quoted or not (id_is_first or may_be_a_decimal_comma)
    if (shifted := _arms_are_shifted(header, rows, request)) is not None:
        return shifted
    as_r_quotes = quoted and any(is_number(c) and f'"{c}"' not in lines[1] for c in rows[0])
    if as_r_quotes and not id_is_first and numbers:
        return True
    last_is_wanted = any(fold(name) == fold(header[-1]) for name in request.names)
    if id_is_first or last_is_wanted:
        return False
    raise CradeError(
        "each row has one field more than the header, and the last is empty. If the rows start "
        "with a row name, put a name for it at the start of the header; if they only end in a "
        "spare delimiter, put one at the end of the header too"
    )


def refuse_hidden_row_names(lines: list[str]) -> None:
    """Refuse a print-out whose first column has no name above it, though the fields add up."""
    header, *rows = lines
    indent = len(header) - len(header.lstrip(" "))
    ends = (re.match(r" *[^ ]*", row) for row in rows)
    if indent and all(end and end.end() <= indent for end in ends):
        raise CradeError(
            "the first column has no name above it, so a name in the header must have a space in "
            "it; put quotes around that name, or save the table as CSV"
        )


def _may_name(cells: list[str], quoted: bool) -> bool:
    """Whether the cells could each name a row: all differ, and none is a measurement."""
    if len(set(cells) - {""}) < len(cells):
        return False
    return quoted or bool(_whole_numbers(cells)) or not any(map(is_number, cells))


def _whole_numbers(cells: list[str]) -> list[int]:
    """The cells as integers if all of them are, and otherwise nothing. Stata lists '1.'."""
    digits = [cell.removesuffix(".") for cell in cells]
    return list(map(int, digits)) if all(d.isdecimal() and len(d) < 19 for d in digits) else []


def _arms_are_shifted(header: list[str], rows: list[list[str]], request: Request) -> bool | None:
    """Whether the arms stand one field right of their name, or None if that is unclear."""
    found = Names(header).candidates(request.treatment or "")
    if not found:
        return None
    values = ({row[found[0] + k].strip() for row in rows} - {*USUAL_MISSING_CODES} for k in (0, 1))
    in_place, shifted = (1 < len(arms) <= max(2, len(rows) // 4) for arms in values)
    return None if in_place == shifted else shifted
