"""What the first lines of a text table show: its delimiter, its header and where its rows start."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

from crade_ref.core.errors import CradeError
from crade_ref.tables.formats.decoding import not_text
from crade_ref.tables.formats.records import first_rows
from crade_ref.tables.header import (
    Names,
    find_header,
    further_header_rows,
    likeness,
    skipped_notes,
)
from crade_ref.tables.identifiers import names_an_identifier
from crade_ref.tables.numbers import is_number
from crade_ref.tables.options import USUAL_MISSING_CODES, Request
from crade_ref.tables.words import tidy

DELIMITERS = (",", ";", "\t", "|", " ")
SAMPLE_CELLS = 20_000


@dataclass(frozen=True)
class Layout:
    """The header has a name for each field of a row, which is empty for a field without one."""

    delimiter: str
    header: list[str]
    sample: list[list[str]]
    ends: list[int]
    """The lines up to the end of the header, and then of each row of the sample."""
    notes: tuple[str, ...] = ()


def find_layout(head: list[str], decode: Callable[[str], str], request: Request) -> Layout:
    """The delimiter and the header row under which the most of the wanted names appear."""
    delimiters = [request.delimiter] if request.delimiter else DELIMITERS
    layouts = [found for mark in delimiters if (found := _under(mark, head, decode, request))]
    if not layouts:
        raise CradeError("no header was found in the first lines; is a quotation mark left open?")

    def merit(layout: Layout) -> tuple[int, bool, int]:
        # Any line with words in it splits at its spaces, so those come last.
        found, filled = likeness(layout.header, request)
        if layout.delimiter == " " and not _is_even(layout):
            found = min(found, 1)
        return found, layout.delimiter != " " and filled > 1, filled

    layout = max(layouts, key=merit)
    if merit(layout)[0] == 0 and any(not tidy(name).isprintable() for name in layout.header):
        raise not_text()
    layout = _aligned(layout, head, request)
    skipped = further_header_rows(layout.header, layout.sample, request)
    notes = (*layout.notes, *skipped_notes(0, layout.sample[:skipped]))
    return replace(layout, sample=layout.sample[skipped:], ends=layout.ends[skipped:], notes=notes)


def _under(
    delimiter: str, head: list[str], decode: Callable[[str], str], request: Request
) -> Layout | None:
    parsed = [(row, end) for row, end in first_rows(head, delimiter) if "".join(row).strip()]
    if not parsed:
        return None
    parsed = parsed[: max(20, SAMPLE_CELLS // max(len(row) for row, _ in parsed))]
    rows, ends = [row for row, _ in parsed], [end for _, end in parsed]
    # Cells are decoded for the search only if a wanted name needs it.
    plain = all(name.isascii() for name in request.names)
    at = find_header(rows if plain else [list(map(decode, row)) for row in rows], request)
    header = list(map(decode, rows[at]))
    return Layout(delimiter, header, rows[at + 1 :], ends[at:], tuple(skipped_notes(at, [])))


def _is_even(layout: Layout) -> bool:
    """Whether the lines under the header split too, as they do not under a title in words."""
    return not layout.sample or any(len(row) > 1 for row in layout.sample[-5:])


def _aligned(layout: Layout, head: list[str], request: Request) -> Layout:
    """The header brought to the length of the rows, where the reason that they differ is plain."""
    header, rows = layout.header, layout.sample
    if not rows:
        return layout
    width = len(rows[0])
    if header[0] == "#" and len(header) == width + 1 and header[-1].strip():
        return replace(layout, header=header[1:])  # as numpy.savetxt writes it
    if width == len(header) + 1 and _has_row_names(layout, head, request):
        note = "The rows have one field more than the header, so the first was read as a row name."
        return replace(layout, header=["", *header], notes=(*layout.notes, note))
    named = max((i + 1 for i, name in enumerate(header) if name.strip()), default=0)
    if width < named or "".join(rows[0][named:]).strip():
        return layout
    notes = ("Ignored the empty field at the end of each row.",) if width > len(header) else ()
    return replace(layout, header=(header + [""] * width)[:width], notes=layout.notes + notes)


def _has_row_names(layout: Layout, head: list[str], request: Request) -> bool:
    """Whether rows with a field too many begin with a name, as those of R's write.table do.

    If each ends in an empty field, the field too many may instead follow a spare delimiter.
    """
    rows = [row for row in layout.sample if len(row) == len(layout.header) + 1]
    firsts = [row[0].strip() for row in rows]
    if len(set(firsts) - {""}) < len(firsts):
        return False
    line = head[layout.ends[1] - 1].lstrip()
    in_quotes = line.startswith(f'"{firsts[0]}"')
    whole = [int(first) for first in firsts if first.isdecimal() and len(first) < 10]
    counting = len(whole) == len(firsts)
    if not (in_quotes or counting or not any(map(is_number, firsts))):
        return False
    if any(row[-1].strip() for row in rows):
        # Between commas, the field too many may be the second half of a number such as 4,5.
        in_order = counting and whole == list(range(whole[0], whole[0] + len(whole)))
        return layout.delimiter != "," or in_quotes or not counting or (in_order and whole[0] < 2)
    if (by_arms := _arms_are_shifted(layout.header, rows, request)) is not None:
        return by_arms
    if names_an_identifier(layout.header[0].strip()):
        return False
    if (
        in_quotes
        and counting
        and any(is_number(cell) and f'"{cell}"' not in line for cell in rows[0])
    ):
        return True  # R quotes the numbers that are row names, and no others
    if (
        not counting
        or max(whole) <= 2 * len(whole)
        or all(a < b for a, b in itertools.pairwise(whole))
    ):
        raise CradeError(
            "each row has one field more than the header, and the last is empty. If the rows start "
            "with a row name, put a name for it at the start of the header; if they only end in a "
            "spare delimiter, put one at the end of the header too"
        )
    return False


def _arms_are_shifted(header: list[str], rows: list[list[str]], request: Request) -> bool | None:
    """What the wanted columns show, if they make sense under only one of the two readings."""
    names = Names(header)
    if any(len(header) - 1 in names.candidates(name) for name in request.names):
        return False  # it would be empty
    found = names.candidates(request.treatment or "")
    if not found:
        return None
    sizes = (
        len({row[found[0] + k].strip() for row in rows} - set(USUAL_MISSING_CODES)) for k in (0, 1)
    )
    in_place, shifted = (1 < size <= max(2, len(rows) // 4) for size in sizes)
    return None if in_place == shifted else shifted
