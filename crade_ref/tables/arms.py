"""Tell from the treatment column which arms there are, and which units are in each."""

import re
from collections.abc import Callable
from typing import Any

from crade_ref.core.errors import CradeError
from crade_ref.core.labels import Labels
from crade_ref.core.words import fold, quoted

ChooseArms = Callable[[Labels], dict[str, int]]
"""From the treatment's labels to the arms to analyse: what messages call each, and its level."""

MOST_ARMS = 30

SELF_EXPLAINING = (
    ("treated", "control"),
    ("treatment", "control"),
    ("treated", "untreated"),
    ("yes", "no"),
    ("true", "false"),
    ("1", "0"),
)


def two_arms(labels: Labels, treated: object = None, control: object = None) -> dict[str, int]:
    """The levels of the two arms: those named, or those that the labels make plain."""
    count, subject = len(labels.names), f"the treatment {labels.source}"
    if count < 2:
        found = f"only {labels.describe()}" if count else "no values"
        raise CradeError(f"{subject} has {found}; an experiment needs two arms")
    first, second = (None if arm is None else labels.find(arm) for arm in (treated, control))
    if first is None or second is None:
        if count > 2:
            raise CradeError(
                f"{subject} has {count:,} values: {labels.describe()}; correct any that is a "
                "slip, choose two arms with --treated and --control, or compare them all with "
                "crade compare (in Python, read_arms or compare)"
            )
        if first is None:
            first = _plainly_treated(labels) if second is None else 1 - second
        second = 1 - first
    if first == second:
        raise CradeError(f"--treated and --control both name {quoted(labels.shown(first))}")
    return {"treated": first, "control": second}


def every_arm(arms: Labels) -> dict[str, int]:
    """Each arm's level by its label, in the order of the labels, with 9 before 10."""
    count, subject = len(arms.names), f"the treatment {arms.source}"
    if not 2 <= count <= MOST_ARMS:
        remedy = (
            "an experiment needs two arms"
            if count < 2
            else (
                f"at most {MOST_ARMS} arms are compared, so check the column, or group a dose into "
                "a few levels"
            )
        )
        raise CradeError(f"{subject} has {count:,} different values: {arms.describe()}; {remedy}")

    def in_order(level: int) -> list[Any]:
        pieces = re.split(r"([0-9]+(?:\.[0-9]+)?)", arms.names[level].casefold())
        return [float(piece) if at % 2 else piece for at, piece in enumerate(pieces)]

    return {quoted(arms.shown(k)): k for k in sorted(range(count), key=in_order)}


def _plainly_treated(labels: Labels) -> int:
    """The treated level, if the two labels leave no doubt. Value labels outrank their codes."""
    for spellings in ([labels.meanings.get(level, "") for level in (0, 1)], labels.keys):
        words = list(map(fold, spellings))
        for treated, control in SELF_EXPLAINING:
            if set(words) == {treated, control}:
                return words.index(treated)
    raise CradeError(
        f"the treatment {labels.source} has {labels.describe()}; "
        "say which is the treated arm with --treated"
    )
