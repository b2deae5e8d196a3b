"""Experiments with no covariates, or with columns that add nothing to the others."""

from collections.abc import Callable
from functools import partial

import numpy as np

from crade_ref.conformance.making.entries import Entry, Recipes, experiment_entry
from crade_ref.conformance.making.experiments import Family, Size
from crade_ref.conformance.vectors import DEGENERATE
from crade_ref.core.arithmetic import Array

Columns = Callable[[Array], Array]

_COUNTED = "p taken as the number of columns and not as their rank"

# The sizes have the rank of the covariates that are drawn, before the columns are changed.
_FAMILIES: dict[str, tuple[str, Columns, list[Size]]] = {
    "no-covariates": (
        "a failure on an X without columns, where every adjustment is zero",
        lambda X: X[:, :0],
        [(2, 2, 0), (3, 5, 0), (6, 4, 0)],
    ),
    "only-a-constant": (
        "a division by a column's standard deviation, when nothing is left after centring",
        lambda X: 0 * X + 3,
        [(4, 3, 0)],
    ),
    "intercept-column": (
        "a column of ones that is inverted, or that is counted in p",
        lambda X: np.column_stack([0 * X[:, 0] + 1, X]),
        [(4, 4, 1), (6, 5, 2)],
    ),
    "zero-column": (
        "a division by a column's norm",
        lambda X: np.column_stack([X, 0 * X[:, 0]]),
        [(4, 5, 1)],
    ),
    "repeated-column": (
        f"a singular matrix that is inverted, or {_COUNTED}",
        lambda X: np.column_stack([X[:, 0], X]),
        [(3, 3, 1), (5, 6, 2), (3, 6, 4)],
    ),
    "other-units": (
        "a redundant column that is missed because it is a x + b",
        lambda X: np.column_stack([X, X[:, 0] * 9 / 4 + 32]),
        [(5, 4, 1), (6, 6, 2)],
    ),
    "constant-sum": (
        "columns that are independent until they are centred, as all levels of a category are",
        lambda X: np.column_stack([X, 1 - X.sum(axis=1)]),
        [(5, 5, 2), (7, 3, 4)],
    ),
    "more-columns-than-units": (
        f"a refusal of p >= n, with {_COUNTED}",
        lambda X: np.hstack([X, 2 * X, X - 1, -X, X + X[:, ::-1]]),
        [(4, 5, 2)],
    ),
}


def _entry(name: str, size: Size) -> Entry:
    (catches, columns, _), (n1, n0, rank) = _FAMILIES[name], size
    draft = Family(name, catches, []).draft((n1, n0, max(rank, 1)))
    draft.X = columns(draft.X)
    return {"group": DEGENERATE, **experiment_entry(catches, draft)}


RECIPES: Recipes = {
    "{}-{}-{}-p{}".format(name, *size): partial(_entry, name, size)
    for name, (_, _, sizes) in _FAMILIES.items()
    for size in sizes
}
