"""Read a column as labels, with the spellings of one label brought together."""

import numbers
import re
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from crade_ref.core.errors import CradeError
from crade_ref.core.words import counted, fold, listed, quoted, suggestion, tidy
from crade_ref.tables.column import Column

# 1.0, 1e+05 and Fortran's 0.1D+01, but not 01 or 1E2, which may be names.
_SPELLED_OUT = re.compile(
    r"[+-]?\d{1,40}(?:[.,]0*|[.,]\d{0,40}[ed][+-]?\d\d?|[ed][+-]\d\d)", re.ASCII | re.IGNORECASE
)
_TO_DECIMAL = str.maketrans(",dD", ".ee")
# How a spreadsheet writes a number of twelve digits or more, such as 1.23457E+15.
_ABBREVIATED = re.compile(r"\d[.,]\d{1,5}E\+(?:1[1-9]|[2-9]\d)")


def spelled(cell: Any) -> str:
    """A cell as text, with a whole number free of its '.0'."""
    if isinstance(cell, str):
        return tidy(cell)
    whole = isinstance(cell, numbers.Real) and not isinstance(cell, bool) and cell % 1 == 0
    return str(int(cell)) if whole else tidy(str(cell))


def label_key(cell: Any, match_case: bool) -> str:
    """What two cells share when they are the same label."""
    text = spelled(cell)
    if _SPELLED_OUT.fullmatch(text):
        value = Decimal(text.translate(_TO_DECIMAL))
        return str(int(value)) if value == int(value) else format(value, "f").rstrip("0")
    return text if match_case else fold(text).removesuffix(".")


def rounded_label(column: Column) -> str | None:
    """A label that is a number with more digits than were kept, if there is one."""
    if column.codes is None:
        return next(map(spelled, column.values[column.too_long]), None)
    for cell in column.values:
        long_float = isinstance(cell, float) and abs(cell) >= column.exact_below
        if long_float or (isinstance(cell, str) and _ABBREVIATED.fullmatch(cell)):
            return spelled(cell)
    return None


class Choices:
    """A column's labels in sorted order, each under its commonest spelling.

    `codes` has each row's position among them, or -1. `meanings` are the value labels of Stata or
    SPSS, or None.
    """

    def __init__(self, column: Column, match_case: bool, notes: list[str]) -> None:
        self.column, self.match_case = column, match_case
        codes, cells = column.distinct()
        counts = np.bincount(codes + 1, minlength=len(cells) + 1)[1:]
        groups: dict[str, list[int]] = {}
        for code in np.argsort(-counts, kind="stable").tolist():
            groups.setdefault(label_key(cells[code], match_case), []).append(code)
        self.keys = sorted(groups)
        position, merged = [-1] * (len(cells) + 1), []
        for level, key in enumerate(self.keys):
            for code in groups[key]:
                position[code] = level
            if len(groups[key]) > 1:
                merged.append(dict.fromkeys(spelled(cells[code]) for code in groups[key]))
        if told := [" = ".join(map(quoted, twins)) for twins in merged if len(twins) > 1]:
            remedy = "" if match_case else " To keep letter cases apart, pass --match-case."
            notes.append(f"In column {quoted(column.name)}, read as one: {listed(told)}.{remedy}")
        self.codes = np.array(position)[codes]
        self.counts = np.bincount(self.codes + 1)[1:]
        self.names = [spelled(cells[groups[key][0]]) for key in self.keys]
        meaning = {label_key(code, match_case): text for code, text in column.value_labels.items()}
        self.meanings = [meaning.get(key) for key in self.keys]

    def name(self, level: int) -> str:
        """A label as it is reported, such as '1 (drug)'."""
        code, meaning = self.names[level], self.meanings[level]
        return code if meaning is None else f"{code} ({meaning})"

    def describe(self, levels: list[int]) -> str:
        """The levels with their sizes. A level of one row is likely a slip, so say where it is."""

        def size(level: int) -> str:
            if self.counts[level] > 1:
                return counted(int(self.counts[level]), "row")
            return self.column.place(int(np.argmax(self.codes == level)))

        shown = [f"{quoted(self.name(level))} ({size(level)})" for level in levels[:20]]
        return listed(shown + [""] * len(levels[20:]))

    @cached_property
    def _levels(self) -> dict[str, list[int]]:
        """The levels that a typed word stands for. A code outranks a value label."""
        meant: dict[str, list[int]] = {}
        for level, meaning in enumerate(self.meanings):
            if meaning is not None:
                meant.setdefault(label_key(meaning, self.match_case), []).append(level)
        return meant | {key: [level] for level, key in enumerate(self.keys)}

    def has(self, wanted: object) -> bool:
        """Whether the user's word is a code or a value label of the column."""
        return label_key(wanted, self.match_case) in self._levels

    def find(self, wanted: object) -> int:
        """The one level that the user's word stands for."""
        found = self._levels.get(label_key(wanted, self.match_case), [])
        if len(found) == 1:
            return found[0]
        hint = suggestion(str(wanted), list(map(self.name, range(len(self.keys)))), "labels")
        problem = "several values labelled" if found else "no label"
        raise CradeError(
            f"column {quoted(self.column.name)} has {problem} {quoted(wanted)}; {hint}"
        )
