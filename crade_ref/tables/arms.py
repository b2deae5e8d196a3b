"""Tell from the treatment column which units are treated and which are controls."""

from dataclasses import dataclass

import numpy as np

from crade_ref.core.errors import CradeError
from crade_ref.tables.column import Column
from crade_ref.tables.labels import label_key, read_labels
from crade_ref.tables.words import counted, fold, listed, quoted, suggestion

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


class _Choices:
    """The values of the treatment column, each with its Stata or SPSS label if it has one."""

    def __init__(self, column: Column, match_case: bool, notes: list[str]) -> None:
        self.column, self.match_case = column, match_case
        self.labels = read_labels(column, match_case, notes)
        meaning = {label_key(code, match_case): text for code, text in column.value_labels.items()}
        self.meanings = [meaning.get(key) for key in self.labels.keys]
        self.counts = np.bincount(self.labels.codes + 1)[1:]

    def name(self, level: int) -> str:
        code, meaning = self.labels.names[level], self.meanings[level]
        return code if meaning is None else f"{code} ({meaning})"

    def describe(self, levels: list[int]) -> str:
        """The levels with their sizes. A level of one row is likely a slip, so say where it is."""

        def size(level: int) -> str:
            if self.counts[level] > 1:
                return counted(int(self.counts[level]), "row")
            return self.column.place(int(np.argmax(self.labels.codes == level)))

        shown = [f"{quoted(self.name(level))} ({size(level)})" for level in levels[:20]]
        return listed(shown + [""] * len(levels[20:]))

    def find(self, wanted: object) -> int:
        key = label_key(wanted, self.match_case)
        found = {level for level, known in enumerate(self.labels.keys) if known == key} or {
            level
            for level, meaning in enumerate(self.meanings)
            if meaning is not None and label_key(meaning, self.match_case) == key
        }
        if len(found) == 1:
            return found.pop()
        hint = suggestion(str(wanted), list(map(self.name, range(len(self.counts)))), "labels")
        problem = "several values labelled" if found else "no label"
        raise CradeError(
            f"column {quoted(self.column.name)} has {problem} {quoted(wanted)}; {hint}"
        )

    def self_explaining(self) -> int | None:
        """The treated level, if the two labels leave no doubt. Value labels outrank their codes."""
        for spellings in (self.meanings, self.labels.keys):
            words = [fold(word or "") for word in spellings]
            for treated, control in SELF_EXPLAINING:
                if set(words) == {treated, control}:
                    return words.index(treated)
        return None


def read_arms(
    column: Column, treated: object, control: object, match_case: bool, notes: list[str]
) -> Arms:
    """The two arms: those named, or those that the labels make plain."""
    choices = _Choices(column, match_case, notes)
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
            first = choices.self_explaining() if second is None else 1 - second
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
    codes = choices.labels.codes
    return Arms(codes == first, codes == second, choices.name(first), choices.name(second))
