"""Blocks and clusters, from the columns that hold their labels."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from crade_ref.core.errors import CradeError
from crade_ref.core.labels import CROSS, Labels, crossed, label_text
from crade_ref.tables.column import Column
from crade_ref.tables.labels import Choices, rounded_label
from crade_ref.tables.words import counted, listed, quoted


class Groups:
    """The groups that one column gives, or several when they are crossed."""

    def __init__(self, columns: Sequence[Column], match_case: bool, notes: list[str]) -> None:
        self._choices = [Choices(column, match_case, notes) for column in columns]
        self._names = [_distinct_names(choices) for choices in self._choices]
        self.labels = crossed(
            [Labels(c.codes, names) for c, names in zip(self._choices, self._names, strict=True)]
        )
        self.title = CROSS.join(column.name for column in columns)

    def doubts(self) -> list[str]:
        """A warning for each column whose labels were rounded before they reached the reader."""
        found = ((choices.column, rounded_label(choices.column)) for choices in self._choices)
        return [
            f"Column {quoted(column.name)} has {quoted(label)}, a long number that was rounded, so "
            "different labels may have become one. Save the column as text."
            for column, label in found
            if label is not None
        ]

    def by_name(self, values: Mapping[Any, Any]) -> dict[str, Any]:
        """A mapping whose keys the user typed, with each key as the reader spells that group."""
        names, spelled = set(self.labels.names), {}
        for key, value in values.items():
            name = key if key in names else self._name(key)
            if name in spelled:
                raise CradeError(f"n1 names the block {quoted(name)} twice")
            spelled[name] = value
        return spelled

    def _name(self, key: Any) -> str:
        several = len(self._choices) > 1
        parts = key.split(CROSS) if several and isinstance(key, str) else key
        parts = parts if isinstance(parts, tuple | list) else [parts]
        if len(parts) != len(self._choices):
            raise CradeError(
                f"n1 has the key {quoted(key)}, but a block of {quoted(self.title)} is named by "
                f"{counted(len(self._choices), 'label')}"
            )
        factors = zip(self._choices, self._names, parts, strict=True)
        return label_text(tuple(names[choices.find(part)] for choices, names, part in factors))


def _distinct_names(choices: Choices) -> tuple[str, ...]:
    """Value labels stand in for their codes, unless that would give two groups one name."""
    names = [meaning or code for meaning, code in zip(choices.meanings, choices.names, strict=True)]
    uses = Counter(names)
    return tuple(name if uses[name] == 1 else choices.name(k) for k, name in enumerate(names))


def complete_blocks(blocks: Groups, treated: np.ndarray, notes: list[str]) -> np.ndarray:
    """Mark the rows of the blocks that have both arms."""
    codes, names = blocks.labels.codes, blocks.labels.names
    sizes, n1 = np.bincount(codes), np.bincount(codes[treated], minlength=len(names))
    incomplete = (n1 == 0) | (n1 == sizes)
    if incomplete.all():
        raise CradeError(
            f"no block of {quoted(blocks.title)} has both arms; if whole groups were assigned "
            "together, name the column with --clusters and not with --blocks"
        )
    if incomplete.any():
        shown = (
            f"{quoted(names[k])} ({sizes[k]:,} {'treated' if n1[k] else 'control'})"
            for k in np.flatnonzero(incomplete)
        )
        notes.append(
            f"Dropped {counted(int(incomplete.sum()), 'block')} of {quoted(blocks.title)} with "
            f"only one arm, {counted(int(sizes[incomplete].sum()), 'unit')} in all: "
            f"{listed(shown)}. The estimand is now the average effect over the remaining "
            f"{counted(int(sizes[~incomplete].sum()), 'unit')}."
        )
    return ~incomplete[codes]
