"""Look up a method by its name and the kind of design, for the API, commands, studies and docs."""

import difflib
from collections import ChainMap
from collections.abc import Mapping
from typing import TypeVar

from crade_ref.core.errors import CradeError
from crade_ref.methods import any_design, complete, grouped
from crade_ref.methods.method import Estimator, Method, Variance

Row = TypeVar("Row", bound=Method)

ESTIMATORS_BY_DESIGN: Mapping[str, Mapping[str, Estimator]] = {
    "complete": ChainMap(any_design.ESTIMATORS, complete.ESTIMATORS),
    "blocks": ChainMap(any_design.ESTIMATORS, grouped.BLOCK_ESTIMATORS),
    "clusters": ChainMap(any_design.ESTIMATORS, grouped.CLUSTER_ESTIMATORS),
}
VARIANCES_BY_DESIGN: Mapping[str, Mapping[str, Variance]] = {
    "complete": ChainMap(any_design.VARIANCES, complete.VARIANCES),
    "blocks": ChainMap(any_design.VARIANCES, grouped.BLOCK_VARIANCES),
    "clusters": ChainMap(any_design.VARIANCES, grouped.CLUSTER_VARIANCES),
}
ESTIMATORS, VARIANCES = ESTIMATORS_BY_DESIGN["complete"], VARIANCES_BY_DESIGN["complete"]

_DESIGN_IN_WORDS = {"complete": "complete randomization"}


class Default(str):
    """A default argument, which stands for the design's own choice."""


DEFAULT_ESTIMATOR = Default("db")


def estimator(name: str | None, design: str = "complete") -> Estimator:
    """The estimator of this name for this kind of design. None is the design's default."""
    if name is None or isinstance(name, Default):
        name = _default(ESTIMATORS_BY_DESIGN[design])
    return _look_up("estimator", name, ESTIMATORS_BY_DESIGN, design)


def variance(name: str, design: str = "complete") -> Variance:
    """The variance estimator of this name for this kind of design."""
    return _look_up("variance", name, VARIANCES_BY_DESIGN, design)


def pair(name: str | None, variance_name: str | None, design: str) -> tuple[Estimator, Variance]:
    """The methods that the options `estimator` and `variance` ask for."""
    row = estimator(name, design)
    return row, variance(row.default_variance if variance_name is None else variance_name, design)


def uses_t(interval: str | None, design: str, row: Variance | None = None) -> bool:
    """Whether the option `interval` asks for t. None is the variance's default, or the design's."""
    if not (interval is None or (isinstance(interval, str) and interval in ("normal", "t"))):
        raise CradeError(f"interval must be 'normal' or 't', not {interval!r}")
    by_default = design != "complete" or (row is not None and row.with_t)
    return by_default if interval is None else interval == "t"


def _default(table: Mapping[str, Method]) -> str:
    """The default estimator or variance: the paper's where that applies, or else the first."""
    return next(name for name in ("db", "hd_cb", *table) if name in table)


def _look_up(kind: str, name: str, tables: Mapping[str, Mapping[str, Row]], design: str) -> Row:
    table, is_text = tables[design], isinstance(name, str)
    if is_text and name in table:
        return table[name]
    for other, rows in tables.items():
        if is_text and name in rows:
            unadjusted = next(row.name for row in table.values() if row.family == "unadjusted")
            own = unadjusted if rows[name].family == "unadjusted" else _default(table)
            meant, given = (_DESIGN_IN_WORDS.get(each, each) for each in (other, design))
            raise CradeError(f"the {kind} {name} is a formula for {meant}; with {given} use {own}")
    nearest = difflib.get_close_matches(str(name).lower(), table, n=1)
    hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
    raise CradeError(f"unknown {kind} {name!r}{hint}; choose from {', '.join(table)}")
