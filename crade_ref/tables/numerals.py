"""Numbers as people write them, with either decimal mark and with or without grouped thousands."""

import re
import unicodedata
from collections.abc import Iterable

MARKS = (".", ",")


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    mark = re.escape(mark)
    # The second form is the Indian grouping, 12,34,567.
    grouped = (
        rf"[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    )
    # An exponent of more than four digits would take rational arithmetic for ever.
    plain = rf"(?:\d+(?:{mark}\d*)?|{mark}\d+)(?:[eE][+-]?\d{{1,4}})?"
    # Fortran's exponent needs a mark or a sign with it, since 1D2 is more often a name.
    fortran = rf"(?:\d+{mark}\d*|{mark}\d+)[dD][+-]?\d{{1,3}}|\d+[dD][+-]\d{{2,3}}"
    return re.compile(rf"[+-]?(?:{plain}|{fortran}|(?:{grouped})(?:{mark}\d*)?)", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {
    ".": str.maketrans("dD", "ee", ", '\u2019"),
    ",": str.maketrans(",dD", ".ee", ". '\u2019"),
}
# Full-width digits and signs, and the typographic minus. Superscripts must not become digits.
_TO_ASCII = {code: unicodedata.normalize("NFKC", chr(code)) for code in range(0xFF0B, 0xFF1A)} | {
    0x2212: "-"
}


def plain_form(text: str, mark: str) -> str | None:
    """The number in the form that `float` and `Fraction` read, or None if it is not one."""
    if not text.isascii():
        text = text.translate(_TO_ASCII)
    return text.translate(_TO_PLAIN[mark]) if _PATTERNS[mark].fullmatch(text) else None


def possible_marks(text: str) -> tuple[str, ...]:
    """The decimal marks under which the text is a number: both for 12 and 1.234, one for 1.5."""
    return tuple(mark for mark in MARKS if plain_form(text, mark) is not None)


def table_mark(rows: Iterable[Iterable[object]], delimiter: str | None = None) -> str | None:
    """The decimal mark of a table, judged by some of its rows; None if they do not settle it."""
    texts = {cell.strip() for row in rows for cell in row if isinstance(cell, str)}
    found = {text: possible_marks(text) for text in texts if "." in text or "," in text}
    shown = {marks[0] for marks in found.values() if len(marks) == 1}
    if delimiter == ",":
        # Commas between the fields make the point the rule, unless numbers have commas in them.
        commas = any(marks and "," in text for text, marks in found.items())
        return "." if "." in shown or not commas else None
    return shown.pop() if len(shown) == 1 else None
