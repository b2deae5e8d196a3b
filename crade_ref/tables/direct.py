"""Data frames and their columns given straight to `estimate` and its like, read as files are.

Plain numbers pass through unchanged, so that they mean what they mean in an array.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from crade_ref.core.errors import CradeError, plain
from crade_ref.core.inputs import LARGEST_EXACT_INTEGER
from crade_ref.core.words import quoted
from crade_ref.tables.arms import two_arms
from crade_ref.tables.column import Column, make_column, mark_missing
from crade_ref.tables.covariates import features, require_room
from crade_ref.tables.floats import widened
from crade_ref.tables.formats.frames import as_series, open_frame
from crade_ref.tables.header import SEARCHED_ROWS
from crade_ref.tables.labels import read_labels
from crade_ref.tables.missing import may_be_labels
from crade_ref.tables.numbers import is_number
from crade_ref.tables.numerals import table_mark
from crade_ref.tables.options import Request
from crade_ref.tables.outcomes import read_outcomes

# Numbers in text are read exactly, since the arithmetic is chosen later.
_REQUEST = Request((), arithmetic="rational")
_FLAGS = "Such flags are keywords of read_experiment and read_population, which take data frames"


def outcome(values: Any, name: str, notes: list[str]) -> Any:
    """One column of outcomes as numbers."""
    if not isinstance(cells := _numbers_or_labels(values), pd.Series):
        return cells
    with _reading(notes, f"; or pass {name} == label") as found:
        return read_outcomes([_column(name, cells)], _REQUEST, found)[0][0]


def assignment(values: Any, notes: list[str]) -> Any:
    """The column of arms as numbers, if its labels leave no doubt."""
    if not isinstance(cells := _numbers_or_labels(values), pd.Series):
        return cells
    with _reading(notes, "; or pass z == label") as found:
        labels = read_labels(_column("z", cells), False, found)
        treated = two_arms(labels)["treated"]
        found.append(f"In z, {quoted(labels.shown(treated))} was read as the treated arm.")
    return labels.codes == treated


def covariates(values: Any, names: Sequence[str], notes: list[str]) -> tuple[Any, tuple[str, ...]]:
    """The matrix and its names, with indicators for the categories. `names` are the columns'."""
    if isinstance(values, pd.DataFrame) and set(values.dtypes) <= {np.dtype(np.float64)}:
        return values.to_numpy(dtype=np.float64), tuple(names)
    frame = open_frame(values)
    given = [as_series(values)] if frame is None else map(frame.cells, range(len(frame.names)))
    made: list[tuple[str, Any]] = []
    with _reading(notes) as found:
        series = list(given)
        mark = table_mark(cells.iloc[:SEARCHED_ROWS] for cells in series if cells.dtype.kind == "O")
        for name, cells in zip(names, series, strict=True):
            numbers = None if cells.dtype == "category" else _numbers(cells)
            if numbers is not None:
                made.append((name, numbers))
                continue
            column = _column(name, cells, mark)
            built = features(column, {}, _REQUEST, found)
            require_room(len(cells), len(made) + len(built))
            made += [(feature.name, feature.values()) for feature in built]
    if not made:
        return np.empty((len(values), 0)), ()
    return _side_by_side([column for _, column in made]), tuple(name for name, _ in made)


def _side_by_side(columns: list[np.ndarray]) -> np.ndarray:
    """The columns in a type of number that rounds none of them."""
    dtype = np.result_type(*{column.dtype for column in columns})
    integers = (column for column in columns if column.dtype.kind in "iu" and len(column))
    if dtype.kind == "f" and any(
        max(int(column.max()), -int(column.min())) > LARGEST_EXACT_INTEGER for column in integers
    ):
        dtype = np.dtype(object)
    elif dtype.kind == "b":
        dtype = np.dtype(np.float64)
    X = np.empty((len(columns[0]), len(columns)), dtype=dtype, order="F")
    for j, column in enumerate(columns):
        X[:, j] = column
    return X


def _numbers_or_labels(values: Any) -> Any:
    """One column as an array if it has numbers, or else as a series. Several stay as they are."""
    frame = open_frame(values)
    if frame is not None and len(frame.names) != 1:
        return values
    cells = as_series(values) if frame is None else frame.cells(0)
    return cells if (numbers := _numbers(cells)) is None else numbers


def _numbers(cells: pd.Series) -> np.ndarray | None:
    """The column as an array, if it has nothing but numbers and gaps."""
    array = np.asarray(cells)
    if array.dtype.kind == "f":
        return widened(array)
    if array.dtype.kind != "O":
        return array if array.dtype.kind in "biu" else None
    known = array[~pd.isna(array)]
    alike = len({isinstance(cell, bool | np.bool_) for cell in known}) < 2  # no TRUE among numbers
    numeric = all(not isinstance(cell, str) and is_number(cell) for cell in known)
    return array if alike and numeric else None


def _column(name: str, cells: pd.Series, mark: str | None = None) -> Column:
    places = cells.index.to_flat_index().rename("index")
    column = mark_missing(make_column(name, cells, places, decimal=mark), ())
    if column.missing.any():
        raise CradeError(
            f"{column.place(int(np.argmax(column.missing)))}, column {quoted(name)}: the value is "
            "missing; remove or fill in the missing values, or use --drop-missing."
            + may_be_labels([column])
        )
    return column


@contextmanager
def _reading(notes: list[str], shortcut: str = "") -> Iterator[list[str]]:
    """Collect the reader's notes, and say where the flags that it recommends are to be found."""
    found: list[str] = []
    try:
        yield found
    except CradeError as refusal:
        if " --" not in str(refusal):
            raise
        choice = "--event" in str(refusal) or "--treated" in str(refusal)
        cause = str(refusal).removesuffix(".")
        raise CradeError(f"{cause}{shortcut if choice else ''}. {_FLAGS}") from None
    notes += [plain(f"{note} {_FLAGS}." if " --" in note else note) for note in found]
