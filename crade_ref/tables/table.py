"""The wanted columns of a table, by the part that each plays."""

import contextlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from crade_ref.core.errors import CradeError
from crade_ref.core.words import quoted
from crade_ref.tables.column import Column
from crade_ref.tables.header import Names, Row
from crade_ref.tables.identifiers import identifier_positions, names_a_group
from crade_ref.tables.options import Request

# How many columns that nobody asked for are read, to look for a design in them.
FEWEST_WATCHED, MOST_WATCHED, WATCHED_CELLS = 3, 200, 5_000_000

_ASKED_FOR = ("required", "blocks", "clusters", "covariates")
_WATCHED = ("identifiers", "others")


@dataclass(frozen=True)
class Table:
    """Columns that have the same rows, and notes on how they were read."""

    required: list[Column]
    """The outcome and the treatment, or the two potential outcomes."""
    blocks: list[Column]
    clusters: list[Column]
    covariates: list[Column]
    identifiers: list[Column]
    """Columns that nobody asked for, in which a repeat shows that rows are not units."""
    others: list[Column]
    """More such columns, and covariates, which may show a design that the user did not name."""
    notes: list[str]

    def each(self, change: Callable[[Column], Column]) -> "Table":
        """The table with a change made to each column that was asked for."""
        return replace(self, **_by_role(change, self, _ASKED_FOR))

    def keep(self, rows: np.ndarray) -> "Table":
        """The table on the rows marked True."""
        roles = (*_ASKED_FOR, *_WATCHED)
        return replace(self, **_by_role(lambda column: column.keep(rows), self, roles))


class Selection:
    """The positions in a header of the columns of a `Table`."""

    def __init__(self, header: Row, request: Request) -> None:
        names = Names(header)
        self.required = [names.position(name) for name in request.required]
        self.arms = [] if request.treatment is None else self.required[1:]
        self.blocks = self._positions_of(names, request.blocks, "the blocks")
        # Clusters that are numbered afresh in each arm are told apart by the treatment.
        is_crossed = {names.position(name) for name in request.clusters} - {*self.required}
        allowed = self.arms if is_crossed else []
        self.clusters = self._positions_of(names, request.clusters, "the clusters", allowed)
        design = {*self.required, *self.blocks, *self.clusters}
        covariates: list[int] = []
        for wanted in request.covariates:
            if names.candidates(wanted):
                covariates += self._positions_of(names, [wanted], "a covariate")
            else:
                covariates += [i for i in names.expand(wanted) if i not in design]
        self.covariates = list(dict.fromkeys(covariates))
        found = identifier_positions(names.names) if self.arms else []
        self.identifiers = [i for i in found if i not in design]
        self.wanted = sorted({*design, *covariates})
        unused = {i for i, name in enumerate(names.names) if name} - {*design, *self.identifiers}
        taken = set(covariates)
        self.others = sorted(unused, key=lambda i: (not names_a_group(header[i]), i in taken, i))

    def watch(self, rows: int) -> None:
        """Keep as many of the other columns as are cheap to read in a table of this length."""
        del self.others[min(max(WATCHED_CELLS // max(rows, 1), FEWEST_WATCHED), MOST_WATCHED) :]

    @property
    def positions(self) -> list[int]:
        """Every column to load, once."""
        return sorted({*self.wanted, *self.identifiers, *self.others})

    def _positions_of(
        self, names: Names, wanted: Iterable[str], role: str, allowed: Sequence[int] = ()
    ) -> list[int]:
        """The positions of columns that must be neither an outcome nor the treatment."""
        positions = {names.position(name): name for name in wanted}
        for position, name in positions.items():
            if position in self.required and position not in allowed:
                raise CradeError(
                    f"{quoted(name)} is an outcome or the treatment, so it cannot be {role}"
                )
        return list(positions)

    def table(self, column_at: Callable[[int], Column], notes: Iterable[str] = ()) -> Table:
        """The table whose column at each position is given by the function."""
        column_at = cache(column_at)
        asked_for = _by_role(column_at, self, _ASKED_FOR)
        table = Table(**asked_for, identifiers=[], others=[], notes=list(notes))
        for position in self.identifiers + self.others:
            # Whatever is wrong with a column that nobody asked for must do no harm.
            with contextlib.suppress(Exception):
                role = table.identifiers if position in self.identifiers else table.others
                role.append(column_at(position))
        return table


def _by_role(
    make: Callable[[Any], Column], items: Table | Selection, roles: Sequence[str]
) -> dict[str, Any]:
    """For each part that a column can play, the columns made from the items that play it."""
    return {role: list(map(make, getattr(items, role))) for role in roles}
