"""What a table says about its units, besides their outcomes and arms."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from crade_ref.core.arithmetic import Array
from crade_ref.core.errors import CradeError, LeverageError
from crade_ref.core.labels import Labels

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, eq=False)
class Units:
    """The covariates, the design and the reader's remarks, for the rows that were kept."""

    X: Array = field(repr=False)
    names: tuple[str, ...]
    """The name of each column of X."""
    places: "pd.Index" = field(repr=False)
    """Where each unit is in the table: its line, row or index, as `places.name` says."""
    outcome: str
    treatment: str
    """The name of the treatment's column, or the names of several joined by slashes."""
    event: str | None
    """The label of the outcome that counts as 1, if the outcome has labels."""
    block_labels: Labels | None = field(repr=False)
    cluster_labels: Labels | None = field(repr=False)
    block_columns: tuple[str, ...]
    cluster_column: str | None
    arithmetic: str
    notes: tuple[str, ...]
    """What the reader skipped, dropped, imputed or converted, in words."""
    warnings: tuple[str, ...]
    """The reader's doubts, which each analysis issues as warnings."""
    rows_dropped: str = field(repr=False)
    """A sentence on the rows with missing values, if any were dropped."""

    @property
    def blocks(self) -> Array | None:
        """The label of each unit's block."""
        return None if self.block_labels is None else self.block_labels.texts()

    @property
    def clusters(self) -> Array | None:
        """The label of each unit's cluster."""
        return None if self.cluster_labels is None else self.cluster_labels.texts()

    @property
    def design_columns(self) -> str:
        """Where the design was read, for a report: ' (blocks from site)', or nothing."""
        columns = {"blocks": ", ".join(self.block_columns), "clusters": self.cluster_column}
        sources = [f"{groups} from {names}" for groups, names in columns.items() if names]
        return f" ({'; '.join(sources)})" if sources else ""

    @property
    def _design(self) -> dict[str, Any]:
        """The keywords that keep the design and the covariates' names in an analysis."""
        return {"names": self.names, "blocks": self.block_labels, "clusters": self.cluster_labels}

    def place(self, unit: int) -> str:
        """Where the table has a unit, such as 'line 7'."""
        return f"{self.places.name} {self.places[unit]}"

    @contextmanager
    def explaining_refusals(self) -> Iterator[None]:
        """Tell a refusal what only the table knows: a unit's place, and the rows that are gone."""
        try:
            yield
        except LeverageError as fault:
            place = self.place(fault.unit)
            raise LeverageError(fault.formula, fault.arm, fault.unit, place) from None
        except CradeError as fault:
            if self.rows_dropped and len(fault.args) == 1 and " arm" in str(fault):
                fault.args = (f"{fault}. {self.rows_dropped}",)
            raise
