"""Columns that the user did not name, whose repeats show how the rows were randomized."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crade_ref.core.labels import label_text
from crade_ref.core.words import as_typed, fold, quoted
from crade_ref.tables.column import Column
from crade_ref.tables.options import USUAL_MISSING_CODES

MOST_IDENTIFIERS = 3
# A column such as a dose may have a few values, each in one arm, with no cluster in sight.
FEWEST_CLUSTERS = 6
# A column is taken for clusters if units that were assigned one by one would agree this rarely.
CHANCE_OF_AGREEING = 1e-3

_UNITS = "record|u?subj|subject|participant|patient|pat|person|respondent|response|user|unit|case"
_OF_A_UNIT = re.compile(
    rf"(?:{_UNITS}|student|pupil|child|individual|p)?[_. -]?id(?:[_. ]?(?:no|num|number))?"
    r"|(?:subject|participant|patient|respondent)(?:[_. ]?(?:no|num|number))?"
)
_OF_ANYTHING = re.compile(r"(?i:.+[_. -]id|id[_. -].+|hhid|cluster)|.*[a-z]I[dD]")
_OF_A_BLOCK = re.compile(
    r"(?<![a-z])(?:rand|matched)?(?:block|blk|strat|strata|stratum|stratification|pair|matched.?set)"
    r"s?(?:id|no|num|number)?(?![a-z])"
)
_OF_A_CLUSTER = re.compile("cluster|village|school|class|clinic|site|cent(?:er|re)|house|communit")


def names_a_unit(name: str) -> bool:
    """Whether a column's name says that it identifies one person or record."""
    return bool(_OF_A_UNIT.fullmatch(fold(name)))


def names_an_identifier(name: str) -> bool:
    """Whether a column's name says that it identifies a unit or a group of them."""
    return names_a_unit(name) or bool(_OF_ANYTHING.fullmatch(name))


def names_a_group(name: str) -> bool:
    """Whether a column's name suggests blocks or clusters."""
    return bool(_OF_A_BLOCK.search(fold(name)) or _OF_A_CLUSTER.search(fold(name)))


def identifier_positions(names: Sequence[str]) -> list[int]:
    """The columns to watch, those of units first. REDCap's own is the first, whatever its name."""
    redcap = (
        [0] if any(name.startswith(("redcap_event", "redcap_repeat")) for name in names) else []
    )
    units = [i for i, name in enumerate(names) if names_a_unit(name)]
    others = [i for i, name in enumerate(names) if names_an_identifier(name)]
    return list(dict.fromkeys(redcap + units + others))[:MOST_IDENTIFIERS]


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

    def each_in_one(self, arms: Collection[np.ndarray]) -> bool:
        """Whether there are arms, and no value has rows in two of them."""
        return bool(np.sum([self.having(rows) for rows in arms], axis=0).max() == 1)


def _ids(column: Column, within: np.ndarray | None = None) -> _Ids:
    """The column's values as identifiers, which may start again in each of the blocks `within`."""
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


def unnamed_blocks(columns: Sequence[Column], arms: Collection[np.ndarray]) -> list[str]:
    """A warning if a column is named like blocks, and has groups of rows that could be blocks."""
    for column in (column for column in columns if _OF_A_BLOCK.search(fold(column.name))):
        ids = _ids(column)
        if 2 <= ids.count <= len(ids.rows) / 2 and not ids.each_in_one(arms):
            return [
                f"Column {quoted(column.name)} is named like blocks, but the analysis assumes "
                "none. If treatment was randomized within its groups, pass "
                f"--blocks {as_typed(column.name)}."
            ]
    return []


def unnamed_clusters(
    columns: Sequence[Column], arms: Collection[np.ndarray], blocks: np.ndarray | None
) -> list[str]:
    """A warning if rows that are analysed as separate units share a person or a cluster."""
    for column in columns:
        ids = _ids(column, blocks)
        if ids.count == len(ids.rows):
            continue
        in_one_arm = ids.each_in_one(arms)
        if ids.of_units or (in_one_arm and _are_clusters(column, ids, arms, blocks)):
            return [_description(column, ids, in_one_arm)]
    return []


def _are_clusters(
    column: Column, ids: _Ids, arms: Collection[np.ndarray], blocks: np.ndarray | None
) -> bool:
    """Whether values that each lie in one arm do so neither by chance nor by describing the arm."""
    values = _ids(column)
    fewest_in_an_arm = min(values.having(rows).sum() for rows in arms)
    small = values.count >= FEWEST_CLUSTERS and 3 * np.bincount(values.codes).max() < len(ids.rows)
    blocks = np.zeros(len(column.places), dtype=int) if blocks is None else blocks
    block_of_value = blocks[ids.rows[np.unique(ids.codes, return_index=True)[1]]]
    shares = np.array([np.bincount(blocks, rows) / np.bincount(blocks) for rows in arms])
    with np.errstate(under="ignore"):
        chance = (shares[:, block_of_value] ** np.bincount(ids.codes)).sum(axis=0).prod()
    return bool(chance < CHANCE_OF_AGREEING and fewest_in_an_arm >= (1 if small else 2))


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
            "No value is in more than one arm. If rows with the same value were assigned together, "
            f"the standard error is wrong: pass --clusters {as_typed(column.name)}."
        )
    return found + (
        "Some values are in both arms. If each was given both by lot, pass "
        f"--blocks {as_typed(column.name)}; if rows are repeated in error, delete them."
    )
