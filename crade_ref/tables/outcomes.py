"""Read outcomes: numbers as they are, and a binary outcome with labels as 1 and 0."""

from collections.abc import Sequence

import numpy as np

from crade_ref.core.errors import CradeError
from crade_ref.core.words import fold, listed, quoted
from crade_ref.tables.column import Column
from crade_ref.tables.kinds import has_labels
from crade_ref.tables.labels import Choices
from crade_ref.tables.numbers import is_number, read_numbers
from crade_ref.tables.options import Request

_TRUTH_VALUES = {"true": 1, "false": 0, "yes": 1, "no": 0}


def read_outcomes(
    columns: Sequence[Column], request: Request, notes: list[str]
) -> tuple[list[np.ndarray], str | None]:
    """Each outcome as numbers, and the label that counts as 1 if the user named one."""
    if request.event is None:
        coded, event = [_without_event(column, request, notes) for column in columns], None
    else:
        coded, event = _with_event(columns, request, notes)
    return [read_numbers(column, request, notes) for column in coded], event


def _with_event(
    columns: Sequence[Column], request: Request, notes: list[str]
) -> tuple[list[Column], str]:
    """The event may be absent from one potential outcome, so the columns are judged together."""
    outcomes = [Choices(column, request.match_case, notes) for column in columns]
    shown = next((choices for choices in outcomes if choices.has(request.event)), outcomes[0])
    event = shown.find(request.event)
    keys = {key for choices in outcomes for key in choices.keys}
    if len(keys) > 2:
        found = " and ".join(f"{quoted(c.column.name)} has {_described(c)}" for c in outcomes)
        raise CradeError(
            f"--event needs an outcome with two values, but {found}; correct any that is a slip, "
            "name with --missing-codes any that stands for a missing value, or merge the others"
        )
    coded = []
    for choices in outcomes:
        values = np.array([key == shown.keys[event] for key in choices.keys], dtype=int)
        told = listed(f"{quoted(choices.name(k))} = {value}" for k, value in enumerate(values))
        notes.append(f"The outcome {quoted(choices.column.name)} was read as {told}.")
        coded.append(
            Column(choices.column.name, values[choices.codes], None, choices.column.places)
        )
    return coded, shown.name(event)


def _without_event(column: Column, request: Request, notes: list[str]) -> Column:
    """True and false, or yes and no, count as 1 and 0. Other words leave a doubt."""
    name = quoted(column.name)
    if column.value_labels and has_labels(column, request):
        choices = Choices(column, request.match_case, [])
        meanings = zip(choices.names, choices.meanings, strict=True)
        labels = listed(f"{code} = {quoted(meaning)}" for code, meaning in meanings if meaning)
        hint = " To count one of them as 1, name it with --event." if len(choices.keys) == 2 else ""
        notes.append(f"The outcome {name} was read as its codes: {labels}.{hint}")
    if column.codes is None or not all(isinstance(cell, str) for cell in column.values):
        return column
    if any(map(is_number, column.values)):
        return column
    words = [fold(cell) for cell in column.values]
    if all(word in _TRUTH_VALUES for word in words):
        told = listed(f"{word} = {_TRUTH_VALUES[word]}" for word in sorted(set(words)))
        notes.append(f"The outcome {name} was read as {told}.")
        return column.recode([_TRUTH_VALUES[word] for word in words])
    choices = Choices(column, request.match_case, [])
    if len(choices.keys) > 2 and 2 * len(choices.keys) > len(column.places):
        return column  # more likely numbers with a unit, whose first cell makes the best refusal
    raise CradeError(
        f"the outcome {name} has labels, not numbers: {_described(choices)}; if it is binary, say "
        "which label counts as 1 with --event, and otherwise save it as bare numbers"
    )


def _described(choices: Choices) -> str:
    return choices.describe(list(range(len(choices.keys))))
