"""Columns such as record_id, in which repeats show that the rows are not what was randomized."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crade_ref.core.labels import label_text
from crade_ref.core.words import as_typed, fold, quoted
from crade_ref.tables.column import Column
from crade_ref.tables.options import USUAL_MISSING_CODES

MOST_WATCHED = 3
# A column such as arm_id or site_id may have few values, each in one arm, with no cluster in sight.
FEWEST_CLUSTERS = 6
# With this many repeats, units that were assigned one by one all agree about once in a thousand.
FEWEST_REPEATS_IN_CLUSTERS = 10

_UNITS = "record|u?subj|subject|participant|patient|pat|person|respondent|response|user|unit|case"
_OF_A_UNIT = re.compile(
    rf"(?:{_UNITS}|student|pupil|child|individual|p)?[_. -]?id(?:[_. ]?(?:no|num|number))?"
    r"|(?:subject|participant|patient|respondent)(?:[_. ]?(?:no|num|number))?"
)
_OF_ANYTHING = re.compile(r"(?i:.+[_. -]id|id[_. -].+|hhid|cluster)|.*[a-z]I[dD]")


def names_a_unit(name: str) -> bool:
    """Whether a column's name says that it identifies one person or record."""
    return bool(_OF_A_UNIT.fullmatch(fold(name)))


def names_an_identifier(name: str) -> bool:
    """Whether a column's name says that it identifies a unit or a group of them."""
    return names_a_unit(name) or bool(_OF_ANYTHING.fullmatch(name))


def identifier_positions(names: Sequence[str]) -> list[int]:
    """The columns to watch, those of units first. REDCap's own is the first, whatever its name."""
    redcap = (
        [0] if any(name.startswith(("redcap_event", "redcap_repeat")) for name in names) else []
    )
    units = [i for i, name in enumerate(names) if names_a_unit(name)]
    others = [i for i, name in enumerate(names) if names_an_identifier(name)]
    return list(dict.fromkeys(redcap + units + others))[:MOST_WATCHED]


@dataclass(frozen=True)
class _Ids:
    """The rows that have an identifier, and which of `count` values each of them has."""

    rows: np.ndarray
    codes: np.ndarray
    count: int
    of_units: bool

    def having(self, marked: np.ndarray) -> np.ndarray:
        """For each value, whether one of its rows is marked."""
        return np.bincount(self.codes[marked[self.rows]], minlength=self.count) > 0


def _ids(column: Column, within: np.ndarray | None = None) -> _Ids:
    known = ~column.missing
    if column.values.dtype.kind == "f":
        known &= np.abs(column.values) < column.exact_below  # longer ones repeat by rounding
    if column.codes is not None:
        blank = pd.Index(column.values, dtype=object).isin(USUAL_MISSING_CODES)
        known &= ~np.append(blank, True)[column.codes]
    codes, values = pd.factorize((column.values if column.codes is None else column.codes)[known])
    if within is not None:
        codes, values = pd.factorize(within[known] * len(values) + codes)
    # Units are more in number than the rows of each, unlike the values of 'subject' in a school.
    of_units = names_a_unit(column.name) and len(values) ** 2 >= len(codes)
    return _Ids(np.flatnonzero(known), codes, len(values), of_units)


def scattered(identifiers: Sequence[Column], needed: Sequence[Column]) -> str | None:
    """A description of a unit that lacks values in each of its rows, or its arm in one of them."""
    treatment, complete = needed[1], ~np.any([column.missing for column in needed], axis=0)
    for column in identifiers:
        ids = _ids(column)
        has_all = np.all([ids.having(~other.missing) for other in needed], axis=0)
        armless = ids.having(treatment.missing & ~needed[0].missing) & ids.of_units
        spread = has_all & (armless | ~ids.having(complete))
        if 2 * spread.sum() > has_all.sum():
            first, second = ids.rows[ids.codes == np.argmax(spread)][:2]
            return (
                f"the values of one {quoted(column.name)} are spread over several rows, such as "
                f"{column.place(first)} and {column.place(second)}"
            )
    return None


def repeats(
    identifiers: Sequence[Column], arms: Iterable[np.ndarray], blocks: np.ndarray | None
) -> list[str]:
    """A warning if rows that are analysed as separate units share an identifier."""
    for column in identifiers:
        # Numbers may start again in each block.
        ids = _ids(column, blocks)
        extra = len(ids.rows) - ids.count
        if extra == 0:
            continue
        in_one_arm = np.sum([ids.having(rows) for rows in arms], axis=0).max() == 1
        many = ids.count >= FEWEST_CLUSTERS and extra >= FEWEST_REPEATS_IN_CLUSTERS
        if ids.of_units or (in_one_arm and many):
            return [_description(column, ids, in_one_arm)]
    return []


def _description(column: Column, ids: _Ids, in_one_arm: bool) -> str:
    commonest = np.argmax(np.bincount(ids.codes))
    first, second = ids.rows[ids.codes == commonest][:2]
    value = column.values[first if column.codes is None else column.codes[first]]
    found = (
        f"Column {quoted(column.name)} has only {ids.count:,} different values in "
        f"{len(ids.rows):,} rows: {quoted(label_text(value))} is in {column.place(first)} and "
        f"{column.place(second)}. Each row was taken for a unit that was randomized on its own. "
    )
    if in_one_arm:
        return found + (
            "If rows with the same value were assigned together, the standard error is wrong: "
            f"pass --clusters {as_typed(column.name)}, or keep one row for each."
        )
    return found + (
        "Some values are in both arms. If each was given both by lot, pass "
        f"--blocks {as_typed(column.name)}; if rows are repeated in error, delete them."
    )
