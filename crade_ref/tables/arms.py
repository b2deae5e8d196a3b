"""Tell from the treatment column which units are treated and which are controls."""

from dataclasses import dataclass

import numpy as np

from crade_ref.core.errors import CradeError
from crade_ref.core.words import fold, quoted
from crade_ref.tables.column import Column
from crade_ref.tables.labels import Choices

SELF_EXPLAINING = (
    ("treated", "control"),
    ("treatment", "control"),
    ("treated", "untreated"),
    ("yes", "no"),
    ("true", "false"),
    ("1", "0"),
)


@dataclass(frozen=True)
class Arms:
    """Which rows are in each arm, and the labels of the arms. A row may be in neither."""

    treated_rows: np.ndarray
    control_rows: np.ndarray
    treated: str
    control: str


def _self_explaining(choices: Choices) -> int | None:
    """The treated level, if the two labels leave no doubt. Value labels outrank their codes."""
    for spellings in (choices.meanings, choices.keys):
        words = [fold(word or "") for word in spellings]
        for treated, control in SELF_EXPLAINING:
            if set(words) == {treated, control}:
                return words.index(treated)
    return None


def read_arms(
    column: Column, treated: object, control: object, match_case: bool, notes: list[str]
) -> Arms:
    """The two arms: those named, or those that the labels make plain."""
    choices = Choices(column, match_case, notes)
    levels = list(range(len(choices.counts)))
    name = quoted(column.name)
    if len(levels) < 2:
        found = f"only {choices.describe(levels)}" if levels else "no values"
        raise CradeError(f"the treatment column {name} has {found}; an experiment needs two arms")
    first, second = (None if arm is None else choices.find(arm) for arm in (treated, control))
    if first is None or second is None:
        if len(levels) > 2:
            raise CradeError(
                f"the treatment column {name} has {len(levels):,} values: "
                f"{choices.describe(levels)}; correct any that is a slip, "
                "or choose two arms with --treated and --control"
            )
        if first is None:
            first = _self_explaining(choices) if second is None else 1 - second
        if first is None:
            raise CradeError(
                f"the treatment column {name} has {choices.describe(levels)}; "
                "say which is the treated arm with --treated"
            )
        second = 1 - first
    if first == second:
        raise CradeError(f"--treated and --control both name {quoted(choices.name(first))}")
    others = [level for level in levels if level not in (first, second)]
    if others:
        notes.append(f"Left out the other arms of {name}: {choices.describe(others)}.")
    codes = choices.codes
    return Arms(codes == first, codes == second, choices.name(first), choices.name(second))
