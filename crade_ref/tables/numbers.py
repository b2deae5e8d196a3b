"""Read a column as numbers, or say which cell stands in the way."""

import math
import numbers
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from crade_ref.core.words import counted, quoted
from crade_ref.tables.column import Column
from crade_ref.tables.numerals import plain_form, possible_marks
from crade_ref.tables.options import Request

USUAL_SENTINELS = (-9999, -999, -99, -9, 999, 9999, 99999)
# The shortest numbers of SAS keep twelve bits after the first.
_COARSEST_STORAGE = 2.0**-12
_MARK_NAMES = {".": "point", ",": "comma"}


def is_number(cell: Any) -> bool:
    """Whether a cell is a number, or text that spells one."""
    if isinstance(cell, str):
        return plain_form(cell, ".") is not None or plain_form(cell, ",") is not None
    return isinstance(cell, numbers.Real | Decimal)


def read_numbers(column: Column, request: Request, notes: list[str]) -> np.ndarray:
    """Floats, or fractions if the request is exact. A missing cell is given as zero."""
    if column.codes is None and not request.exact and np.isfinite(column.values).all():
        values = column.values.astype(np.float64, copy=False)
    elif column.codes is None and not request.exact and not np.isinf(column.values).any():
        values = np.where(column.missing, 0.0, column.values)
    else:
        codes, cells = column.distinct()
        mark = request.decimal or _decimal_mark(column, cells, notes)
        read = [_read(column, code, cell, mark, request.exact) for code, cell in enumerate(cells)]
        dtype, zero = (object, Fraction(0)) if request.exact else (np.float64, 0.0)
        values = np.array([*read, zero], dtype=dtype)[codes]
    extremes = {values.min(), values.max()}
    _note_sentinel(column, values, extremes, notes)
    _note_near_code(column, extremes, request, notes)
    return values


def _read(column: Column, code: int, cell: Any, mark: str, exact: bool) -> float | Fraction:
    """One of the column's distinct cells as a number."""
    number: Any = plain_form(cell, mark) if isinstance(cell, str) else cell
    if number is None:
        raise _not_a_number(column, code, cell, mark)
    if not isinstance(cell, str) and not is_number(cell):
        raise column.fault(code, "is not a number")
    try:
        value = float(number)
    except OverflowError:
        value = math.inf
    if not math.isfinite(value):
        raise column.fault(code, "is not a finite number; correct it, or leave the cell empty")
    if not exact:
        return value
    # A float in a table stands for the decimal that was typed, which its shortest form gives back.
    return Fraction(Decimal(str(number)) if isinstance(number, str | float) else number)


def _not_a_number(column: Column, code: int, cell: str, mark: str) -> Exception:
    if is_number(cell):
        return column.fault(
            code,
            f"is not a number with a decimal {_MARK_NAMES[mark]}; "
            "write the whole column with one decimal mark, and name it with --decimal",
        )
    return column.fault(
        code,
        "is not a number; correct it or, if it stands for a missing value, "
        "name it with --missing-codes",
    )


def _decimal_mark(column: Column, cells: list[Any], notes: list[str]) -> str:
    """The column's decimal mark, or else the table's. If neither shows one, 1.234 is refused."""
    shown: list[str] = []
    doubtful = None
    for code, cell in enumerate(cells):
        if isinstance(cell, str) and not cell.isdigit():
            marks = possible_marks(cell)
            if len(marks) == 1:
                shown.append(marks[0])
            elif marks and doubtful is None and plain_form(cell, ".") != plain_form(cell, ","):
                doubtful = code
    if shown and column.decimal and any(isinstance(cell, float) for cell in cells):
        # Part of the column has been read with the table's mark already, so the rest must agree.
        shown = [column.decimal]
    mark = max(sorted(set(shown)), key=shown.count) if shown else column.decimal
    if doubtful is None:
        return mark or "."
    cell = cells[doubtful]
    if mark is None:
        raise column.fault(
            doubtful,
            f"is {plain_form(cell, '.')} with a decimal point and {plain_form(cell, ',')} with a "
            "decimal comma; say which with --decimal . or --decimal ,",
        )
    if mark not in cell:
        notes.append(
            f"In column {quoted(column.name)}, {quoted(cell)} was read as "
            f"{plain_form(cell, mark)}, since the table uses a decimal {_MARK_NAMES[mark]}."
        )
    return mark


def _note_sentinel(
    column: Column, values: np.ndarray, extremes: set[Any], notes: list[str]
) -> None:
    """Point out an extreme such as -99 that lies far from every other value."""
    for extreme in extremes.intersection(USUAL_SENTINELS):
        coded = values == extreme
        rest = values[~coded & ~column.missing]
        if len(rest) and np.abs(rest - extreme).min() > 2 * (rest.max() - rest.min()) > 0:
            notes.append(
                f"Column {quoted(column.name)} has {int(extreme)} in "
                f"{counted(int(coded.sum()), 'row')}, far from its other values. It was read as a "
                f"number; if it stands for a missing value, pass --missing-codes={int(extreme)}."
            )


def _note_near_code(column: Column, extremes: set[Any], request: Request, notes: list[str]) -> None:
    """Point out an extreme such as -99.900002, which is how an export may spell the code -99.9."""
    for code in filter(None, (plain_form(code, ".") for code in request.missing_codes)):
        for extreme in map(float, extremes):
            if float(code) % 1 and math.isclose(extreme, float(code), rel_tol=_COARSEST_STORAGE):
                notes.append(
                    f"Column {quoted(column.name)} has {extreme}, which is nearly the missing code "
                    f"{code}. It was read as a number; if it is that code, stored with few digits, "
                    f"pass --missing-codes={extreme}."
                )
