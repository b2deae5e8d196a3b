"""Find the header among a table's first rows, and look up names in it."""

import fnmatch
import glob
import re
from collections.abc import Callable, Iterable, Sequence

from crade_ref.core.errors import CradeError
from crade_ref.core.labels import label_key
from crade_ref.core.words import counted, fold, listed, quoted, suggestion, tidy
from crade_ref.tables.column import is_word
from crade_ref.tables.numbers import is_number
from crade_ref.tables.options import USUAL_MISSING_CODES, Request

SEARCHED_ROWS = 200
MOST_FURTHER_HEADERS = 3

_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average|median|count):?")
_ERRORS = ("#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!")  # of a spreadsheet

Row = Sequence[str]


class Names:
    """Column names, looked up as users type them."""

    def __init__(self, names: Row) -> None:
        self.names = [tidy(name) for name in names]
        self._exact: dict[str, list[int]] = {}
        self._folded: dict[str, list[int]] = {}
        for position, name in enumerate(self.names):
            if name:
                self._exact.setdefault(name, []).append(position)
                self._folded.setdefault(fold(name), []).append(position)

    def candidates(self, wanted: str) -> list[int]:
        """Where the name stands; an exact spelling wins over one in another letter case."""
        return self._exact.get(tidy(wanted)) or self._folded.get(fold(wanted), [])

    def position(self, wanted: str, noun: str = "column") -> int:
        """The one column of this name."""
        found = self.candidates(wanted)
        if not found:
            hint = suggestion(wanted, self.names, f"{noun}s")
            raise CradeError(f"no {noun} {quoted(wanted)}; {hint}")
        if len(found) > 1:
            raise CradeError(
                f"{quoted(wanted)} could be any of columns {listed(str(i + 1) for i in found)}, "
                "which have the same name; rename all but one"
            )
        return found[0]

    def expand(self, wanted: str, noun: str = "column") -> list[int]:
        """The column of this name or, failing that, those that it matches with * for any text."""
        if "*" not in wanted or self.candidates(wanted):
            return [self.position(wanted, noun)]
        pattern = "*".join(map(glob.escape, fold(wanted).split("*")))  # so ? and [ are letters
        found = [name for name in self.names if name and fnmatch.fnmatchcase(fold(name), pattern)]
        if not found:
            raise CradeError(f"no {noun} matches {quoted(wanted)}")
        return [self.position(name, noun) for name in found]


def likeness(row: Row, request: Request) -> tuple[int, int]:
    """How much a row looks like the header: how many wanted names it has, and filled cells."""
    cells = set(map(fold, row)) - {""}
    return sum(fold(name) in cells for name in request.names), sum(bool(c.strip()) for c in row)


def find_header(rows: Sequence[Row], request: Request) -> int:
    """The position of the first row that has the most of the wanted names."""
    scores = [likeness(row, request) for row in rows]
    most = max(found for found, _ in scores)
    # A title may hold a wanted name too, but it has few cells.
    widest = max(filled for found, filled in scores if found == most)
    fitting = (
        i for i, (found, filled) in enumerate(scores) if found == most and 2 * filled > widest
    )
    return next(fitting, 0)


def further_header_rows(header: Row, rows: Sequence[Row], request: Request) -> int:
    """How many rows under the header describe the columns too, as in the exports of survey tools.

    Such a row has no number, has words above numbers, and is in no arm.
    """
    top = rows[:MOST_FURTHER_HEADERS]
    for count, row in enumerate(top, start=1):
        if any(cell.startswith('{"ImportId":') for cell in row):  # the last of Qualtrics' three
            return count
    blank = {*USUAL_MISSING_CODES, *_ERRORS, *request.missing_codes}
    arm = Names(header).candidates(request.treatment or "")[:1]
    for count in range(min(len(top), len(rows) - 2), 0, -1):
        if any(is_number(tidy(cell)) for row in top[:count] for cell in row):
            continue
        body = [row for row in rows[count:] if len(row) == len(header)]
        columns = [{tidy(cell) for cell in column} - blank for column in zip(*body, strict=True)]
        numeric = [j for j, cells in enumerate(columns) if cells and all(map(is_number, cells))]
        arms = {fold(row[j]) for row in body for j in arm} - {""}
        if all(
            any(tidy(row[j]) not in blank for j in numeric if j < len(row))
            and not any(fold(row[j]) in arms for j in arm if j < len(row))
            for row in top[:count]
        ):
            return count
    return 0


def skipped_notes(above: int, below: Sequence[Row]) -> list[str]:
    """Say which rows around the header were not read."""
    notes = [f"Skipped {counted(above, 'row')} above the header."] if above else []
    if below:
        cells = [quoted(tidy(cell)) for cell in below[0] if tidy(cell)]
        notes.append(
            f"Skipped {counted(len(below), 'row')} under the header as more of the header, "
            f"beginning with {', '.join(cells[:2])}."
        )
    return notes


def summary_row_notes(
    last: Row, above: Callable[[int], Iterable[object]], arms: Sequence[int], place: str
) -> list[str]:
    """Refuse a last row that begins with a word such as Total, unless it is like the rows above.

    `above` gives the earlier cells of a column, and `arms` are the treatment's columns.
    """
    position, word = next(((i, fold(cell)) for i, cell in enumerate(last) if fold(cell)), (0, ""))
    if not _SUMMARY.fullmatch(word):
        return []

    def is_usual(i: int) -> bool:
        return label_key(last[i], False) in {label_key(cell, False) for cell in set(above(i))}

    if is_usual(position):
        return []
    found, labels = f"begins with {quoted(tidy(last[position]))}", list(above(position))
    among_categories = 2 * len(set(labels)) <= len(labels) and all(map(is_word, set(labels)))
    if among_categories and arms and all(i < len(last) and is_usual(i) for i in arms):
        return [f"The last row {found}. It was read as a unit; if it is a summary, delete it."]
    raise CradeError(
        f"{place} {found}, so it looks like a summary of the rows above; delete it or, if it is a "
        "unit, move it up"
    )
