"""The boundary: a caller's values become checked arrays here, or are refused with the cause.

A checked array is read-only, finite, and holds the caller's numbers without rounding.
"""

import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from crade_ref.core.arithmetic import FLOAT, RATIONAL, Arithmetic, Array
from crade_ref.core.errors import CradeError, defused, warn
from crade_ref.core.labels import Labels, labels
from crade_ref.core.mixups import copies_among_covariates, unlike_indexes

_LARGEST_EXACT_INTEGER = 2**53
# A column whose spread is below this share of its size keeps fewer than six digits in float64.
_NARROW_SPREAD = 1e-10
_FRAME_LIBRARIES = {"pandas", "polars", "pyarrow"}
_TEXT_HINT = "; labels and categories are understood in a data frame"


def _position(index: Sequence[int], name: str) -> str:
    return f"{name}[{', '.join(map(str, index))}]"


def _as_array(values: Any, name: str) -> Array:
    if np.ma.is_masked(values):
        raise CradeError(f"{name} has masked entries; remove or fill in the missing values")
    try:
        array = np.asarray(values)
    except ValueError:
        raise CradeError(f"the rows of {name} have unequal lengths") from None
    if array.ndim == 0:
        raise CradeError(
            f"{name} must be a list, a dense array or a pandas object with an entry for each "
            f"unit, not {type(values).__name__}"
        )
    mixed = not hasattr(values, "dtype") and len(set(getattr(values, "dtypes", (0, 1)))) > 1
    if mixed and array.dtype.kind == "f" and (abs(array) >= _LARGEST_EXACT_INTEGER).any():
        # NumPy has rounded any large integers that stood beside floats.
        as_objects = values.astype(object) if hasattr(values, "astype") else values
        return np.array(as_objects, dtype=object)
    return array


def _all_finite_floats(array: Array) -> bool:
    """A quick test that needs no array of X's size. Overflow can make it say no wrongly."""
    with np.errstate(all="ignore"):
        sums = np.ones(len(array)) @ array if array.dtype == np.float64 else array.sum(axis=0)
    return bool(np.isfinite(sums).all())


def _is_finite_number(value: Any) -> bool:
    if isinstance(value, numbers.Rational | np.bool_):
        return True
    if isinstance(value, Decimal):
        return value.is_finite()
    return isinstance(value, numbers.Real) and value == value and abs(value) != float("inf")


def _faulty_entries(array: Array) -> Array:
    if array.dtype.kind == "O":
        faulty = [not _is_finite_number(value) for value in array.flat]
        return np.argwhere(np.reshape(faulty, array.shape))
    if array.dtype.kind == "f" and not _all_finite_floats(array):
        return np.argwhere(~np.isfinite(array))
    return np.empty((0, array.ndim))


def _checked(array: Array, name: str, columns: Sequence[str] | None = None) -> Array:
    if array.dtype.kind not in "biufO":
        found = (
            f"text{_TEXT_HINT}" if array.dtype.kind in "UST" else f"values of type {array.dtype}"
        )
        raise CradeError(f"{name} must hold real numbers, but it holds {found}")
    faults = _faulty_entries(array)
    if len(faults):
        value = array[tuple(faults[0])]
        shown = str(value).replace("nan", "NaN") if isinstance(value, numbers.Real) else repr(value)
        shown += f", in column {columns[faults[0][1]]!r}" if columns else ""
        others = f" (and {len(faults) - 1} more)" if len(faults) > 1 else ""
        raise CradeError(
            f"{name} must hold finite numbers, but {_position(faults[0], name)} is {shown}{others}"
            "; remove or replace missing, infinite and non-numeric values"
            + (_TEXT_HINT if isinstance(value, str) else "")
        )
    view = array.view()
    view.flags.writeable = False
    return view


def vector(values: Any, name: str) -> Array:
    """One number for each unit. A single column counts as a vector."""
    array = _as_array(values, name)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise CradeError(f"{name} must have one value for each unit, not the shape {array.shape}")
    return _checked(array, name)


