"""Blocks and clusters, from the columns that hold their labels."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from crade_ref.core.errors import CradeError
from crade_ref.core.labels import CROSS, Labels, crossed, label_text
from crade_ref.core.words import counted, quoted
from crade_ref.designs.building import EVERY_OTHER_BLOCK, units_in_complete_blocks
from crade_ref.tables.column import Column
from crade_ref.tables.labels import Choices, label_key, rounded_label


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

    def by_name(self, values: Any) -> dict[str, Any]:
        """A mapping whose keys the user typed, with each key as the reader spells that group."""
        names, spelled = {*self.labels.names, EVERY_OTHER_BLOCK}, {}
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
    pairs = zip(choices.meanings, choices.names, strict=True)
    names = [meaning or label_key(code, match_case=True) for meaning, code in pairs]
    uses = Counter(names)
    return tuple(name if uses[name] == 1 else choices.name(k) for k, name in enumerate(names))


def planned_with_both_arms(
    n1: Mapping[str, Any], blocks: Labels, clusters: Labels | None
) -> tuple[np.ndarray, list[str], dict[str, Any]]:
    """The rows and the n1 of the blocks in which n1 leaves no arm empty, and a note on others."""
    assigned = blocks.codes if clusters is None else blocks.codes[_firsts(clusters)]
    sizes = np.bincount(assigned, minlength=len(blocks.names)).tolist()
    counts = [n1.get(name, n1.get(EVERY_OTHER_BLOCK)) for name in blocks.names]
    whole = np.array([count not in (0, size) for count, size in zip(counts, sizes, strict=True)])
    # An assignment with both arms in just those blocks: it treats the first unit of each.
    z = np.zeros(len(blocks.codes), dtype=bool)
    z[_firsts(blocks)[whole]] = True
    dropped = {blocks.names[b] for b in np.flatnonzero(~whole)}
    rest = {name: count for name, count in n1.items() if name not in dropped}
    return *units_in_complete_blocks(z, blocks), rest


def _firsts(labels: Labels) -> np.ndarray:
    return np.unique(labels.codes, return_index=True)[1]
