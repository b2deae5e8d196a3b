"""Arguments that are valid one by one, and together look like a slip."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from crade_ref.core.arithmetic import Array
from crade_ref.core.errors import CradeError, warn

# So many rows tell nearly every covariate from a given column, and the rest are compared in full.
_SCREENED_ROWS = 16


def unlike_indexes(**arguments: Any) -> list[str]:
    """Refuse pandas objects with the same units in different orders, and warn of other units."""
    doubts = []
    for (first, a), (second, b) in combinations(_indexes(arguments), 2):
        if len(a) != len(b) or a.equals(b) or a.tolist() == b.tolist():
            continue
        a, b = a.to_flat_index(), b.to_flat_index()
        unshared = ~a.isin(b) | ~b.isin(a)
        if not unshared.any():
            raise CradeError(
                f"{first} and {second} have the same index in different orders; units are matched "
                "by position, so align them first, or pass plain arrays"
            )
        at = int(np.argmax(unshared))
        doubts.append(
            f"The indexes of {first} and {second} differ: position {at} is {a[at]} in one and "
            f"{b[at]} in the other. Units were matched by position. If that is meant, pass plain "
            "arrays; if not, align them first."
        )
    return [warn(doubt) for doubt in doubts[:1]]


def _indexes(arguments: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Labels may come as a list of columns to cross, each with an index of its own."""
    for name, value in arguments.items():
        crosses = name in ("arm", "blocks", "clusters") and isinstance(value, list | tuple)
        for part in value if crosses else [value]:
            if hasattr(part, "iloc"):
                yield name, part.index


def copies_among_covariates(y: Array, z: Array, X: Array, names: Sequence[str]) -> list[str]:
    """Warn of a covariate that is the treatment, in any coding, or the outcome.

    It is no refusal, since a loop over assignments can meet the first by chance.
    """
    of_arms = (_treatment_column(z == arm, X) for arm in range(int(z.max()) + 1))
    treatment = next((j for j in of_arms if j is not None), None)
    return [
        warn(
            f"The covariate {names[j]!r} is the {role} itself in these data, so adjusting for it "
            "takes the effect away. Covariates must be fixed before the assignment: leave it out, "
            "unless the match is by chance."
        )
        for role, j in (("treatment", treatment), ("outcome", _outcome_column(y, X)))
        if j is not None
    ]


def _treatment_column(z: Array, X: Array) -> int | None:
    treated, control = (X[np.flatnonzero(arm)[:_SCREENED_ROWS]] for arm in (z, ~z))
    split = (treated == treated[0]).all(axis=0) & (control == control[0]).all(axis=0)
    for j in np.flatnonzero(split & (treated[0] != control[0])).tolist():
        if (X[:, j] == np.where(z, treated[:1, j], control[:1, j])).all():
            return j
    return None


def _outcome_column(y: Array, X: Array) -> int | None:
    alike = (X[:_SCREENED_ROWS] == y[:_SCREENED_ROWS, None]).all(axis=0)
    for j in np.flatnonzero(alike).tolist():
        if (X[:, j] == y).all() and (y != y[0]).any():
            return j
    return None