def covariates(values: Any, n: int, names: Sequence[str] | None = None) -> Array:
    """X with a row for each unit. None means no covariates, and a vector means one."""
    array = np.empty((n, 0)) if values is None else _as_array(values, "X")
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2:
        raise CradeError(f"X must have one row for each unit, not the shape {array.shape}")
    if len(array) != n:
        hint = "; is it transposed?" if array.shape[1] == n else ""
        raise CradeError(f"unequal lengths: X has {len(array)} rows for {n} outcomes{hint}")
    return _checked(array, "X", names)


def assignment(values: Any, n: int) -> Array:
    """z as booleans, with a unit in each arm."""
    z = vector(values, "z")
    if len(z) != n:
        raise CradeError(f"unequal lengths: z has {len(z)} values for {n} outcomes")
    treated = z == 1
    neither = np.flatnonzero(~treated & (z != 0))
    if len(neither):
        raise CradeError(
            f"z must be binary, 1 for treated and 0 for control, but z[{neither[0]}] is "
            f"{z[neither[0]]}; pass z == value, with the value of the treated arm"
        )
    n1 = int(treated.sum())
    if not 0 < n1 < n:
        raise CradeError(f"an arm is empty: z has {n1} treated and {n - n1} control units")
    return treated


def covariate_names(names: Sequence[str] | None, X: Any, columns: int) -> tuple[str, ...]:
    """What the notes call the columns of X: the given names, a data frame's, or positions."""
    names = _own_names(X) if names is None else names
    if names is None:
        return tuple(f"X[:, {j}]" for j in range(columns))
    listed = tuple(defused(str(name)) for name in names) if isinstance(names, Iterable) else None
    if isinstance(names, str) or listed is None or len(listed) != columns:
        raise CradeError(f"names must list one name for each of the {columns} columns of X")
    return listed


def _own_names(X: Any) -> Any:
    """Arrow calls them `column_names`. pandas would take that for the name of a column."""
    return X.column_names if hasattr(type(X), "column_names") else getattr(X, "columns", None)


def _reader_of(values: Any) -> Any:
    """`tables.direct` for a data frame or a column of one. Arrays never need it, nor pandas."""
    makers = {kind.__module__.partition(".")[0] for kind in type(values).__mro__}
    if not makers & _FRAME_LIBRARIES:
        return None
    from crade_ref.tables import direct

    return direct


def _outcomes(values: Any, name: str, notes: list[str]) -> Array:
    reader = _reader_of(values)
    return vector(reader.outcome(values, name, notes) if reader else values, name)


def _named_covariates(
    X: Any, n: int, names: Sequence[str] | None, notes: list[str]
) -> tuple[Array, tuple[str, ...]]:
    if (reader := _reader_of(X)) is None:
        columns = covariates(X, n)
        return columns, covariate_names(names, X, columns.shape[1])
    X = X.collect() if hasattr(type(X), "collect") else X
    own = _own_names(X)
    matrix, made = reader.covariates(
        X, covariate_names(names, X, 1 if own is None else len(own)), notes
    )
    made = tuple(map(defused, made))
    return covariates(matrix, n, made), made


@dataclass(frozen=True, eq=False)
class _Checked:
    """What experiments and populations share. The warnings among the notes have been issued."""

    X: Array
    names: tuple[str, ...]
    blocks: Labels | None
    clusters: Labels | None
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class CheckedExperiment(_Checked):
    """An experiment's arguments."""

    y: Array
    z: Array


@dataclass(frozen=True, eq=False)
class CheckedPopulation(_Checked):
    """A population's arguments."""

    y1: Array
    y0: Array


