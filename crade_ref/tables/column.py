"""A column as any format delivers it, before it is read as numbers or as labels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from crade_ref.core.errors import CradeError
from crade_ref.tables.options import USUAL_MISSING_CODES
from crade_ref.tables.words import fold, quoted, tidy


@dataclass(frozen=True)
class Column:
    """Cells, with what a message needs to point at one of them.

    A column of machine numbers has them in `values`, NaN where missing, and no `codes`. Any other
    has each distinct cell once in `values`, and in `codes` each row's position there, or -1.
    """

    name: str
    values: np.ndarray
    codes: np.ndarray | None
    places: pd.Index  # line or row numbers; the index's name says which
    decimal: str | None = None  # the decimal mark that the table as a whole shows
    value_labels: Mapping[Any, str] = field(default_factory=dict)
    declared_categorical: bool = False

    @property
    def missing(self) -> np.ndarray:
        """Which rows have no value."""
        return np.isnan(self.values) if self.codes is None else self.codes < 0

    def place(self, row: int) -> str:
        """Where the user finds a row, such as 'line 7'."""
        return f"{self.places.name} {self.places[row]}"

    def distinct(self) -> tuple[np.ndarray, list[Any]]:
        """Each row's code, and the distinct cells as Python objects."""
        if self.codes is not None:
            return self.codes, self.values.tolist()
        codes, values = pd.factorize(self.values)
        return codes, values.tolist()

    def keep(self, rows: np.ndarray) -> "Column":
        """The column on the rows marked True."""
        if rows.all():
            return self
        if self.codes is None:
            return replace(self, values=self.values[rows], places=self.places[rows])
        kept = replace(self, codes=self.codes[rows], places=self.places[rows])
        return kept.recode(self.values.tolist())

    def recode(self, cells: Sequence[Any]) -> "Column":
        """The column with its distinct cells replaced; None is missing, and equal cells merge."""
        codes = self.distinct()[0]
        merged, values = pd.factorize(np.fromiter(cells, dtype=object, count=len(cells)))
        codes = np.append(merged, -1)[codes]
        used = np.bincount(codes + 1, minlength=len(values) + 1)[1:] > 0
        renumbered = np.append(np.cumsum(used) - 1, -1)
        return replace(self, values=values[used], codes=renumbered[codes])

    def fault(self, code: int, problem: str) -> CradeError:
        """A refusal that points at the first row holding one of the distinct cells."""
        codes, cells = self.distinct()
        place = self.place(int(np.argmax(codes == code)))
        return CradeError(f"{place}, column {quoted(self.name)}: {quoted(cells[code])} {problem}")


@dataclass(frozen=True)
class Table:
    """The wanted columns, in the order of `header.select`, and notes on how they were read."""

    columns: list[Column]
    notes: list[str]


def make_column(name: str, cells: pd.Series, places: pd.Index, **facts: Any) -> Column:
    """A column from a pandas series of any type."""
    name = tidy(name)
    if cells.dtype.kind == "f":
        return Column(name, cells.to_numpy(np.float64, na_value=np.nan), None, places, **facts)
    if cells.dtype.kind in "iu" and not cells.hasnans:
        return Column(name, np.asarray(cells.to_numpy(cells.dtype.type)), None, places, **facts)
    try:
        codes, values = pd.factorize(cells)
    except (TypeError, NotImplementedError):
        raise CradeError(
            f"column {quoted(name)} holds lists or other containers, not numbers or labels"
        ) from None
    declared = isinstance(cells.dtype, pd.CategoricalDtype)
    distinct = np.fromiter(values, dtype=object, count=len(values))
    return Column(name, distinct, codes, places, declared_categorical=declared, **facts)


def mark_missing(column: Column, missing_codes: Sequence[str]) -> Column:
    """The column with its text tidied, and blanks and missing-value codes made missing."""
    numbers = [number for number in map(_as_float, missing_codes) if number is not None]
    if column.codes is None:
        coded = np.isin(column.values, numbers) if numbers else np.False_
        if not coded.any():
            return column
        if column.values.dtype.kind == "f":
            return replace(column, values=np.where(coded, np.nan, column.values))
    words = set(map(fold, missing_codes))

    def clean(cell: Any) -> Any:
        if isinstance(cell, bool | np.bool_):
            cell = str(cell).lower()
        if isinstance(cell, np.number):
            cell = cell.item()
        if isinstance(cell, Decimal) and cell.is_nan():
            return None
        if isinstance(cell, str):
            cell = tidy(cell)
            if cell in USUAL_MISSING_CODES or (words and fold(cell) in words):
                return None
        return None if numbers and _as_float(cell) in numbers else cell

    return column.recode([clean(cell) for cell in column.distinct()[1]])


def _as_float(cell: Any) -> float | None:
    """The value of a code however it is spelled: -99, '-99.0' and '-99,0' are one code."""
    try:
        return float(cell.replace(",", ".") if isinstance(cell, str) else cell)
    except (TypeError, ValueError, OverflowError):
        return None
