"""The wanted columns of a table, by the part that each plays."""

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from crade_ref.core.errors import CradeError
from crade_ref.core.words import quoted
from crade_ref.tables.column import Column
from crade_ref.tables.header import Names, Row
from crade_ref.tables.identifiers import identifier_positions
from crade_ref.tables.options import Request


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
    notes: list[str]

    def each(self, change: Callable[[Column], Column]) -> "Table":
        """The table with a change made to each column that was asked for."""
        return replace(self, **_by_role(change, self))

    def keep(self, rows: np.ndarray) -> "Table":
        """The table on the rows marked True."""
        identifiers = [column.keep(rows) for column in self.identifiers]
        return replace(self.each(lambda column: column.keep(rows)), identifiers=identifiers)


class Selection:
    """The positions in a header of the columns of a `Table`."""

    def __init__(self, header: Row, request: Request) -> None:
        names = Names(header)
        self.required = [names.position(name) for name in request.required]
        self.blocks = self._others(names, request.blocks, "the blocks")
        self.clusters = self._others(names, request.clusters, "the clusters")
        design = {*self.required, *self.blocks, *self.clusters}
        covariates: list[int] = []
        for wanted in request.covariates:
            if names.candidates(wanted):
                covariates += self._others(names, [wanted], "a covariate")
            else:
                covariates += [i for i in names.expand(wanted) if i not in design]
        self.covariates = list(dict.fromkeys(covariates))
        found = identifier_positions(names.names) if request.treatment is not None else []
        self.identifiers = [i for i in found if i not in design]
        self.positions = sorted({*design, *covariates, *self.identifiers})

    def _others(self, names: Names, wanted: Iterable[str], role: str) -> list[int]:
        """The positions of columns that must be neither an outcome nor the treatment."""
        positions = {names.position(name): name for name in wanted}
        for position, name in positions.items():
            if position in self.required:
                raise CradeError(
                    f"{quoted(name)} is an outcome or the treatment, so it cannot be {role}"
                )
        return list(positions)

    def table(self, column_at: Callable[[int], Column], notes: Iterable[str] = ()) -> Table:
        """The table whose column at each position is given by the function."""
        table = Table(**_by_role(column_at, self), identifiers=[], notes=list(notes))
        for position in self.identifiers:
            with contextlib.suppress(CradeError):
                table.identifiers.append(column_at(position))
        return table


def _by_role(make: Callable[[Any], Column], items: Table | Selection) -> dict[str, Any]:
    """For each part that a column can play, the columns made from the items that play it."""
    roles = ("required", "blocks", "clusters", "covariates")
    return {role: list(map(make, getattr(items, role))) for role in roles}