def experiment(
    y: Any, z: Any, X: Any, names: Sequence[str] | None, blocks: Any = None, clusters: Any = None
) -> CheckedExperiment:
    """The outcomes, the assignment, the covariates and the groups, checked against each other."""
    notes = unlike_indexes(y=y, z=z, X=X, blocks=blocks, clusters=clusters)
    outcomes, reader = _outcomes(y, "y", notes), _reader_of(z)
    treated = assignment(reader.assignment(z, notes) if reader else z, len(outcomes))
    columns, names = _named_covariates(X, len(outcomes), names, notes)
    notes += copies_among_covariates(outcomes, treated, columns, names)
    groups = _groups(blocks, clusters, len(outcomes), notes)
    return CheckedExperiment(columns, names, *groups, tuple(notes), y=outcomes, z=treated)


def population(
    y1: Any, y0: Any, X: Any, names: Sequence[str] | None, blocks: Any = None, clusters: Any = None
) -> CheckedPopulation:
    """Both potential outcomes, the covariates and the groups, checked against each other."""
    notes = unlike_indexes(y1=y1, y0=y0, X=X, blocks=blocks, clusters=clusters)
    first, second = _outcomes(y1, "y1", notes), _outcomes(y0, "y0", notes)
    if len(first) != len(second):
        raise CradeError(f"unequal lengths: y1 has {len(first)} values and y0 has {len(second)}")
    columns, names = _named_covariates(X, len(first), names, notes)
    groups = _groups(blocks, clusters, len(first), notes)
    return CheckedPopulation(columns, names, *groups, tuple(notes), y1=first, y0=second)


def _groups(
    blocks: Any, clusters: Any, n: int, notes: list[str]
) -> tuple[Labels | None, Labels | None]:
    groups = (
        None if blocks is None else labels(blocks, n, "blocks"),
        None if clusters is None else labels(clusters, n, "clusters"),
    )
    notes += [note for group in groups if group for note in group.notes]
    return groups


def convert(array: Array, arithmetic: Arithmetic, name: str) -> Array:
    """A checked array in the chosen arithmetic."""
    if arithmetic is not FLOAT or np.can_cast(array.dtype, np.float64):
        return arithmetic.array(array)
    try:
        return FLOAT.array(RATIONAL.array(array))
    except OverflowError:
        raise CradeError(
            f"{name} holds a number too large for float64; rescale it or use arithmetic='rational'"
        ) from None


def rounding_notes(array: Array, converted: Array, names: Sequence[str]) -> tuple[str, ...]:
    """Warn of the columns whose differences were largely rounded away in becoming floats."""
    if converted.dtype != np.float64 or array.dtype.kind not in "iuO":
        return ()
    given, floats = array.reshape(len(array), -1), converted.reshape(len(array), -1)
    low, high = floats.min(axis=0), floats.max(axis=0)
    narrow = np.flatnonzero(high - _NARROW_SPREAD * abs(high) <= low).tolist()
    blurred = [names[j] for j in narrow if _rounding_differs(given[:, j], floats[:, j])]
    if not blurred:
        return ()
    note = (
        f"Rounding to float64 has blurred {', '.join(blurred)}, whose values differ only in their "
        "last digits. Subtract the offset first, or use arithmetic='rational'."
    )
    return (warn(note),)


def _rounding_differs(given: Array, floats: Array) -> bool:
    """Whether the values moved by different amounts. A common shift changes no difference."""
    pairs = set(zip(given.tolist(), floats.tolist(), strict=True))
    return len({RATIONAL.number(a) - RATIONAL.number(b) for a, b in pairs}) > 1


def whole_number(value: Any, name: str, minimum: int) -> int:
    """An integer option."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise CradeError(f"{name} must be a whole number of at least {minimum}, not {value!r}")
    return int(value)


def confidence_level(level: Any) -> Any:
    """A confidence level, strictly between 0 and 1."""
    if not _is_finite_number(level) or not 0 < level < 1:
        raise CradeError(f"level must lie strictly between 0 and 1, such as 0.95, not {level!r}")
    return level
