"""Read a column as labels, with the spellings of one label brought together."""

import numbers
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from crade_ref.tables.column import Column
from crade_ref.tables.words import fold, listed, quoted, tidy

_SPELLED_OUT = re.compile(r"[+-]?\d{1,15}(?:[.,]0*(?:e[+-]?\d\d?)?|e[+-]\d\d)", re.ASCII)


@dataclass(frozen=True)
class Labels:
    """A column's labels in sorted order, and each row's position among them, or -1."""

    codes: np.ndarray
    names: list[str]
    keys: list[str]


def spelled(cell: Any) -> str:
    """A cell as text, with a whole number free of its '.0'."""
    whole = isinstance(cell, numbers.Real) and not isinstance(cell, bool) and cell % 1 == 0
    return str(int(cell)) if whole else tidy(str(cell))


def label_key(cell: Any, match_case: bool) -> str:
    """What two cells share when they are the same label."""
    text = spelled(cell)
    if _SPELLED_OUT.fullmatch(text.lower()):
        return spelled(float(text.replace(",", ".")))
    return text if match_case else fold(text).removesuffix(".")


def read_labels(column: Column, match_case: bool, notes: list[str]) -> Labels:
    """The labels, each under its commonest spelling."""
    codes, cells = column.distinct()
    counts = np.bincount(codes + 1, minlength=len(cells) + 1)[1:]
    groups: dict[str, list[int]] = {}
    for code in np.argsort(-counts, kind="stable").tolist():
        groups.setdefault(label_key(cells[code], match_case), []).append(code)
    keys = sorted(groups)
    position = np.full(len(cells) + 1, -1)
    merged = []
    for level, key in enumerate(keys):
        position[groups[key]] = level
        spellings = dict.fromkeys(spelled(cells[code]) for code in groups[key])
        if len(spellings) > 1:
            merged.append(" = ".join(map(quoted, spellings)))
    if merged:
        remedy = "" if match_case else " To keep letter cases apart, pass --match-case."
        notes.append(f"In column {quoted(column.name)}, read as one: {listed(merged)}.{remedy}")
    return Labels(position[codes], [spelled(cells[groups[key][0]]) for key in keys], keys)
