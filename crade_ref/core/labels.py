"""Labels that put units into groups, such as blocks or clusters."""

import math
import numbers
from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from crade_ref.core.arithmetic import Array
from crade_ref.core.errors import CradeError, warn

CROSS = "/"


@dataclass(frozen=True, eq=False)
class Labels:
    """Unit i has the label `names[codes[i]]`. The names differ, and are in order of appearance."""

    codes: Array
    names: tuple[str, ...]
    notes: tuple[str, ...] = ()

    def texts(self) -> Array:
        """Each unit's label."""
        return np.array(self.names, dtype=object)[self.codes]


def label_text(value: Any) -> str:
    """A label as text: 1 and 1.0 are both '1', and ('north', 2) is 'north/2'."""
    if isinstance(value, str | int):
        return str(value)
    if isinstance(value, tuple):
        parts = [label_text(part) for part in value]
        return parts[0] if len(parts) == 1 else CROSS.join(map(_fenced, parts))
    is_number = isinstance(value, numbers.Real | Decimal)
    whole = is_number and math.isfinite(value) and value == int(value)
    return str(int(value) if whole else value)


def _fenced(part: str) -> str:
    """Quoted as in CSV, so that ('a/b', 'c') and ('a', 'b/c') stay apart."""
    return '"' + part.replace('"', '""') + '"' if CROSS in part or '"' in part else part


def in_order_of_appearance(values: Array) -> tuple[Array, Array]:
    """A code for each entry, and the position of the first entry with each code."""
    _, first, codes = np.unique(values, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return np.argsort(order)[codes], first[order]


def crossed(factors: Sequence[Labels]) -> Labels:
    """One label for each combination that occurs."""
    codes = np.zeros(len(factors[0].codes), dtype=np.intp)
    for factor in factors:
        codes, first = in_order_of_appearance(codes * len(factor.names) + factor.codes)
    spell = _fenced if len(factors) > 1 else str
    parts = [np.array([*map(spell, f.names)], object)[f.codes[first]].tolist() for f in factors]
    names = map(CROSS.join, zip(*parts, strict=True))
    return Labels(codes, tuple(names), tuple(note for f in factors for note in f.notes))


def labels(values: Any, n: int, name: str) -> Labels:
    """The argument `name`: a label for each of n units, or several columns of them to cross."""
    factors = [_factor(column, n, name) for column in _columns(values, n, name)]
    if not factors:
        raise CradeError(f"{name} has no columns; leave it out, or give one label for each unit")
    return factors[0] if len(factors) == 1 else crossed(factors)


def _columns(values: Any, n: int, name: str) -> list[Any]:
    if hasattr(values, "iloc") and values.ndim == 2:
        return [values.iloc[:, j] for j in range(values.shape[1])]
    if hasattr(values, "columns"):
        return list(values.get_columns() if hasattr(values, "get_columns") else values.columns)
    if isinstance(values, np.ndarray) and values.ndim == 2:
        return list(np.asanyarray(values).T)
    if not _is_column(values) or getattr(values, "ndim", 1) != 1:
        hint = "; for a column's name, use read_experiment" if isinstance(values, str) else ""
        raise CradeError(
            f"{name} must have one label for each unit, not be a {type(values).__name__}{hint}"
        )
    if isinstance(values, list | tuple) and len(values) and all(map(_is_column, values)):
        if len(values) != n or not isinstance(values[0], list | tuple):
            return list(values)
        return [[tuple(row) for row in values]]
    return [values]


def _is_column(values: Any) -> bool:
    is_other = isinstance(values, str | bytes | Mapping | set | frozenset)
    return isinstance(values, Sized) and not is_other and getattr(values, "ndim", 1) > 0


def _factor(column: Any, n: int, name: str) -> Labels:
    if len(column) != n:
        raise CradeError(f"unequal lengths: {name} has {len(column)} labels for {n} outcomes")
    codes, distinct = _distinct(column, name)
    # Integers and text are most labels, and there may be 100,000 of them to go through.
    kinds = set(map(type, distinct))
    if kinds == {int}:
        return Labels(codes, tuple(map(str, distinct)))
    if kinds == {str} and len({text.strip().casefold() for text in distinct} - {""}) == len(
        distinct
    ):
        return Labels(codes, tuple(distinct))
    missing = np.flatnonzero(np.array([_is_missing(value) for value in distinct], bool)[codes])
    if len(missing):
        others = f" (and {len(missing) - 1} more)" if len(missing) > 1 else ""
        raise CradeError(
            f"{name}[{missing[0]}] is missing{others}; give every unit a label, or remove those "
            "units from all the arguments"
        )
    merged, names = _numbered([label_text(value) for value in distinct])
    doubts = (*_look_alikes(names, name), *_too_long(distinct, name))
    return Labels(merged[codes], tuple(names), tuple(map(warn, doubts)))


def _distinct(column: Any, name: str) -> tuple[Array, list[Any]]:
    """A code for each entry, and the entry that each code stands for."""
    if hasattr(column, "__array__") and not np.ma.is_masked(column):
        # Integers beside a gap become floats in an array, but the gap is refused in any case.
        column = np.asarray(column)
        if (
            column.dtype.kind == "f"
            and ((column + 1 != column) & (column == np.rint(column))).all()
        ):
            column = column.astype(np.int64)
        if column.dtype.kind in "biufM" and column.ndim == 1:
            codes, first = in_order_of_appearance(column)
            return codes, column[first].tolist() if column.dtype.kind in "biu" else [*column[first]]
    entries = column.tolist() if isinstance(column, np.ndarray) else list(column)
    try:
        return _numbered(entries)
    except TypeError:
        raise CradeError(f"{name} holds lists or other containers, not labels") from None


def _numbered(entries: list[Any]) -> tuple[Array, list[Any]]:
    seen: dict[Any, int] = {}
    codes = [seen.setdefault(entry, len(seen)) for entry in entries]
    return np.array(codes, dtype=np.intp), list(seen)


def _is_missing(value: Any) -> bool:
    if isinstance(value, str):
        return not value.strip()
    if isinstance(value, tuple):
        return any(map(_is_missing, value))
    try:
        return value is None or bool(value != value)
    except TypeError:  # pandas.NA is neither equal nor unequal to itself
        return True


def _look_alikes(names: list[str], name: str) -> list[str]:
    seen: dict[str, str] = {}
    for text in names:
        if (twin := seen.setdefault(text.strip().casefold(), text)) != text:
            return [
                f"The labels {twin!r} and {text!r} of {name} differ only in padding or letter "
                "case, and were kept apart. If they are one label, spell them alike."
            ]
    return []


def _too_long(distinct: list[Any], name: str) -> list[str]:
    for value in distinct:
        if isinstance(value, float | np.floating) and value + 1 == value:
            return [
                f"The label {label_text(value)} of {name} is too long for its type of float, so "
                "different labels may have become one. Store them as text or as integers."
            ]
    return []
