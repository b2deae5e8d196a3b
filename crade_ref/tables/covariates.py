"""Build the covariate matrix: numbers, indicators of categories, imputation and products."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from crade_ref.core.errors import CradeError
from crade_ref.core.words import counted, listed, quoted
from crade_ref.tables import limits
from crade_ref.tables.column import Column
from crade_ref.tables.interactions import Term, product_terms
from crade_ref.tables.kinds import is_categorical
from crade_ref.tables.labels import read_labels
from crade_ref.tables.missing import ArmRows, by_arm
from crade_ref.tables.numbers import read_numbers
from crade_ref.tables.options import Request
from crade_ref.tables.threads import in_threads

# Below this many categories a column is never taken for an identifier, however short the table.
FEWEST_IDENTIFIERS = 10


@dataclass(frozen=True)
class Feature:
    """The recipe for a column of the matrix: the numbers `source`, or an indicator of `level`."""

    name: str
    source: np.ndarray
    level: int | None = None

    def values(self) -> np.ndarray:
        """The entries, as numbers or as truth values."""
        return self.source if self.level is None else self.source == self.level


def covariate_matrix(
    columns: Sequence[Column], n: int, arms: ArmRows, request: Request, notes: list[str]
) -> tuple[np.ndarray, tuple[str, ...]]:
    """The matrix and the name of each of its columns."""
    by_covariate = [features(column, arms, request, notes) for column in columns]
    terms: list[Term] = [(i,) for i in range(len(by_covariate))]
    terms += product_terms([column.name for column in columns], request.interactions)
    width = sum(_width(term, by_covariate) for term in terms)
    require_room(n, width)

    products = [factors for term in terms for factors in _products(term, by_covariate)]
    # Column-major, so that each column is written in one sweep of memory.
    X = np.empty((n, width), dtype=object if request.exact else np.float64, order="F")
    names = tuple(":".join(feature.name for feature in factors) for factors in products)

    def fill(j: int) -> None:
        first, *rest = products[j]
        X[:, j] = Fraction(1) * first.values() if request.exact else first.values()
        for feature in rest:
            try:
                with np.errstate(over="raise"):
                    X[:, j] *= feature.values()
            except FloatingPointError:
                raise CradeError(
                    f"the product {quoted(names[j])} is too large for a float; rescale its columns"
                ) from None

    in_threads(fill, range(width))
    return X, names


def require_room(n: int, width: int) -> None:
    """Refuse a matrix that is too large, before it is made."""
    remedy = "use fewer covariates, categories or interactions"
    limits.require_at_most(width, limits.COVARIATES, "covariate columns", remedy)
    limits.require_at_most(n * width, limits.MATRIX_CELLS, "covariate values", remedy)


def _width(term: Term, by_covariate: Sequence[list[Feature]]) -> int:
    """How many products `_products` gives, without listing them."""
    repeats = {i: term.count(i) for i in term}
    return math.prod(math.comb(len(by_covariate[i]) + k - 1, k) for i, k in repeats.items())


def _products(term: Term, by_covariate: Sequence[list[Feature]]) -> Iterator[list[Feature]]:
    """The columns of a product such as age:site: one for each choice of its members' features."""
    choices = [
        itertools.combinations_with_replacement(by_covariate[i], term.count(i))
        for i in sorted(set(term))
    ]
    for parts in itertools.product(*choices):
        yield [feature for part in parts for feature in part]


def features(column: Column, arms: ArmRows, request: Request, notes: list[str]) -> list[Feature]:
    """The columns of the matrix that one covariate gives."""
    missing = column.missing
    if missing.all():
        raise CradeError(f"column {quoted(column.name)} has no values")
    if column.name in request.categorical or is_categorical(column, request):
        made = _indicators(column, request, notes)
        filling = "a category of their own"
    else:
        values = read_numbers(column, request, notes)
        if missing.any():
            # Beside the indicator every filling gives the same fit. One from the middle of the
            # column keeps it well scaled and, unlike the mean, adds no large denominator.
            observed = np.sort(values[~missing])
            values = np.where(missing, observed[(len(observed) - 1) // 2], values)
        made = [Feature(column.name, values)]
        filling = "the median, with an indicator that they were missing"
    if missing.any():
        made.append(Feature(f"{column.name}[missing]", missing))
        notes.append(
            f"Imputed {quoted(column.name)} {by_arm(missing, arms)}: the gaps got {filling}."
        )
    return made


def _indicators(column: Column, request: Request, notes: list[str]) -> list[Feature]:
    """One indicator for each category but the first, which the centring makes redundant."""
    _refuse_identifier(column, column.name in request.categorical)
    labels = read_labels(column, request.match_case, notes)
    names = [labels.meanings.get(level) or name for level, name in enumerate(labels.names)]
    if len(names) == 1:
        # Kept, so that it is dropped and listed with the other constant columns.
        return [Feature(column.name, labels.codes, 0)]
    note = (
        f"{quoted(column.name)} has {len(names):,} categories ({listed(map(quoted, names))}), "
        f"which became {counted(len(names) - 1, 'indicator')}."
    )
    if column.value_labels:
        note += " To use its codes as numbers, name it with --numeric."
    lone = [quoted(name) for name, count in zip(names, labels.counts, strict=True) if count == 1]
    notes.append(note + (f" Only one unit has {listed(lone)}." if lone else ""))
    return [Feature(f"{column.name}[{names[k]}]", labels.codes, k) for k in range(1, len(names))]


def _refuse_identifier(column: Column, on_purpose: bool) -> None:
    """Refuse a column whose categories have hardly more than one unit each."""
    count, rows = len(column.distinct()[1]), int((~column.missing).sum())
    name = quoted(column.name)
    if count >= FEWEST_IDENTIFIERS and (count == rows if on_purpose else 2 * count > rows):
        override = "" if count == rows else ", or name it with --categorical to keep it"
        raise CradeError(
            f"column {name} has {count:,} different values in {rows:,} rows, so it looks like an "
            f"identifier or free text; leave it out of the covariates{override}"
        )
    remedy = "leave the column out, or merge its rare categories"
    limits.require_at_most(count, limits.CATEGORIES, f"categories in column {name}", remedy)
