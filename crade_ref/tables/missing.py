"""Missing values: refused unless the user says what to do with them."""

from collections.abc import Mapping, Sequence

import numpy as np

from crade_ref.core.errors import CradeError
from crade_ref.tables.column import Column
from crade_ref.tables.options import Request
from crade_ref.tables.words import counted, quoted

Groups = Mapping[str, np.ndarray]


def rows_to_keep(
    required: Sequence[Column],
    covariates: Sequence[Column],
    arms: Groups,
    request: Request,
    notes: list[str],
) -> np.ndarray:
    """Mark the rows that stay. `arms` maps a name to its rows, for the counts in messages."""
    needed = [*required] if request.impute else [*required, *covariates]
    holed = [column for column in needed if column.missing.any()]
    incomplete = np.zeros(len(required[0].places), dtype=bool)
    for column in holed:
        if column.missing.all():
            raise CradeError(f"column {quoted(column.name)} has no values")
        incomplete |= column.missing
    if not holed:
        return ~incomplete
    counts = "; ".join(f"{quoted(c.name)} {by_arm(c.missing, arms)}" for c in holed)
    if not request.drop_missing:
        first = holed[0].place(int(np.argmax(incomplete)))
        raise CradeError(
            f"values are missing, first in {first}: {counts}. {_remedy(required, holed)}"
        )
    if incomplete.all():
        raise CradeError(f"no row is complete; values are missing: {counts}")
    lost = counts if len(holed) == 1 else f"{counts}; together {by_arm(incomplete, arms)}"
    notes.append(
        f"Dropped the units with missing values: "
        f"{lost}. The result is about the remaining units, and is biased if the treatment "
        "affects which units those are."
    )
    return ~incomplete


def by_arm(rows: np.ndarray, arms: Groups) -> str:
    """'in 5 rows (2 treated, 3 control)'."""
    split = ", ".join(f"{(rows & members).sum():,} {arm}" for arm, members in arms.items())
    return f"in {counted(int(rows.sum()), 'row')}" + (f" ({split})" if split else "")


def _remedy(required: Sequence[Column], holed: Sequence[Column]) -> str:
    outside_covariates = sum(bool(column.missing.any()) for column in required)
    if outside_covariates == 0:
        return "Pass --impute to fill in the covariates, or --drop-missing to drop those rows"
    remedy = "Outcomes and treatments are never imputed: pass --drop-missing to drop those rows"
    if len(holed) > outside_covariates:
        remedy += ", with --impute to keep the rows that lack only covariates"
    return remedy
