"""What the first lines of a text table show: its delimiter, its header and where its rows start."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from crade_ref.core.errors import CradeError
from crade_ref.core.words import tidy
from crade_ref.tables.formats.decoding import not_text
from crade_ref.tables.formats.records import first_rows
from crade_ref.tables.formats.row_names import has_row_names, refuse_hidden_row_names
from crade_ref.tables.header import (
    find_header,
    further_header_rows,
    likeness,
    skipped_notes,
)
from crade_ref.tables.options import Request

DELIMITERS = (",", ";", "\t", "|", " ")
SAMPLE_CELLS = 20_000


@dataclass(frozen=True)
class Layout:
    """How a text table is laid out. `header` names each field of a row, if only by ''."""

    delimiter: str
    header: list[str]
    sample: list[list[str]]
    ends: list[int]
    """The lines up to the end of the header, and then of each row of the sample."""
    notes: tuple[str, ...] = ()


def find_layout(head: list[str], decode: Callable[[str], str], request: Request) -> Layout:
    """The delimiter and the header row under which the most of the wanted names appear."""
    delimiters = [request.delimiter] if request.delimiter else DELIMITERS
    layouts = [found for mark in delimiters if (found := _split_at(mark, head, decode, request))]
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


def _split_at(
    delimiter: str, head: list[str], decode: Callable[[str], str], request: Request
) -> Layout | None:
    """The layout if the fields are split at this delimiter, or None if that gives no row."""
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
    """Whether the lines below have several fields too. If not, the header is only a title."""
    return not layout.sample or any(len(row) > 1 for row in layout.sample[-5:])


def _aligned(layout: Layout, head: list[str], request: Request) -> Layout:
    """The header brought to the length of the rows, where the reason that they differ is plain."""
    header, rows = layout.header, layout.sample
    if not rows:
        return layout
    width = len(rows[0])
    if header[0] == "#" and len(header) == width + 1 and header[-1].strip():
        return replace(layout, header=header[1:])  # as numpy.savetxt writes it
    lines = [head[end - 1] for end in layout.ends]
    if width == len(header) and layout.delimiter == " ":
        refuse_hidden_row_names(lines)
    longer = [row for row in rows if len(row) == len(header) + 1]
    if width == len(header) + 1 and has_row_names(
        header, longer, (lines[0], lines[1]), layout.delimiter, request
    ):
        note = "The rows have one field more than the header, so the first was read as a row name."
        return replace(layout, header=["", *header], notes=(*layout.notes, note))
    named = max((i + 1 for i, name in enumerate(header) if name.strip()), default=0)
    if width < named or "".join(rows[0][named:]).strip():
        return layout
    notes = ("Ignored the empty field at the end of each row.",) if width > len(header) else ()
    return replace(layout, header=(header + [""] * width)[:width], notes=layout.notes + notes)
